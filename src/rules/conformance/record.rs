//! The exchanges of a trial request, and whether the issuer accepted the request.

use crate::base::urls;
use crate::browser::Missing;
use crate::evidence::LoginStep::{self, Redeem, TrialOther, TrialRedeem, TrialRevocation, Visit};
use crate::evidence::{Ending, Evidence, Exchange, Login, Purpose, Response, SignInObstacle};
use crate::requirements::{self, After, RequestKind, TrialRequest};

/// The exchanges from sending a trial request once, either anonymously or signed in.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub trial_request: &'a TrialRequest,
    /// The registration of the trial's client.
    pub client: Option<&'a Exchange>,
    pub anonymous: Option<&'a Exchange>,
    pub login: Option<&'a Login>,
}

/// How the server answered the request that decides the trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Accepted,
    /// An anonymous visitor is asked to sign in, so the request may still be refused.
    SignIn,
    Refused,
    /// Neither accepted nor refused, as with a server error, a proxy's page or a limit.
    Unclear,
}

/// The result of comparing a record with the expected answer.
pub enum Outcome<'a> {
    Met,
    /// A description of the wrong answer, and the exchange that has it.
    Fault(String, &'a Exchange),
    NotApplicable(&'static str),
    NeedsAccount,
    Unclear,
}

impl<'a> Record<'a> {
    pub fn all(evidence: &'a Evidence, trial_request: &'a TrialRequest) -> Vec<Self> {
        let id = requirements::id_of(trial_request);
        let client = evidence.exchange_for(&Purpose::TrialClient(id));
        let anonymous = evidence.exchange_for(&Purpose::Trial(id));
        let mut records = Vec::new();
        if anonymous.is_some() || client.is_some() && !trial_request.send.needs_account() {
            records.push(Self { trial_request, client, anonymous, login: None });
        }
        records.extend(evidence.logins.of_trial(id).map(|login| Self {
            trial_request,
            client,
            anonymous: None,
            login: Some(login),
        }));
        records
    }

    pub fn step(self, step: LoginStep) -> Option<&'a Exchange> {
        self.login?.step(step)
    }

    pub fn changed_request(self) -> Option<&'a Exchange> {
        [TrialRedeem, TrialRevocation, TrialOther].into_iter().find_map(|step| self.step(step))
    }

    pub fn cannot_refuse(self) -> bool {
        self.login.is_some_and(|login| {
            login.ending == Ending::Unable(SignInObstacle::Lacks(Missing::Denial))
        })
    }

    pub fn lacks_id_token(self) -> bool {
        self.trial_request.set.get("bearer").is_some_and(|bearer| bearer == "{id_token}")
            && self
                .login
                .is_some_and(|login| login.tokens().is_some() && login.id_token().is_none())
    }

    pub fn visits(self) -> impl Iterator<Item = &'a Exchange> {
        let steps = self.login.into_iter().flat_map(|login| &login.steps);
        // Of two logins in a row, the first only prepares the trial.
        let is_second = self.trial_request.send == RequestKind::Authorize
            && self.trial_request.after == Some(After::Use);
        let of_trial = steps.skip_while(move |(step, _)| is_second && *step != Redeem);
        of_trial.filter(|(step, _)| *step == Visit).map(|(_, visit)| visit).chain(self.anonymous)
    }

    /// The URL at which the browser was redirected back to a client.
    pub fn returned(self) -> Option<url::Url> {
        self.login.map_or_else(|| self.anonymous?.returned(), Login::returned)
    }

    pub fn reply(self) -> Option<(Reply, &'a Exchange)> {
        let trial_request = self.trial_request;
        // A refusal at an earlier step only counts if the trial changed that step.
        let at_earlier_step = |(reply, exchange), is_changed: bool| match reply {
            Reply::Refused if is_changed => (Reply::Refused, exchange),
            _ => (Reply::Unclear, exchange),
        };
        if let Some(client) = self.client
            && (trial_request.send == RequestKind::Register || client.client_id().is_none())
        {
            let reply =
                if client.client_id().is_some() { Reply::Accepted } else { endpoint_reply(client) };
            return Some(if trial_request.send == RequestKind::Register {
                (reply, client)
            } else {
                at_earlier_step((reply, client), !trial_request.client.is_empty())
            });
        }
        if let Some(page) = self.page_without_code_field() {
            return Some((Reply::Refused, page));
        }
        if let Some(exchange) = self.changed_request() {
            let is_done = if trial_request.send == RequestKind::Revoke
                || trial_request.send == RequestKind::Whoami
            {
                exchange.response().is_some_and(Response::is_success)
            } else {
                exchange.tokens().is_some()
            };
            return Some((
                if is_done { Reply::Accepted } else { endpoint_reply(exchange) },
                exchange,
            ));
        }
        let is_changed = !trial_request.asking.is_empty();
        if let Some(exchange) = self.step(Redeem)
            && trial_request.send != RequestKind::Authorize
        {
            return Some(at_earlier_step((endpoint_reply(exchange), exchange), is_changed));
        }
        let last = self.visits().last()?;
        Some(match trial_request.send {
            RequestKind::Authorize => (self.browser_reply(last), last),
            _ if self.login.is_none() && last.ok_json().is_some() => (Reply::Accepted, last),
            _ if self.login.is_none() => (endpoint_reply(last), last),
            _ => at_earlier_step((self.browser_reply(last), last), is_changed),
        })
    }

    /// Where a device login at the plain `verification_uri` came to an end, with its code still pending.
    fn page_without_code_field(self) -> Option<&'a Exchange> {
        let login = self.login.filter(|_| self.trial_request.after == Some(After::TypedCode))?;
        let is_pending =
            self.changed_request()?.response()?.string("error") == Some("authorization_pending");
        let last = login
            .step(Visit)
            .filter(|last| !last.has_server_failure() && !last.could_not_be_checked());
        last.filter(|_| is_pending && matches!(login.ending, Ending::Stayed | Ending::FormAgain))
    }

    fn browser_reply(self, last: &Exchange) -> Reply {
        if let Some(redirect) = self.returned() {
            let parameter = |name| urls::parameter(&redirect, name);
            return match parameter("error").as_deref() {
                _ if parameter("code").or(parameter("access_token")).is_some() => Reply::Accepted,
                Some("server_error" | "temporarily_unavailable") | None => Reply::Unclear,
                Some(_) => Reply::Refused,
            };
        }
        let has_stayed = self.login.is_some_and(|login| login.ending == Ending::Stayed);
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

/// Classifies an endpoint's unsuccessful response.
fn endpoint_reply(exchange: &Exchange) -> Reply {
    let error =
        exchange.response().and_then(|response| response.errcode().or(response.string("error")));
    match error {
        // Web frameworks refuse a missing field with 422 and no error code.
        None if exchange
            .response()
            .is_some_and(|response| response.status == 422 && !response.is_html()) =>
        {
            Reply::Refused
        }
        Some(
            "slow_down" | "authorization_pending" | "server_error" | "temporarily_unavailable",
        )
        | None => Reply::Unclear,
        Some(_) if exchange.is_rejected() => Reply::Refused,
        Some(_) => Reply::Unclear,
    }
}
