//! What `/login` offers.

use serde_json::Value;

use super::{Evidence, Exchange, Flow};
use crate::resources::Resource::LegacyLogin;

/// A way to a session, in the order in which apps prefer them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LoginMethod {
    Oauth,
    Sso,
    Password,
}

/// The member by which an SSO flow asks clients to offer nothing else, and its unstable name.
pub const OAUTH_AWARE: [&str; 2] =
    ["oauth_aware_preferred", "org.matrix.msc3824.delegated_oidc_compatibility"];
/// A wait below this is no sign that anybody else is kept out.
const SHORT_WAIT_MS: u64 = 60_000;

impl LoginMethod {
    pub const LEGACY: [Self; 2] = [Self::Sso, Self::Password];

    pub fn name(self) -> &'static str {
        match self {
            Self::Oauth => "OAuth",
            Self::Sso => "SSO",
            Self::Password => "password",
        }
    }

    pub fn in_words(ways: &[Self]) -> String {
        ways.iter().map(|way| way.name()).collect::<Vec<_>>().join(" or ")
    }

    pub fn is_that_of(self, flow: Flow) -> bool {
        self == match flow {
            Flow::Code(..) | Flow::Device => Self::Oauth,
            Flow::Sso => Self::Sso,
            Flow::Password => Self::Password,
        }
    }

    /// Whether a `/login` document has it.
    pub fn is_in(self, offered: &Value) -> bool {
        let kind = match self {
            Self::Oauth => return false,
            Self::Sso => "m.login.sso",
            Self::Password => "m.login.password",
        };
        offered["flows"].as_array().into_iter().flatten().any(|flow| flow["type"] == kind)
    }
}

impl Evidence {
    pub fn offers(&self, way: LoginMethod) -> bool {
        match way {
            LoginMethod::Oauth => !self.offers_no_oauth(),
            _ => self.document(LegacyLogin).is_some_and(|offered| way.is_in(offered)),
        }
    }

    /// A browser has no other way in.
    pub fn signs_in_by_sso(&self) -> bool {
        self.offers_no_oauth() && self.offers(LoginMethod::Sso)
    }
}

impl Exchange {
    /// The homeserver itself turns a login away for more than a moment.
    pub fn is_told_to_wait_long(&self) -> bool {
        self.response().filter(|own| own.errcode() == Some("M_LIMIT_EXCEEDED")).is_some_and(
            |answer| {
                let in_header =
                    || answer.header("retry-after")?.parse::<u64>().ok()?.checked_mul(1000);
                let wait = answer
                    .object()
                    .and_then(|own| own["retry_after_ms"].as_u64())
                    .or_else(in_header);
                wait.is_none_or(|own| own >= SHORT_WAIT_MS)
            },
        )
    }
}
