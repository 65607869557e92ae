//! What was sent for a script, and whether the issuer went along with it.

use crate::base::urls;
use crate::browser::Missing;
use crate::evidence::LoginStep::{self, Changed, ChangedRedeem, ChangedRevocation, Redeem, Visit};
use crate::evidence::{Ending, Evidence, Exchange, Login, Purpose, Response, SignInObstacle};
use crate::requirements::{self, RequestKind, TrialRequest};

/// One sending of a script: as a stranger, or signed in.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub trial_request: &'a TrialRequest,
    pub client: Option<&'a Exchange>,
    pub as_stranger: Option<&'a Exchange>,
    pub login: Option<&'a Login>,
}

/// How the last request that counts has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Accepted,
    /// A stranger is asked to sign in, so the request may still be refused.
    SignIn,
    Refused,
    /// Neither: a server error, a proxy's page, a limit.
    Unclear,
}

/// What a record shows against the answer that is due.
pub enum Found<'a> {
    Met,
    /// What came, and for which request.
    Fault(String, &'a Exchange),
    NotApplicable(&'static str),
    NeedsAccount,
    Unclear,
}

impl<'a> Record<'a> {
    pub fn all(evidence: &'a Evidence, trial_request: &'a TrialRequest) -> Vec<Self> {
        let id = requirements::id_of(trial_request);
        let (client, sent) = (
            evidence.exchange_for(&Purpose::TrialClient(id)),
            evidence.exchange_for(&Purpose::Trial(id)),
        );
        let stranger = Self { trial_request, client, as_stranger: sent, login: None };
        let signed_in = evidence.logins.of_trial(id).map(|login| Self {
            login: Some(login),
            as_stranger: None,
            ..stranger
        });
        let has_stranger =
            sent.is_some() || client.is_some() && !trial_request.send.needs_account();
        has_stranger.then_some(stranger).into_iter().chain(signed_in).collect()
    }

    pub fn step(self, step: LoginStep) -> Option<&'a Exchange> {
        self.login?.step(step)
    }

    pub fn own_request(self) -> Option<&'a Exchange> {
        [ChangedRedeem, ChangedRevocation, Changed].into_iter().find_map(|own| self.step(own))
    }

    pub fn cannot_refuse(self) -> bool {
        self.login
            .is_some_and(|own| own.ending == Ending::Unable(SignInObstacle::Lacks(Missing::Denial)))
    }

    pub fn lacks_id_token(self) -> bool {
        self.trial_request.set.get("bearer").is_some_and(|own| own == "{id_token}")
            && self.login.is_some_and(|own| own.tokens().is_some() && own.id_token().is_none())
    }

    pub fn visits(self) -> impl Iterator<Item = &'a Exchange> {
        self.login.into_iter().flat_map(|login| login.all(Visit)).chain(self.as_stranger)
    }

    /// Where the browser was sent back to a client.
    pub fn returned(self) -> Option<url::Url> {
        self.login.map_or_else(|| self.as_stranger?.returned(), Login::returned)
    }

    pub fn reply(self) -> Option<(Reply, &'a Exchange)> {
        let trial_request = self.trial_request;
        // What it has not changed cannot be why it was refused.
        let on_the_way = |(reply, sent), is_changed: bool| match reply {
            Reply::Refused if is_changed => (Reply::Refused, sent),
            _ => (Reply::Unclear, sent),
        };
        if let Some(client) = self
            .client
            .filter(|own| trial_request.send == RequestKind::Register || own.client_id().is_none())
        {
            let reply =
                if client.client_id().is_some() { Reply::Accepted } else { of_endpoint(client) };
            return Some(if trial_request.send == RequestKind::Register {
                (reply, client)
            } else {
                on_the_way((reply, client), !trial_request.client.is_empty())
            });
        }
        if let Some(sent) = self.own_request() {
            let is_done = if trial_request.send == RequestKind::Revoke
                || trial_request.send == RequestKind::Whoami
            {
                sent.response().is_some_and(Response::is_success)
            } else {
                sent.tokens().is_some()
            };
            return Some((if is_done { Reply::Accepted } else { of_endpoint(sent) }, sent));
        }
        let is_changed = !trial_request.asking.is_empty();
        if let Some(sent) =
            self.step(Redeem).filter(|_| trial_request.send != RequestKind::Authorize)
        {
            return Some(on_the_way((of_endpoint(sent), sent), is_changed));
        }
        let last = self.visits().last()?;
        Some(match trial_request.send {
            RequestKind::Authorize => (self.in_browser(last), last),
            _ if self.login.is_none() => (of_endpoint(last), last),
            _ => on_the_way((self.in_browser(last), last), is_changed),
        })
    }

    fn in_browser(self, last: &Exchange) -> Reply {
        if let Some(back) = self.returned() {
            let has = |name| urls::parameter(&back, name);
            return match has("error").as_deref() {
                _ if has("code").or(has("access_token")).is_some() => Reply::Accepted,
                Some("server_error" | "temporarily_unavailable") | None => Reply::Unclear,
                Some(_) => Reply::Refused,
            };
        }
        let has_stayed = self.login.is_some_and(|own| own.ending == Ending::Stayed);
        match last.response() {
            Some(page)
                if matches!(page.status, 400..=403 | 422)
                    && !page.is_proxy_error_page()
                    && !page.is_challenge() =>
            {
                Reply::Refused
            }
            _ if self.login.is_none() && last.ends_on_page() => Reply::SignIn,
            _ if has_stayed && last.first_party_page().is_some_and(|page| page.has_message()) => {
                Reply::Refused
            }
            _ => Reply::Unclear,
        }
    }
}

/// For an answer that is no success.
fn of_endpoint(sent: &Exchange) -> Reply {
    let error = sent.response().and_then(|own| own.errcode().or(own.string("error")));
    match error {
        // A framework's refusal of a missing field.
        None if sent.response().is_some_and(|own| own.status == 422 && !own.is_html()) => {
            Reply::Refused
        }
        Some(
            "slow_down" | "authorization_pending" | "server_error" | "temporarily_unavailable",
        )
        | None => Reply::Unclear,
        Some(_) if sent.is_rejected() => Reply::Refused,
        Some(_) => Reply::Unclear,
    }
}
