//! The name of a rule, and of its result on one resource.

use std::fmt;

use super::Resource;

macro_rules! rule_ids {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum RuleId { $($variant),* }

        impl RuleId {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Users' filters and baselines hold it, so it never changes.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }
    };
}

rule_ids! {
    AcceptsNative = "accepts-native",
    AcceptsPassword = "accepts-password",
    AcceptsToken = "accepts-token",
    AcceptsWeb = "accepts-web",
    Addresses = "addresses",
    Agreement = "agreement",
    AnyClient = "any-client",
    Appservice = "appservice",
    Conforms = "conforms",
    BindsCodes = "binds-codes",
    BindsRefresh = "binds-refresh",
    Capabilities = "capabilities",
    ClientStops = "client-stops",
    ClientSupport = "client-support",
    Clients = "clients",
    CompletesLogin = "completes-login",
    Connect = "connect",
    ContentType = "content-type",
    Cors = "cors",
    Denies = "denies",
    EndsSession = "ends-session",
    Errors = "errors",
    ExistingToken = "existing-token",
    GuardsCodes = "guards-codes",
    GuardsPages = "guards-pages",
    GuardsRequests = "guards-requests",
    HonoursScopes = "honours-scopes",
    Https = "https",
    Hygiene = "hygiene",
    IdToken = "id-token",
    IgnoresUnknown = "ignores-unknown",
    IssuerMatch = "issuer-match",
    IssuerUrl = "issuer-url",
    IssuesTokens = "issues-tokens",
    Json = "json",
    Keys = "keys",
    Lifetime = "lifetime",
    Limits = "limits",
    LoginPage = "login-page",
    MetadataPath = "metadata-path",
    Methods = "methods",
    NamesHomeserver = "names-homeserver",
    NoRegression = "no-regression",
    OauthAware = "oauth-aware",
    OauthOffered = "oauth-offered",
    OffersAWay = "offers-a-way",
    Oidc = "oidc",
    Opens = "opens",
    Preflight = "preflight",
    Providers = "providers",
    PublicUrls = "public-urls",
    QrLogin = "qr-login",
    Redirects = "redirects",
    Refreshes = "refreshes",
    RejectsForeignRedirect = "rejects-foreign-redirect",
    RejectsInvalid = "rejects-invalid",
    ReleasedApi = "released-api",
    SameUser = "same-user",
    Schema = "schema",
    SignUp = "sign-up",
    SlidingSync = "sliding-sync",
    StartsLogin = "starts-login",
    Status = "status",
    Steady = "steady",
    Tls = "tls",
    TlsExpiry = "tls-expiry",
    TlsVersions = "tls-versions",
    TokenLife = "token-life",
    UnknownToken = "unknown-token",
    Unrecognized = "unrecognized",
    UriRules = "uri-rules",
    UsersDomain = "users-domain",
}

/// `resource::rule`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    pub resource: Resource,
    pub rule: RuleId,
}

impl fmt::Display for RuleId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.resource, self.rule)
    }
}

impl serde::Serialize for RuleId {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl serde::Serialize for Id {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
