//! Ending a login's session, whatever became of it, and seeing that it has ended.

use std::time::Duration;

use futures_util::future::{OptionFuture, join_all};
use tokio::time::{Instant, sleep_until};

use super::attempt::Attempt;
use crate::base::limits;
use crate::base::secret::Secret;
use crate::evidence::Exchange;
use crate::evidence::LoginStep::*;

const FIRST_PAUSE: Duration = Duration::from_millis(400);

impl Attempt<'_> {
    /// Revokes whatever was issued, and notes it unless the server then shows that it is dead.
    pub async fn end_sessions(&mut self) {
        let is_known_dead = self.is_known_dead();
        // Earlier pairs may have outlived the last.
        self.revoke_all(0..self.issued.len() - usize::from(is_known_dead)).await;
        let is_ended = self.issued.is_empty() || is_known_dead || self.prove_ended().await;
        self.login.is_left_behind =
            self.login.has_lost_tokens() || self.may_lack_tokens || !is_ended;
        if !self.login.is_left_behind {
            self.context.devices.remove(&self.login.device_id);
        }
    }

    /// A homeserver may take a moment to learn that a token has ended.
    pub async fn poll_until_rejected(
        &self,
        token: &Secret,
        patience: Duration,
    ) -> Option<Exchange> {
        let (deadline, mut pause) = (Instant::now() + patience, FIRST_PAUSE);
        loop {
            let is_last = Instant::now() >= deadline;
            let answer = self.fetch(self.whoami(token)?).await;
            if answer.ok_json().is_none() || is_last {
                return Some(answer);
            }
            sleep_until(deadline.min(Instant::now() + pause)).await;
            pause *= 3;
        }
    }

    /// The tests have already seen both of its tokens refused.
    fn is_known_dead(&self) -> bool {
        self.login.was_accepted(Use) && self.login.was_seen_to_end()
    }

    /// The newest refresh token goes first, since most issuers end the whole session with it.
    async fn revoke_all(&mut self, pairs: std::ops::Range<usize>) {
        let mut requests = Vec::new();
        for tokens in self.issued[pairs].iter().rev() {
            if self.login.is_legacy() {
                requests.extend(self.logout(&tokens.access));
            } else {
                let refresh = tokens.refresh.as_ref();
                requests.extend(refresh.and_then(|token| self.revocation("refresh_token", token)));
                requests.extend(self.revocation("access_token", &tokens.access));
            }
        }
        let at_once = if self.context.schedule.is_pressed() { 1 } else { requests.len().max(1) };
        for batch in requests.chunks(at_once) {
            let sent = batch.iter().map(|request| self.fetch_for(CleanUp, request.clone()));
            for answer in join_all(sent).await {
                self.record(CleanUp, answer);
            }
        }
    }

    /// If the newest tokens still work, `/logout` is the last way to end them.
    async fn prove_ended(&mut self) -> bool {
        let has_waited = self.login.step(UseEnded).is_some();
        let patience = if has_waited { Duration::ZERO } else { limits::REVOCATION_TIME };
        if self.are_tokens_dead(patience).await {
            return true;
        }
        let logout = self.issued.last().and_then(|tokens| self.logout(&tokens.access));
        let logout = OptionFuture::from(logout.map(|own| self.send(CleanUp, own))).await;
        let is_taken = logout.is_some_and(|own| own.ok_json().is_some());
        self.are_tokens_dead(if is_taken { limits::REVOCATION_TIME } else { Duration::ZERO }).await
    }

    /// Tries the newest of each kind, and revokes any that this gives.
    async fn are_tokens_dead(&mut self, patience: Duration) -> bool {
        let known = self.issued.len();
        let refresh = self.issued.iter().rev().find_map(|own| self.refresh(own.refresh.as_ref()?));
        // Where the legacy API could not refresh, that says nothing.
        let refresh = refresh
            .filter(|_| !self.login.is_legacy() || self.login.step(RefreshAfterAccess).is_some());
        let access = self.issued.last().map(|own| self.poll_until_rejected(&own.access, patience));
        let (refreshed, used) = tokio::join!(
            OptionFuture::from(refresh.map(|request| self.fetch_for(Proof, request))),
            OptionFuture::from(access)
        );
        // Where whoami never took the token, its answer now says nothing.
        let used = used.flatten().filter(|own| {
            own.ok_json().is_some() || self.login.was_accepted(Use) || refreshed.is_none()
        });
        let trials: Vec<_> = refreshed.into_iter().chain(used).collect();
        let are_dead = !trials.is_empty() && trials.iter().all(Exchange::shows_dead_token);
        trials.into_iter().for_each(|trial| self.record(Proof, trial));
        self.revoke_all(known..self.issued.len()).await;
        are_dead && self.login.was_told_to_end_or_worked()
    }
}
