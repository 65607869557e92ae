//! What is served under the homeserver's base URL.

use super::entry::*;
use super::{Resource, schemas};
use crate::advice::{Advice, Topic, spec};

const API: Entry = Entry { preflight: Some(Preflight::WITH_TOKEN), ..Entry::DOCUMENT };

const ROUTE_ALL: &str = "Route all of /_matrix/client to the homeserver.";

pub static VERSIONS: Entry = Entry {
    name: "versions",
    title: "/versions",
    spec: spec::VERSIONS,
    place: UrlSource::Homeserver("/_matrix/client/versions"),
    schema: Some(&schemas::VERSIONS),
    absence: Absence::always(
        IfAbsent::Fail,
        Advice::new(
            "No homeserver responds at the well-known's base_url.",
            "Correct base_url in the well-known, or route /_matrix on that host to the homeserver.",
        )
        .settings(Topic::BaseUrl),
    ),
    ..API
};

pub static AUTH_METADATA: Entry = Entry {
    name: "auth-metadata",
    title: "/auth_metadata",
    spec: spec::AUTH_METADATA,
    place: UrlSource::Homeserver("/_matrix/client/v1/auth_metadata"),
    schema: Some(&schemas::AUTH_METADATA),
    absence: Absence {
        under_matrix: IfAbsent::Fail,
        advice: Advice::new(
            "Since Matrix 1.15, clients discover OAuth at this path.",
            "Upgrade the homeserver, or route this path to it.",
        )
        .settings(Topic::Upgrade),
        ..Absence::OPTIONAL
    },

    ..API
};

pub static AUTH_METADATA_UNSTABLE: Entry = Entry {
    name: "auth-metadata-unstable",
    title: "the unstable /auth_metadata",
    spec: spec::AUTH_METADATA,
    place: UrlSource::Homeserver("/_matrix/client/unstable/org.matrix.msc2965/auth_metadata"),
    schema: Some(&schemas::AUTH_METADATA),

    ..API
};

pub static AUTH_ISSUER: Entry = Entry {
    name: "auth-issuer",
    title: "/auth_issuer",
    spec: spec::AUTH_ISSUER,
    place: UrlSource::Homeserver("/_matrix/client/v1/auth_issuer"),
    schema: Some(&schemas::AUTH_ISSUER),
    ..API
};

pub static AUTH_ISSUER_UNSTABLE: Entry = Entry {
    name: "auth-issuer-unstable",
    title: "the unstable /auth_issuer",
    spec: spec::AUTH_ISSUER,
    place: UrlSource::Homeserver("/_matrix/client/unstable/org.matrix.msc2965/auth_issuer"),
    schema: Some(&schemas::AUTH_ISSUER),
    absence: Absence {
        under_matrix: IfAbsent::Skip,
        under_draft: IfAbsent::Fail,
        stand_in: Some((Substitute::Resource(Resource::AuthIssuer), IfAbsent::Warn)),
        advice: Advice::new(
            "Clients that follow the MSC2965 draft only request this unstable path.",
            "Serve {\"issuer\": \"<the issuer>\"} at this path. If the server has auth_metadata, \
             run this check with --profile matrix.",
        ),
        by_homeserver: None,
    },
    ..API
};

pub static LEGACY_LOGIN: Entry = Entry {
    name: "login",
    title: "/login",
    spec: spec::LEGACY_LOGIN,
    place: UrlSource::Homeserver("/_matrix/client/v3/login"),
    preflight: Some(Preflight::WITH_JSON),
    second_request: Some(SecondRequest {
        label: "login (r0)",
        path: Some("/_matrix/client/r0/login"),
        feature: None,
        ask: RequestShape::Get,
        lead: "v3/login is served, but r0/login, which older clients and bots use,",
    }),
    schema: Some(&schemas::LEGACY_LOGIN),
    absence: Absence {
        by_homeserver: Some((
            IfAbsent::Warn,
            Advice::new(
                "That response is normal for a server with only OAuth. It does not affect OAuth login, \
                 but clients and bots without OAuth cannot log in.",
                "To support older clients and bots, route /login, /logout and /refresh, for every \
                 API version, to {issuer}.",
            )
            .settings(Topic::LegacyRoutes),
        )),
        ..Absence::always(
            IfAbsent::Warn,
            Advice::new(
                "The response is not from a homeserver. It stops FluffyChat and gomuks, which \
                 request this path first, and every client without OAuth.",
                "Route /login, /logout and /refresh, for every API version, to {issuer}. If it \
                 does not serve them, route them to the homeserver: FluffyChat and gomuks accept \
                 the homeserver's own 404.",
            )
            .settings(Topic::LegacyRoutes),
        )
    },
    tolerance: Tolerance::Refusals,
    ..API
};

