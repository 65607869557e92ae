//! The record of the logins that `--login` makes.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde_json::Value;
use url::Url;

use super::{ClientProfile, Exchange, Fault, FaultKind, Flow, LoginStep, Scopes, Start};
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::browser::Missing;
use crate::masking::Password;
use crate::requirements::TrialId;
use crate::resources::Id;

/// Who signs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LoginMode {
    /// A person, in a browser on this machine.
    Browser,
    /// A person, on any machine, through the device grant.
    Device,
    /// The run itself, by filling in the issuer's forms.
    Form,
    /// The run itself, by sending the password to the homeserver's `/login`.
    Password,
}

#[derive(Clone, Debug, Default)]
pub struct Logins {
    /// For the logins in a browser. It is never `Password`.
    pub mode: Option<LoginMode>,
    pub by_password: bool,
    /// In the order in which they began, so the main one is first.
    pub all: Vec<Login>,
    /// The finding for which none by OAuth was tried, and the same for the legacy API.
    pub obstacle: Option<Id>,
    pub legacy_obstacle: Option<Id>,
    /// A signal came while they were under way.
    pub was_interrupted: bool,
    /// The limit on all logins together, if a step was left out because of it.
    pub passed_time_limit: Option<Duration>,
    pub user: Option<String>,
    pub password: Option<Arc<Password>>,
}

/// What a login is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoginPurpose {
    /// By the code grant, through to refreshing and revoking.
    Main,
    /// As another app, through to revoking its refresh token.
    App,
    /// The same, but to use an old refresh token, and its code a second time.
    Replay,
    WrongVerifier,
    Device,
    /// Polling with a device code that nobody approves.
    Unapproved,
    Sso,
    Password,
    /// For `--conformance`.
    Trial(TrialId),
}

#[derive(Clone, Debug)]
pub struct Login {
    pub purpose: LoginPurpose,
    /// `None` for the legacy API.
    pub client: Option<(&'static ClientProfile, String)>,
    /// `None` unless it is by the code grant.
    pub start: Option<Start>,
    pub redirect_uri: String,
    pub device_id: String,
    pub state: String,
    pub nonce: String,
    pub verifier: Secret,
    pub ending: Ending,
    pub steps: Vec<(LoginStep, Exchange)>,
    pub finished_at: SystemTime,
    /// A session of it may still be live.
    pub is_left_behind: bool,
    /// Another try of it counts in its place.
    pub is_superseded: bool,
    /// It has refused consent.
    pub has_refused: bool,
    /// Its last page has forms that were not sent, since nothing ties them to the login.
    pub has_declined_form: bool,
}

/// How the part in the browser ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Back at the client, with this URL.
    Returned(Secret),
    /// On the last page visited, which leads nowhere. That is how a device login ends.
    Stayed,
    /// The sign-in form came again after the password.
    PasswordAgain,
    /// Another form came again after it was sent.
    FormAgain,
    /// This directive of the page's own policy forbids its form.
    Forbidden(&'static str),
    Unable(SignInObstacle),
    TimedOut,
    /// By a signal, or by the time limit.
    Interrupted,
}

/// Why the run cannot sign in, which is no fault of the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SignInObstacle {
    Lacks(Missing),
    Challenge,
    /// The password would go to this origin.
    Origin(String),
    /// No link leads to the host of `--provider`. These are the hosts that links do lead to.
    NoProvider(String, Vec<String>),
    /// The password would go into a URL.
    GetForm,
    /// A further login asks for the password, or a page wants it sent again.
    PasswordOnce,
    /// An earlier login has sent the password, and was not seen to succeed.
    RefusedBefore,
    TooManyPages,
    /// The issuer takes no more requests or sign-ins for now.
    RateLimit,
    /// Any other cause, as a sentence.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tokens {
    pub access: Secret,
    pub refresh: Option<Secret>,
}

impl Tokens {
    /// A refresh that gives no new refresh token leaves the old one in force.
    pub fn succeeding(self, old: &Self) -> Self {
        Self { refresh: self.refresh.or(old.refresh.clone()), ..self }
    }
}

impl Logins {
    /// The first in a browser.
    pub fn main(&self) -> Option<&Login> {
        self.of(self
            .all
            .iter()
            .find(|own| !matches!(own.purpose, LoginPurpose::Password | LoginPurpose::Trial(_)))?
            .purpose)
    }

    /// With one try of each, and without the scripts.
    pub fn counted(&self) -> impl Iterator<Item = &Login> + Clone {
        self.all.iter().filter(|login| {
            !login.is_superseded && !matches!(login.purpose, LoginPurpose::Trial(_))
        })
    }

    pub fn of_trial(&self, id: TrialId) -> Option<&Login> {
        self.all.iter().rfind(|login| login.purpose == LoginPurpose::Trial(id))
    }

    pub fn of(&self, purpose: LoginPurpose) -> Option<&Login> {
        self.counted().find(|login| login.purpose == purpose)
    }
}

