//! Decides where the password may be sent.

use std::collections::HashSet;
use std::sync::Arc;

use url::{Origin, Url};

use super::Password;

#[derive(Clone, Debug)]
pub struct PasswordGuard {
    pub password: Arc<Password>,
    /// The origins trusted with the password: the authorization endpoint's and each
    /// `--login-origin`.
    pub origins: Vec<Origin>,
    /// The origins that the run had visited before the password was sent.
    pub visited_origins: HashSet<Origin>,
}

impl PasswordGuard {
    pub fn trusts(&self, url: &Url) -> bool {
        self.origins.contains(&url.origin())
    }

    /// Whether a request to `to` that holds `text` would pass the password on.
    pub fn forbids(&self, text: &str, to: &Url) -> bool {
        self.password.is_in(text, self.trusts(to) || self.visited_origins.contains(&to.origin()))
    }
}