pub static LOGOUT: Entry = Entry {
    name: "logout",
    title: "/logout",
    spec: spec::LOGOUT,
    place: UrlSource::Homeserver("/_matrix/client/v3/logout"),
    offer: Precondition::WithLegacyLogin,
    ask: RequestShape::PostWithMadeUpToken,
    second_request: Some(SecondRequest {
        label: "refresh",
        path: Some("/_matrix/client/v3/refresh"),
        feature: None,
        ask: RequestShape::Json(r#"{"refresh_token":"matrix-auth-check-made-up"}"#),
        lead: "/refresh should refuse a made-up token with 401 M_UNKNOWN_TOKEN, but it",
    }),
    answer: ExpectedResponse::TokenRefused,
    absence: Absence::always(IfAbsent::Warn, LOGOUT_IS_ELSEWHERE),
    tolerance: Tolerance::AnyFault,
    misrouted: LOGOUT_IS_ELSEWHERE,
    ..Entry::DOCUMENT
};

const LOGOUT_IS_ELSEWHERE: Advice = Advice::new(
    "Clients without OAuth can log in, but cannot use /logout.",
    "Route /logout and /refresh, for every API version, to the service that handles /login.",
)
.settings(Topic::LegacyRoutes);

pub static SSO_REDIRECT: Entry = Entry {
    name: "sso-redirect",
    title: "the SSO redirect",
    needed_by: NeededBy::LegacySso,
    spec: spec::SSO_REDIRECT,
    place: UrlSource::Homeserver("/_matrix/client/v3/login/sso/redirect"),
    offer: Precondition::WithSso,
    ask: RequestShape::NavigateOneStep,
    answer: ExpectedResponse::Page,
    absence: Absence::always(
        IfAbsent::Fail,
        Advice::new(
            "/login offers m.login.sso, and clients without OAuth start SSO at this path.",
            "Route every path under /login/, not only /login itself, to the service that handles \
             /login.",
        )
        .settings(Topic::LegacyRoutes),
    ),
    ..Entry::DOCUMENT
};

pub static SYNAPSE_CLIENT: Entry = Entry {
    name: "synapse-client",
    title: "/_synapse/client",
    spec: spec::SSO,
    place: UrlSource::Homeserver("/_synapse/client/pick_idp"),
    offer: Precondition::OnSynapse,
    ask: RequestShape::NavigateOneStep,
    answer: ExpectedResponse::Page,
    absence: Absence::always(IfAbsent::Warn, NO_SYNAPSE_PAGES),
    tolerance: Tolerance::AnyFault,
    misrouted: NO_SYNAPSE_PAGES,
    ..Entry::DOCUMENT
};

const NO_SYNAPSE_PAGES: Advice = Advice::new(
    "Synapse needs /_synapse/client for SSO and for the links in its emails.",
    "Route /_synapse/client to Synapse, in the same way as /_matrix.",
)
.settings(Topic::Route);

pub static WHOAMI: Entry = Entry {
    name: "whoami",
    title: "/whoami",
    needed_by: NeededBy::EveryLogin,
    spec: spec::WHOAMI,
    place: UrlSource::Homeserver("/_matrix/client/v3/account/whoami"),
    ask: RequestShape::GetWithMadeUpToken,
    answer: ExpectedResponse::TokenRefused,
    absence: Absence {
        by_homeserver: Some((
            IfAbsent::Warn,
            Advice::new(
                "This check cannot tell whether the homeserver can validate tokens.",
                ROUTE_ALL,
            ),
        )),
        ..Absence::always(
            IfAbsent::Fail,
            Advice::new("Apps call this endpoint to find out who has logged in.", ROUTE_ALL),
        )
    },
    tolerance: Tolerance::MatrixErrors,
    ..API
};

pub const SLIDING_SYNC: &str = "org.matrix.simplified_msc3575";

pub static SYNC: Entry = Entry {
    name: "sync",
    title: "/sync",
    needed_by: NeededBy::V3Sync,
    spec: spec::SYNC,
    place: UrlSource::Homeserver("/_matrix/client/v3/sync"),
    ask: RequestShape::GetWithMadeUpToken,
    second_request: Some(SecondRequest {
        label: "sliding sync",
        path: Some("/_matrix/client/unstable/org.matrix.simplified_msc3575/sync"),
        feature: Some(SLIDING_SYNC),
        ask: RequestShape::PostWithMadeUpToken,
        lead: "Sliding sync, which Element X uses, should refuse a made-up token with 401 M_UNKNOWN_TOKEN, but it",
    }),
    answer: ExpectedResponse::TokenRefused,
    absence: Absence {
        by_homeserver: Some((IfAbsent::Warn, NO_SYNC)),
        ..Absence::always(IfAbsent::Fail, NO_SYNC)
    },
    tolerance: Tolerance::MatrixErrors,
    shares_faults_of: Some(Resource::Whoami),
    misrouted: NO_SYNC,
    ..API
};

const NO_SYNC: Advice = Advice::new(
    "Without sync, apps stay empty after login.",
    "Route this path to the homeserver, or to a worker that serves it.",
)
.settings(Topic::Route);

/// Only `--register` requests a rendezvous session, because doing so writes to the server.
pub static RENDEZVOUS: Entry = Entry {
    name: "rendezvous",
    title: "the QR login endpoint",
    spec: spec::RENDEZVOUS,
    ..Entry::DOCUMENT
};

/// Holds the results that belong to no one request.
pub static DEPLOYMENT: Entry = Entry {
    name: "deployment",
    title: "the deployment",
    spec: spec::API_DISCOVERY,
    ..Entry::DOCUMENT
};
