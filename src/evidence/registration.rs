//! The clients and logins that `--register` tries.

pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ClientKind {
    /// With a query in its redirect URI, as Element Web has.
    Web,
    /// Only tried when `Web` is refused, to tell whether the query is why.
    WebWithoutQuery,
    NativeScheme,
    NativeLoopback,
    // The Matrix spec forbids the rest.
    HttpWeb,
    OtherHost,
    Fragment,
    LoopbackWithPort,
}

impl ClientKind {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Web => "a web client",
            Self::WebWithoutQuery => "a web client with no query in its redirect URI",
            Self::NativeScheme => "an app with its own URI scheme",
            Self::NativeLoopback => "an app with a loopback redirect URI",
            Self::HttpWeb => "an http redirect URI for a web client",
            Self::OtherHost => "a redirect URI on another host than client_uri",
            Self::Fragment => "a redirect URI with a fragment",
            Self::LoopbackWithPort => "a loopback redirect URI with a port",
        }
    }

    pub fn is_native(self) -> bool {
        matches!(self, Self::NativeScheme | Self::NativeLoopback | Self::LoopbackWithPort)
    }
}

/// An authorization request, which starts a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Start {
    Query,
    Fragment,
    /// A loopback client, which picks its port only now.
    LoopbackPort,
    UnstableScopes,
    ForeignRedirect,
    /// With `prompt=none`, which makes a server redirect at once if it ever would.
    ForeignRedirectSilently,
}

impl Start {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Query => "in query mode",
            Self::Fragment => "in fragment mode",
            Self::LoopbackPort => "for a loopback redirect URI with a port",
            Self::UnstableScopes => "with the unstable scopes",
            Self::ForeignRedirect => "with an unregistered redirect URI",
            Self::ForeignRedirectSilently => "with an unregistered redirect URI and prompt=none",
        }
    }
}
