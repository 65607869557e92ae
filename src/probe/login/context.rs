//! The account, and all else that the logins of a run share.

use std::sync::{Mutex, PoisonError};

use super::interrupt::Devices;
use super::provider::Provider;
use super::schedule::Schedule;
use super::sync_turns::SyncTurns;
use crate::base::secret::Secret;
use crate::browser::CookieJar;
use crate::evidence::{ClientProfile, Evidence};
use crate::masking::{Password, PasswordGuard};
use crate::probe::{ClientUri, Probe};
use crate::resources::Resource;

pub const PASSWORD_VARIABLE: &str = "MATRIX_AUTH_CHECK_PASSWORD";

#[derive(Clone, Debug)]
pub struct Account {
    /// `None` for the user ID that is the target.
    pub user: Option<String>,
    pub password: Secret,
    /// Where the password may go, beside the authorization endpoint's origin.
    pub origins: Vec<url::Origin>,
    /// The provider that holds the account, in the place of that endpoint.
    pub provider: Option<url::Origin>,
}

impl Account {
    pub(super) fn password_guard(&self, user: &str, evidence: &Evidence) -> PasswordGuard {
        let issuer = || evidence.endpoint(Resource::Authorization).map(|url| url.origin());
        let (sent, received) = (evidence.texts_sent(), evidence.texts_before_logins());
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
    pub schedule: Schedule<'a>,
    pub devices: &'a Devices,
    pub account: Option<&'a Account>,
    pub password_guard: Option<PasswordGuard>,
    /// As it was given.
    pub user: Option<&'a str>,
    pub provider: Option<Provider>,
    pub client_profiles: &'a [&'static ClientProfile],
    pub sync_turns: SyncTurns,
    pub sign_in_cookies: SignInCookies,
}

/// The cookies of the login that last came through. Some issuers replace the sign-in's cookie with
/// each login, so one that has waited for its place cannot use the first.
#[derive(Default)]
pub struct SignInCookies(Mutex<CookieJar>);

impl SignInCookies {
    /// A copy, so that no login can disturb another's.
    pub fn get(&self) -> CookieJar {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, cookies: &CookieJar) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = cookies.clone();
    }
}
