//! The setting to change in each piece of software, by kind of fault.

use super::Software::{self, *};

pub type Settings = &'static [(Software, &'static str)];

pub const CORS_MISSING: Settings = &[
    (
        Nginx,
        "add_header Access-Control-Allow-Origin * always; (and proxy_hide_header \
         Access-Control-Allow-Origin; where the location is proxied)",
    ),
    (Caddy, "header >Access-Control-Allow-Origin *"),
    (Traefik, "a headers middleware with accessControlAllowOriginList: [\"*\"]"),
    (Apache, "Header always set Access-Control-Allow-Origin \"*\""),
    (Cloudflare, "set the header on the origin server, then purge the cached response."),
];

pub const CORS_REPEATED: Settings = &[
    (
        Nginx,
        "remove the add_header line, or put proxy_hide_header Access-Control-Allow-Origin; beside \
         it.",
    ),
    (
        Caddy,
        "remove the header directive, or put header_down -Access-Control-Allow-Origin in \
         reverse_proxy.",
    ),
    (
        Traefik,
        "accessControlAllowOriginList: [\"*\"] in a headers middleware replaces the backend's \
         header.",
    ),
    (Apache, "put Header onsuccess unset Access-Control-Allow-Origin before Header always set."),
];

pub const PREFLIGHT: Settings = &[
    (Nginx, "pass OPTIONS on with proxy_pass, past any auth_basic, auth_request or limit_except."),
    (Caddy, "let OPTIONS reach reverse_proxy, past any basic_auth or forward_auth."),
    (Traefik, "list the header in the headers middleware's accessControlAllowHeaders."),
    (Apache, "Header always set Access-Control-Allow-Headers \"Content-Type, Authorization\""),
];

pub const CONTENT_TYPE: Settings = &[
    (Nginx, "default_type application/json;"),
    (Caddy, "header Content-Type application/json"),
    (Traefik, "customResponseHeaders in a headers middleware."),
    (Apache, "ForceType application/json"),
];

pub const WELL_KNOWN: Settings = &[
    (
        Synapse,
        "set public_baseurl, and Synapse serves it; the server name's host must pass the path on.",
    ),
    (Nginx, "location = /.well-known/matrix/client, with return 200 or proxy_pass."),
    (Caddy, "respond /.well-known/matrix/client, or reverse_proxy for that path."),
    (Traefik, "a router with the rule PathPrefix(`/.well-known/matrix`)."),
    (Apache, "a file at that path, or ProxyPass /.well-known/matrix"),
];

pub const ROUTE: Settings = &[
    (Mas, "its listener in http.listeners needs the resources discovery, oauth and human."),
    (Nginx, "a location for the path, with proxy_pass."),
    (Caddy, "a reverse_proxy that matches the path."),
    (Traefik, "a router whose rule matches the host and the path."),
    (Apache, "a ProxyPass for the path."),
];

pub const LEGACY_ROUTES: Settings = &[
    (Synapse, "with delegated auth it has no /login of its own."),
    (Mas, "its listener in http.listeners needs the compat resource."),
    (
        Nginx,
        "location ~ ^/_matrix/client/(.*)/(login|logout|refresh), before the one for /_matrix.",
    ),
];

pub const UPSTREAM: Settings = &[
    (Nginx, "check the address in proxy_pass, and the error log."),
    (Caddy, "check the address in reverse_proxy."),
    (Traefik, "check the port of the router's service."),
    (Apache, "check the address in ProxyPass."),
    (Cloudflare, "check that the origin server is up and admits Cloudflare."),
];

pub const PORTAL: Settings = &[
    (Nginx, "auth_request off; and auth_basic off; in a location for the path."),
    (Caddy, "leave the path out of the matcher of forward_auth or basic_auth."),
    (Traefik, "a router for the path without the forwardAuth or basicAuth middleware."),
    (Apache, "Require all granted in a <Location> for the path."),
];

pub const BOT_CHALLENGE: Settings = &[(
    Cloudflare,
    "add a WAF custom rule with the Skip action for the path, ahead of the rule that challenges.",
)];

pub const CLIENT_CERTIFICATE: Settings =
    &[(Nginx, "ssl_verify_client off;"), (Apache, "SSLVerifyClient none")];

pub const TLS_1_2: Settings = &[
    (Nginx, "ssl_protocols TLSv1.2 TLSv1.3;"),
    (Caddy, "protocols tls1.2 tls1.3 in the tls directive."),
    (Traefik, "minVersion: VersionTLS12 in the TLS options."),
    (Apache, "SSLProtocol -all +TLSv1.2 +TLSv1.3"),
    (Cloudflare, "set Minimum TLS Version to 1.2."),
];

pub const ADDRESSES: Settings =
    &[(Nginx, "each server block needs listen [::]:443 ssl; as well as listen 443 ssl;")];

pub const AUTHORIZATION_HEADER: Settings = &[
    (Nginx, "remove proxy_set_header Authorization."),
    (Caddy, "remove header_up -Authorization."),
    (
        Traefik,
        "take removeHeader off the basicAuth middleware, and Authorization out of customRequestHeaders and authResponseHeaders.",
    ),
    (Apache, "remove RequestHeader unset Authorization."),
];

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

pub const COMPRESSION: Settings = &[
    (Nginx, "gzip off; in the location for /_synapse/client."),
    (Caddy, "leave /_synapse/client/rendezvous/* out of the matcher of encode."),
];

pub const BASE_URL: Settings = &[(Synapse, "public_baseurl sets the base_url that it serves.")];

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
