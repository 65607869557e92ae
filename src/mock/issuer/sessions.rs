//! Tokens: issuing, using, refreshing and revoking them.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use serde_json::{Value, json};

use super::{Grant, GrantKind, Issuer, RequestContext, error, json_reply};
use crate::evidence::DEVICE_GRANT;
use crate::mock::case::{EXISTING_TOKEN, Quirk, Reply};

pub struct Session {
    id: String,
    grant: Grant,
    device_id: String,
    /// How many token pairs the session has been issued. Each token ends in its pair's number.
    pairs: usize,
    /// The numbers of the tokens that work.
    pub(super) access: Vec<usize>,
    refresh: Vec<usize>,
}

impl Session {
    pub fn is_live(&self) -> bool {
        !self.access.is_empty() || !self.refresh.is_empty()
    }

    pub(super) fn client_id(&self) -> &str {
        self.grant.field("client_id")
    }

    pub(super) fn has_unstable_scopes(&self) -> bool {
        self.grant.has_unstable_scopes()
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

    /// Invalidates older tokens: a pair stays valid only until a later pair is used.
    fn retire_before(&mut self, used: usize, context: &RequestContext) {
        self.access.retain(|number| *number >= used);
        self.refresh
            .retain(|number| *number >= used || context.has_quirk(Quirk::KeepsOldRefreshTokens));
    }
}

impl Issuer {
    /// Finds the session and the pair number of a valid token.
    fn find_session(&mut self, token: &str) -> Option<(&mut Session, usize)> {
        let (start, number) = token.rsplit_once('-')?;
        let (kind, id) = start.split_once("-token-")?;
        let (session, number) =
            (self.sessions.iter_mut().find(|session| session.id == id)?, number.parse().ok()?);
        let working = if kind == "an-access" { &session.access } else { &session.refresh };
        if working.contains(&number) { Some((session, number)) } else { None }
    }

    /// Ends the sessions of a code or refresh token that was used again, since it may be stolen.
    fn end_replayed_sessions(&mut self, id: &str, context: &RequestContext) {
        if !context.has_quirk(Quirk::Conforms) {
            return;
        }
        for session in &mut self.sessions {
            if session.id.starts_with(id) && session.grant.kind == GrantKind::Code {
                session.end();
            }
        }
    }

