//! The legacy API: `login`, `refresh` and `logout`.

use serde_json::{Value, json};

use super::{GrantKind, Issuer, RequestContext, json_reply, matrix_error};
use crate::evidence::LoginMethod;
use crate::mock::case::{Quirk, Reply, USER};
use crate::target::localpart;

impl Issuer {
    pub(super) fn legacy_login(&mut self, context: &RequestContext) -> Reply {
        let body: Value = serde_json::from_str(&context.request.body).unwrap_or_default();
        let name = body["identifier"]["user"].as_str().map(localpart);
        let mut id = context.field("token").trim_start_matches("a-code-").to_owned();
        let is_offered = context
            .case
            .documents
            .get("login")
            .is_some_and(|flows| LoginMethod::Password.is_in(flows));
        if is_offered && name == Some(USER) && context.field("password") == context.case.password()
        {
            id = self.start_grant(GrantKind::Password, context);
            self.grants.entry(id.clone()).and_modify(|grant| grant.is_approved = true);
        }
        let device_id = body["device_id"].as_str().unwrap_or("ADEVICE");
        let Some(tokens) = self.open_session(&id, Some(device_id), context) else {
            return matrix_error(403, "M_FORBIDDEN");
        };
        let mut response = if body["refresh_token"] == true {
            legacy_tokens(&tokens)
        } else {
            json!({"access_token": tokens["access_token"]})
        };
        (response["user_id"], response["device_id"]) = (context.user_id(), device_id.into());
        json_reply(200, response)
    }

    pub(super) fn legacy_refresh(&mut self, context: &RequestContext) -> Reply {
        self.refresh(context).map_or(matrix_error(401, "M_UNKNOWN_TOKEN"), |tokens| {
            json_reply(200, legacy_tokens(&tokens))
        })
    }

    pub(super) fn logout(&mut self, context: &RequestContext) -> Reply {
        match self.bearer(context) {
            None => return matrix_error(401, "M_UNKNOWN_TOKEN"),
            Some(_) if context.has_quirk(Quirk::IgnoresLogout) => {}
            Some((session, _)) if context.has_quirk(Quirk::KeepsRefreshTokenAtLogout) => {
                session.access.clear()
            }
            Some((session, _)) => session.end(),
        }
        json_reply(200, json!({}))
    }
}

fn legacy_tokens(tokens: &Value) -> Value {
    json!({"access_token": tokens["access_token"], "refresh_token": tokens["refresh_token"], "expires_in_ms": 300_000})
}
