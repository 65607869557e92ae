//! mautrix-go, called as gomuks calls it.
//!
//! Read from 0.30.0: `DiscoverClientAPIWithClient` in `client.go`, `oauth.go`, and `ServerMetadata`
//! in `oauth/`; and from the app's `LoginScreen.tsx` and `pkg/hicli/`.
//! Go's JSON decoder checks types only, and takes null for any of them.

use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use super::http;
use super::model::{Legacy, Model};
use crate::evidence::{
    AuthorizationParams, ClientProfile, DeviceGrant, Evidence, Flaw, LoginMethod, RedirectUri,
    Response, Scopes, holds, is_text,
};
use crate::judging::Aspect::*;
use crate::judging::{ClientGroup, Parser};
use crate::resources::App;
use crate::resources::Resource::{self, *};

const MAX_WELL_KNOWN_BYTES: usize = 64 << 10;
const STRING_MEMBERS: [&str; 5] = [
    "issuer",
    "token_endpoint",
    "revocation_endpoint",
    "device_authorization_endpoint",
    "account_management_uri",
];
const LIST_MEMBERS: [&str; 6] = [
    "response_types_supported",
    "response_modes_supported",
    "grant_types_supported",
    "code_challenge_methods_supported",
    "prompt_values_supported",
    "account_management_actions_supported",
];

/// The client that gomuks registers if the server has a device authorization endpoint.
const WITH_DEVICE_GRANT: ClientProfile = ClientProfile {
    is_native: true,
    name: "gomuks",
    redirect: RedirectUri::None,
    device_grant: DeviceGrant::Always,
    links: &["logo_uri"],
    ..ClientProfile::WEB
};

const WITH_REDIRECT: ClientProfile = ClientProfile {
    redirect: RedirectUri::Loopback("http://localhost/", "http://localhost:29325/"),
    start: Some(AuthorizationParams::new(Scopes::Stable, "fragment")),
    ..WITH_DEVICE_GRANT
};

pub const MODEL: Model = Model {
    id: "mautrix-go-0.30",
    app: App::Gomuks,
    is_for_bots: false,
    is_current: true,
    needs_sliding_sync: false,
    parser: Parser::Go,
    homeserver: find_homeserver,
    oauth_discovery: Some(oauth_discovery),
    legacy: Legacy {
        methods: &[LoginMethod::Password],
        flows,
        is_preferred: false,
        hides_password: |_| false,
        offers_legacy_methods: |_, _| true,
        groups: &[ClientGroup::FollowingBaseUrl],
    },
    client_profiles,
    missing_version,
};

fn client_profiles(evidence: &Evidence) -> &'static [&'static ClientProfile] {
    match evidence.metadata("device_authorization_endpoint") {
        Some((_, url)) if is_text(url) => &[&WITH_DEVICE_GRANT],
        _ => &[&WITH_REDIRECT],
    }
}

fn missing_version(_: &Evidence, document: &Value) -> Option<String> {
    if holds(&document["versions"], "v1.1") { None } else { Some("v1.1".into()) }
}

/// `GetLoginFlows` in the app, which requests `versions` and `/login` before it offers any login.
fn check_homeserver(evidence: &Evidence, base_url: &Url) -> Result<(), DiscoveryEnd> {
    let url = http::on_homeserver(base_url, Versions);
    let versions = json(Versions, http::get_if(evidence, Versions, &url, |status| status < 300)?)?;
    if let Some(needed) = missing_version(evidence, versions) {
        return Err(stop(Versions, Content, format!("lacks {needed}")));
    }
    let (_, flows) = http::get(evidence, LegacyLogin, &http::on_homeserver(base_url, LegacyLogin))?;
    match flows.errcode() {
        _ if flows.is_success() => json(LegacyLogin, flows).map(drop),
        Some("M_UNRECOGNIZED") => Ok(()),
        _ => Err(http::wrong_status(LegacyLogin, flows)),
    }
}

fn flows<'a>(evidence: &'a Evidence, base_url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    check_homeserver(evidence, base_url)?;
    let url = http::on_homeserver(base_url, LegacyLogin);
    json(LegacyLogin, http::get_if(evidence, LegacyLogin, &url, |status| status < 300)?)
}

fn oauth_discovery(evidence: &Evidence, base_url: &Url) -> Result<Resource, DiscoveryEnd> {
    check_homeserver(evidence, base_url)?;
    let url = http::on_homeserver(base_url, AuthMetadata);
    let metadata =
        json(AuthMetadata, http::get_if(evidence, AuthMetadata, &url, |status| status < 300)?)?;
    let is_list_or_null = |value: &Value| {
        value.is_null() || value.as_array().is_some_and(|items| items.iter().all(is_string_or_null))
    };
    let mistyped = STRING_MEMBERS.iter().find(|member| !is_string_or_null(&metadata[member]));
    if let Some(member) =
        mistyped.or_else(|| LIST_MEMBERS.iter().find(|member| !is_list_or_null(&metadata[member])))
    {
        return Err(stop(AuthMetadata, Content, format!("has the wrong type in {member}")));
    }
    let endpoint = |member: &str| {
        http::web_url(AuthMetadata, member, metadata[member].as_str().unwrap_or_default())
    };
    let client_profile = client_profiles(evidence)[0];
    http::accepted_registration(evidence, &endpoint("registration_endpoint")?, client_profile)?;
    let next = match client_profile.start {
        Some(_) => "authorization_endpoint",
        None => "device_authorization_endpoint",
    };
    endpoint(next).and(Ok(AuthMetadata))
}

fn find_homeserver(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    if !evidence.users_target().is_server_name {
        return Ok(evidence.users_target().url);
    }
    discover(evidence).map_err(|end| match end {
        DiscoveryEnd::Stops(_) if evidence.target_is_homeserver() => DiscoveryEnd::Unknown(
            "it finds no homeserver from the server name, so its users must type the homeserver's URL".into(),
        ),
        other => other,
    })
}

fn discover(evidence: &Evidence) -> Result<Url, DiscoveryEnd> {
    let response =
        http::get_if(evidence, WellKnown, &http::well_known_as_typed(evidence), |status| {
            status != 404
        })?;
    if response.body.len() >= MAX_WELL_KNOWN_BYTES && !response.is_html() {
        return Err(stop(WellKnown, None, "is larger than the 64 KiB that the app reads"));
    }
    let read = json(WellKnown, response).and_then(|well_known| {
        let identity = &well_known["m.identity_server"];
        if !(identity.is_null() || identity.is_object() && is_string_or_null(&identity["base_url"]))
        {
            return Err(stop(WellKnown, Content, "has the wrong type in m.identity_server"));
        }
        http::web_url(
            WellKnown,
            "base_url",
            well_known["m.homeserver"]["base_url"].as_str().unwrap_or_default(),
        )
    });
    read.map_err(
        |end| if response.is_success() { end } else { http::wrong_status(WellKnown, response) },
    )
}

fn json(resource: Resource, response: &Response) -> Result<&Value, DiscoveryEnd> {
    http::json(resource, response, |flaw| matches!(flaw, Flaw::NotUtf8(_)))
}

fn is_string_or_null(value: &Value) -> bool {
    value.is_null() || value.is_string()
}
