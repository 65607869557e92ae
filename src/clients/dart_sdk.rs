//! matrix-dart-sdk, called as FluffyChat calls it.
//!
//! Read from 10.0.0, under `lib/`: `checkHomeserver` in `src/client.dart`,
//! `matrix_api_lite/generated/{api,model}.dart`, and
//! `msc_extensions/msc_2966_oidc_dynamic_client_registration/`.

#![expect(dead_code, reason = "most members are declared only to have their types checked")]

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use super::{Halt, http, stop};
use crate::evidence::{ClientKind, Evidence, Flaw, Response};
use crate::resources::Resource::{self, *};

pub fn walk(evidence: &Evidence) -> Result<Option<&'static str>, Halt> {
    let reach = |base_url: Url| {
        request::<VersionsDocument>(evidence, Versions, &base_url).map(|_| base_url)
    };
    let base_url = match discover(evidence) {
        Ok(base_url) => reach(base_url),
        Err(halt) => http::or_target(evidence, Err(halt), || reach(evidence.target.url.clone())),
    }?;
    check_legacy_flows(evidence, &base_url)?;
    let metadata: Metadata = request(evidence, AuthMetadata, &base_url)?;
    let endpoint =
        http::web_url(AuthMetadata, "registration_endpoint", &metadata.registration_endpoint)?;
    if let Some(answer) = http::registered(evidence, &endpoint, ClientKind::NativeScheme)?
        && !answer.string("client_uri").is_some_and(|uri| uri.starts_with("https:"))
    {
        return Err(stop(Registration, &["accepts-native"], "does not repeat client_uri"));
    }
    http::web_url(AuthMetadata, "authorization_endpoint", &metadata.authorization_endpoint)?;
    Ok(None)
}

/// `getWellknown`: always https, never a port, and blind to the status.
fn discover(evidence: &Evidence) -> Result<Url, Halt> {
    let host = evidence.target.url.host_str().unwrap_or_default();
    let url =
        http::web_url(WellKnown, "host", &format!("https://{host}/.well-known/matrix/client"))?;
    // A test set-up's other ports may belong to anything, so the run does not try them.
    let (_, response) = http::get(evidence, WellKnown, &url).map_err(|halt| match halt {
        Halt::Wants(_) if evidence.target.is_test_setup() => {
            stop(WellKnown, &[], "is not served over https")
        }
        other => other,
    })?;
    let read = parse::<WellKnownDocument>(WellKnown, response);
    let well_known = read.map_err(|halt| {
        if response.is_success() { halt } else { http::wrong_status(WellKnown, response) }
    })?;
    http::web_url(WellKnown, "base_url", &well_known.homeserver.base_url)
}

/// Anything from `/login` but usable flows or a Matrix error ends `checkHomeserver`.
fn check_legacy_flows(evidence: &Evidence, base_url: &Url) -> Result<(), Halt> {
    let (_, response) = http::get(evidence, LegacyLogin, &url_of(base_url, LegacyLogin))?;
    if response.status != 200 {
        return response
            .string("errcode")
            .map(drop)
            .ok_or_else(|| http::wrong_status(LegacyLogin, response));
    }
    let flows = parse::<FlowsDocument>(LegacyLogin, response)?.flows.unwrap_or_default();
    if !flows.is_empty()
        && !flows
            .iter()
            .any(|flow| matches!(flow.r#type.as_str(), "m.login.password" | "m.login.sso"))
    {
        return Err(stop(LegacyLogin, &["oauth-aware"], "offers neither password nor SSO"));
    }
    Ok(())
}

/// Paths are resolved against the base URL less its final slash, which drops a last segment.
fn url_of(base_url: &Url, resource: Resource) -> Url {
    let mut base = base_url.clone();
    base.set_path(base_url.path().trim_end_matches('/'));
    base.join(&resource.homeserver_path().unwrap_or("/")[1..]).unwrap_or(base)
}

fn request<T: DeserializeOwned>(
    evidence: &Evidence,
    at: Resource,
    base_url: &Url,
) -> Result<T, Halt> {
    parse(at, http::get_if(evidence, at, &url_of(base_url, at), |status| status == 200)?)
}

/// Dart's UTF-8 decoder drops a byte-order mark.
fn parse<T: DeserializeOwned>(at: Resource, response: &Response) -> Result<T, Halt> {
    http::typed(at, http::json(at, response, |flaw| *flaw == Flaw::ByteOrderMark)?)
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
