//! What each request of a login is for.

use super::reads::AuthenticatedRead;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoginStep {
    DeviceCode,
    Visit,
    /// A poll that was told to wait.
    Poll,
    /// A poll that got a server error or no response, and was repeated.
    LostPoll,
    WrongVerifier,
    /// The request for the first tokens, with a code, a login token or the password.
    Redeem,
    /// `whoami` with the first access token.
    FirstWhoami,
    /// An entry of `READS`.
    Read(&'static AuthenticatedRead),
    /// `/versions` at the base URL that the response to a legacy login names.
    NamedHomeserver,
    Account,
    AccountAsset,
    AccountApi,
    Refresh,
    /// The same refresh request a second time.
    RefreshAgain,
    /// A refresh with the refresh token that a refresh gave.
    RefreshNext,
    WhoamiAfterRefresh,
    /// A refresh with a refresh token that has been replaced.
    RefreshOld,
    /// The authorization code a second time.
    Replay,
    RevokeAccess,
    /// A refresh after the access token was revoked, or after `/logout`.
    RefreshAfterAccessRevoked,
    RevokeRefresh,
    /// A refresh with the refresh token that was just revoked.
    RefreshAfterRefreshRevoked,
    Logout,
    WhoamiAfterEnd,
    /// The request that a conformance trial is about. The first of these may create a session.
    TrialRedeem,
    TrialRevocation,
    TrialOther,
    /// A refresh after the trial's request, which shows whether the session has survived it.
    RefreshAfterTrial,
    WhoamiAfterTrial,
    CleanUp,
    /// A use of a token after the clean-up, which should be refused.
    CheckAfterCleanUp,
}

impl LoginStep {
    pub fn describe(self) -> &'static str {
        match self {
            Self::DeviceCode => "device code",
            Self::Visit => "page",
            Self::Poll | Self::LostPoll => "poll",
            Self::WrongVerifier => "code with a wrong verifier",
            Self::Redeem => "tokens",
            Self::FirstWhoami => "whoami",
            Self::Read(read) => read.label,
            Self::NamedHomeserver => "the homeserver that it names",
            Self::Account => "account page",
            Self::AccountAsset => "script of the account page",
            Self::AccountApi => "API of the account page",
            Self::Refresh => "refresh",
            Self::RefreshNext => "the next refresh",
            Self::RefreshAgain => "the same refresh again",
            Self::WhoamiAfterRefresh => "whoami after the refresh",
            Self::RefreshOld => "the old refresh token",
            Self::Replay => "the code again",
            Self::RevokeAccess => "revoking the access token",
            Self::RevokeRefresh => "revoking the refresh token",
            Self::RefreshAfterAccessRevoked | Self::RefreshAfterRefreshRevoked => {
                "refresh after revoking"
            }
            Self::Logout => "logout",
            Self::WhoamiAfterEnd => "whoami after the end",
            Self::TrialRedeem | Self::TrialRevocation | Self::TrialOther => "the trial itself",
            Self::RefreshAfterTrial => "refresh after the trial",
            Self::WhoamiAfterTrial => "whoami after the trial",
            Self::CleanUp => "ending the session",
            Self::CheckAfterCleanUp => "whether it has ended",
        }
    }
}
