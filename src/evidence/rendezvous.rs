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
            Self::Create => "creating it",
            Self::Read => "reading it",
            Self::PreflightOfPoll => "the preflight for polling it",
            Self::PreflightOfUpdate => "the preflight for updating it",
            Self::PreflightOfDelete => "the preflight for deleting it",
            Self::Update => "updating it",
            Self::ReadAgain => "reading the update",
            Self::Delete => "deleting it",
        }
    }
}
