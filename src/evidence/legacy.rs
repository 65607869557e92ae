//! What `/login` offers.

use serde_json::Value;

use super::{Evidence, Exchange, Flow};
use crate::resources::Resource::LegacyLogin;

/// A way to log in. The variants are in the order in which apps prefer them.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum LoginMethod {
    Oauth,
    Sso,
    Password,
}

/// The member by which an SSO flow asks clients to offer nothing else, and its unstable name.
pub const OAUTH_AWARE: [&str; 2] =
    ["oauth_aware_preferred", "org.matrix.msc3824.delegated_oidc_compatibility"];
/// A shorter wait than this is no sign that the rate limit keeps other users out.
const SHORT_WAIT_MS: u64 = 60_000;

impl LoginMethod {
    pub const ALL: [Self; 3] = [Self::Oauth, Self::Sso, Self::Password];
    pub const LEGACY: [Self; 2] = [Self::Sso, Self::Password];

    pub fn name(self) -> &'static str {
        match self {
            Self::Oauth => "OAuth",
            Self::Sso => "SSO",
            Self::Password => "password",
        }
    }

    pub fn in_words(methods: &[Self]) -> String {
        match methods.iter().map(|method| method.name()).collect::<Vec<_>>()[..] {
            [first, second, third] => format!("{first}, {second} or {third}"),
            ref names => names.join(" or "),
        }
    }

    pub fn matches_flow(self, flow: Flow) -> bool {
        self == match flow {
            Flow::Code(..) | Flow::Device => Self::Oauth,
            Flow::Sso => Self::Sso,
            Flow::Password => Self::Password,
        }
    }

    /// Whether the `/login` document `offered` lists this method.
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
    pub fn offers(&self, method: LoginMethod) -> bool {
        match method {
            LoginMethod::Oauth => !self.offers_no_oauth(),
            _ => self.document(LegacyLogin).is_some_and(|offered| method.is_in(offered)),
        }
    }

    /// Whether SSO is the only way to log in through a browser.
    pub fn signs_in_by_sso(&self) -> bool {
        self.offers_no_oauth() && self.offers(LoginMethod::Sso)
    }
}

impl Exchange {
    /// Whether `/login` refused the kind of identifier that it was sent, as MAS, Tuwunel and Dendrite
    /// do with a mail address. None of them has an error code for this.
    pub fn refuses_identifier(&self) -> bool {
        self.response().is_some_and(|response| {
            let error = response.string("error").unwrap_or_default().to_lowercase();
            let is_about_form = response.status == 400 || response.errcode() == Some("M_BAD_JSON");
            is_about_form
                && response.errcode().is_some_and(|code| code != "M_FORBIDDEN")
                && ["identifier", "username", "thirdparty", "third-party", "third party", "3pid"]
                    .iter()
                    .any(|word| error.contains(word))
        })
    }

    /// Whether the homeserver itself rate-limits a login for a long or unstated time.
    pub fn has_long_rate_limit(&self) -> bool {
        let Some(response) = self.response() else { return false };
        if response.errcode() != Some("M_LIMIT_EXCEEDED") {
            return false;
        }
        let in_body = response.object().and_then(|body| body["retry_after_ms"].as_u64());
        let in_header = || response.header("retry-after")?.parse::<u64>().ok()?.checked_mul(1000);
        in_body.or_else(in_header).is_none_or(|wait_ms| wait_ms >= SHORT_WAIT_MS)
    }
}
