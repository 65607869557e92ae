//! How far a run goes.

/// Each depth includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    /// One document from a file, with no server.
    Document,
    /// Nothing is written.
    Discovery,
    /// Clients are registered, and logins started with them.
    Register,
}
