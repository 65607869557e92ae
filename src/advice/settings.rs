//! The setting to change in the homeserver or the issuer, by kind of fault.

use super::Software::*;

pub use super::proxies::*;
pub use super::software::{Setting, Settings};

pub const OWN_URL: Settings = &[(
    Synapse,
    "public_baseurl must be the URL that clients use, and the listener needs x_forwarded: true.",
)];

pub const SIGN_IN_METHODS: Settings =
    &[(Mas, "set passwords.enabled to true, or add a provider under upstream_oauth2.providers.")];

pub const SIGN_IN_LIMIT: Settings =
    &[(Mas, "rate_limiting.login allows three sign-ins from one address, then one every 20 s.")];

pub const HOMESERVER_LINK: Settings = &[(
    Mas,
    "check that matrix.endpoint is the homeserver's address, that /_synapse/mas is not blocked on \
     the way there, and that matrix.kind is not read-only.",
)];

pub const ASSETS: Settings = &[(Mas, "its listener in http.listeners needs the assets resource.")];

pub const PROVIDER: Settings = &[
    (Mas, "check the provider under upstream_oauth2.providers, and http.public_base."),
    (Synapse, "without delegated auth, check oidc_providers and public_baseurl."),
];

pub const BASE_URL: Settings = &[(Synapse, "public_baseurl sets the base_url that it serves.")];

pub const PUBLIC_BASE: Settings = &[(
    Mas,
    "if the URL itself is wrong, correct http.public_base, from which it builds every URL.",
)];

pub const ISSUER_URLS: Settings = &[
    (Mas, "http.public_base and http.issuer set these URLs."),
    (
        Synapse,
        "it republishes what its issuer tells it at matrix_authentication_service.endpoint, so \
         the issuer must not build URLs from the request's host. Restart it after the change.",
    ),
];

pub const ISSUER: Settings = &[
    (
        Synapse,
        "experimental_features.msc3861.issuer on older releases. Newer ones keep the issuer's \
         metadata until they are restarted.",
    ),
    (Mas, "http.issuer, which defaults to http.public_base."),
];

pub const STALE_COPY: Settings =
    &[(Synapse, "it keeps the issuer's metadata until it is restarted.")];

pub const ISSUER_LINK: Settings = &[(
    Synapse,
    "check that it can reach matrix_authentication_service.endpoint, and that the secret beside \
     it is the issuer's.",
)];

pub const METADATA_ERROR: Settings = &[(
    Synapse,
    "it answers 500 when it cannot reach matrix_authentication_service.endpoint, or the metadata \
     there lacks account_management_uri.",
)];

pub const ENABLE_OAUTH: Settings = &[(
    Synapse,
    "run Matrix Authentication Service and set matrix_authentication_service.enabled; \
     oidc_providers only gives legacy SSO.",
)];

pub const UPGRADE: Settings = &[(Synapse, "releases from 1.138 on serve it.")];

pub const SLIDING_SYNC: Settings =
    &[(Synapse, "upgrade, and do not turn experimental_features.msc3575_enabled off.")];

pub const IDENTITY_SERVER: Settings = &[(Synapse, "default_identity_server sets it.")];

pub const REGISTRATION_POLICY: Settings =
    &[(Mas, "see policy.data.client_registration, and any policy of your own.")];

pub const LAX_POLICY: Settings = &[(
    Mas,
    "turn off allow_insecure_uris and allow_host_mismatch under policy.data.client_registration.",
)];

pub const KEYS: Settings = &[(Mas, "secrets.keys holds the signing keys.")];

pub const USER_LIMIT: Settings =
    &[(Synapse, "see limit_usage_by_mau with max_mau_value, and hs_disabled.")];

pub const SERVER_NAME: Settings =
    &[(Mas, "matrix.homeserver must be the homeserver's server_name.")];