    pub(super) fn open_session(
        &mut self,
        id: &str,
        device_id: Option<&str>,
        context: &RequestContext,
    ) -> Option<Value> {
        let grant = self.grants.get_mut(id).filter(|grant| grant.is_approved)?;
        let was_redeemed = std::mem::replace(&mut grant.is_redeemed, true);
        if was_redeemed && !context.has_quirk(Quirk::ReusesCodes) {
            self.end_replayed_sessions(id, context);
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
        if context.has_quirk(Quirk::GivesUnstableScopesNoRefreshToken)
            && session.has_unstable_scopes()
        {
            session.refresh.clear();
            tokens.as_object_mut()?.remove("refresh_token");
        }
        if session.grant.field("scope").starts_with("openid") {
            tokens["id_token"] = self.signer.id_token(&session.grant, context).into();
        }
        self.sessions.push(session);
        Some(tokens)
    }

    pub(super) fn token(&mut self, context: &RequestContext) -> Reply {
        let tokens = match context.field("grant_type") {
            "authorization_code" => {
                self.redemptions += 1;
                let grant = self.grants.get(context.field("code").trim_start_matches("a-code-"));
                let wants_id_token =
                    grant.is_some_and(|grant| grant.field("scope").starts_with("openid"));
                if self.redemptions == 1 && context.has_quirk(Quirk::FailsFirstRedemption)
                    || wants_id_token && context.has_quirk(Quirk::CannotSign)
                {
                    return error(500, "server_error");
                }
                self.redeem_code(context)
            }
            "refresh_token" if context.has_quirk(Quirk::Conforms) => self.refresh_strictly(context),
            "refresh_token" => self.refresh(context),
            DEVICE_GRANT => {
                let id = context.field("device_code").trim_start_matches("a-device-code-");
                let is_open = |grant: &&mut Grant| {
                    !context.has_quirk(Quirk::Conforms) || grant.belongs_to_client(context)
                };
                let Some(grant) = self.grants.get_mut(id).filter(is_open) else {
                    return error(400, "invalid_grant");
                };
                if grant.is_refused && context.has_quirk(Quirk::Conforms) {
                    return error(400, "access_denied");
                }
                grant.polls += 1;
                grant.is_approved |= context.has_quirk(Quirk::NeedsNoDeviceApproval);
                if grant.polls == 1 && context.has_quirk(Quirk::SlowsPollingDown) {
                    return error(400, "slow_down");
                } else if !grant.is_approved {
                    return error(403, "authorization_pending");
                }
                self.open_session(id, None, context)
            }
            _ => None,
        };
        let mut reply =
            tokens.map_or(error(400, "invalid_grant"), |tokens| json_reply(200, tokens));
        reply.headers.insert("cache-control".into(), "no-store".into());
        reply.headers.insert("pragma".into(), "no-cache".into());
        reply
    }

    fn redeem_code(&mut self, context: &RequestContext) -> Option<Value> {
        let id = context.field("code").strip_prefix("a-code-")?;
        let grant = self.grants.get(id).filter(|grant| grant.kind == GrantKind::Code)?;
        let hash =
            URL_SAFE_NO_PAD.encode(digest(&SHA256, context.field("code_verifier").as_bytes()));
        let is_verified =
            hash == grant.field("code_challenge") || context.has_quirk(Quirk::TakesAnyVerifier);
        let is_same_client_and_uri = grant.belongs_to_client(context)
            && context.field("redirect_uri") == grant.field("redirect_uri")
            || context.has_quirk(Quirk::UnbindsCodes);
        if is_verified && is_same_client_and_uri {
            self.open_session(id, None, context)
        } else {
            None
        }
    }

    pub(super) fn refresh(&mut self, context: &RequestContext) -> Option<Value> {
        let (session, number) = self.find_session(context.field("refresh_token"))?;
        if number != 1 && context.has_quirk(Quirk::RefusesSecondRefresh) {
            return None;
        }
        session
            .retire_before(number + usize::from(context.has_quirk(Quirk::RefreshesOnce)), context);
        let tokens = session.next_tokens();
        if context.has_quirk(Quirk::RefreshesToDeadTokens) {
            session.access.pop();
        } else if context.has_quirk(Quirk::RefreshesToOtherDevice) {
            session.device_id = "ANOTHER".into();
        }
        Some(tokens)
    }

    fn refresh_strictly(&mut self, context: &RequestContext) -> Option<Value> {
        let token = context.field("refresh_token");
        let Some((session, _)) = self.find_session(token) else {
            self.end_replayed_sessions(
                token.strip_prefix("a-refresh-token-")?.rsplit_once('-')?.0,
                context,
            );
            return None;
        };
        if session.grant.belongs_to_client(context) { self.refresh(context) } else { None }
    }

    pub(super) fn revoke(&mut self, context: &RequestContext) -> Reply {
        let is_access = context.field("token").starts_with("an-access");
        if context.has_quirk(Quirk::Conforms) && context.field("token").is_empty() {
            return error(400, "invalid_request");
        }
        let is_issued = context.field("token").contains("-token-");
        match self.find_session(context.field("token")) {
            Some((session, _))
                if is_access && context.has_quirk(Quirk::RevokesAccessTokensAlone) =>
            {
                session.access.clear()
            }
            Some(_) if !is_access && context.has_quirk(Quirk::IgnoresRevokedRefreshTokens) => {}
            Some((session, _))
                if context.has_quirk(Quirk::KeepsAccessTokens)
                    || !is_access && context.has_quirk(Quirk::SparesAccessTokens) =>
            {
                session.refresh.clear()
            }
            Some((session, _)) => session.end(),
            None if is_issued && context.has_quirk(Quirk::RefusesSecondRevocation) => {
                return error(400, "invalid_grant");
            }
            None => {}
        }
        Reply::default()
    }

    pub(super) fn bearer(&mut self, context: &RequestContext) -> Option<(&mut Session, usize)> {
        let token = context.request.header("authorization")?.strip_prefix("Bearer ")?;
        if context.has_quirk(Quirk::Conforms) && !token.starts_with("an-access") {
            return None;
        }
        self.find_session(token)
    }

    /// The device whose token the request carries. Using a token retires the session's older ones.
    pub(super) fn authenticate(&mut self, context: &RequestContext) -> Option<String> {
        let token = context.request.header("authorization")?.strip_prefix("Bearer ")?;
        if token == EXISTING_TOKEN {
            return Some("PHONE".into());
        }
        let (session, number) = self.bearer(context)?;
        session.retire_before(number, context);
        Some(session.device_id.clone())
    }
}
