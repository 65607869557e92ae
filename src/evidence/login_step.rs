//! What each request of a login is for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoginStep {
    DeviceCode,
    Visit,
    /// A poll that was told to wait.
    Poll,
    /// One that broke down, and was not the last.
    LostPoll,
    WrongVerifier,
    Redeem,
    Use,
    V3Sync,
    SlidingSync,
    /// `versions`, where the answer to a legacy login sends clients.
    NamedHomeserver,
    Account,
    AccountAsset,
    AccountApi,
    Refresh,
    RefreshAgain,
    /// With the refresh token that a refresh gave.
    RefreshNext,
    UseRefreshed,
    RefreshOld,
    Replay,
    RevokeAccess,
    RefreshAfterAccess,
    RevokeRefresh,
    RefreshAfterItself,
    Logout,
    UseEnded,
    /// A script's own request: one for which a session may be made, and any other.
    ChangedRedeem,
    ChangedRevocation,
    Changed,
    /// A refresh after that, which shows whether the session lives.
    Afterwards,
    CleanUp,
    /// Trying a token after that.
    Proof,
}

impl LoginStep {
    pub fn describe(self) -> &'static str {
        match self {
            Self::DeviceCode => "device code",
            Self::Visit => "page",
            Self::Poll | Self::LostPoll => "poll",
            Self::WrongVerifier => "code with a wrong verifier",
            Self::Redeem => "tokens",
            Self::Use => "whoami",
            Self::V3Sync => "sync",
            Self::SlidingSync => "sliding sync",
            Self::NamedHomeserver => "the homeserver that it names",
            Self::Account => "account page",
            Self::AccountAsset => "script of the account page",
            Self::AccountApi => "API of the account page",
            Self::Refresh => "refresh",
            Self::RefreshNext => "the next refresh",
            Self::RefreshAgain => "the same refresh again",
            Self::UseRefreshed => "whoami after the refresh",
            Self::RefreshOld => "the old refresh token",
            Self::Replay => "the code again",
            Self::RevokeAccess => "revoking the access token",
            Self::RevokeRefresh => "revoking the refresh token",
            Self::RefreshAfterAccess | Self::RefreshAfterItself => "refresh after revoking",
            Self::Logout => "logout",
            Self::UseEnded => "whoami after the end",
            Self::ChangedRedeem | Self::ChangedRevocation | Self::Changed => "the trial itself",
            Self::Afterwards => "refresh after the trial",
            Self::CleanUp => "ending the session",
            Self::Proof => "whether it has ended",
        }
    }
}
