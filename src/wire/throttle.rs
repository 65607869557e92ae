//! Whether a request that was turned away for the moment is sent again, and when.

use std::time::{Duration, SystemTime};

use super::pace::{Pace, Turn};
use crate::evidence::Response;

const WAIT_WHEN_UNSTATED: Duration = Duration::from_secs(1);
const SHORTEST_WAIT: Duration = Duration::from_millis(100);

const MOST_REPEATS: u32 = 5;
/// For a 503, until the host has shown that its refusals pass. It may simply be down.
pub const REPEATS_IN_DOUBT: u32 = 3;

/// The tries of one request.
#[derive(Default)]
pub struct Repeats {
    refused: Option<(u16, Turn)>,
    count: u32,
}

impl Repeats {
    /// How long to wait before the next try, if there is one. `has_worked` says that the run has
    /// had a good answer, without which a 503 is no sign of a limit.
    pub fn after(
        &mut self,
        answer: &Response,
        turn: Turn,
        pace: &Pace,
        has_worked: bool,
    ) -> Option<Duration> {
        if !answer.may_be_rate_limit() {
            self.refused
                .take()
                .into_iter()
                .for_each(|(status, refused)| pace.recover(status, refused));
            return None;
        }
        let earlier = self.refused.replace((answer.status, turn));
        // A slower pace gets a fresh chance.
        if earlier.is_some_and(|(_, own)| !own.gap.is_zero() && own.gap < turn.gap) {
            self.count = 0;
        }
        let stated = retry_after(answer, SystemTime::now()).inspect(|_| pace.heed());
        let most = match pace.has_shown_refusals_to_pass() {
            true => MOST_REPEATS,
            false if has_worked => REPEATS_IN_DOUBT,
            false => 0,
        };
        self.count += 1;
        (self.count <= most).then(|| stated.unwrap_or(back_off(self.count)))
    }
}

/// Before the repeat of that number.
pub fn back_off(repeat: u32) -> Duration {
    Duration::from_millis(150 << repeat.min(3))
}

/// How long a 429 asks the client to wait. It is given in seconds or as a date (RFC 9110 §10.2.3).
pub fn retry_after(response: &Response, now: SystemTime) -> Option<Duration> {
    if response.status != 429 {
        return None;
    }
    let date = |name| httpdate::parse_http_date(&response.header(name)?).ok();
    let seconds = response.header("retry-after").and_then(|value| value.parse::<u128>().ok());
    let stated = seconds
        .map(|seconds| Duration::from_secs(seconds.try_into().unwrap_or(u64::MAX)))
        // Measured against the server's own clock, where it shows it.
        .or_else(|| {
            Some(
                date("retry-after")?
                    .duration_since(date("date").unwrap_or(now))
                    .unwrap_or_default(),
            )
        })
        .or_else(|| response.object()?["retry_after_ms"].as_u64().map(Duration::from_millis));
    Some(stated.unwrap_or(WAIT_WHEN_UNSTATED).max(SHORTEST_WAIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_read_in_both_forms() {
        let wait = |headers: &[(&str, &str)]| {
            let headers =
                headers.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
            retry_after(
                &Response::new("https://a.example".parse().unwrap(), 429, headers, Vec::new()),
                SystemTime::UNIX_EPOCH,
            )
            .unwrap()
        };
        assert_eq!(wait(&[("Retry-After", "7")]).as_secs(), 7);
        assert_eq!(wait(&[("Retry-After", "Thu, 01 Jan 1970 00:00:09 GMT")]).as_secs(), 9);
        assert_eq!(
            wait(&[
                ("Retry-After", "Fri, 01 Jan 2027 00:00:09 GMT"),
                ("Date", "Fri, 01 Jan 2027 00:00:05 GMT")
            ])
            .as_secs(),
            4
        );
        assert_eq!(wait(&[("Retry-After", "99999999999999999999999")]).as_secs(), u64::MAX);
        assert_eq!(wait(&[("Retry-After", "soon")]).as_secs(), 1);
    }
}
