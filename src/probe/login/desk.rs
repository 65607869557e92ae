//! The account, and all else that the logins of a run share.

use std::sync::atomic::{AtomicBool, Ordering};

use super::interrupt::Interrupt;
use super::provider::Provider;
use crate::base::secret::Secret;
use crate::evidence::{Applicant, Evidence, Login};
use crate::masking::{Custody, Password};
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
    pub(super) fn custody(&self, user: &str, evidence: &Evidence) -> Custody {
        let issuer = || evidence.endpoint(Resource::Authorization).map(|url| url.origin());
        let (sent, received) = (evidence.texts_sent(), evidence.texts_before_logins());
        Custody {
            password: Password::new(&self.password, user, sent, received).into(),
            origins: self
                .origins
                .iter()
                .cloned()
                .chain(self.provider.clone().or_else(issuer))
                .collect(),
            familiar: evidence.responses().map(|response| response.url.origin()).collect(),
        }
    }
}

/// The kinds of token that have been tried on `sync`. It costs a homeserver much, so one of each does.
#[derive(Default)]
pub struct Synced {
    stable: AtomicBool,
    unstable: AtomicBool,
    legacy: AtomicBool,
}

impl Synced {
    /// Whether the login is the first of its kind to ask.
    pub fn claim(&self, login: &Login) -> bool {
        let kind = match login.has_unstable_scopes() {
            _ if login.is_legacy() => &self.legacy,
            true => &self.unstable,
            false => &self.stable,
        };
        !kind.swap(true, Ordering::Relaxed)
    }
}

pub struct Desk<'a> {
    pub probe: &'a Probe<'a>,
    pub evidence: &'a Evidence,
    pub client_uri: &'a ClientUri,
    pub interrupt: &'a Interrupt,
    pub account: Option<&'a Account>,
    pub custody: Option<Custody>,
    /// As it was given.
    pub user: Option<&'a str>,
    pub provider: Option<Provider>,
    pub applicants: &'a [&'static Applicant],

    pub synced: Synced,
}
