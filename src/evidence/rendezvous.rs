//! The requests of a QR login's rendezvous.

/// The requests, in the order in which a client sends them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RendezvousStep {
    Create,
    Read,
    PreflightOfPoll,
    PreflightOfUpdate,
    PreflightOfDelete,
    Update,
    ReadAgain,
    Delete,
}

impl RendezvousStep {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Create => "creating its session",
            Self::Read => "reading its session",
            Self::PreflightOfPoll => "sending the preflight for polling its session",
            Self::PreflightOfUpdate => "sending the preflight for updating its session",
            Self::PreflightOfDelete => "sending the preflight for deleting its session",
            Self::Update => "updating its session",
            Self::ReadAgain => "reading the update",
            Self::Delete => "deleting its session",
        }
    }
}
