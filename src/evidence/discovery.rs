//! What the documents advertise, and which copy of the metadata is used.

use serde_json::Value;
use url::Url;

use super::{DEVICE_GRANT, Evidence, Exchange, LoginMethod, Purpose, Response, holds};
use crate::base::{limits, urls};
use crate::resources::Resource::{self, *};
use crate::resources::{Precondition, SLIDING_SYNC, UrlSource};

/// The account action to which the `m.oauth` stage sends a user who resets cross-signing.
pub const CROSS_SIGNING_RESET: &str = "org.matrix.cross_signing_reset";
pub const ISSUER_RELATION: &str = "http://openid.net/specs/connect/1.0/issuer";
pub const ISS_PARAMETER_SUPPORTED: &str = "authorization_response_iss_parameter_supported";

/// The members of a JSON Web Key that are secret (RFC 7518 §6).
pub const PRIVATE_KEY_MEMBERS: [&str; 8] = ["d", "p", "q", "dp", "dq", "qi", "oth", "k"];
const AUTHENTICATION: [&str; 2] = ["m.authentication", "org.matrix.msc2965.authentication"];
/// Endpoints that no Matrix client needs, but that others would send credentials to.
const OTHER_ENDPOINTS: [&str; 4] = [
    "userinfo_endpoint",
    "end_session_endpoint",
    "introspection_endpoint",
    "pushed_authorization_request_endpoint",
];

/// An issuer identifier. It stays a string: parsing would add a final slash and hide a mismatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Issuer<'a>(pub &'a str);

impl<'a> Issuer<'a> {
    pub fn named_in(document: &'a Value) -> Option<Self> {
        document["issuer"].as_str().map(Self)
    }

    /// The URL of one of the issuer's own documents.
    pub fn document_url(self, place: UrlSource) -> Option<Url> {
        let mut url = urls::absolute(self.0)?;
        match place {
            UrlSource::AfterIssuer(suffix) => Some(urls::append(&url, suffix)),
            UrlSource::BeforeIssuer(prefix) => {
                let path = url.path().strip_suffix('/').unwrap_or(url.path());
                url.set_path(&format!("{prefix}{path}"));
                url.set_query(None);
                Some(url)
            }
            _ => None,
        }
    }
}

/// A URL as a document spells it.
#[derive(Clone, Debug)]
pub struct Advertised<'a> {
    pub pointer: String,
    pub text: &'a str,
}

fn strings_at(document: &Value, pointers: impl IntoIterator<Item = String>) -> Vec<Advertised<'_>> {
    let string_at =
        |pointer: String| Some(Advertised { text: document.pointer(&pointer)?.as_str()?, pointer });
    pointers.into_iter().filter_map(string_at).collect()
}

pub fn issuers_in(resource: Resource, document: &Value) -> Vec<Advertised<'_>> {
    match resource {
        WellKnown => strings_at(document, AUTHENTICATION.map(|name| format!("/{name}/issuer"))),
        Webfinger => {
            let links = document["links"].as_array().into_iter().flatten().enumerate();
            let issuers = links.filter(|(_, link)| link["rel"] == ISSUER_RELATION);
            strings_at(
                document,
                issuers
                    .take(limits::PROBLEMS_PER_RULE + 1)
                    .map(|(index, _)| format!("/links/{index}/href")),
            )
        }
        _ => strings_at(document, ["/issuer".to_owned()]),
    }
}

/// The issuers and every other URL that a client may be led to.
pub fn advertised_in(resource: Resource, document: &Value) -> Vec<Advertised<'_>> {
    let mut pointers = Vec::new();
    if resource == WellKnown {
        pointers
            .extend(["/m.homeserver/base_url", "/m.identity_server/base_url"].map(String::from));
        pointers.extend(AUTHENTICATION.map(|name| format!("/{name}/account")));
    } else if resource.is_metadata() {
        let members = Resource::ALL.into_iter().filter_map(Resource::member).chain(OTHER_ENDPOINTS);
        pointers.extend(members.map(|member| format!("/{member}")));
    }
    [issuers_in(resource, document), strings_at(document, pointers)].concat()
}

pub fn base_url_in(well_known: &Value) -> Option<Url> {
    urls::absolute(well_known["m.homeserver"]["base_url"].as_str()?)
}

