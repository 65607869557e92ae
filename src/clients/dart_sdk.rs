//! matrix-dart-sdk, called as FluffyChat calls it. Nothing is sent: this model replays the recorded
//! responses to find where the library would stop.
//!
//! Read from 10.0.0, under `lib/`: `checkHomeserver` in `src/client.dart`,
//! `matrix_api_lite/generated/{api,model}.dart`, and
//! `msc_extensions/msc_296{4,6}_*/`; and from the app's `lib/utils/sign_in_flows/`.
//!
//! FluffyChat 2.9.1 has OAuth and refresh tokens off by default. Its OAuth verdict is for an app in
//! which `enableMatrixNativeOIDC` is on.

#![expect(dead_code, reason = "most members are declared only to have their types checked")]

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use super::http;
use super::model::{Legacy, Model};
use crate::evidence::{
    AuthorizationParams, ClientProfile, DeviceGrant, Evidence, Flaw, LoginMethod, RedirectUri,
    Response, Scopes, sso_flows,
};
use crate::judging::Aspect::*;
use crate::judging::Parser;
use crate::resources::App;
use crate::resources::Resource::{self, *};

/// `calcRedirectUrl` and `oidcLoginFlow` in the app.
const ON_PHONES: ClientProfile = ClientProfile {
    is_native: true,
    name: "FluffyChat on phones",
    app: Some("FluffyChat"),
    redirect: RedirectUri::Scheme(":/callback"),
    device_grant: DeviceGrant::Never,
    links: &["logo_uri", "tos_uri", "policy_uri"],
    start: Some(AuthorizationParams::new(Scopes::OpenidAndUnstable, "query")),
    ..ClientProfile::WEB
};

const ON_DESKTOPS: ClientProfile = ClientProfile {
    name: "FluffyChat on Linux and Windows",
    redirect: RedirectUri::Fixed("http://localhost:3001/login"),
    refusal_reason: Some(
        "Its loopback redirect URI has a port, which the Matrix spec forbids and MAS allows.",
    ),
    ..ON_PHONES
};

const CLIENT_PROFILES: &[&ClientProfile] = &[&ON_PHONES, &ON_DESKTOPS];

pub const MODEL: Model = Model {
    id: "dart-sdk-10",
    app: App::FluffyChat,
    is_for_bots: false,
    is_current: true,
    needs_sliding_sync: false,
    parser: Parser::Dart,
    homeserver: find_homeserver,
    oauth_discovery: Some(oauth_discovery),
    legacy: Legacy {
        methods: &LoginMethod::LEGACY,
        flows,
        is_preferred: true,
        hides_password: |offered| LoginMethod::Sso.is_in(offered),
        // The app requests the metadata even with OAuth off, and only a Matrix error lets it go on without.
        offers_legacy_methods: |evidence, _| {
            evidence.response(AuthMetadata).is_some_and(|response| {
                response.errcode().is_some()
                    || response.status == 200 && parse::<Metadata>(AuthMetadata, response).is_ok()
            })
        },
        groups: &[],
    },
    client_profiles: |_| CLIENT_PROFILES,
    missing_version: |_, _| None,
};

fn find_homeserver(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let check_versions = |base_url: Url| {
        request::<VersionsDocument>(evidence, Versions, &base_url).map(|_| base_url)
    };
    match discover(evidence) {
        Ok(base_url) => check_versions(base_url),
        Err(end) => {
            http::or_try_target(evidence, Err(end), || check_versions(evidence.users_target().url))
        }
    }
}

fn oauth_discovery(evidence: &Evidence, base_url: &Url) -> Result<Resource, DiscoveryEnd> {
    check_legacy_flows(evidence, base_url)?;
    let metadata: Metadata = request(evidence, AuthMetadata, base_url)?;
    let endpoint =
        http::web_url(AuthMetadata, "registration_endpoint", &metadata.registration_endpoint)?;
    for client_profile in CLIENT_PROFILES {
        let Some((exchange, response)) =
            http::accepted_registration(evidence, &endpoint, client_profile)?
        else {
            break;
        };
        if exchange.hops.len() > 1 {
            return Err(DiscoveryEnd::Unknown(
                "it may not follow the redirect of its registration".into(),
            ));
        }
        if !response.string("client_uri").is_some_and(|uri| uri.starts_with("https:")) {
            return Err(stop(Registration, Content, "does not repeat client_uri"));
        }
    }
    http::web_url(AuthMetadata, "authorization_endpoint", &metadata.authorization_endpoint)
        .and(Ok(AuthMetadata))
}

