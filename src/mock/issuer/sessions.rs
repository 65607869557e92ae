//! Tokens: issuing, using, refreshing and revoking them.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use serde_json::{Value, json};

use super::{Call, Grant, GrantKind, Issuer, api, error, matrix_error};
use crate::evidence::DEVICE_GRANT;
use crate::mock::case::{Quirk, Reply};

pub struct Session {
    id: String,
    grant: Grant,
    device_id: String,
    /// How many pairs of tokens it has had. Each token ends in its pair's number.
    pairs: usize,
    /// The numbers of the tokens that work.
    pub(super) access: Vec<usize>,
    refresh: Vec<usize>,
}

impl Session {
    pub fn is_live(&self) -> bool {
        !self.access.is_empty() || !self.refresh.is_empty()
    }

    fn next_tokens(&mut self) -> Value {
        self.pairs += 1;
        self.access.push(self.pairs);
        self.refresh.push(self.pairs);
        json!({
            "access_token": format!("an-access-token-{}-{}", self.id, self.pairs),
            "refresh_token": format!("a-refresh-token-{}-{}", self.id, self.pairs),
            "token_type": "Bearer",
            "expires_in": 300,
            "scope": self.grant.field("scope"),
        })
    }

    pub(super) fn end(&mut self) {
        self.access.clear();
        self.refresh.clear();
    }

    /// A pair lasts until a later one is used.
    fn retire_before(&mut self, used: usize, call: &Call) {
        self.access.retain(|own| *own >= used);
        self.refresh.retain(|own| *own >= used || call.has(Quirk::KeepsOldRefreshTokens));
    }
}

impl Issuer {
    /// The session and the number of a token that works.
    fn holder(&mut self, token: &str) -> Option<(&mut Session, usize)> {
        let (start, number) = token.rsplit_once('-')?;
        let (kind, id) = start.split_once("-token-")?;
        let (session, number) =
            (self.sessions.iter_mut().find(|own| own.id == id)?, number.parse().ok()?);
        let working = if kind == "an-access" { &session.access } else { &session.refresh };
        working.contains(&number).then_some((session, number))
    }

    /// A code or a refresh token that comes again may have been stolen.
    fn end_abused(&mut self, id: &str, call: &Call) {
        let own = self
            .sessions
            .iter_mut()
            .filter(|own| own.id.starts_with(id) && own.grant.kind_of_grant == GrantKind::Code);
        own.filter(|_| call.has(Quirk::Conforms)).for_each(Session::end);
    }

    pub(super) fn open_session(
        &mut self,
        id: &str,
        device_id: Option<&str>,
        call: &Call,
    ) -> Option<Value> {
        let grant = self.grants.get_mut(id).filter(|grant| grant.is_approved)?;
        if std::mem::replace(&mut grant.is_redeemed, true) && !call.has(Quirk::ReusesCodes) {
            self.end_abused(id, call);
            return None;
        }
        let from_scope = grant.field("scope").rsplit(":device:").next();
        let mut session = Session {
            id: format!("{id}{}", self.sessions.len()),
            device_id: device_id.or(from_scope).unwrap_or_default().into(),
            grant: grant.clone(),
            pairs: 0,
            access: Vec::new(),
            refresh: Vec::new(),
        };
        let mut tokens = session.next_tokens();
        if call.has(Quirk::GivesUnstableScopesNoRefreshToken)
            && session.grant.field("scope").contains("msc2967")
        {
            session.refresh.clear();
            tokens.as_object_mut()?.remove("refresh_token");
        }
        if session.grant.field("scope").starts_with("openid") {
            tokens["id_token"] = self.signer.id_token(&session.grant, call).into();
        }
        self.sessions.push(session);
        Some(tokens)
    }

