//! What was learnt with an access token, whether a login gave it or `--token-file` did.

use super::{AuthenticatedRead, Evidence, Exchange, Login, LoginStep};
use crate::base::secret::Secret;

/// The token of `--token-file`. It belongs to somebody's real device, so it is not among the
/// logins, whose sessions the run ends.
#[derive(Clone, Debug)]
pub struct ExistingToken {
    pub token: Secret,
    /// Empty if the token was not sent.
    pub steps: Vec<(LoginStep, Exchange)>,
}

/// The requests that find a homeserver from the domain in the user ID.
#[derive(Clone, Debug)]
pub struct UsersDomain {
    pub well_known: Exchange,
    /// `/versions` where the domain leads, if that is not the homeserver's own base URL.
    pub versions: Option<Exchange>,
}

impl UsersDomain {
    pub fn exchanges(&self) -> impl Iterator<Item = &Exchange> {
        [&self.well_known].into_iter().chain(&self.versions)
    }
}

#[derive(Clone, Copy)]
pub struct TokenUse<'a> {
    pub steps: &'a [(LoginStep, Exchange)],
}

impl<'a> TokenUse<'a> {
    pub fn whoami(self) -> Option<&'a Exchange> {
        let (_, exchange) = self.steps.iter().rfind(|(step, _)| *step == LoginStep::FirstWhoami)?;
        Some(exchange)
    }

    pub fn user_id(self) -> Option<&'a str> {
        self.whoami()?.ok_json()?["user_id"].as_str()
    }

    /// The authenticated reads that were sent, in the order of their table.
    pub fn reads(self) -> impl Iterator<Item = (&'static AuthenticatedRead, &'a Exchange)> {
        self.steps.iter().filter_map(|(step, exchange)| match step {
            LoginStep::Read(read) => Some((*read, exchange)),
            _ => None,
        })
    }
}

impl ExistingToken {
    pub fn token_use(&self) -> TokenUse<'_> {
        TokenUse { steps: &self.steps }
    }
}

impl Login {
    pub fn token_use(&self) -> TokenUse<'_> {
        TokenUse { steps: &self.steps }
    }
}

impl Evidence {
    /// The requests of each login, and then those with the existing token.
    pub fn token_uses(&self) -> impl Iterator<Item = TokenUse<'_>> {
        let existing = self.existing_token.iter().map(ExistingToken::token_use);
        self.logins.all.iter().map(Login::token_use).chain(existing)
    }

    /// The first user ID that the homeserver returned for any token.
    pub fn user_id(&self) -> Option<&str> {
        self.token_uses().find_map(TokenUse::user_id)
    }

    /// The domain of that user ID, unless it is the server name that was checked.
    pub fn other_domain_of_user(&self) -> Option<&str> {
        let (_, domain) = self.user_id()?.split_once(':')?;
        let is_target =
            self.target.url.path() == "/" && domain.eq_ignore_ascii_case(self.target.server_name());
        (!is_target).then_some(domain)
    }
}
