//! How far a run goes.

/// How far a run went. Each depth includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Depth {
    /// One document from a file, with no server.
    Document,
    /// Nothing is written. A pass means that clients find the OAuth API, and that it is alive.
    Discovery,
    /// A pass means that each app can register, and reaches a login page that can work.
    Register,
}
