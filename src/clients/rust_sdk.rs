//! matrix-rust-sdk, called as Element X calls it.
//!
//! Read from matrix-sdk 0.18.0 and 0.19.1 (`homeserver_config.rs` and `authentication/oauth/`), from
//! `discovery/` and `rtc.rs` of ruma-client-api 0.24.0, and from `OAuthConfigurationProvider.kt`
//! and `AppSettings.swift` of the two apps. `tests/matrix-sdk` compares it with the real crate.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use super::http;
use super::model::{Legacy, Model};
use crate::evidence::{
    AuthorizationParams, ClientProfile, DeviceGrant, Evidence, LoginMethod, RedirectUri, Scopes,
    sso_flows,
};
use crate::judging::Aspect::*;
use crate::judging::{ClientGroup, Parser};
use crate::resources::App;
use crate::resources::Resource::{self, *};

/// `OAuthConfiguration::client_metadata` in the bindings, with each app's own redirect URI.
const ON_ANDROID: ClientProfile = ClientProfile {
    is_native: true,
    name: "Element X on Android",
    app: Some("Element X"),
    redirect: RedirectUri::Scheme(":/"),
    device_grant: DeviceGrant::Always,
    links: &["logo_uri", "tos_uri", "policy_uri"],
    start: Some(AuthorizationParams {
        scopes: Scopes::Unstable,
        response_mode: None,
        prompt: Some("consent"),
    }),
    ..ClientProfile::WEB
};

const ON_IOS: ClientProfile = ClientProfile {
    name: "Element X on iOS",
    redirect: RedirectUri::UnderClientUri("/oauth/ios"),
    ..ON_ANDROID
};

const CLIENT_PROFILES: &[&ClientProfile] = &[&ON_ANDROID, &ON_IOS];

/// Release 0.N knows the spec up to v1.N, and the two differ in nothing else that counts here.
pub const fn model<const RELEASE: u8>(id: &'static str) -> Model {
    Model {
        id,
        app: App::ElementX,
        is_for_bots: false,
        is_current: RELEASE == 19,
        needs_sliding_sync: true,
        parser: Parser::Oauth2,
        homeserver: find_homeserver,
        oauth_discovery: Some(|evidence, base_url| oauth_discovery(RELEASE, evidence, base_url)),
        legacy: Legacy {
            methods: &[LoginMethod::Password],
            flows,
            is_preferred: false,
            hides_password: |_| false,
            offers_legacy_methods: |_, stop| stop.is_some_and(Resource::is_auth_metadata),
            groups: &[ClientGroup::FollowingBaseUrl],
        },
        client_profiles: |_| CLIENT_PROFILES,
        missing_version: |evidence, document| missing_version(RELEASE, evidence, document),
    }
}

fn oauth_discovery(
    release: u8,
    evidence: &Evidence,
    base_url: &Url,
) -> Result<Resource, DiscoveryEnd> {
    let resource = metadata_path(release, &versions(evidence, base_url)?);
    let metadata: Metadata = request(evidence, resource, &http::on_homeserver(base_url, resource))?;
    metadata.validate(resource, base_url.scheme() == "http")?;
    let endpoint = metadata
        .registration_endpoint
        .ok_or_else(|| stop(resource, Content, "has no registration_endpoint"))?;
    for client_profile in CLIENT_PROFILES {
        let Some((_, response)) = http::accepted_registration(evidence, &endpoint, client_profile)?
        else {
            break;
        };
        let refused = |reason| Err(stop(Registration, Content, reason));
        let content_type = response.headers_named("content-type").next();
        if content_type.is_some_and(|content_type| {
            !content_type.to_lowercase().starts_with("application/json")
        }) {
            return refused("has a content type that it refuses");
        }
        if serde_json::from_slice::<Registered>(&response.body).is_err() {
            return refused("has an answer that it cannot read");
        }
    }
    Ok(resource)
}

/// If the server lists only spec releases that ruma does not know yet, ruma uses the unstable path.
fn missing_version(release: u8, evidence: &Evidence, document: &Value) -> Option<String> {
    let path = metadata_path(release, &VersionsDocument::deserialize(document).ok()?);
    let misses_metadata =
        evidence.lists_v1_15() && evidence.is_absent(path) && !evidence.is_absent(AuthMetadata);
    if misses_metadata { Some(format!("one of v1.15 to v1.{release}")) } else { None }
}

/// `discover_homeserver_from_server_name_or_url`: even for a URL, the well-known comes first.
fn find_homeserver(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let typed_url = &evidence.users_target().url;
    let as_url = || versions(evidence, typed_url).map(|_| typed_url.clone());
    if typed_url.path() != "/" {
        return as_url();
    }
    match request::<WellKnownDocument>(evidence, WellKnown, &http::well_known_as_typed(evidence))
        .and_then(WellKnownDocument::base_url)
    {
        Ok(base_url) => http::web_url(WellKnown, "base_url", &base_url),
        Err(end) => http::or_try_target(evidence, Err(end), as_url),
    }
}

fn flows<'a>(evidence: &'a Evidence, base_url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    versions(evidence, base_url)?;
    let url = http::on_homeserver(base_url, LegacyLogin);
    let response = http::get_if(evidence, LegacyLogin, &url, |status| status < 400)?;
    let offered = http::json(LegacyLogin, response, |_| false)?;
    // One flow that ruma cannot read makes it reject the whole list.
    for flow in sso_flows(offered) {
        http::typed::<SsoFlow>(LegacyLogin, flow)?;
    }
    Ok(offered)
}

