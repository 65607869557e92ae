//! A session that this run has created, and so may refresh and end.

use super::attempt::Attempt;
use super::read_turns::ReadTurn;
use crate::base::limits;
use crate::base::secret::Secret;
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Login, LoginStep, Tokens};

/// Each method sends its requests and records them in the login. It returns `None` if a request
/// could not be sent, or if the response leaves nothing to go on with.
pub struct Session<'s, 'a> {
    pub attempt: &'s mut Attempt<'a>,
    /// The newest tokens that a successful refresh has given.
    pub tokens: Tokens,
}

impl<'s, 'a> Session<'s, 'a> {
    /// The session of a login that has been given tokens.
    pub fn of(attempt: &'s mut Attempt<'a>) -> Option<Self> {
        let tokens = attempt.login.tokens()?;
        Some(Self { attempt, tokens })
    }

    pub fn login(&self) -> &Login {
        &self.attempt.login
    }

    pub async fn whoami(&mut self, step: LoginStep) {
        self.attempt.try_whoami(step, &self.tokens.access).await;
    }

    /// Sends the table of authenticated reads, unless an earlier login with the same kind of token
    /// does so.
    pub async fn send_reads(&mut self, turn: ReadTurn<'_>) {
        let pacing = &self.attempt.context.pacing;
        let is_our_turn = self.login().was_accepted(FirstWhoami)
            && !pacing.must_stop()
            && pacing.unless_stopped(turn.claim()).await == Some(true);
        if !is_our_turn || pacing.must_stop() {
            return;
        }
        let reader = self.attempt.read_only(&self.tokens.access);
        let reads = reader.read_all(self.login().user_id().unwrap_or_default());
        for (read, exchange) in pacing.unless_stalled(reads).await.unwrap_or_default() {
            self.attempt.record(Read(read), exchange);
        }
    }

    /// Sends a refresh token, and keeps none of the new tokens for later steps.
    pub async fn try_refresh(&mut self, step: LoginStep, token: &Secret) -> Option<Exchange> {
        let request = self.attempt.client().refresh(token);
        self.attempt.try_step(step, request).await
    }

    /// Refreshes, and tries the new access token.
    pub async fn refresh(&mut self) -> Option<()> {
        self.refresh_as(Refresh).await
    }

    pub async fn refresh_as(&mut self, step: LoginStep) -> Option<()> {
        let token = self.tokens.refresh.clone()?;
        let new = self.try_refresh(step, &token).await?.tokens()?;
        self.tokens = new.succeeding(&self.tokens);
        self.whoami(WhoamiAfterRefresh).await;
        Some(())
    }

    /// Sends the same refresh twice, as a client does when the first response gets lost.
    pub async fn refresh_twice(&mut self) -> Option<()> {
        let token = self.tokens.refresh.clone()?;
        let first = self.try_refresh(Refresh, &token).await?.tokens()?;
        let newest = self.try_refresh(RefreshAgain, &token).await?.tokens().unwrap_or(first);
        self.tokens = newest.succeeding(&self.tokens);
        self.whoami(WhoamiAfterRefresh).await;
        Some(())
    }

    /// Revokes the access token. If the refresh token still works after that, revokes it too.
    pub async fn revoke_access_token(&mut self) -> Option<()> {
        let request = self.attempt.client().revocation("access_token", &self.tokens.access);
        self.attempt.try_step(RevokeAccess, request).await?;
        if let Some(token) = self.tokens.refresh.clone()
            && let Some(new) = self.try_refresh(RefreshAfterAccessRevoked, &token).await?.tokens()
        {
            self.tokens = new.succeeding(&self.tokens);
            return self.revoke_refresh_token().await;
        }
        self.wait_until_rejected().await
    }

    /// Revokes the refresh token, and then tries both tokens.
    pub async fn revoke_refresh_token(&mut self) -> Option<()> {
        let token = self.tokens.refresh.clone()?;
        let request = self.attempt.client().revocation("refresh_token", &token);
        self.attempt.try_step(RevokeRefresh, request).await?;
        if self.try_refresh(RefreshAfterRefreshRevoked, &token).await?.tokens().is_some() {
            return None;
        }
        self.wait_until_rejected().await
    }

    /// Calls `/logout`, and then tries the access token.
    pub async fn log_out(&mut self) -> Option<()> {
        let request = self.attempt.client().logout(&self.tokens.access);
        self.attempt.try_step(Logout, request).await?;
        self.wait_until_rejected().await
    }

    /// If this wait is cut short, the clean-up repeats it.
    async fn wait_until_rejected(&mut self) -> Option<()> {
        let reader = self.attempt.read_only(&self.tokens.access);
        let polling = reader.poll_until_rejected(limits::REVOCATION_TIME);
        let exchange = self.attempt.context.pacing.unless_stopped(polling).await??;
        self.attempt.record(WhoamiAfterEnd, exchange);
        Some(())
    }
}
