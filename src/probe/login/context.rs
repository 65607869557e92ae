//! The account, and everything else that the logins of a run share.

use std::sync::{Mutex, PoisonError};

use super::interrupt::Devices;
use super::pacing::Pacing;
use super::provider::Provider;
use super::read_turns::ReadTurns;
use crate::base::secret::Secret;
use crate::browser::CookieJar;
use crate::evidence::{ClientProfile, Evidence, Exchange, Purpose, Request};
use crate::masking::{Password, PasswordGuard};
use crate::probe::{ClientUri, Probe};
use crate::resources::Resource;
use crate::wire::fetch;

pub const PASSWORD_VARIABLE: &str = "MATRIX_AUTH_CHECK_PASSWORD";
pub const TOKEN_VARIABLE: &str = "MATRIX_AUTH_CHECK_TOKEN";

#[derive(Clone, Debug)]
pub struct Account {
    /// `None` for the user ID that is the target.
    pub user: Option<String>,
    pub password: Secret,
    /// The origins that may be sent the password, besides that of the authorization endpoint.
    pub origins: Vec<url::Origin>,
    /// The upstream provider that holds the account. It gets the password instead of the issuer.
    pub provider: Option<url::Origin>,
}

impl Account {
    pub(super) fn password_guard(&self, user: &str, evidence: &Evidence) -> PasswordGuard {
        let issuer = || evidence.endpoint(Resource::Authorization).map(|url| url.origin());
        let (sent, received) = (evidence.texts_sent(), evidence.texts_outside_logins());
        PasswordGuard {
            password: Password::new(&self.password, user, sent, received).into(),
            origins: self
                .origins
                .iter()
                .cloned()
                .chain(self.provider.clone().or_else(issuer))
                .collect(),
            visited_origins: evidence.responses().map(|response| response.url.origin()).collect(),
        }
    }
}

pub struct LoginContext<'a> {
    pub probe: &'a Probe<'a>,
    pub evidence: &'a Evidence,
    pub client_uri: &'a ClientUri,
    pub pacing: Pacing<'a>,
    pub devices: &'a Devices,
    /// Whether a person signs in, rather than the form filler.
    pub is_interactive: bool,
    pub account: Option<&'a Account>,
    pub password_guard: Option<PasswordGuard>,
    /// The user name or ID, as it was given.
    pub user: Option<&'a str>,
    pub provider: Option<Provider>,
    pub client_profiles: &'a [&'static ClientProfile],
    pub read_turns: ReadTurns,
    pub sign_in_cookies: SignInCookies,
}

impl LoginContext<'_> {
    /// The ID that the issuer gave to this client when the run registered it.
    pub fn client_id(&self, profile: &'static ClientProfile) -> Option<&str> {
        self.evidence.exchange_for(&Purpose::Register(profile))?.client_id()
    }

    pub async fn fetch(
        &self,
        request: Request,
        cookies: &CookieJar,
        password_guard: Option<&PasswordGuard>,
    ) -> Exchange {
        let deadline = self.pacing.last_deadline();
        Box::pin(fetch(&self.probe.links, request, cookies, password_guard, deadline)).await
    }
}

/// The cookies of the latest successful sign-in. Some issuers replace their session cookie with each
/// login, so a login that has waited for a slot cannot use the first one.
#[derive(Default)]
pub struct SignInCookies(Mutex<CookieJar>);

impl SignInCookies {
    /// Returns a copy, so that no login can disturb another's.
    pub fn get(&self) -> CookieJar {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, cookies: &CookieJar) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = cookies.clone();
    }
}
