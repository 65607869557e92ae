//! The legacy API: `login`, `refresh` and `logout`.

use serde_json::{Value, json};

use super::{Call, GrantKind, Issuer, api, matrix_error};
use crate::evidence::LoginMethod;
use crate::mock::case::{Quirk, Reply, USER};
use crate::target::localpart;

impl Issuer {
    pub(super) fn legacy_login(&mut self, call: &Call) -> Reply {
        let sent: Value = serde_json::from_str(&call.request.body).unwrap_or_default();
        let name = sent["identifier"]["user"].as_str().map(localpart);
        let mut id = call.field("token").trim_start_matches("a-code-").to_owned();
        let is_offered =
            call.case.documents.get("login").is_some_and(|own| LoginMethod::Password.is_in(own));
        if is_offered && name == Some(USER) && call.field("password") == call.case.password() {
            id = self.start(GrantKind::Password, call);
            self.grants.entry(id.clone()).and_modify(|grant| grant.is_approved = true);
        }
        let device_id = sent["device_id"].as_str().unwrap_or("ADEVICE");
        let Some(tokens) = self.open_session(&id, Some(device_id), call) else {
            return matrix_error(403, "M_FORBIDDEN");
        };
        let mut answer = if sent["refresh_token"] == true {
            pair(&tokens)
        } else {
            json!({"access_token": tokens["access_token"]})
        };
        (answer["user_id"], answer["device_id"]) = (call.user_id(), device_id.into());
        api(200, answer)
    }

    pub(super) fn legacy_refresh(&mut self, call: &Call) -> Reply {
        self.refresh(call)
            .map_or(matrix_error(401, "M_UNKNOWN_TOKEN"), |tokens| api(200, pair(&tokens)))
    }

    pub(super) fn logout(&mut self, call: &Call) -> Reply {
        match self.bearer(call) {
            None => return matrix_error(401, "M_UNKNOWN_TOKEN"),
            Some(_) if call.has(Quirk::IgnoresLogout) => {}
            Some((session, _)) if call.has(Quirk::KeepsRefreshTokenAtLogout) => {
                session.access.clear()
            }
            Some((session, _)) => session.end(),
        }
        api(200, json!({}))
    }
}

fn pair(tokens: &Value) -> Value {
    json!({"access_token": tokens["access_token"], "refresh_token": tokens["refresh_token"], "expires_in_ms": 300_000})
}
