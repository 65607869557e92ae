//! Spaces out the requests to one address, once it has shown that it has a rate limit.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::evidence::Load;

const FIRST_GAP: Duration = Duration::from_millis(150);
/// The longest gap. A refusal after this much idle time is not blamed on a rate limit.
const MAX_GAP: Duration = Duration::from_millis(1200);
/// A request that cannot be retried waits this long, because the run may have used up a rate
/// limit's burst without having been refused yet.
const WAIT_BEFORE_ONLY_TRY: Duration = Duration::from_millis(200);
/// As many requests as an app sends to a host in a row.
const APP_BURST: usize = 5;

#[derive(Default)]
pub struct Pace {
    state: Mutex<State>,
    /// Held by the request whose turn is next.
    next: tokio::sync::Mutex<()>,
    /// Requests that are not urgent take this lock first, so only one of them is ever ahead of an
    /// urgent one.
    not_urgent: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    gap: Duration,
    last: Option<Instant>,
    sent: usize,
    /// The host fails now and then at any speed, so waiting does not help.
    is_flaky: bool,
}

/// The conditions under which a request was sent.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub gap: Duration,
    pub load: Load,
    number: usize,
}

impl Pace {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until a request may be sent. One that cannot be retried (`is_only_try`) waits longer.
    pub async fn turn(&self, is_only_try: bool, is_urgent: bool) -> Turn {
        let _not_urgent = if is_urgent { None } else { Some(self.not_urgent.lock().await) };
        let _next = self.next.lock().await;
        let now = Instant::now();
        let (at, turn) = self.lock().reserve(now, is_only_try);
        if at > now {
            sleep_until(at).await;
        }
        turn
    }

    /// Corrects a turn's load once its response is in, since later requests may have overtaken it.
    pub fn with_actual_load(&self, turn: Turn) -> Turn {
        let was_in_burst =
            turn.load == Load::Rest && turn.gap.is_zero() && self.lock().sent > turn.number;
        if was_in_burst { Turn { load: Load::Heavy, ..turn } } else { turn }
    }

    pub fn is_slowed(&self) -> bool {
        !self.lock().gap.is_zero()
    }

    pub fn has_transient_refusals(&self) -> bool {
        let state = self.lock();
        !state.gap.is_zero() || state.is_flaky
    }

    /// Starts to space requests out, because the host has answered 429.
    pub fn start_throttling(&self) {
        let mut state = self.lock();
        state.gap = state.gap.max(FIRST_GAP);
    }

    /// Records that a request which got `status` in the turn `refused` has passed on a retry. Only
    /// this widens the gap, so that a path which always fails cannot slow the run.
    pub fn record_recovery(&self, status: u16, refused: Turn) {
        let mut state = self.lock();
        if status != 429 && refused.load == Load::Rest {
            (state.gap, state.is_flaky) = (Duration::ZERO, true);
        } else if state.gap == refused.gap && (status == 429 || !state.is_flaky) {
            state.gap = (state.gap * 2).clamp(FIRST_GAP, MAX_GAP);
        }
    }
}

impl State {
    fn reserve(&mut self, now: Instant, is_only_try: bool) -> (Instant, Turn) {
        let wait = match (is_only_try, self.gap) {
            (false, gap) => gap,
            (true, Duration::ZERO) => WAIT_BEFORE_ONLY_TRY,
            (true, gap) => MAX_GAP.max(gap * 2),
        };
        let at = self.last.map_or(now, |last| now.max(last + wait));
        let load = match self.last.replace(at) {
            Some(last) if at - last >= MAX_GAP => Load::Rest,
            _ if self.sent < APP_BURST => Load::Light,
            _ => Load::Heavy,
        };
        self.sent += 1;
        (at, Turn { gap: self.gap, load, number: self.sent })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wait(pace: &Pace, now: Instant, is_only_try: bool) -> (u128, Turn) {
        let (at, turn) = pace.lock().reserve(now, is_only_try);
        ((at - now).as_millis(), turn)
    }

    #[test]
    fn only_the_password_waits_for_a_host_that_has_refused_nothing() {
        let (pace, now) = (Pace::default(), Instant::now());
        assert!((0..50).all(|_| wait(&pace, now, false).0 == 0));
        assert_eq!(wait(&pace, now, true).0, 200);
    }

    #[test]
    fn requests_that_were_refused_together_slow_the_run_once() {
        let (pace, now) = (Pace::default(), Instant::now());
        let refused = [(); 8].map(|()| wait(&pace, now, false).1);
        refused.into_iter().for_each(|turn| pace.record_recovery(503, turn));
        let (first, turn) = wait(&pace, now, false);
        pace.record_recovery(503, turn);
        assert_eq!([first, wait(&pace, now, false).0, wait(&pace, now, true).0], [150, 450, 1650]);
    }

    #[tokio::test]
    async fn an_urgent_request_overtakes_those_that_wait() {
        let pace = Pace::default();
        pace.start_throttling();
        let turns = [false, false, false, false, true].map(|urgent| pace.turn(false, urgent));
        let turns = futures_util::future::join_all(turns).await;
        assert_eq!(Vec::from_iter(turns.iter().map(|turn| turn.number)), [1, 2, 4, 5, 3]);
    }

    #[test]
    fn the_first_of_a_burst_is_not_at_rest() {
        let (pace, now) = (Pace::default(), Instant::now());
        let [_, first, _] = [now, now + MAX_GAP, now + MAX_GAP].map(|at| wait(&pace, at, false).1);
        assert_eq!((first.load, pace.with_actual_load(first).load), (Load::Rest, Load::Heavy));
    }

    #[test]
    fn a_refusal_after_a_rest_ends_the_slowing() {
        let (pace, now) = (Pace::default(), Instant::now());
        pace.record_recovery(503, wait(&pace, now, false).1);
        let (_, rested) = wait(&pace, now + MAX_GAP, false);
        assert_eq!(pace.with_actual_load(rested).load, Load::Rest);
        pace.record_recovery(503, rested);
        pace.record_recovery(503, wait(&pace, now + MAX_GAP, false).1);
        assert_eq!(wait(&pace, now + MAX_GAP, false).0, 0);
    }
}
