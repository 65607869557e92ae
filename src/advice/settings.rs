//! The setting to change in the homeserver or the issuer, by kind of fault.

use super::Software::*;

pub use super::proxies::*;
pub use super::software::{Setting, Settings};

const PUBLIC_URL: &str = "set client under [global.well_known] to the URL that clients use.";
const CONTINUWUITY_URL: Setting = (Continuwuity, PUBLIC_URL);
const TUWUNEL_URL: Setting = (Tuwunel, PUBLIC_URL);

pub const PUBLIC_BASE_URL: Settings = &[
    CONTINUWUITY_URL,
    TUWUNEL_URL,
    (
        Synapse,
        "set public_baseurl to the URL that clients use, and x_forwarded: true on the listener.",
    ),
];

pub const SIGN_IN_METHODS: Settings = &[
    (Mas, "set passwords.enabled to true, or add a provider under upstream_oauth2.providers."),
    (Synapse, "if it does not use MAS, see password_config.enabled and oidc_providers."),
    (Tuwunel, "see login_with_password and identity_provider."),
];

pub const PROVIDER: Settings = &[
    (Tuwunel, "check the identity_provider."),
    (Continuwuity, "check [global.oauth.oidc]."),
    (Mas, "check the provider under upstream_oauth2.providers, and http.public_base."),
    (Synapse, "if it does not use MAS, check oidc_providers and public_baseurl."),
];

pub const BASE_URL: Settings =
    &[CONTINUWUITY_URL, TUWUNEL_URL, (Synapse, "public_baseurl sets the base_url that it serves.")];

pub const PUBLIC_BASE: Settings = &[
    CONTINUWUITY_URL,
    TUWUNEL_URL,
    (
        Mas,
        "if the URL itself is wrong, correct http.public_base, which MAS uses to build every URL.",
    ),
];

pub const ISSUER_URLS: Settings = &[
    CONTINUWUITY_URL,
    TUWUNEL_URL,
    (Mas, "http.public_base and http.issuer set these URLs."),
    (
        Synapse,
        "it republishes the metadata that it fetches from matrix_authentication_service.endpoint, \
         so the OAuth server must not build URLs from the request's host. Restart Synapse after \
         the change.",
    ),
];

pub const ISSUER: Settings = &[
    CONTINUWUITY_URL,
    TUWUNEL_URL,
    (
        Synapse,
        "on older releases, check experimental_features.msc3861.issuer. Newer releases cache the \
         OAuth server's metadata until they are restarted.",
    ),
    (Mas, "check http.issuer, which defaults to http.public_base."),
];

pub const STALE_COPY: Settings =
    &[(Synapse, "it caches the OAuth server's metadata until it is restarted.")];

pub const ISSUER_LINK: Settings = &[(
    Synapse,
    "check that it can reach matrix_authentication_service.endpoint, and that the secret in \
     that section matches the OAuth server's.",
)];

pub const ENABLE_OAUTH: Settings = &[(
    Synapse,
    "run Matrix Authentication Service and set matrix_authentication_service.enabled; \
     oidc_providers only provides legacy SSO.",
)];

pub const UPGRADE: Settings =
    &[(Synapse, "releases 1.138 and later serve the stable auth_metadata path.")];

pub const SLIDING_SYNC: Settings =
    &[(Synapse, "upgrade, and do not turn experimental_features.msc3575_enabled off.")];

pub const IDENTITY_SERVER: Settings =
    &[(Synapse, "default_identity_server sets m.identity_server.")];

pub const REGISTRATION_POLICY: Settings = &[
    (Tuwunel, "see oidc_registration_access_token and oidc_registration_allowed_redirect_hosts."),
    (Mas, "see policy.data.client_registration, and any custom policy."),
];

pub const LAX_POLICY: Settings = &[(
    Mas,
    "turn off allow_insecure_uris and allow_host_mismatch under policy.data.client_registration.",
)];

pub const KEYS: Settings = &[(Mas, "secrets.keys holds the signing keys.")];

pub const SERVER_NAME: Settings =
    &[(Mas, "matrix.homeserver must be the homeserver's server_name.")];

pub const TOKEN_LIFE: Settings = &[
    (
        Synapse,
        "check session_lifetime, refreshable_access_token_lifetime and \
         nonrefreshable_access_token_lifetime. A number without a unit is read as milliseconds, \
         so write 1h instead of 3600.",
    ),
    (Tuwunel, "access_token_ttl sets the lifetime in seconds."),
];

pub const MAS_TOKEN_LIFE: Settings = &[(
    Mas,
    "experimental.access_token_ttl and experimental.compat_token_ttl set the lifetimes in seconds.",
)];

pub const FINISH_MIGRATION: Settings =
    &[(Synapse, "set matrix_authentication_service.enabled, with its endpoint and secret.")];