    pub(super) fn token(&mut self, call: &Call) -> Reply {
        let tokens = match call.field("grant_type") {
            "authorization_code" => {
                self.redemptions += 1;
                let grant = self.grants.get(call.field("code").trim_start_matches("a-code-"));
                let wants_id_token =
                    grant.is_some_and(|own| own.field("scope").starts_with("openid"));
                if self.redemptions == 1 && call.has(Quirk::FailsFirstRedemption)
                    || wants_id_token && call.has(Quirk::CannotSign)
                {
                    return error(500, "server_error");
                }
                self.redeem_code(call)
            }
            "refresh_token" if call.has(Quirk::Conforms) => self.refresh_strictly(call),
            "refresh_token" => self.refresh(call),
            DEVICE_GRANT => {
                let id = call.field("device_code").trim_start_matches("a-device-code-");
                let is_open = |own: &&mut Grant| {
                    !call.has(Quirk::Conforms) || own.is_of_client(call) && !own.is_refused
                };
                let Some(grant) = self.grants.get_mut(id).filter(is_open) else {
                    return error(400, "invalid_grant");
                };
                grant.polls += 1;
                grant.is_approved |= call.has(Quirk::NeedsNoDeviceApproval);
                if grant.polls == 1 && call.has(Quirk::SlowsPollingDown) {
                    return error(400, "slow_down");
                } else if !grant.is_approved {
                    return error(403, "authorization_pending");
                }
                self.open_session(id, None, call)
            }
            _ => None,
        };
        let mut reply = tokens.map_or(error(400, "invalid_grant"), |tokens| api(200, tokens));
        reply.headers.insert("cache-control".into(), "no-store".into());
        reply
    }

    fn redeem_code(&mut self, call: &Call) -> Option<Value> {
        let id = call.field("code").strip_prefix("a-code-")?;
        let grant = self.grants.get(id).filter(|grant| grant.kind_of_grant == GrantKind::Code)?;
        let hash = URL_SAFE_NO_PAD.encode(digest(&SHA256, call.field("code_verifier").as_bytes()));
        let is_verified =
            hash == grant.field("code_challenge") || call.has(Quirk::TakesAnyVerifier);
        let is_own = grant.is_of_client(call)
            && call.field("redirect_uri") == grant.field("redirect_uri")
            || call.has(Quirk::UnbindsCodes);
        (is_verified && is_own).then(|| self.open_session(id, None, call))?
    }

    pub(super) fn refresh(&mut self, call: &Call) -> Option<Value> {
        let (session, number) = self
            .holder(call.field("refresh_token"))
            .filter(|(_, number)| *number == 1 || !call.has(Quirk::RefusesSecondRefresh))?;
        session.retire_before(number + usize::from(call.has(Quirk::RefreshesOnce)), call);
        let tokens = session.next_tokens();
        if call.has(Quirk::RefreshesToDeadTokens) {
            session.access.pop();
        } else if call.has(Quirk::RefreshesToOtherDevice) {
            session.device_id = "ANOTHER".into();
        }
        Some(tokens)
    }

    fn refresh_strictly(&mut self, call: &Call) -> Option<Value> {
        let token = call.field("refresh_token");
        let Some((session, _)) = self.holder(token) else {
            self.end_abused(token.strip_prefix("a-refresh-token-")?.rsplit_once('-')?.0, call);
            return None;
        };
        session.grant.is_of_client(call).then(|| self.refresh(call))?
    }

    pub(super) fn revoke(&mut self, call: &Call) -> Reply {
        let is_access = call.field("token").starts_with("an-access");
        let is_issued = call.field("token").contains("-token-");
        match self.holder(call.field("token")) {
            Some((session, _)) if is_access && call.has(Quirk::RevokesAccessTokensAlone) => {
                session.access.clear()
            }
            Some(_) if !is_access && call.has(Quirk::IgnoresRevokedRefreshTokens) => {}
            Some((session, _))
                if call.has(Quirk::KeepsAccessTokens)
                    || !is_access && call.has(Quirk::SparesAccessTokens) =>
            {
                session.refresh.clear()
            }
            Some((session, _)) => session.end(),
            None if is_issued && call.has(Quirk::RefusesSecondRevocation) => {
                return error(400, "invalid_grant");
            }
            None => {}
        }
        Reply::default()
    }

    pub(super) fn bearer(&mut self, call: &Call) -> Option<(&mut Session, usize)> {
        let token = call.request.header("authorization")?.strip_prefix("Bearer ")?;
        self.holder(token).filter(|_| token.starts_with("an-access") || !call.has(Quirk::Conforms))
    }

    pub(super) fn whoami(&mut self, call: &Call) -> Reply {
        let Some((session, number)) = self.bearer(call) else {
            return matrix_error(401, "M_UNKNOWN_TOKEN");
        };
        session.retire_before(number, call);
        api(200, json!({"user_id": call.user_id(), "device_id": session.device_id}))
    }

    pub(super) fn sync(&mut self, call: &Call) -> Reply {
        match self.bearer(call) {
            Some(_) => api(200, json!({"next_batch": "s1", "pos": "1"})),
            None => matrix_error(401, "M_UNKNOWN_TOKEN"),
        }
    }
}
