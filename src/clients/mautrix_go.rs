//! mautrix-go, called as gomuks calls it.
//!
//! Read from 0.30.0: `DiscoverClientAPIWithClient` in `client.go`, `oauth.go`, and `ServerMetadata`
//! in `oauth/`. Go's JSON decoder checks types only, and takes null for any of them.

use serde_json::Value;
use url::Url;

use super::http::{self, CONTENT_RULES};
use super::{Halt, stop};
use crate::evidence::{ClientKind, Evidence, Flaw, Response};
use crate::resources::Resource::{self, *};

const WELL_KNOWN_BYTES: usize = 64 << 10;
const STRINGS: [&str; 5] = [
    "issuer",
    "token_endpoint",
    "revocation_endpoint",
    "device_authorization_endpoint",
    "account_management_uri",
];
const LISTS: [&str; 6] = [
    "response_types_supported",
    "response_modes_supported",
    "grant_types_supported",
    "code_challenge_methods_supported",
    "prompt_values_supported",
    "account_management_actions_supported",
];

pub fn walk(evidence: &Evidence) -> Result<Option<&'static str>, Halt> {
    let url = http::on_homeserver(&find_homeserver(evidence)?, AuthMetadata);
    let metadata =
        json(AuthMetadata, http::get_if(evidence, AuthMetadata, &url, |status| status < 300)?)?;
    let is_list = |value: &Value| {
        value.is_null() || value.as_array().is_some_and(|items| items.iter().all(is_string))
    };
    let mistyped = STRINGS.iter().find(|member| !is_string(&metadata[member]));
    if let Some(member) =
        mistyped.or_else(|| LISTS.iter().find(|member| !is_list(&metadata[member])))
    {
        return Err(stop(AuthMetadata, CONTENT_RULES, format!("has the wrong type in {member}")));
    }
    let endpoint = |member: &str| {
        http::web_url(AuthMetadata, member, metadata[member].as_str().unwrap_or_default())
    };
    let registration = endpoint("registration_endpoint")?;
    // The library registers whatever kind of client its app asks for.
    match [ClientKind::Web, ClientKind::NativeLoopback]
        .map(|kind| http::registered(evidence, &registration, kind))
    {
        [Ok(_), Ok(_)] => endpoint("authorization_endpoint").map(|_| None),
        [Err(halt), Err(_)] => Err(halt),
        _ => Err(Halt::Unknown("it depends on whether the app registers as web or native".into())),
    }
}

fn find_homeserver(evidence: &Evidence) -> Result<Url, Halt> {
    if !evidence.target.is_server_name {
        return Ok(evidence.target.url.clone());
    }
    discover(evidence).map_err(|halt| match halt {
        Halt::Stops(_) if evidence.target_is_homeserver() => Halt::Unknown(
            "it finds no homeserver from the name; the app must be given the URL".into(),
        ),
        other => other,
    })
}

fn discover(evidence: &Evidence) -> Result<Url, Halt> {
    let response =
        http::get_if(evidence, WellKnown, &http::well_known_as_typed(evidence), |status| {
            status != 404
        })?;
    if response.body.len() >= WELL_KNOWN_BYTES && !response.is_html() {
        return Err(stop(WellKnown, &[], "is larger than the 64 KiB that it reads"));
    }
    let read = json(WellKnown, response).and_then(|well_known| {
        let identity = &well_known["m.identity_server"];
        if !(identity.is_null() || identity.is_object() && is_string(&identity["base_url"])) {
            return Err(stop(WellKnown, CONTENT_RULES, "has the wrong type in m.identity_server"));
        }
        http::web_url(
            WellKnown,
            "base_url",
            well_known["m.homeserver"]["base_url"].as_str().unwrap_or_default(),
        )
    });
    read.map_err(
        |halt| if response.is_success() { halt } else { http::wrong_status(WellKnown, response) },
    )
}

fn json(at: Resource, response: &Response) -> Result<&Value, Halt> {
    http::json(at, response, |flaw| matches!(flaw, Flaw::NotUtf8(_)))
}

fn is_string(value: &Value) -> bool {
    value.is_null() || value.is_string()
}
