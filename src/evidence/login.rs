//! The record of the logins that `--login` makes.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde_json::Value;
use url::Url;

use super::{
    AuthenticatedRead, AuthorizationParams, ClientProfile, Exchange, Fault, FaultKind, Flow,
    LoginStep, ReadKind, Scopes,
};
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::browser::Missing;
use crate::masking::Password;
use crate::requirements::TrialId;
use crate::resources::{Id, NeededBy};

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
    /// How the logins in a browser were made. This is never `Password`.
    pub mode: Option<LoginMode>,
    pub by_password: bool,
    /// The run was asked to log in, whether or not it has got that far.
    pub are_wanted: bool,
    /// The logins in the order in which they began, so the main one is first.
    pub all: Vec<Login>,
    /// The finding because of which no OAuth login was tried, and the same for the legacy API.
    pub obstacle: Option<Id>,
    pub legacy_obstacle: Option<Id>,
    /// A signal came while they were under way.
    pub was_interrupted: bool,
    /// The limit on all logins together, if a step was left out because of it.
    pub passed_time_limit: Option<Duration>,
    /// The localpart of the user that was given.
    pub user: Option<String>,
    /// The value of `--user`, if it is a full user ID.
    pub given_user_id: Option<String>,
    pub password: Option<Arc<Password>>,
}

/// What a login is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoginPurpose {
    /// The first login by the code grant. `probe/login/logins.rs` has the steps of each purpose.
    Main,
    /// A login with another app's client metadata and authorization request.
    App,
    /// Like `App`, but it also sends an old refresh token, and its code a second time.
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
    /// The client and its ID, or `None` for the legacy API.
    pub client: Option<(&'static ClientProfile, String)>,
    /// The parameters of the authorization request, or `None` unless it uses the code grant.
    pub start: Option<AuthorizationParams>,
    pub redirect_uri: String,
    pub device_id: String,
    pub state: String,
    pub nonce: String,
    pub verifier: Secret,
    pub ending: Ending,
    pub steps: Vec<(LoginStep, Exchange)>,
    pub finished_at: SystemTime,
    /// The run could not confirm that the login's session has ended.
    pub is_left_behind: bool,
    /// The login was made twice, and the other try is the one that counts.
    pub is_superseded: bool,
    /// The form filler has refused consent, as a trial asked it to.
    pub has_refused_consent: bool,
    /// Its last page has forms that were not sent, since nothing ties them to the login.
    pub has_declined_form: bool,
}

/// How the part in the browser ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Back at the client, with this URL.
    Returned(Secret),
    /// The login did not return to a client: the last page leads nowhere, or there were no pages.
    /// That is normal for a device login and for a password login.
    Stayed,
    /// The sign-in form came again after the password.
    PasswordAgain,
    /// Another form came again after it was sent.
    FormAgain,
    /// This directive of the page's own policy forbids its form.
    Forbidden(&'static str),
    Unable(SignInObstacle),
    TimedOut,
    /// A signal or the time limit stopped the login.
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
    /// The user was given as a mail address, which this server's `/login` does not take.
    MailAddress,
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
    /// The first login in a browser.
    pub fn main(&self) -> Option<&Login> {
        self.of(self
            .all
            .iter()
            .find(|login| {
                !matches!(login.purpose, LoginPurpose::Password | LoginPurpose::Trial(_))
            })?
            .purpose)
    }

    /// The logins that the rules judge: one try of each, and no conformance trials.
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

    /// Whether the login does only what an OAuth app does, at least up to its first refresh.
    pub fn is_typical_oauth(&self) -> bool {
        matches!(
            self.purpose,
            LoginPurpose::Main | LoginPurpose::App | LoginPurpose::Replay | LoginPurpose::Device
        )
    }

    /// Whether this is an OAuth login whose token was accepted and whose refresh gave a new one.
    pub fn has_worked(&self) -> bool {
        !self.is_legacy()
            && self.was_accepted(LoginStep::FirstWhoami)
            && self.step(LoginStep::WhoamiAfterRefresh).is_some()
    }

    pub fn describe(&self) -> String {
        match self.purpose {
            LoginPurpose::Main => "login".into(),
            LoginPurpose::App | LoginPurpose::Replay => {
                format!("login as {}", self.client_profile().map_or("", |profile| profile.name))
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
        self.steps
            .iter()
            .filter(move |(recorded, _)| *recorded == step)
            .map(|(_, exchange)| exchange)
    }

    /// Its request to `/sync`, which only one login for each kind of token sends.
    pub fn sync(&self) -> Option<&Exchange> {
        let is_v3_sync = |read: &AuthenticatedRead| {
            read.kind == ReadKind::Sync && read.needed_by == NeededBy::V3Sync
        };
        self.token_use().reads().find(|(read, _)| is_v3_sync(read)).map(|(_, exchange)| exchange)
    }

    /// The URL with which the browser came back to the client.
    pub fn returned(&self) -> Option<Url> {
        let Ending::Returned(url) = &self.ending else { return None };
        Url::parse(url.expose()).ok()
    }

    /// A parameter of the authorization response.
    pub fn answer(&self, name: &str) -> Option<String> {
        urls::parameter(&self.returned()?, name).filter(|value| !value.is_empty())
    }

    /// The base URL that the response to a legacy login tells clients to use from then on.
    pub fn named_base_url(&self) -> Option<&Value> {
        self.step(LoginStep::Redeem)?
            .ok_json()?
            .pointer("/well_known/m.homeserver/base_url")
            .filter(|base_url| !base_url.is_null())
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
        self.token_use().user_id()
    }

    /// Whether `whoami` took the token at that step.
    pub fn was_accepted(&self, step: LoginStep) -> bool {
        self.step(step).and_then(Exchange::ok_json).is_some_and(|who| who["user_id"].is_string())
    }
}

impl Exchange {
    /// The tokens in a response from the token endpoint, `/login` or `/refresh`.
    pub fn tokens(&self) -> Option<Tokens> {
        let answer = self.response().filter(|answer| answer.is_success())?;
        let token = |name| answer.string(name).filter(|token| !token.is_empty()).map(Secret::new);
        Some(Tokens { access: token("access_token")?, refresh: token("refresh_token") })
    }

    /// Marks the exchange with a fault if it holds a token that is too long to be used.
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

    /// Whether the server refused the request, as opposed to failing or asking the client to wait.
    pub fn is_rejected(&self) -> bool {
        self.response().is_some_and(|answer| matches!(answer.status, 400..=403))
    }
}
