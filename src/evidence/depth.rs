//! How far a run goes.

/// How far a run went. Each depth includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Depth {
    /// One document from a file, with no server.
    Document,
    /// Nothing is written. A pass means that clients find the profile's API, and that it is alive.
    Discovery,
    /// A pass means that each app can register, and reaches a login page that can work.
    Register,
    /// A pass means that somebody logged in, used the token, refreshed it and logged out.
    Login,
}

impl Depth {
    /// The option that takes a run this far.
    pub(crate) fn option(self) -> Option<&'static str> {
        match self {
            Self::Document | Self::Discovery => None,
            Self::Register => Some("--register"),
            Self::Login => Some("--login"),
        }
    }
}
