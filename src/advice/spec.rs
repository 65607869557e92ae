//! The sections of the standards that findings cite.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spec {
    pub title: &'static str,
    pub url: &'static str,
}

macro_rules! matrix {
    ($title:literal, $anchor:literal) => {
        Spec {
            title: concat!("Matrix v1.19, ", $title),
            url: concat!("https://spec.matrix.org/v1.19/client-server-api/#", $anchor),
        }
    };
}

macro_rules! rfc {
    ($number:literal, $section:literal) => {
        Spec {
            title: concat!("RFC ", $number, " §", $section),
            url: concat!("https://www.rfc-editor.org/rfc/rfc", $number, "#section-", $section),
        }
    };
}

macro_rules! oidc {
    ($section:literal, $anchor:literal) => {
        Spec {
            title: concat!("OpenID Connect Discovery 1.0 §", $section),
            url: concat!("https://openid.net/specs/openid-connect-discovery-1_0.html#", $anchor),
        }
    };
}

pub const API_STANDARDS: Spec = matrix!("API Standards", "api-standards");
pub const WELL_KNOWN: Spec = matrix!("Well-known URIs", "well-known-uris");
pub const VERSIONS: Spec = matrix!("GET /versions", "get_matrixclientversions");
pub const AUTH_METADATA: Spec = matrix!("GET /auth_metadata", "get_matrixclientv1auth_metadata");
pub const API_DISCOVERY: Spec =
    matrix!("Authentication API discovery", "authentication-api-discovery");
pub const LEGACY_LOGIN: Spec = matrix!("GET /login", "get_matrixclientv3login");
pub const POST_LOGIN: Spec = matrix!("POST /login", "post_matrixclientv3login");
pub const LEGACY_REFRESH: Spec = matrix!("Refreshing access tokens", "refreshing-access-tokens");
pub const LOGOUT: Spec = matrix!("POST /logout", "post_matrixclientv3logout");
pub const SSO_REDIRECT: Spec =
    matrix!("GET /login/sso/redirect", "get_matrixclientv3loginssoredirect");
pub const DEVICE_FLOW: Spec = matrix!("Device authorisation flow", "device-authorisation-flow");
pub const REFRESH_GRANT: Spec = matrix!("Refresh token grant", "refresh-token-grant");
pub const TOKEN_REVOCATION: Spec = matrix!("Token revocation", "token-revocation");
pub const DEVICE_SCOPE: Spec = matrix!("Device ID allocation", "device-id-allocation");
pub const SSO: Spec = matrix!("Client login via SSO", "client-login-via-sso");
pub const WHOAMI: Spec = matrix!("GET /account/whoami", "get_matrixclientv3accountwhoami");
pub const SYNC: Spec = matrix!("GET /sync", "get_matrixclientv3sync");
pub const PUSH_RULES: Spec = matrix!("GET /pushrules/", "get_matrixclientv3pushrules");
pub const CREATE_FILTER: Spec = matrix!("POST /filter", "post_matrixclientv3useruseridfilter");
pub const READ_FILTER: Spec = matrix!("GET /filter", "get_matrixclientv3useruseridfilterfilterid");
pub const KEYS_QUERY: Spec = matrix!("POST /keys/query", "post_matrixclientv3keysquery");
pub const KEYS_UPLOAD: Spec = matrix!("POST /keys/upload", "post_matrixclientv3keysupload");
pub const SIGNING_KEYS_UPLOAD: Spec =
    matrix!("POST /keys/device_signing/upload", "post_matrixclientv3keysdevice_signingupload");
pub const SEND_EVENT: Spec =
    matrix!("PUT /rooms/{roomId}/send", "put_matrixclientv3roomsroomidsendeventtypetxnid");
pub const LEGACY_SIGN_UP: Spec = matrix!("POST /register", "post_matrixclientv3register");
pub const OAUTH_AWARE: Spec = matrix!("OAuth 2.0 aware clients", "oauth-20-aware-clients");
pub const ACCOUNT: Spec = matrix!("Account management", "oauth-20-account-management");
pub const REGISTRATION: Spec = matrix!("Client registration", "client-registration");
pub const REDIRECT_URIS: Spec = matrix!("Redirect URI validation", "redirect-uri-validation");
pub const CODE_GRANT: Spec = matrix!("Authorisation code grant", "authorisation-code-grant");

pub const AUTH_ISSUER: Spec = Spec {
    title: "MSC2965 (draft), GET /auth_issuer",
    url: "https://github.com/matrix-org/matrix-spec-proposals/blob/27bb30868/proposals/2965-oidc-discovery.md",
};
pub const SLIDING_SYNC: Spec = Spec {
    title: "MSC4186, Simplified Sliding Sync",
    url: "https://github.com/matrix-org/matrix-spec-proposals/pull/4186",
};
pub const RENDEZVOUS: Spec = Spec {
    title: "MSC4108 (2024 draft), Insecure rendezvous session",
    url: "https://github.com/matrix-org/matrix-spec-proposals/blob/0ca3dea0b/proposals/4108-oidc-qr-login.md",
};
pub const FORM_ACTION: Spec =
    Spec { title: "CSP 3, form-action", url: "https://www.w3.org/TR/CSP3/#directive-form-action" };

