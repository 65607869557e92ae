//! The lines to give a proxy, by kind of fault. Those for nginx, Caddy, Apache and HAProxy each have
//! a proof in `tests/stack/proofs.toml`.
//!
//! Lines with `{path}` or `{prefix}` are repeated for each place that has the fault, and `{globs}`
//! lists them all.

use super::Software::*;
use super::software::Settings;

/// These lines replace any existing header, so they fix a missing, a repeated and a wrong one.
pub const CORS: Settings = &[
    (
        Nginx,
        "in the location for this path, in place of any add_header for this header:
proxy_hide_header Access-Control-Allow-Origin;
add_header Access-Control-Allow-Origin * always;",
    ),
    (
        Caddy,
        "in the site's block, in place of any line that sets this header:
header {prefix}* {
  Access-Control-Allow-Origin *
  defer
}",
    ),
    (
        Apache,
        r#"in the virtual host:
<Location "{prefix}">
  Header onsuccess unset Access-Control-Allow-Origin
  Header always set Access-Control-Allow-Origin "*"
</Location>"#,
    ),
    (
        Haproxy,
        "in the backend for this path:
http-after-response set-header Access-Control-Allow-Origin *",
    ),
    (
        Traefik,
        r#"in a headers middleware. Do not set any accessControl option, or Traefik handles preflight requests itself.
customResponseHeaders:
  Access-Control-Allow-Origin: "*""#,
    ),
    (Cloudflare, "set the header on the origin server, then purge the cached response."),
];

pub const PREFLIGHT: Settings = &[
    (
        Nginx,
        r#"in the location for this path, in place of any limit_except or other handling of OPTIONS:
if ($request_method = OPTIONS) {
  add_header Access-Control-Allow-Origin *;
  add_header Access-Control-Allow-Methods "GET, POST, PUT, DELETE, OPTIONS";
  add_header Access-Control-Allow-Headers "X-Requested-With, Content-Type, Authorization";
  return 204;
}"#,
    ),
    (
        Caddy,
        r#"in the site's block, in place of any other handling of OPTIONS:
@preflight method OPTIONS
handle @preflight {
  header Access-Control-Allow-Origin *
  header Access-Control-Allow-Methods "GET, POST, PUT, DELETE, OPTIONS"
  header Access-Control-Allow-Headers "X-Requested-With, Content-Type, Authorization"
  respond 204
}"#,
    ),
    (
        Apache,
        r#"in the virtual host, with mod_rewrite, before any other RewriteRule:
RewriteEngine On
RewriteCond %{REQUEST_METHOD} =OPTIONS
RewriteRule ^ - [R=204,L,E=PREFLIGHT:1]
Header always set Access-Control-Allow-Origin "*" env=PREFLIGHT
Header always set Access-Control-Allow-Methods "GET, POST, PUT, DELETE, OPTIONS" env=PREFLIGHT
Header always set Access-Control-Allow-Headers "X-Requested-With, Content-Type, Authorization" env=PREFLIGHT"#,
    ),
    (
        Haproxy,
        r#"in the frontend, before its other http-request rules:
http-request return status 200 content-type text/plain string OK hdr Access-Control-Allow-Origin * hdr Access-Control-Allow-Methods "GET, POST, PUT, DELETE, OPTIONS" hdr Access-Control-Allow-Headers "X-Requested-With, Content-Type, Authorization" if METH_OPTIONS"#,
    ),
    (
        Traefik,
        "remove every accessControl option from the headers middleware, so that OPTIONS reaches the service.",
    ),
];