/// `getWellknown`, which always uses https, drops the port, and ignores the status.
fn discover(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let host = evidence.target.url.host_str().unwrap_or_default();
    let url =
        http::web_url(WellKnown, "host", &format!("https://{host}/.well-known/matrix/client"))?;
    // A test set-up's other ports may belong to anything, so the run does not try them.
    let (_, response) = http::get(evidence, WellKnown, &url).map_err(|end| match end {
        DiscoveryEnd::NeedsUrl(_) if evidence.target.is_test_setup() => {
            stop(WellKnown, None, "is not served over https")
        }
        other => other,
    })?;
    let read = parse::<WellKnownDocument>(WellKnown, response);
    let well_known = read.map_err(|end| {
        if response.is_success() { end } else { http::wrong_status(WellKnown, response) }
    })?;
    http::web_url(WellKnown, "base_url", &well_known.homeserver.base_url)
}

/// Anything from `/login` but usable flows or a Matrix error ends `checkHomeserver`.
fn check_legacy_flows(evidence: &Evidence, base_url: &Url) -> Result<(), DiscoveryEnd> {
    let (_, response) = http::get(evidence, LegacyLogin, &url_of(base_url, LegacyLogin))?;
    if response.status != 200 {
        return match response.errcode() {
            Some(_) => Ok(()),
            None => Err(http::wrong_status(LegacyLogin, response)),
        };
    }
    let flows = parse::<FlowsDocument>(LegacyLogin, response)?.flows.unwrap_or_default();
    if !flows.is_empty()
        && !flows
            .iter()
            .any(|flow| matches!(flow.r#type.as_str(), "m.login.password" | "m.login.sso"))
    {
        return Err(stop(LegacyLogin, Content, "offers neither password nor SSO"));
    }
    Ok(())
}

fn flows<'a>(evidence: &'a Evidence, base_url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    check_legacy_flows(evidence, base_url)?;
    let offered = http::optional_flows(evidence, &url_of(base_url, LegacyLogin))?;
    // The app prefers SSO to a password, and reads the providers before it starts SSO.
    if let Some(flow) = sso_flows(offered).next() {
        http::typed::<SsoFlow>(LegacyLogin, flow)?;
    }
    Ok(offered)
}

/// The library strips the base URL's final slash before it resolves a path, so the base URL loses
/// its last segment.
fn url_of(base_url: &Url, resource: Resource) -> Url {
    let mut base = base_url.clone();
    base.set_path(base_url.path().trim_end_matches('/'));
    base.join(&resource.homeserver_path().unwrap_or("/")[1..]).unwrap_or(base)
}

fn request<T: DeserializeOwned>(
    evidence: &Evidence,
    resource: Resource,
    base_url: &Url,
) -> Result<T, DiscoveryEnd> {
    parse(
        resource,
        http::get_if(evidence, resource, &url_of(base_url, resource), |status| status == 200)?,
    )
}

/// Dart's UTF-8 decoder drops a byte-order mark.
fn parse<T: DeserializeOwned>(resource: Resource, response: &Response) -> Result<T, DiscoveryEnd> {
    http::typed(resource, http::json(resource, response, |flaw| *flaw == Flaw::ByteOrderMark)?)
}

#[derive(Deserialize)]
struct Server {
    base_url: String,
}

#[derive(Deserialize)]
struct WellKnownDocument {
    #[serde(rename = "m.homeserver")]
    homeserver: Server,
    #[serde(rename = "m.identity_server")]
    identity_server: Option<Server>,
}

#[derive(Deserialize)]
struct VersionsDocument {
    versions: Vec<String>,
    unstable_features: Option<BTreeMap<String, bool>>,
}

#[derive(Deserialize)]
struct Flow {
    r#type: String,
    get_login_token: Option<bool>,
}

#[derive(Deserialize)]
struct SsoFlow {
    identity_providers: Option<Vec<IdentityProvider>>,
}

#[derive(Deserialize)]
struct IdentityProvider {
    id: String,
    name: String,
    icon: Option<String>,
}

#[derive(Deserialize)]
struct FlowsDocument {
    flows: Option<Vec<Flow>>,
}

#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    registration_endpoint: String,
    revocation_endpoint: String,
    response_types_supported: Vec<String>,
    response_modes_supported: Vec<String>,
    grant_types_supported: Vec<String>,
    code_challenge_methods_supported: Vec<String>,
    device_authorization_endpoint: Option<String>,
    account_management_uri: Option<String>,
    account_management_actions_supported: Option<Vec<String>>,
    prompt_values_supported: Option<Vec<String>>,
}
