//! The `client_uri` to register, from which the rest of a client's metadata follows.

use std::str::FromStr;

use serde_json::{Value, json};
use url::Url;

use super::edits::Placeholders;
use crate::Error;
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{ClientProfile, DEVICE_GRANT, DeviceGrant, ORIGIN, RedirectUri};

pub const CLIENT_NAME: &str = "matrix-auth-check";

#[derive(Clone, Debug)]
pub struct ClientUri(Url);

impl ClientUri {
    pub const DEFAULT: &str = ORIGIN;

    pub fn metadata(&self, client_profile: &ClientProfile, offers_device_grant: bool) -> Value {
        let mut metadata = json!({
            "client_name": CLIENT_NAME,
            "client_uri": self.0,
            "application_type": if client_profile.is_native { "native" } else { "web" },
            "token_endpoint_auth_method": "none",
        });
        let mut grants = vec!["refresh_token"];
        if let Some(uri) = self.registered(client_profile.redirect) {
            grants.insert(0, "authorization_code");
            metadata["redirect_uris"] = json!([uri]);
            metadata["response_types"] = json!(["code"]);
        }
        let wants_device_grant = match client_profile.device_grant {
            DeviceGrant::Never => false,
            DeviceGrant::IfAdvertised => offers_device_grant,
            DeviceGrant::Always => true,
        };
        if wants_device_grant {
            grants.push(DEVICE_GRANT);
        }
        metadata["grant_types"] = grants.into();
        for link in client_profile.links {
            metadata[link] = self.under(&format!("/{}", link.trim_end_matches("_uri"))).into();
        }
        if client_profile.wants_rs256 {
            metadata["id_token_signed_response_alg"] = "RS256".into();
        }
        metadata
    }

    /// The redirect URI of an authorization request.
    pub fn requested(&self, redirect: RedirectUri) -> Option<String> {
        match redirect {
            RedirectUri::Loopback(_, with_port) => Some(with_port.into()),
            other => self.registered(other),
        }
    }

    fn registered(&self, redirect: RedirectUri) -> Option<String> {
        Some(match redirect {
            RedirectUri::None => return None,
            RedirectUri::UnderClientUri(rest) => self.under(rest),
            RedirectUri::PlainHttp(rest) => self.under(rest).replacen("https:", "http:", 1),
            RedirectUri::Scheme(rest) => self.scheme() + rest,
            RedirectUri::Fixed(uri) | RedirectUri::Loopback(uri, _) => uri.into(),
        })
    }

    fn scheme(&self) -> String {
        self.host().rsplit('.').collect::<Vec<_>>().join(".")
    }

    pub fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default()
    }

    pub(super) fn values(&self) -> Placeholders {
        Placeholders::default().with("{host}", self.host()).with("{scheme}", &self.scheme())
    }

    /// The `redirectUrl` of a legacy SSO login.
    pub fn for_sso(&self) -> String {
        self.under("/callback")
    }

    pub fn under(&self, rest: &str) -> String {
        format!("{}{}", urls::append(&self.0, "/"), rest.trim_start_matches('/'))
    }
}

impl FromStr for ClientUri {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_valid = |url: &Url| {
            url.scheme() == "https" && url.domain().is_some() && urls::bare(url.clone()) == *url
        };
        urls::absolute(text).filter(is_valid).map(Self).ok_or_else(|| {
            Error::new("expected an https URL with a host name, and no user info or fragment")
                .within(format!("--client-uri {}", quote(&urls::hide_credentials(text))))
        })
    }
}
