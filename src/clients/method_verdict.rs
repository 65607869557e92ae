//! Whether an app can log in by one login method.

use crate::evidence::LoginMethod;
use crate::judging::Id;

/// The variants are in order from worst to best, so an app's status is that of its best method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LoginStatus {
    /// The server does not offer the method, which is not a fault.
    NotOffered,
    Stopped,
    /// The app is stopped on one of its platforms.
    PartlyStopped,
    Unknown,
    /// Nothing was found that stops the login, but it was not tried.
    Expected,
    Worked,
}

impl LoginStatus {
    pub fn is_usable(self) -> bool {
        self >= Self::Expected
    }

    pub fn is_shut_out(self) -> bool {
        self <= Self::Stopped
    }

    pub fn is_fault(self) -> bool {
        matches!(self, Self::Stopped | Self::PartlyStopped)
    }
}

#[derive(Clone, Debug)]
pub struct MethodVerdict {
    pub method: LoginMethod,
    pub status: LoginStatus,
    /// The first finding that stops the login, or may stop it.
    pub finding: Option<Id>,
    /// A clause that says why the login is stopped or in doubt.
    pub reason: Option<String>,
    /// The run's own login by this method gave no session, though no finding says whom that stops.
    pub has_failed_here: bool,
}

impl MethodVerdict {
    pub(super) fn new(method: LoginMethod, status: LoginStatus) -> Self {
        Self { method, status, finding: None, reason: None, has_failed_here: false }
    }
}
