//! What an app requests with its access token.

use serde_json::json;

use super::{Issuer, RequestContext, json_reply, matrix_error};
use crate::mock::case::{Quirk, Reply};

impl Issuer {
    pub(super) fn whoami(&mut self, context: &RequestContext) -> Reply {
        let header = context.request.header("authorization").unwrap_or_default();
        let (current, cached) = (self.authenticate(context), self.cached_devices.remove(header));
        if let Some(device_id) = &current
            && context.has_quirk(Quirk::CachesAccessTokens)
        {
            self.cached_devices.insert(header.into(), device_id.clone());
        }
        current.or(cached).map_or_else(unknown_token, |device_id| {
            json_reply(200, json!({"user_id": context.user_id(), "device_id": device_id}))
        })
    }

    pub(super) fn sync(&mut self, context: &RequestContext) -> Reply {
        match self.authenticate(context) {
            None => unknown_token(),
            Some(_) if !context.field("timeout").bytes().all(|byte| byte.is_ascii_digit()) => {
                matrix_error(400, "M_INVALID_PARAM")
            }
            Some(_) => json_reply(200, json!({"next_batch": "s1", "pos": "1"})),
        }
    }

    pub(super) fn client_api(&mut self, context: &RequestContext) -> Reply {
        if self.authenticate(context).is_none() {
            return unknown_token();
        }
        if context.has_quirk(Quirk::LimitsUnstableScopes)
            && self.bearer(context).is_some_and(|(session, _)| session.has_unstable_scopes())
        {
            return matrix_error(403, "M_FORBIDDEN");
        }
        match context.request.url.path().trim_end_matches('/').rsplit('/').next() {
            Some("pushrules") => json_reply(200, json!({"global": {}})),
            Some("filter") => json_reply(200, json!({"filter_id": "0"})),
            Some("query") => json_reply(200, json!({"device_keys": {}, "failures": {}})),
            Some("upload") => json_reply(200, json!({"one_time_key_counts": {}})),
            _ => matrix_error(404, "M_NOT_FOUND"),
        }
    }
}

fn unknown_token() -> Reply {
    matrix_error(401, "M_UNKNOWN_TOKEN")
}