pub fn identity_url_in(well_known: &Value) -> Option<Url> {
    urls::absolute(well_known["m.identity_server"]["base_url"].as_str()?)
}

/// The `m.login.sso` flows of a `/login` document.
pub fn sso_flows(offered: &Value) -> impl Iterator<Item = &Value> {
    offered["flows"].as_array().into_iter().flatten().filter(|flow| flow["type"] == "m.login.sso")
}

/// Whether `source`, the exchange for [`Precondition::source`], shows that the server makes the offer.
pub fn is_offered(offer: Precondition, source: &Exchange) -> bool {
    match offer {
        Precondition::Always => true,
        Precondition::WithLegacyLogin => source.ok_json().is_some(),
        Precondition::WithSso => {
            source.ok_json().is_some_and(|document| LoginMethod::Sso.is_in(document))
        }
        Precondition::OnSynapse => {
            source.ok_json().is_some() && source.response().is_some_and(Response::is_from_synapse)
        }
    }
}

impl Evidence {
    /// The issuer in use, and the resource that gave it.
    pub fn issuer(&self) -> Option<(Resource, Issuer<'_>)> {
        let issuer_in = |source| Some((source, Issuer::named_in(self.document(source)?)?));
        Resource::AUTH_PATHS.into_iter().find_map(issuer_in)
    }

    /// The first copy of the metadata that holds `member`, and its value there.
    pub fn metadata(&self, member: &str) -> Option<(Resource, &Value)> {
        let member_in = |source| Some((source, self.document(source)?.get(member)?));
        Resource::ENDPOINT_SOURCES.into_iter().find_map(member_in)
    }

    pub fn metadata_lists(&self, member: &str, value: &str) -> bool {
        self.metadata(member).is_some_and(|(_, listed)| holds(listed, value))
    }

    /// The URL of a resource that discovery found to be there.
    pub fn endpoint(&self, resource: Resource) -> Option<Url> {
        if self.response(resource).is_none() || self.is_absent(resource) {
            return None;
        }
        Some(self.exchange(resource)?.request.url.clone())
    }

    pub fn offers_sign_up(&self) -> bool {
        self.metadata_lists("prompt_values_supported", "create")
    }

    pub fn offers_device_grant(&self) -> bool {
        self.metadata_lists("grant_types_supported", DEVICE_GRANT)
    }

    pub fn promises_iss(&self) -> bool {
        self.metadata(ISS_PARAMETER_SUPPORTED).is_some_and(|(_, promise)| *promise == true)
    }

    pub fn offers_no_oauth(&self) -> bool {
        Resource::AUTH_PATHS.into_iter().all(|path| self.is_absent(path))
    }

    /// The first copy of the metadata that is served.
    pub fn metadata_source(&self) -> Option<Resource> {
        Resource::ENDPOINT_SOURCES.into_iter().find(|source| self.document(*source).is_some())
    }

    /// The issuer named by metadata on the target itself, for a target that is an OAuth server.
    pub fn issuer_at_target(&self) -> Option<Issuer<'_>> {
        [OpenidConfiguration, OauthAuthorizationServer].into_iter().find_map(|document| {
            Issuer::named_in(self.exchange_for(&Purpose::TargetAsIssuer(document))?.ok_json()?)
        })
    }

    pub fn has_feature(&self, name: &str) -> bool {
        self.document(Versions).is_some_and(|versions| versions["unstable_features"][name] == true)
    }

    pub fn has_qr_login(&self) -> bool {
        self.has_feature("org.matrix.msc4108")
    }

    pub fn has_sliding_sync(&self) -> bool {
        self.has_feature(SLIDING_SYNC)
    }

    /// Whether `versions` lists a release that has `auth_metadata`.
    pub fn has_stable_sliding_sync(&self) -> bool {
        let response = self.answer_to(&super::Purpose::StableSlidingSync);
        response.is_some_and(|response| response.errcode() == Some("M_UNKNOWN_TOKEN"))
    }

    pub fn lists_v1_15(&self) -> bool {
        let parse_version = |version: &Value| {
            let (major, minor) = version.as_str()?.strip_prefix('v')?.split_once('.')?;
            Some((major.parse::<u32>().ok()?, minor.parse::<u32>().ok()?))
        };
        let versions = self.document(Versions).and_then(|document| document["versions"].as_array());
        versions.into_iter().flatten().filter_map(parse_version).any(|version| version >= (1, 15))
    }
}
