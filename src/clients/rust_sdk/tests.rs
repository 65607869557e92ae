//! The model's parsing against ruma's, which is what matrix-rust-sdk parses with.

use std::borrow::Cow;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use ruma_client_api::discovery::get_authorization_server_metadata::v1 as ruma_metadata;
use ruma_client_api::discovery::{discover_homeserver, get_supported_versions};
use ruma_common::api::auth_scheme::SendAccessToken;
use ruma_common::api::{IncomingResponse, OutgoingRequest};
use serde_json::{Value, json};

use super::*;
use crate::mock::Case;
use crate::tests::seeded;

fn parse_with_ruma<T: IncomingResponse>(body: &str) -> Option<T> {
    T::try_from_http_response(::http::Response::new(body.as_bytes())).ok()
}

fn healthy_document(name: &str) -> Value {
    static CASE: std::sync::LazyLock<Case> =
        std::sync::LazyLock::new(|| Case::load("healthy-with-everything").unwrap());
    CASE.documents[name].clone()
}

/// The document with up to two of the named members removed, replaced or repeated.
fn variants(name: &'static str, members: &'static [&'static str]) -> impl Strategy<Value = String> {
    let values = json!([
        null, true, 1, "", "text", "/relative", "http://a.example/", "https://a.example/?q", "https://a.example/#f",
        "https://a.example", [], [1], ["code"], ["query"], ["fragment", "query", "x"], ["refresh_token"], ["authorization_code"],
        ["S256"], {}, {"base_url": 1}, {"base_url": "x"}, {"a": true}, {"map_style_url": "x"}, [{}], [{"type": 1}],
        [{"type": "x"}], [{"type": "livekit"}], [{"type": "livekit", "livekit_service_url": "x"}]
    ]);
    let change = (
        select(members),
        prop::option::weighted(0.85, select(values.as_array().unwrap().clone())),
        prop::bool::weighted(0.1),
    );
    prop::collection::vec(change, 0..3).prop_map(move |changes| {
        let (mut document, mut repeated) =
            (healthy_document(name).as_object().unwrap().clone(), String::new());
        for (member, value, is_repeat) in changes {
            match value {
                Some(value) if is_repeat => repeated += &format!("\"{member}\":{value},"),
                Some(value) => _ = document.insert(member.into(), value),
                None => _ = document.remove(member),
            }
        }
        format!("{{{repeated}\"x\":0,{}", &Value::from(document).to_string()[1..])
            .replace(",}", "}")
    })
}

#[rustfmt::skip]
const METADATA_MEMBERS: &[&str] = &[
    "issuer", "authorization_endpoint", "token_endpoint", "revocation_endpoint", "registration_endpoint", "jwks_uri",
    "device_authorization_endpoint", "account_management_uri", "response_types_supported", "response_modes_supported",
    "grant_types_supported", "code_challenge_methods_supported", "prompt_values_supported", "account_management_actions_supported",
];
#[rustfmt::skip]
const WELL_KNOWN_MEMBERS: &[&str] = &[
    "m.homeserver", "m.identity_server", "m.tile_server", "org.matrix.msc3488.tile_server", "m.rtc_foci",
    "org.matrix.msc4143.rtc_foci", "m.authentication",
];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn metadata_is_accepted_exactly_when_ruma_accepts_it(body in variants("metadata", METADATA_MEMBERS), allows_http: bool) {
        let real = parse_with_ruma::<ruma_metadata::Response>(&body).and_then(|response| response.metadata.deserialize().ok());
        let real = real.is_some_and(|real| if allows_http { real.insecure_validate_urls() } else { real.validate_urls() }.is_ok());
        let model = parse::<Metadata>(AuthMetadata, body.as_bytes()).and_then(|model| model.validate(AuthMetadata, allows_http));
        prop_assert_eq!(model.is_ok(), real);
    }

    #[test]
    fn a_well_known_is_accepted_exactly_when_ruma_accepts_it(body in variants("well-known", WELL_KNOWN_MEMBERS)) {
        let model = parse::<WellKnownDocument>(WellKnown, body.as_bytes()).and_then(WellKnownDocument::base_url);
        prop_assert_eq!(model.ok(), parse_with_ruma::<discover_homeserver::Response>(&body).map(|real| real.homeserver.base_url));
    }

    #[test]
    fn versions_are_accepted_exactly_when_ruma_accepts_them(body in variants("versions", &["versions", "unstable_features"])) {
        let model = parse::<VersionsDocument>(Versions, body.as_bytes());
        prop_assert_eq!(model.is_ok(), parse_with_ruma::<get_supported_versions::Response>(&body).is_some());
    }

    #[test]
    fn the_metadata_path_is_the_one_that_ruma_picks(
        listed in subsequence(&["r0.6.1", "v1.1", "v1.14", "v1.15", "v1.18", "v1.19", "v2.0"], 0..3),
    ) {
        let body = json!({ "versions": listed }).to_string();
        let supported = parse_with_ruma::<get_supported_versions::Response>(&body).unwrap().as_supported_versions();
        let request = ruma_metadata::Request::new().try_into_http_request::<Vec<u8>>("https://a.example", SendAccessToken::None, Cow::Owned(supported));
        let model = metadata_path(18, &parse(Versions, body.as_bytes()).unwrap()).homeserver_path();
        prop_assert_eq!(model.map(String::from), request.ok().map(|request| request.uri().path().to_owned()));
    }
}
