//! The issuer's endpoints and pages.

use super::entry::*;
use super::{issuer, made_up};
use crate::advice::spec;

const ENDPOINT: Entry = Entry {
    stage: Stage::OauthServer,
    answer: ExpectedResponse::OauthError,
    absence: issuer::ADVERTISED_BUT_ABSENT,
    ..Entry::DOCUMENT
};

const PAGE: Entry =
    Entry { ask: RequestShape::Navigate, answer: ExpectedResponse::Page, ..ENDPOINT };

pub static REGISTRATION: Entry = Entry {
    name: "registration",
    title: "the client registration endpoint",
    needed_by: NeededBy::EveryLogin,
    spec: spec::REGISTRATION_ERROR,
    place: UrlSource::Advertised(
        "registration_endpoint",
        Unlisted::InvalidInMatrix("apps cannot register as OAuth clients without it"),
    ),
    ask: RequestShape::Json("matrix-auth-check: not JSON"),
    preflight: Some(Preflight::WITH_JSON),
    ..ENDPOINT
};

pub static AUTHORIZATION: Entry = Entry {
    name: "authorization",
    title: "the authorization endpoint",
    needed_by: NeededBy::EveryLogin,
    spec: spec::AUTHORIZATION,
    place: UrlSource::Advertised("authorization_endpoint", Unlisted::Invalid),
    is_compared: true,
    second_request: Some(SecondRequest {
        label: "authorization for an unknown client",
        path: None,
        feature: None,
        ask: RequestShape::Authorize,
        lead: "A well-formed authorization request, for a client that does not exist,",
    }),
    ..PAGE
};

pub static TOKEN: Entry = Entry {
    name: "token",
    title: "the token endpoint",
    needed_by: NeededBy::EveryLogin,
    spec: spec::TOKEN_ERROR,
    place: UrlSource::Advertised("token_endpoint", Unlisted::Invalid),
    // Well-formed, since MAS answers an empty form with 500.
    ask: RequestShape::Form(&[
        ("grant_type", "refresh_token"),
        ("refresh_token", made_up::TOKEN),
        ("client_id", made_up::CLIENT),
    ]),
    ..ENDPOINT
};

pub static REVOCATION: Entry = Entry {
    name: "revocation",
    title: "the revocation endpoint",
    spec: spec::REVOCATION,
    place: UrlSource::Advertised(
        "revocation_endpoint",
        Unlisted::InvalidInMatrix("matrix-js-sdk rejects metadata without it"),
    ),
    ask: RequestShape::Form(&[("token", made_up::TOKEN), ("client_id", made_up::CLIENT)]),
    answer: ExpectedResponse::OauthErrorOrOk,
    ..ENDPOINT
};

pub static DEVICE_AUTHORIZATION: Entry = Entry {
    name: "device-authorization",
    title: "the device authorization endpoint",
    needed_by: NeededBy::DeviceGrant,
    spec: spec::DEVICE_GRANT,
    place: UrlSource::Advertised("device_authorization_endpoint", Unlisted::Optional),
    ask: RequestShape::Form(&[("client_id", made_up::CLIENT), ("scope", made_up::STABLE_SCOPES)]),
    ..ENDPOINT
};

pub static ACCOUNT_MANAGEMENT: Entry = Entry {
    name: "account-management",
    title: "the account page",
    spec: spec::ACCOUNT,
    place: UrlSource::Advertised("account_management_uri", Unlisted::Optional),
    ..PAGE
};
