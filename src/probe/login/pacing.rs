//! Limits the logins: only a few run at a time, and only until a signal or the time limit.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;

use super::interrupt::Interrupt;
use crate::base::limits;
use crate::wire::{Connections, Deadline};

pub struct Pacing<'a> {
    interrupt: &'a Interrupt,
    links: &'a Connections<'a>,
    time_limit: Duration,
    deadline: Mutex<Instant>,
    has_cut_short: AtomicBool,
    /// Logins wait here in order, so that each learns of a rate limit just before it begins.
    queue: tokio::sync::Mutex<()>,
    slots: Semaphore,
}

impl<'a> Pacing<'a> {
    pub fn new(interrupt: &'a Interrupt, links: &'a Connections<'a>, time_limit: Duration) -> Self {
        Self {
            interrupt,
            links,
            time_limit,
            deadline: Mutex::new(Self::unslowed_now(links) + time_limit),
            has_cut_short: AtomicBool::new(false),
            queue: tokio::sync::Mutex::new(()),
            slots: Semaphore::new(limits::OPEN_SESSIONS as usize),
        }
    }

    /// The current time, less all that the run has spent in this program's queues. That time does
    /// not count against a deadline.
    fn unslowed_now(links: &Connections) -> Instant {
        Instant::now().checked_sub(links.clock.excluded()).unwrap_or_else(Instant::now)
    }

    fn lock(&self) -> MutexGuard<'_, Instant> {
        self.deadline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until few enough logins are under way. Keep the permit until the session has ended.
    pub async fn login_slot(&self) -> Option<SemaphorePermit<'_>> {
        let _first_in_line = self.queue.lock().await;
        let share = if self.links.is_slowed() {
            limits::OPEN_SESSIONS / limits::OPEN_SESSIONS_WHEN_SLOWED
        } else {
            1
        };
        self.slots.acquire_many(share).await.ok()
    }

    /// Whether the step that the caller is about to begin has to be left out.
    pub fn must_stop(&self) -> bool {
        if self.interrupt.is_set() {
            return true;
        }
        let is_late = Self::unslowed_now(self.links) >= *self.lock();
        self.has_cut_short.fetch_or(is_late, Ordering::Relaxed);
        is_late
    }

    /// Returns `None` if the logins have to stop before `wait` is over.
    pub async fn unless_stopped<T>(&self, wait: impl Future<Output = T>) -> Option<T> {
        let deadline = *self.lock();
        tokio::select! {
            biased;
            done = self.interrupt.or(wait) => done,
            () = self.links.clock.sleep_until(deadline) => {
                self.has_cut_short.store(true, Ordering::Relaxed);
                None
            }
        }
    }

    /// Returns `None` if the request is still unanswered a few seconds after a signal, so that the
    /// session can be ended before the process is killed.
    pub async fn unless_stalled<T>(&self, request: impl Future<Output = T>) -> Option<T> {
        let patience_ends = async {
            self.interrupt.or(std::future::pending::<()>()).await;
            tokio::time::sleep(limits::GRACE_AFTER_SIGNAL).await;
        };
        tokio::select! {
            biased;
            answer = request => Some(answer),
            () = patience_ends => None,
        }
    }

    /// Runs a wait for a person, which has a limit of its own and does not count against this one.
    pub async fn for_person<T>(&self, wait: impl Future<Output = T>) -> T {
        let began = Instant::now();
        *self.lock() += limits::INTERACTIVE_LOGIN_TIME;
        let done = wait.await;
        *self.lock() -= limits::INTERACTIVE_LOGIN_TIME.saturating_sub(began.elapsed());
        done
    }

    /// The time at which any request is given up. It leaves room for ending the sessions.
    pub fn last_deadline(&self) -> Deadline {
        let clean_up = limits::run_time(self.links.network.timeout);
        Deadline { at: *self.lock() + clean_up, limit: self.time_limit + clean_up }
    }

    /// The time limit, if a step was left out because of it.
    pub fn passed_limit(&self) -> Option<Duration> {
        self.has_cut_short.load(Ordering::Relaxed).then_some(self.time_limit)
    }

    /// Whether a signal or a rate limit leaves room for few requests. Each session should then get
    /// one revocation before any gets a second.
    pub fn are_requests_scarce(&self) -> bool {
        self.interrupt.is_set() || self.links.is_slowed()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::time::advance;

    use super::*;
    use crate::Options;
    use crate::checker::Checker;

    #[tokio::test(start_paused = true)]
    async fn twelve_logins_run_at_once_until_their_time_limit_and_then_get_a_minute_to_end() {
        let (checker, target) =
            (Checker::new(&Options::default()).unwrap(), "a.example".parse().unwrap());
        let links = Connections::new(&checker.network, &target);
        let (start, limit) = (Instant::now(), Duration::from_secs(120));
        let pacing = Pacing::new(&checker.interrupt, &links, limit);
        let slots = Vec::from_iter((0..13).map(|_| pacing.login_slot().now_or_never()));
        assert_eq!(slots.iter().position(Option::is_none), Some(12));

        advance(limit - Duration::from_millis(1)).await;
        assert!(!pacing.must_stop());
        advance(Duration::from_millis(2)).await;
        assert!(pacing.must_stop());
        assert_eq!(pacing.last_deadline().at - start, Duration::from_secs(180));
    }
}
