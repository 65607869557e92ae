//! Time limits that count only the time for which a server is responsible.

use std::pin::pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep_until, timeout};

/// A countdown sleeps in this many steps. Delays that are shorter than a step can go unnoticed.
const STEPS: u32 = 50;
const SHORTEST_STEP: Duration = Duration::from_millis(10);
/// A timer on an idle machine fires up to this much too late.
const TIMER_PRECISION: Duration = Duration::from_millis(3);

/// The time that one request has left. If a step ends late, this program was busy or was not
/// running, and could not have read a response. That delay is not counted.
#[derive(Clone, Copy)]
pub struct Countdown {
    left: Duration,
    step: Duration,
}

impl Countdown {
    pub fn new(limit: Duration) -> Self {
        Self { left: limit, step: (limit / STEPS).max(SHORTEST_STEP) }
    }

    /// Ends slightly before a request's own countdown, so that the two can be told apart.
    pub fn for_connecting(limit: Duration) -> Self {
        Self { left: limit.mul_f32(0.95), ..Self::new(limit) }
    }

    pub fn left(&self) -> Duration {
        self.left
    }

    /// Returns `None` if the time is up before `work` is done.
    pub async fn run<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        self.run_noting_delays(work, |_| {}).await
    }

    /// Like `run`, and also keeps the delays from counting against the whole run.
    pub async fn run_within<T>(
        &mut self,
        clock: &RunClock,
        work: impl Future<Output = T>,
    ) -> Option<T> {
        self.run_noting_delays(work, |since| clock.exclude_since(since)).await
    }

    async fn run_noting_delays<T>(
        &mut self,
        work: impl Future<Output = T>,
        note_delay: impl Fn(Instant),
    ) -> Option<T> {
        let mut work = pin!(work);
        loop {
            let (start, step) = (Instant::now(), self.step.min(self.left));
            let done = timeout(step, &mut work).await.ok();
            let (elapsed, on_time) = (start.elapsed(), step + TIMER_PRECISION);
            if elapsed > on_time {
                note_delay(start + on_time);
            }
            self.left = self.left.saturating_sub(elapsed.min(on_time));
            if done.is_some() || self.left.is_zero() {
                return done;
            }
        }
    }
}

/// The time that does not count against a run: its waits in this program's queues, and delays on
/// this machine. Concurrent waits count once.
#[derive(Default)]
pub struct RunClock(Mutex<Excluded>);

#[derive(Default)]
struct Excluded {
    total: Duration,
    /// Everything up to this moment is in `total`.
    until: Option<Instant>,
    waiters: usize,
}

struct Waiter<'a>(&'a RunClock);

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.0.updated().waiters -= 1;
    }
}

impl RunClock {
    fn updated(&self) -> MutexGuard<'_, Excluded> {
        let mut excluded = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(until) = excluded.until.filter(|_| excluded.waiters > 0) {
            excluded.extend_from(until);
        }
        excluded
    }

    /// Stops the clock while `wait` lasts.
    pub async fn excluding<T>(&self, wait: impl Future<Output = T>) -> T {
        {
            let mut excluded = self.updated();
            excluded.extend_from(Instant::now());
            excluded.waiters += 1;
        }
        let _waiter = Waiter(self);
        wait.await
    }

    fn exclude_since(&self, start: Instant) {
        self.updated().extend_from(start);
    }

    pub fn excluded(&self) -> Duration {
        self.updated().total
    }

    /// Sleeps until `deadline`, extended by the time that is excluded.
    pub async fn sleep_until(&self, deadline: Instant) {
        sleep_until(deadline).await;
        while Instant::now() < deadline + self.excluded() {
            sleep_until(deadline + self.excluded()).await;
        }
    }
}

impl Excluded {
    fn extend_from(&mut self, start: Instant) {
        let now = Instant::now();
        self.total += now.duration_since(self.until.map_or(start, |until| until.max(start)));
        self.until = Some(now);
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{advance, sleep};

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[tokio::test(start_paused = true)]
    async fn a_request_has_its_time_and_no_more() {
        for (response_time, is_in_time) in [(9_990, true), (10_010, false)] {
            let response = sleep(Duration::from_millis(response_time));
            assert_eq!(Countdown::new(10 * SECOND).run(response).await.is_some(), is_in_time);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn time_in_which_this_program_was_busy_is_not_counted() {
        let clock = RunClock::default();
        let request = async {
            advance(100 * SECOND).await;
            sleep(9 * SECOND).await;
        };
        assert!(Countdown::new(10 * SECOND).run_within(&clock, request).await.is_some());
        assert_eq!(clock.excluded().as_secs(), 99);
    }

    #[tokio::test(start_paused = true)]
    async fn a_run_ends_later_by_the_time_that_it_has_waited_in_queues() {
        let (clock, start) = (RunClock::default(), Instant::now());
        let wait = async |from: u32, seconds: u32| {
            sleep(from * SECOND).await;
            clock.excluding(sleep(seconds * SECOND)).await;
        };
        tokio::join!(wait(10, 100), wait(50, 100), clock.sleep_until(start + 60 * SECOND));
        assert_eq!((clock.excluded().as_secs(), start.elapsed().as_secs()), (140, 200));
    }
}
