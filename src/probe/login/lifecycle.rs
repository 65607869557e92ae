//! From the code to the tokens, and the tests that they are put to.

use std::time::SystemTime;

use futures_util::future::join_all;

use super::attempt::Attempt;
use crate::base::limits;
use crate::base::secret::Secret;
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Login, LoginPurpose, LoginStep, Request, Tokens};

const WRONG_VERIFIER: &str = "matrix-auth-check-sends-this-wrong-verifier";

impl Attempt<'_> {
    /// Redeems what the browser brought back, puts the tokens to the test, and ends the session.
    pub async fn finish(mut self) -> Login {
        if self.login.purpose == LoginPurpose::WrongVerifier {
            self.try_step(WrongVerifier, self.redemption(&Secret::new(WRONG_VERIFIER))).await;
        }
        // Even after an interrupt: the issuer may hold a session that only its tokens can end.
        if self.issued.is_empty()
            && let Some(request) = self.redemption(&self.login.verifier)
        {
            self.send(Redeem, request).await;
        }
        if let Some(tokens) = self.login.tokens() {
            Box::pin(self.test(&tokens)).await;
        }
        self.sync_turn = None;
        Box::pin(self.end_sessions()).await;
        Login { finished_at: SystemTime::now(), ..self.login }
    }

    /// `None` if there is no such endpoint, or the logins have to stop.
    pub async fn try_step(
        &mut self,
        step: LoginStep,
        request: Option<Request>,
    ) -> Option<Exchange> {
        let request = request.filter(|_| !self.context.schedule.must_stop())?;
        if self.issued.is_empty() {
            return Some(self.send(step, request).await);
        }
        let schedule = &self.context.schedule;
        let answer = schedule.unless_stalled(self.send(step, request)).await;
        self.may_lack_tokens |= answer.is_none() && step.may_issue_tokens();
        answer
    }

    async fn test(&mut self, tokens: &Tokens) -> Option<()> {
        if !matches!(self.login.purpose, LoginPurpose::WrongVerifier | LoginPurpose::Unapproved) {
            self.try_step(Use, self.whoami(&tokens.access)).await;
        }
        let may_sync = self.login.was_accepted(Use) && !self.context.schedule.must_stop();
        if let Some(turn) = self.sync_turn.take().filter(|_| may_sync)
            && self.context.schedule.unless_stopped(turn.claim()).await == Some(true)
            && !self.context.schedule.must_stop()
        {
            self.sync(&tokens.access).await;
        }
        match self.login.purpose {
            LoginPurpose::Sso | LoginPurpose::Password => self.test_legacy(tokens).await,
            _ if self.is_main => {
                let newest = self.refresh_twice(tokens).await.unwrap_or(tokens.clone());
                self.revoke_access(&newest).await
            }
            LoginPurpose::App | LoginPurpose::Device => {
                let newest = self.refresh_once(tokens).await.unwrap_or(tokens.clone());
                self.revoke_refresh(&newest).await
            }
            LoginPurpose::Replay => {
                self.reuse_old_refresh(tokens).await;
                self.try_step(Replay, self.redemption(&self.login.verifier)).await.map(drop)
            }

            _ => None,
        }
    }

    async fn sync(&mut self, token: &Secret) {
        let this = &*self;
        let syncs =
            this.syncs(token).map(async |(step, request)| (step, this.fetch(request).await));
        let answers = this.context.schedule.unless_stalled(join_all(syncs)).await;
        answers.into_iter().flatten().for_each(|(step, answer)| self.record(step, answer));
    }

    pub async fn refresh_once(&mut self, tokens: &Tokens) -> Option<Tokens> {
        let new = self.try_step(Refresh, self.refresh(tokens.refresh.as_ref()?)).await?.tokens()?;
        self.try_step(UseRefreshed, self.whoami(&new.access)).await;
        Some(new.succeeding(tokens))
    }

    /// As a client does whose first answer was lost.
    pub async fn refresh_twice(&mut self, tokens: &Tokens) -> Option<Tokens> {
        let request = self.refresh(tokens.refresh.as_ref()?);
        let first = self.try_step(Refresh, request.clone()).await?.tokens()?;
        let newest = self.try_step(RefreshAgain, request).await?.tokens().unwrap_or(first);
        self.try_step(UseRefreshed, self.whoami(&newest.access)).await;
        Some(newest.succeeding(tokens))
    }

    /// Not in the main login: an issuer may rightly end the session for it, and revoking that
    /// would then show nothing.
    async fn reuse_old_refresh(&mut self, tokens: &Tokens) -> Option<Exchange> {
        self.refresh_once(tokens).await.filter(|_| self.login.was_accepted(UseRefreshed))?;
        self.try_step(RefreshOld, self.refresh(tokens.refresh.as_ref()?)).await
    }

    async fn revoke_access(&mut self, tokens: &Tokens) -> Option<()> {
        self.try_step(RevokeAccess, self.revocation("access_token", &tokens.access)).await?;
        if let Some(refresh) = &tokens.refresh
            && let Some(new) =
                self.try_step(RefreshAfterAccess, self.refresh(refresh)).await?.tokens()
        {
            return self.revoke_refresh(&new.succeeding(tokens)).await;
        }
        self.use_until_refused(&tokens.access).await
    }

    async fn revoke_refresh(&mut self, tokens: &Tokens) -> Option<()> {
        let token = tokens.refresh.as_ref()?;
        self.try_step(RevokeRefresh, self.revocation("refresh_token", token)).await?;
        self.try_step(RefreshAfterItself, self.refresh(token))
            .await
            .filter(|sent| sent.tokens().is_none())?;
        self.use_until_refused(&tokens.access).await
    }

    pub async fn use_until_refused(&mut self, token: &Secret) -> Option<()> {
        // If it is cut short, the clean-up does the same.
        let answer = self
            .context
            .schedule
            .unless_stopped(self.poll_until_rejected(token, limits::REVOCATION_TIME))
            .await??;
        self.record(UseEnded, answer);
        Some(())
    }
}