fn versions(evidence: &Evidence, base_url: &Url) -> Result<VersionsDocument, DiscoveryEnd> {
    request(evidence, Versions, &http::on_homeserver(base_url, Versions))
}

/// ruma picks the stable path for the releases that it knows to have it.
fn metadata_path(release: u8, versions: &VersionsDocument) -> Resource {
    let has_stable = (15..=release).any(|minor| versions.versions.contains(&format!("v1.{minor}")));
    if has_stable { AuthMetadata } else { AuthMetadataUnstable }
}

fn request<T: DeserializeOwned>(
    evidence: &Evidence,
    resource: Resource,
    url: &Url,
) -> Result<T, DiscoveryEnd> {
    let response = http::get_if(evidence, resource, url, |status| status < 400)?;
    parse(resource, &response.body)
}

/// Parses the raw bytes and not the JSON value, because serde also rejects a repeated member.
fn parse<T: DeserializeOwned>(resource: Resource, body: &[u8]) -> Result<T, DiscoveryEnd> {
    serde_json::from_slice(body).map_err(|error| {
        if error.is_data() {
            http::rejected(resource, &error)
        } else {
            stop(resource, Syntax, "is not JSON that the app can read")
        }
    })
}

#[derive(Deserialize)]
struct Registered {
    #[serde(rename = "client_id")]
    _id: String,
    #[serde(rename = "client_id_issued_at")]
    _issued_at: Option<u64>,
}

#[derive(Deserialize)]
struct SsoFlow {
    #[serde(rename = "identity_providers", default)]
    _providers: Vec<IdentityProvider>,
}

#[derive(Deserialize)]
struct IdentityProvider {
    #[serde(rename = "id")]
    _id: String,
    #[serde(rename = "name")]
    _name: String,
    #[serde(rename = "icon")]
    _icon: Option<String>,
}

#[derive(Deserialize)]
struct Server {
    base_url: String,
}

#[derive(Deserialize)]
struct TileServer {
    #[serde(rename = "map_style_url")]
    _url: String,
}

#[derive(Deserialize)]
struct WellKnownDocument {
    #[serde(rename = "m.homeserver")]
    homeserver: Server,
    #[serde(rename = "m.identity_server")]
    _identity_server: Option<Server>,
    #[serde(rename = "org.matrix.msc3488.tile_server", alias = "m.tile_server")]
    _tile_server: Option<TileServer>,
    #[serde(rename = "org.matrix.msc4143.rtc_foci", alias = "m.rtc_foci", default)]
    foci: Vec<Map<String, Value>>,
}

impl WellKnownDocument {
    fn base_url(self) -> Result<String, DiscoveryEnd> {
        let has =
            |focus: &Map<String, Value>, member| focus.get(member).is_some_and(Value::is_string);
        let is_valid = |focus| {
            has(focus, "type") && (focus["type"] != "livekit" || has(focus, "livekit_service_url"))
        };
        if !self.foci.iter().all(is_valid) {
            return Err(stop(WellKnown, Content, "has a malformed entry in rtc_foci"));
        }
        Ok(self.homeserver.base_url)
    }
}

#[derive(Deserialize)]
struct VersionsDocument {
    versions: Vec<String>,
    #[serde(rename = "unstable_features", default)]
    _features: BTreeMap<String, bool>,
}

#[derive(Deserialize)]
struct Metadata {
    issuer: Url,
    authorization_endpoint: Url,
    token_endpoint: Url,
    revocation_endpoint: Url,
    registration_endpoint: Option<Url>,
    device_authorization_endpoint: Option<Url>,
    account_management_uri: Option<Url>,
    response_types_supported: Vec<String>,
    response_modes_supported: Option<Vec<String>>,
    grant_types_supported: Vec<String>,
    code_challenge_methods_supported: Vec<String>,
    #[serde(rename = "account_management_actions_supported", default)]
    _actions: Vec<String>,
    #[serde(rename = "prompt_values_supported", default)]
    _prompts: Vec<String>,
}

impl Metadata {
    fn validate(&self, resource: Resource, allows_http: bool) -> Result<(), DiscoveryEnd> {
        let (modes, grants) =
            (self.response_modes_supported.as_ref(), Some(&self.grant_types_supported));
        let needed = [
            (Some(&self.response_types_supported), "code"),
            (modes, "query"),
            (modes, "fragment"),
            (grants, "authorization_code"),
            (grants, "refresh_token"),
            (Some(&self.code_challenge_methods_supported), "S256"),
        ];
        if let Some((_, value)) = needed.iter().find(|(listed, value)| {
            listed.is_some_and(|listed| !listed.iter().any(|item| item == value))
        }) {
            return Err(stop(resource, Content, format!("lacks {value}")));
        }
        if self.issuer.query().is_some() || self.issuer.fragment().is_some() {
            return Err(stop(resource, Content, "has an issuer with a query or fragment"));
        }
        let required = [
            &self.issuer,
            &self.authorization_endpoint,
            &self.token_endpoint,
            &self.revocation_endpoint,
        ];
        let optional = [
            &self.registration_endpoint,
            &self.device_authorization_endpoint,
            &self.account_management_uri,
        ];
        if !allows_http
            && required
                .into_iter()
                .chain(optional.into_iter().flatten())
                .any(|url| url.scheme() != "https")
        {
            return Err(stop(resource, Content, "has a URL that is not https"));
        }
        Ok(())
    }
}
