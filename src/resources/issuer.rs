//! The issuer's own documents.

use super::entry::*;
use super::schemas;
use crate::advice::{Advice, Topic, spec};

pub(super) const ADVERTISED_BUT_ABSENT: Absence = Absence::always(
    IfAbsent::Fail,
    Advice::new(
        "The OAuth metadata advertises this URL.",
        "Route every advertised path to {issuer}, not only its discovery documents or /_matrix.",
    )
    .settings(Topic::Route),
);

pub static OPENID_CONFIGURATION: Entry = Entry {
    name: "openid-configuration",
    title: "the OpenID configuration",
    stage: Stage::OauthServer,
    spec: spec::OIDC_DOCUMENT,
    place: UrlSource::AfterIssuer("/.well-known/openid-configuration"),
    schema: Some(&schemas::OPENID_CONFIGURATION),
    absence: Absence {
        under_matrix: IfAbsent::Warn,
        under_draft: IfAbsent::Fail,
        stand_in: None,
        by_homeserver: None,
        advice: Advice::new(
            "matrix-js-sdk up to 41 cannot log in without this document.",
            "Route this path to {issuer}, or correct the issuer URL.",
        )
        .settings(Topic::Route),
    },
    ..Entry::DOCUMENT
};

pub static OAUTH_AUTHORIZATION_SERVER: Entry = Entry {
    name: "oauth-authorization-server",
    title: "the OAuth server's metadata",
    stage: Stage::OauthServer,
    spec: spec::METADATA_DOCUMENT,
    place: UrlSource::BeforeIssuer("/.well-known/oauth-authorization-server"),
    schema: Some(&schemas::OAUTH_AUTHORIZATION_SERVER),
    ..Entry::DOCUMENT
};

pub static JWKS: Entry = Entry {
    name: "jwks",
    title: "the key set",
    stage: Stage::OauthServer,
    spec: spec::KEY_SET,
    place: UrlSource::Advertised(
        "jwks_uri",
        Unlisted::InvalidInOpenid("matrix-js-sdk up to 38 needs the signing keys"),
    ),
    schema: Some(&schemas::JWKS),
    extra_media_type: Some("application/jwk-set+json"),
    absence: ADVERTISED_BUT_ABSENT,
    ..Entry::DOCUMENT
};
