//! The shape of the registrations and authorization requests that `--register` sends.

use super::Request;

pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

/// A client that registers: what an app sends, under this program's own name and `client_uri`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientProfile {
    pub is_native: bool,
    pub name: &'static str,
    /// The name without the platform or release, if several profiles belong to one app.
    pub app: Option<&'static str>,
    pub redirect: RedirectUri,
    pub device_grant: DeviceGrant,
    /// Which of `logo_uri`, `tos_uri` and `policy_uri` it gives.
    pub links: &'static [&'static str],
    /// Whether the client asks for ID tokens signed with RS256.
    pub wants_rs256: bool,
    /// The authorization request with which the client starts a login.
    pub start: Option<AuthorizationParams>,
    /// Why a server may be right to refuse this client. With an excuse, a refusal is only a
    /// warning.
    pub refusal_reason: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RedirectUri {
    /// The client does not use the authorization code grant.
    None,
    /// This path under the `client_uri`.
    UnderClientUri(&'static str),
    /// This path under the `client_uri`, but with plain http.
    PlainHttp(&'static str),
    /// A private-use scheme (RFC 8252 §7.1): the `client_uri`'s host in reverse, then this text.
    Scheme(&'static str),
    Fixed(&'static str),
    /// The client registers the first URI, and logs in with the second, which adds a port.
    Loopback(&'static str, &'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DeviceGrant {
    Never,
    IfAdvertised,
    Always,
}

/// An authorization request, which starts a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AuthorizationParams {
    pub scopes: Scopes,
    pub response_mode: Option<&'static str>,
    pub prompt: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scopes {
    Stable,
    Unstable,
    OpenidAndUnstable,
}

/// What sets one app's login apart from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Code(AuthorizationParams, RedirectUri),
    Device,
    Sso,
    Password,
}

/// An authorization request that tests the spec's rules, whatever apps send.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AuthorizationVariant {
    Query,
    Fragment,
    LoopbackPort,
    SignUp,
    OtherHost,
    // This and the next two send `prompt=none`, which makes a server redirect at once if ever.
    OtherHostSilently,
    LongerPath,
    OtherPath,
}

impl ClientProfile {
    pub fn flow(&self) -> Flow {
        self.start.map_or(Flow::Device, |start| Flow::Code(start, self.redirect))
    }

    /// A native app hands the browser a URL, and a web client sends it there from its own site.
    pub fn opening(&self, request: Request) -> Request {
        if self.is_native { request } else { request.by_web_client() }
    }

    pub const WEB: Self = Self {
        is_native: false,
        name: "a web client with no query in its redirect URI",
        app: None,
        redirect: RedirectUri::UnderClientUri("/callback"),
        device_grant: DeviceGrant::IfAdvertised,
        links: &[],
        wants_rs256: false,
        start: None,
        refusal_reason: None,
    };

    pub const LOOPBACK: Self = Self {
        is_native: true,
        name: "an app with a loopback redirect URI",
        redirect: RedirectUri::Loopback(
            "http://127.0.0.1/callback",
            "http://127.0.0.1:49152/callback",
        ),
        ..Self::WEB
    };

    /// Registrations that the Matrix spec forbids.
    pub const FORBIDDEN: [&Self; 3] = [
        &Self {
            name: "an http redirect URI for a web client",
            redirect: RedirectUri::PlainHttp("/callback"),
            ..Self::WEB
        },
        &Self {
            name: "a redirect URI on another host than client_uri",
            redirect: RedirectUri::Fixed(AuthorizationVariant::FOREIGN_URI),
            ..Self::WEB
        },
        &Self {
            name: "a redirect URI with a fragment",
            redirect: RedirectUri::UnderClientUri("/callback#fragment"),
            ..Self::WEB
        },
    ];
}

impl AuthorizationParams {
    pub const fn new(scopes: Scopes, response_mode: &'static str) -> Self {
        Self { scopes, response_mode: Some(response_mode), prompt: None }
    }
}

impl Scopes {
    pub fn for_device(self, device_id: &str) -> String {
        let (openid, prefix) = match self {
            Self::Stable => ("", "urn:matrix:client"),
            Self::Unstable => ("", "urn:matrix:org.matrix.msc2967.client"),
            Self::OpenidAndUnstable => ("openid ", "urn:matrix:org.matrix.msc2967.client"),
        };
        format!("{openid}{prefix}:api:* {prefix}:device:{device_id}")
    }
}

impl AuthorizationVariant {
    pub const FOREIGN_URI: &str = "https://unregistered.example.net/callback";
    pub const VALID: [Self; 3] = [Self::Query, Self::Fragment, Self::LoopbackPort];
    pub const FOREIGN: [Self; 4] =
        [Self::OtherHost, Self::OtherHostSilently, Self::LongerPath, Self::OtherPath];

    pub fn describe(self) -> &'static str {
        match self {
            Self::Query => "in query mode",
            Self::Fragment => "in fragment mode",
            Self::LoopbackPort => "for a loopback redirect URI with a port",
            Self::SignUp => "with prompt=create",
            Self::OtherHost => "with an unregistered redirect URI",
            Self::OtherHostSilently => "with an unregistered redirect URI and prompt=none",
            Self::LongerPath => "with more after the registered redirect URI",
            Self::OtherPath => "with another path on the registered host",
        }
    }
}