impl Login {
    pub fn client_profile(&self) -> Option<&'static ClientProfile> {
        self.client.as_ref().map(|(client_profile, _)| *client_profile)
    }

    pub fn flow(&self) -> Flow {
        match (self.client_profile(), self.start) {
            (Some(client_profile), Some(start)) => Flow::Code(start, client_profile.redirect),
            (Some(_), None) => Flow::Device,
            (None, _) if self.purpose == LoginPurpose::Password => Flow::Password,
            (None, _) => Flow::Sso,
        }
    }

    pub fn is_legacy(&self) -> bool {
        self.client.is_none()
    }

    pub fn has_unstable_scopes(&self) -> bool {
        self.start.is_some_and(|start| start.scopes != Scopes::Stable)
    }

    /// It does only what an app with OAuth does, at least up to its first refresh.
    pub fn is_typical_oauth(&self) -> bool {
        matches!(
            self.purpose,
            LoginPurpose::Main | LoginPurpose::App | LoginPurpose::Replay | LoginPurpose::Device
        )
    }

    /// By OAuth: its token was accepted, and its refresh gave another.
    pub fn has_worked(&self) -> bool {
        !self.is_legacy()
            && self.was_accepted(LoginStep::Use)
            && self.step(LoginStep::UseRefreshed).is_some()
    }

    pub fn describe(&self) -> String {
        match self.purpose {
            LoginPurpose::Main => "login".into(),
            LoginPurpose::App | LoginPurpose::Replay => {
                format!("login as {}", self.client_profile().map_or("", |own| own.name))
            }
            LoginPurpose::WrongVerifier => "login for a wrong verifier".into(),
            LoginPurpose::Device => "device login".into(),
            LoginPurpose::Unapproved => "unapproved device code".into(),
            LoginPurpose::Sso => "legacy SSO login".into(),
            LoginPurpose::Password => "password login".into(),
            LoginPurpose::Trial(id) => format!("login for trial {}", id.0),
        }
    }

    /// The last request of that step.
    pub fn step(&self, step: LoginStep) -> Option<&Exchange> {
        self.all(step).last()
    }

    pub fn all(&self, step: LoginStep) -> impl Iterator<Item = &Exchange> {
        self.steps.iter().filter(move |(own, _)| *own == step).map(|(_, sent)| sent)
    }

    pub fn returned(&self) -> Option<Url> {
        let Ending::Returned(url) = &self.ending else { return None };
        Url::parse(url.expose()).ok()
    }

    /// A parameter of the answer to the client.
    pub fn answer(&self, name: &str) -> Option<String> {
        urls::parameter(&self.returned()?, name).filter(|value| !value.is_empty())
    }

    /// Where the answer to a legacy login tells clients to go on.
    pub fn named_base_url(&self) -> Option<&Value> {
        self.step(LoginStep::Redeem)?
            .ok_json()?
            .pointer("/well_known/m.homeserver/base_url")
            .filter(|own| !own.is_null())
    }

    pub fn has_matching_state(&self) -> bool {
        self.answer("state").as_ref() == Some(&self.state)
    }

    pub fn id_token(&self) -> Option<&str> {
        self.step(LoginStep::Redeem)?.response()?.string("id_token")
    }

    pub fn tokens(&self) -> Option<Tokens> {
        self.step(LoginStep::Redeem)?.tokens()
    }

    pub fn user_id(&self) -> Option<&str> {
        self.step(LoginStep::Use)?.ok_json()?["user_id"].as_str()
    }

    /// Whether `whoami` took the token at that step.
    pub fn was_accepted(&self, step: LoginStep) -> bool {
        self.step(step).and_then(Exchange::ok_json).is_some_and(|who| who["user_id"].is_string())
    }
}

impl Exchange {
    /// Those of a token endpoint's or `/login`'s answer.
    pub fn tokens(&self) -> Option<Tokens> {
        let answer = self.response().filter(|answer| answer.is_success())?;
        let token = |name| answer.string(name).filter(|token| !token.is_empty()).map(Secret::new);
        Some(Tokens { access: token("access_token")?, refresh: token("refresh_token") })
    }

    /// The same, but as a fault if it holds a token that is too long to be used.
    pub fn within_token_limit(mut self) -> Self {
        let Some(answer) = self.response() else { return self };
        let tokens = ["access_token", "refresh_token", "id_token"].map(|name| answer.string(name));
        let longest = tokens.into_iter().flatten().map(str::len).max().unwrap_or_default();
        if longest > limits::TOKEN_BYTES {
            self.fault =
                Some(Fault { url: answer.url.clone(), kind: FaultKind::TokenTooLong(longest) });
        }
        self
    }

    /// A definite no, rather than a fault or a plea to wait.
    pub fn is_rejected(&self) -> bool {
        self.response().is_some_and(|answer| matches!(answer.status, 400..=403))
    }
}