pub const CONTENT_TYPE: Settings = &[
    (Nginx, "for a file or a return directive, in a location for only this path:
default_type application/json;"),
    (Nginx, "for a proxied response, in a location for only this path. Repeat any inherited add_header lines in that location.
proxy_hide_header Content-Type;
add_header Content-Type application/json always;"),
    (Caddy, "in the site's block:
header {path} {
  Content-Type application/json
  defer
}"),
    (Apache, r#"in the virtual host:
<Location "{path}">
  Header set Content-Type application/json
</Location>"#),
    (Haproxy, "in the frontend:
http-request set-var(txn.path) path
http-after-response set-header Content-Type application/json if { var(txn.path) -m str {path} }"),
    (Traefik, r#"in a headers middleware, on a router for only this path:
customResponseHeaders:
  Content-Type: application/json"#),
];

pub const WELL_KNOWN: Settings = &[(Continuwuity, "set client under [global.well_known] to make it serve the well-known. The server name's host must forward this path to it."),
(Tuwunel, "set client under [global.well_known] to make it serve the well-known. The server name's host must forward this path to it."),
    (Synapse, "set public_baseurl to make it serve the well-known. The server name's host must forward this path to it."),
    (Nginx, r#"in the server block, with your homeserver's URL as HOMESERVER_URL:
location = /.well-known/matrix/client {
  default_type application/json;
  add_header Access-Control-Allow-Origin * always;
  return 200 '{"m.homeserver": {"base_url": "HOMESERVER_URL"}}';
}"#),
    (Caddy, r#"in the site's block, with your homeserver's URL as HOMESERVER_URL:
handle /.well-known/matrix/client {
  header Content-Type application/json
  header Access-Control-Allow-Origin *
  respond `{"m.homeserver": {"base_url": "HOMESERVER_URL"}}`
}"#),
    (Apache, "in the virtual host, before any other ProxyPass, with the homeserver's host and port as ADDRESS:
ProxyPass /.well-known/matrix/client http://ADDRESS/.well-known/matrix/client"),
    (Haproxy, r#"in the frontend, with your homeserver's URL as HOMESERVER_URL:
http-request return status 200 content-type application/json hdr Access-Control-Allow-Origin * string '{"m.homeserver": {"base_url": "HOMESERVER_URL"}}' if { path /.well-known/matrix/client }"#),
    (Traefik, "add a router to the homeserver with the rule PathPrefix(`/.well-known/matrix`)."),
];

pub const ROUTE: Settings = &[
    (Nginx, "in the server block, in place of any location for the same path, with the service's host and port as ADDRESS:
location {prefix} {
  proxy_pass http://ADDRESS;
  proxy_set_header Host $host;
  proxy_set_header X-Forwarded-For $remote_addr;
  proxy_set_header X-Forwarded-Proto $scheme;
}"),
    (Caddy, "in the site's block, in place of any handle_path for the same path, with the service's host and port as ADDRESS:
handle {prefix}* {
  reverse_proxy ADDRESS
}"),
    (Apache, "in the virtual host, in place of any ProxyPass for the same path and before any broader one, with the service's host and port as ADDRESS:
ProxyPass {prefix} http://ADDRESS{prefix} nocanon"),
    (Haproxy, "in the frontend, in place of any rule for the same path, with the service's backend name as BACKEND:
use_backend BACKEND if { hdr(host),field(1,:) -i {host} } { path_beg {prefix} }"),
    (Traefik, "add a router whose rule matches the host and the path, without stripPrefix."),
];

pub const LEGACY_ROUTES: Settings = &[
    (Synapse, "with delegated auth, it does not serve /login itself."),

    (Nginx, "in the server block, before any other regex (~) location, with the OAuth server's host and port as ADDRESS:
location ~ ^/_matrix/client/[^/]+/(login|logout|refresh) {
  proxy_pass http://ADDRESS;
  proxy_set_header Host $host;
  proxy_set_header X-Forwarded-For $remote_addr;
  proxy_set_header X-Forwarded-Proto $scheme;
}"),
    (Caddy, "in the site's block, with the OAuth server's host and port as ADDRESS:
handle /_matrix/client/*/login {
  reverse_proxy ADDRESS
}
handle /_matrix/client/*/login/sso/redirect {
  reverse_proxy ADDRESS
}
handle /_matrix/client/*/login/sso/redirect/* {
  reverse_proxy ADDRESS
}
handle /_matrix/client/*/logout {
  reverse_proxy ADDRESS
}
handle /_matrix/client/*/refresh {
  reverse_proxy ADDRESS
}"),
    (Apache, r#"in the virtual host, before any ProxyPass, with the OAuth server's host and port as ADDRESS:
ProxyPassMatch "^(/_matrix/client/[^/]+/(login|logout|refresh).*)" "http://ADDRESS$1""#),
    (Haproxy, "in the frontend, before its other use_backend rules, with the OAuth server's backend name as BACKEND:
use_backend BACKEND if { path_reg ^/_matrix/client/[^/]+/(login|logout|refresh) }"),
];

pub const UPSTREAM: Settings = &[
    (
        Nginx,
        "in place of the proxy_pass for this path, with the service's host and port as ADDRESS:
proxy_pass http://ADDRESS;",
    ),
    (
        Caddy,
        "in place of the reverse_proxy for this path, with the service's host and port as ADDRESS:
reverse_proxy ADDRESS",
    ),
    (
        Apache,
        "in place of the ProxyPass for this path, with the service's host and port as ADDRESS:
ProxyPass {prefix} http://ADDRESS{prefix} nocanon",
    ),
    (
        Haproxy,
        "in place of the backend's server line, with the service's host and port as ADDRESS:
server service ADDRESS",
    ),
    (Traefik, "check the port of the router's service."),
    (Cloudflare, "check that the origin server is up and accepts connections from Cloudflare."),
];

pub const PROXY_PROTOCOL: Settings = &[(
    Haproxy,
    "in place of the backend's server line, with the service's host and port as ADDRESS:
server service ADDRESS",
)];

pub const PORTAL: Settings = &[
    (
        Nginx,
        "in the location for this path:
auth_basic off;
auth_request off;",
    ),
    (
        Caddy,
        "add this to the site's block, and use @private as the matcher of basicauth or forward_auth:
@private not path {globs}",
    ),
    (
        Apache,
        r#"in the virtual host, after any other Location:
<Location "{prefix}">
  Require all granted
</Location>"#,
    ),
    (
        Haproxy,
        "before the rule that requires a login:
http-request allow if { hdr(host),field(1,:) -i {host} } { path_beg {prefix} }",
    ),
    (Traefik, "add a router for the path without the forwardAuth or basicAuth middleware."),
];

pub const ERROR_PAGES: Settings = &[
    (
        Nginx,
        "in each location with a proxy_pass to the homeserver or the OAuth server:
proxy_intercept_errors off;",
    ),
    (
        Apache,
        "in the virtual host, in place of any other ProxyErrorOverride:
ProxyErrorOverride Off",
    ),
    (Traefik, "remove the errors middleware from the router."),
];

pub const BOT_CHALLENGE: Settings = &[(
    Cloudflare,
    "turn Bot Fight Mode off: no rule can skip it. For any other challenge, add a WAF custom rule \
     with the Skip action for the path.",
)];

pub const CLIENT_CERTIFICATE: Settings = &[
    (
        Nginx,
        "in the server block, in place of any other ssl_verify_client:
ssl_verify_client off;",
    ),
    (
        Apache,
        "in the virtual host, in place of any other SSLVerifyClient:
SSLVerifyClient none",
    ),
];

pub const TLS_1_2: Settings = &[
    (
        Nginx,
        "in the http block, in place of every other ssl_protocols:
ssl_protocols TLSv1.2 TLSv1.3;",
    ),
    (
        Caddy,
        "in the site's tls block, in place of its protocols line:
protocols tls1.2 tls1.3",
    ),
    (
        Apache,
        "in place of every other SSLProtocol:
SSLProtocol -all +TLSv1.2 +TLSv1.3",
    ),
    (
        Haproxy,
        "in the global section, in place of every other ssl-min-ver:
ssl-default-bind-options ssl-min-ver TLSv1.2",
    ),
    (
        Traefik,
        "in the TLS options:
minVersion: VersionTLS12",
    ),
    (Cloudflare, "set Minimum TLS Version to 1.2."),
];

pub const IPV6: Settings = &[(
    Nginx,
    "in each server block:
listen [::]:443 ssl;",
)];

pub const AUTHORIZATION_HEADER: Settings = &[
    (
        Nginx,
        "remove the line that starts with:
proxy_set_header Authorization",
    ),
    (
        Caddy,
        "remove the line:
header_up -Authorization",
    ),
    (
        Apache,
        "remove the line:
RequestHeader unset Authorization",
    ),
    (
        Haproxy,
        "remove the line:
http-request del-header Authorization",
    ),
    (
        Traefik,
        "remove removeHeader from the basicAuth middleware, and Authorization from \
               customRequestHeaders and authResponseHeaders.",
    ),
];

pub const COMPRESSION: Settings = &[(
    Nginx,
    "in the location for /_synapse/client:
gzip off;",
)];

pub const BODY_SIZE: Settings = &[(
    Nginx,
    "in the server block, in place of any other client_max_body_size:
client_max_body_size 50m;",
)];

pub const DOT_PATHS: Settings = &[
    (
        Nginx,
        r#"in the server block, in place of the location that denies paths that start with a dot:
location ~ /\.(?!well-known/) {
    deny all;
}"#,
    ),
    (
        Apache,
        r#"in the virtual host, after any other Location:
<Location "/.well-known/">
  Require all granted
</Location>"#,
    ),
];

pub const HEADER_BUFFER: Settings = &[(
    Nginx,
    "in the server block, in place of any other proxy buffer sizes:
proxy_buffer_size 16k;
proxy_buffers 8 16k;",
)];