pub const CSP: Spec =
    Spec { title: "CSP 3, Directives", url: "https://www.w3.org/TR/CSP3/#csp-directives" };
pub const ORIGIN_HEADER: Spec =
    Spec { title: "Fetch, Origin header", url: "https://fetch.spec.whatwg.org/#origin-header" };
pub const SAME_SITE: Spec = Spec {
    title: "RFC 6265bis (draft), SameSite",
    url: "https://httpwg.org/http-extensions/draft-ietf-httpbis-rfc6265bis.html#name-the-samesite-attribute",
};
pub const CORS_CHECK: Spec =
    Spec { title: "Fetch, CORS check", url: "https://fetch.spec.whatwg.org/#cors-check" };
pub const PREFLIGHT: Spec = Spec {
    title: "Fetch, CORS-preflight fetch",
    url: "https://fetch.spec.whatwg.org/#cors-preflight-fetch",
};
pub const REDIRECTS: Spec = Spec {
    title: "Fetch, HTTP-redirect fetch",
    url: "https://fetch.spec.whatwg.org/#http-redirect-fetch",
};

pub const OIDC_METADATA: Spec = oidc!("3", "ProviderMetadata");
pub const OIDC_DOCUMENT: Spec = oidc!("4", "ProviderConfig");
pub const OIDC_ISSUER: Spec = oidc!("4.3", "ProviderConfigurationValidation");
pub const ID_TOKEN: Spec = Spec {
    title: "OpenID Connect Core 1.0 §3.1.3.7",
    url: "https://openid.net/specs/openid-connect-core-1_0.html#IDTokenValidation",
};

pub const METADATA: Spec = rfc!("8414", "2");
pub const METADATA_DOCUMENT: Spec = rfc!("8414", "3");
pub const METADATA_RESPONSE: Spec = rfc!("8414", "3.2");
pub const METADATA_ISSUER: Spec = rfc!("8414", "3.3");
pub const TLS: Spec = rfc!("8414", "6.1");
pub const CERTIFICATE_VALIDITY: Spec = rfc!("5280", "4.1.2.5");
pub const PRIVATE_ADDRESSES: Spec = rfc!("1918", "3");
pub const AUTHORIZATION: Spec = rfc!("6749", "3.1");
pub const REDIRECTION_ENDPOINT: Spec = rfc!("6749", "3.1.2");
pub const FOREIGN_REDIRECT: Spec = rfc!("6749", "3.1.2.4");
pub const AUTHORIZATION_RESPONSE: Spec = rfc!("6749", "4.1.2");
pub const TOKEN_RESPONSE: Spec = rfc!("6749", "5.1");
pub const PKCE: Spec = rfc!("7636", "4.6");
pub const ISSUER_IN_RESPONSE: Spec = rfc!("9207", "2");
pub const REDIRECT_AFTER_PASSWORD: Spec = rfc!("9700", "4.12");
pub const TOKEN_ERROR: Spec = rfc!("6749", "5.2");
pub const REGISTRATION_ANSWER: Spec = rfc!("7591", "3.2.1");
pub const REGISTRATION_ERROR: Spec = rfc!("7591", "3.2.2");
pub const REVOCATION: Spec = rfc!("7009", "2.2");
pub const DEVICE_GRANT: Spec = rfc!("8628", "3.2");
pub const DEVICE_POLL: Spec = rfc!("8628", "3.5");
pub const SERVER_ERROR: Spec = rfc!("9110", "15.6");
pub const COOKIE_STORAGE: Spec = rfc!("6265", "5.3");
pub const WEBFINGER: Spec = rfc!("7033", "4.2");
pub const KEY_SET: Spec = rfc!("7517", "5");
pub const KEY_ID: Spec = rfc!("7517", "4.5");
pub const KEY_SECRECY: Spec = rfc!("7517", "9.2");
pub const RSA_SIZE: Spec = rfc!("7518", "3.3");
pub const JSON_GRAMMAR: Spec = rfc!("8259", "2");
pub const JSON_NAMES: Spec = rfc!("8259", "4");
pub const JSON_ENCODING: Spec = rfc!("8259", "8.1");
pub const JSON_LIMITS: Spec = rfc!("8259", "9");
pub const RATE_LIMIT: Spec = rfc!("6585", "4");
pub const ADDRESSES: Spec = rfc!("8305", "1");
