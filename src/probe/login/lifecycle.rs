//! From the code to the end of the session.

use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use tokio::time::{Instant, sleep};

use super::attempt::Attempt;
use crate::base::limits;
use crate::base::secret::Secret;
use crate::evidence::LoginStep::*;
use crate::evidence::{Errand, Exchange, Login, LoginStep, Request, Tokens};

const WRONG_VERIFIER: &str = "matrix-auth-check-sends-this-wrong-verifier";
const PAUSE_BETWEEN_USES: Duration = Duration::from_millis(500);

impl Attempt<'_> {
    /// Redeems what the browser brought back, puts the tokens to the test, and ends the session.
    pub async fn finish(mut self, is_main: bool) -> Login {
        if self.login.errand == Errand::WrongVerifier {
            self.try_step(WrongVerifier, self.redemption(&Secret::new(WRONG_VERIFIER))).await;
        }
        // Even after an interrupt: the issuer may hold a session that only its tokens can end.
        if self.issued.is_empty()
            && let Some(request) = self.redemption(&self.login.verifier)
        {
            self.send(Redeem, request).await;
        }
        if let Some(tokens) = self.login.tokens() {
            Box::pin(self.test(&tokens, is_main)).await;
        }
        Box::pin(self.end_sessions()).await;
        Login { finished_at: SystemTime::now(), ..self.login }
    }

    /// `None` if there is no such endpoint, or the run is interrupted.
    async fn try_step(&mut self, step: LoginStep, request: Option<Request>) -> Option<Exchange> {
        let request = request.filter(|_| !self.desk.interrupt.is_set())?;
        Some(self.send(step, request).await)
    }

    async fn test(&mut self, tokens: &Tokens, is_main: bool) -> Option<()> {
        if self.login.errand != Errand::WrongVerifier {
            self.try_step(Use, self.whoami(&tokens.access)).await;
        }
        match self.login.errand {
            _ if is_main => {
                let newest = self.refresh_twice(tokens).await.unwrap_or(tokens.clone());
                self.revoke_access(&newest).await
            }
            Errand::Openid => self.revoke_refresh(tokens.refresh.as_ref()?).await,
            Errand::Replay => {
                self.reuse_old_refresh(tokens).await;
                self.try_step(Replay, self.redemption(&self.login.verifier)).await.map(drop)
            }
            Errand::Sso => {
                self.try_step(Logout, self.logout(&tokens.access)).await?;
                self.use_until_refused(&tokens.access).await
            }
            _ => None,
        }
    }

    /// As a client does whose first answer was lost.
    async fn refresh_twice(&mut self, tokens: &Tokens) -> Option<Tokens> {
        let request = self.refresh(tokens.refresh.as_ref()?);
        let first = self.try_step(Refresh, request.clone()).await?.tokens()?;
        let newest = self.try_step(RefreshAgain, request).await?.tokens().unwrap_or(first);
        self.try_step(UseRefreshed, self.whoami(&newest.access)).await;
        Some(Tokens { refresh: newest.refresh.or(tokens.refresh.clone()), ..newest })
    }

    /// Not in the main login: an issuer may rightly end the session for it, and revoking that
    /// would then show nothing.
    async fn reuse_old_refresh(&mut self, tokens: &Tokens) -> Option<Exchange> {
        let request = self.refresh(tokens.refresh.as_ref()?);
        let new = self.try_step(Refresh, request.clone()).await?.tokens()?;
        self.try_step(UseRefreshed, self.whoami(&new.access)).await?.served()?;
        self.try_step(RefreshOld, request).await
    }

    async fn revoke_access(&mut self, tokens: &Tokens) -> Option<()> {
        self.try_step(RevokeAccess, self.revocation("access_token", &tokens.access)).await?;
        if let Some(refresh) = &tokens.refresh
            && let Some(new) =
                self.try_step(RefreshAfterAccess, self.refresh(refresh)).await?.tokens()
        {
            return self.revoke_refresh(new.refresh.as_ref().unwrap_or(refresh)).await;
        }
        self.use_until_refused(&tokens.access).await
    }

    async fn revoke_refresh(&mut self, token: &Secret) -> Option<()> {
        self.try_step(RevokeRefresh, self.revocation("refresh_token", token)).await?;
        self.try_step(RefreshAfterItself, self.refresh(token)).await.map(drop)
    }

    /// A homeserver may take a moment to learn that a token has ended.
    async fn use_until_refused(&mut self, token: &Secret) -> Option<()> {
        let deadline = Instant::now() + limits::REVOCATION_TIME;
        loop {
            let is_last = Instant::now() >= deadline;
            let answer = self.fetch(self.whoami(token)?).await;
            if answer.served().is_none() || is_last {
                self.record(UseEnded, answer);
                return Some(());
            }
            self.desk.interrupt.or(sleep(PAUSE_BETWEEN_USES)).await?;
        }
    }

    /// Revokes whatever was issued, and notes it unless the server then shows that it is dead.
    async fn end_sessions(&mut self) {
        let has_lost_answer = [WrongVerifier, Redeem, Replay].into_iter().any(|step| {
            self.login
                .step(step)
                .and_then(|sent| sent.fault.as_ref())
                .is_some_and(|own| !own.kind.precedes_http())
        });
        let is_known_dead =
            self.login.steps.last().is_some_and(|(step, sent)| {
                *step == UseEnded && sent.is_turned_down() && self.login.was_accepted(Use)
            }) && self.login.step(RefreshAfterAccess).is_none_or(Exchange::is_turned_down);
        self.revoke_all(0).await;
        let is_ended = self.issued.is_empty() || is_known_dead || self.prove_ended().await;
        self.login.is_left_behind = has_lost_answer || !is_ended;
    }

    async fn revoke_all(&mut self, from: usize) {
        let requests = self.issued[from..].iter().flat_map(|tokens| {
            let refresh =
                tokens.refresh.as_ref().and_then(|token| self.revocation("refresh_token", token));
            refresh.into_iter().chain(self.revocation("access_token", &tokens.access))
        });
        for answer in join_all(requests.map(|request| self.fetch(request))).await {
            self.record(CleanUp, answer);
        }
    }

    /// Tries the newest tokens. If they still work, `/logout` is the last way to end them.
    async fn prove_ended(&mut self) -> bool {
        for has_logged_out in [false, true] {
            let known = self.issued.len();
            let Some(newest) = self.issued.last().cloned() else { break };
            let refresh =
                self.issued.iter().rev().find_map(|tokens| self.refresh(tokens.refresh.as_ref()?));
            let trial = refresh
                .filter(|_| self.login.client.is_some())
                .or_else(|| self.whoami(&newest.access));
            let Some(trial) = trial else { break };
            let was_told = self.login.steps.iter().any(|(step, sent)| {
                matches!(step, CleanUp | Logout)
                    && sent.response().is_some_and(|answer| answer.is_success())
            });
            if self.send(CleanUp, trial).await.is_turned_down() && was_told {
                return true;
            }
            self.revoke_all(known).await;
            let logout = self.issued.last().and_then(|tokens| self.logout(&tokens.access));
            match logout.filter(|_| !has_logged_out) {
                Some(logout) => drop(self.send(CleanUp, logout).await),
                None => break,
            }
        }
        false
    }
}
