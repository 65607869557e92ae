//! One login under way: it sends the login's requests, and records them and the tokens they give.

use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::rand::{SystemRandom, generate};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::client::Client;
use super::context::LoginContext;
use super::plans::Plan;
use super::read_only::{Owner, ReadOnlySession};
use super::read_turns::ReadTurn;
use crate::base::secret::Secret;
use crate::browser::CookieJar;
use crate::evidence::{Ending, Exchange, Login, LoginPurpose, LoginStep, Request, Tokens};
use crate::masking::PasswordGuard;
use crate::resources::made_up;

pub struct Attempt<'a> {
    pub context: &'a LoginContext<'a>,
    pub login: Login,
    pub cookies: CookieJar,
    /// The cookies with which the login began.
    first_cookies: CookieJar,
    /// Whether the password has been sent, in this login or an earlier one.
    pub has_sent_password: bool,
    /// Whether the form filler is to refuse consent.
    pub denies_consent: bool,
    /// Every pair of tokens that the login was given, the newest last.
    pub issued: Vec<Tokens>,
    /// Whether the run stopped waiting for a response that may have held more tokens.
    pub has_abandoned_token_request: bool,
    /// When the token endpoint was last polled with this login's device code.
    pub polled_at: Option<Instant>,
    /// Tells the scheduler how the sign-in went, since the other logins wait for its cookies.
    pub after_sign_in: Option<oneshot::Sender<(Login, CookieJar)>>,
}

impl<'a> Attempt<'a> {
    pub fn new(context: &'a LoginContext<'a>, plan: Plan, cookies: CookieJar) -> Option<Self> {
        let client = match plan.client_profile {
            Some(profile) => Some((profile, plan.client_id(context)?)),
            None => None,
        };
        let letters = random()?.map(|byte| char::from(b'A' + byte % 26));
        let login = Login {
            purpose: plan.purpose,
            client,
            start: plan.start,
            redirect_uri: plan.redirect_uri(context).unwrap_or_default(),
            device_id: match plan.purpose {
                LoginPurpose::Unapproved => made_up::DEVICE.into(),
                _ => format!("AUTHCHECK{}", String::from_iter(&letters[..10])),
            },
            state: URL_SAFE_NO_PAD.encode(random()?),
            nonce: URL_SAFE_NO_PAD.encode(random()?),
            verifier: Secret::new(URL_SAFE_NO_PAD.encode(random()?)),
            ending: Ending::Interrupted,
            steps: Vec::new(),
            finished_at: SystemTime::now(),
            is_left_behind: false,
            is_superseded: false,
            has_refused_consent: false,
            has_declined_form: false,
        };
        Some(Self {
            context,
            login,
            first_cookies: cookies.clone(),
            cookies,
            has_sent_password: false,
            denies_consent: false,
            issued: Vec::new(),
            has_abandoned_token_request: false,
            polled_at: None,
            after_sign_in: None,
        })
    }

    /// Builds this login's requests.
    pub fn client(&self) -> Client<'_> {
        Client { evidence: self.context.evidence, login: &self.login }
    }

    pub fn read_only(&self, token: &Secret) -> ReadOnlySession<'a> {
        let LoginContext { probe, evidence, pacing, .. } = self.context;
        let (deadline, guard) = (pacing.last_deadline(), self.password_guard());
        ReadOnlySession::new(&probe.links, evidence, deadline, guard, token.clone(), Owner::ThisRun)
    }

    /// Call this before the sign-in, so that which login reads does not depend on which is quickest.
    pub fn queue_for_reads(&self) -> ReadTurn<'a> {
        self.context.read_turns.join(&self.login)
    }

    /// There is nothing to guard against until the server has the password and could repeat it.
    pub fn password_guard(&self) -> Option<&'a PasswordGuard> {
        if self.has_sent_password { self.context.password_guard.as_ref() } else { None }
    }

    /// Passes the cookies on to the logins that have yet to begin, if this one was authorized and
    /// had a cookie replaced. Unchanged cookies may be older than those of a concurrent login, and
    /// a refusal may come with the cookie of a new session in which nobody is signed in.
    pub fn share_sign_in(&mut self) {
        let is_authorized = self.login.has_code() || !self.issued.is_empty();
        if is_authorized && self.cookies.replaces_any_of(&self.first_cookies) {
            self.context.sign_in_cookies.set(&self.cookies);
        }
        if let Some(scheduler) = self.after_sign_in.take() {
            let _ = scheduler.send((self.login.clone(), self.cookies.clone()));
        }
    }

    /// Sends a request without recording it.
    pub async fn fetch(&self, request: Request) -> Exchange {
        self.context.fetch(request, &self.cookies, self.password_guard()).await
    }

    /// Like `fetch`, but a step that creates or ends a session goes ahead of waiting requests, and
    /// a token that is too long becomes a fault.
    pub async fn fetch_for_step(&self, step: LoginStep, request: Request) -> Exchange {
        let is_urgent = step.redeems() || step.ends_session();
        let exchange = self.fetch(Request { is_urgent, ..request }).await;
        if step.may_issue_tokens() { exchange.within_token_limit() } else { exchange }
    }

    /// Sends and records a step, even if the logins have to stop.
    pub async fn send(&mut self, step: LoginStep, request: Request) -> Exchange {
        if step.redeems() {
            self.context.devices.add(&self.login.device_id);
        }
        let exchange = self.fetch_for_step(step, request).await;
        self.record(step, exchange.clone());
        exchange
    }

    /// Sends and records a step, unless the server has no such endpoint or the logins have to stop.
    pub async fn try_step(
        &mut self,
        step: LoginStep,
        request: Option<Request>,
    ) -> Option<Exchange> {
        let (request, pacing) = (request?, &self.context.pacing);
        if pacing.must_stop() {
            return None;
        }
        if self.issued.is_empty() {
            return Some(self.send(step, request).await);
        }
        let exchange = pacing.unless_stalled(self.send(step, request)).await;
        self.has_abandoned_token_request |= exchange.is_none() && step.may_issue_tokens();
        exchange
    }

    /// Like `try_step`, for a `whoami` with this token.
    pub async fn try_whoami(&mut self, step: LoginStep, token: &Secret) -> Option<()> {
        let pacing = &self.context.pacing;
        if pacing.must_stop() {
            return None;
        }
        let exchange = pacing.unless_stalled(self.read_only(token).whoami()).await??;
        self.record(step, exchange);
        Some(())
    }

    pub fn record(&mut self, step: LoginStep, exchange: Exchange) {
        if step.may_issue_tokens() {
            self.issued.extend(exchange.tokens());
        }
        self.login.steps.push((step, exchange));
    }
}

fn random() -> Option<[u8; 32]> {
    Some(generate(&SystemRandom::new()).ok()?.expose())
}
