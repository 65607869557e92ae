//! Decides whether and when to retry a request that may have hit a rate limit.

use std::time::{Duration, SystemTime};

use super::pace::{Pace, Turn};
use crate::evidence::Response;

const WAIT_WHEN_UNSTATED: Duration = Duration::from_secs(1);
const SHORTEST_WAIT: Duration = Duration::from_millis(100);

const MAX_RETRIES: u32 = 5;
/// The retries of a 503 until the host has shown that its refusals are transient.
pub const RETRIES_IF_MAYBE_DOWN: u32 = 3;

/// The tries of one request.
#[derive(Default)]
pub struct Retries {
    refused: Option<(u16, Turn)>,
    count: u32,
}

impl Retries {
    /// How long to wait before the next try, if there is one. `has_had_success` says that the run
    /// has had a 2xx response, without which a 503 is no sign of a rate limit.
    pub fn next_wait(
        &mut self,
        response: &Response,
        turn: Turn,
        pace: &Pace,
        has_had_success: bool,
    ) -> Option<Duration> {
        if !response.may_be_rate_limit() {
            if let Some((status, refused)) = self.refused.take() {
                pace.record_recovery(status, refused);
            }
            return None;
        }
        let earlier = self.refused.replace((response.status, turn));
        // The count starts again when the pace has slowed since the last try.
        if earlier.is_some_and(|(_, refused)| !refused.gap.is_zero() && refused.gap < turn.gap) {
            self.count = 0;
        }
        let stated = retry_after(response, SystemTime::now());
        if stated.is_some() {
            pace.start_throttling();
        }
        let max_retries = if pace.has_transient_refusals() {
            MAX_RETRIES
        } else if has_had_success {
            RETRIES_IF_MAYBE_DOWN
        } else {
            0
        };
        self.count += 1;
        if self.count > max_retries {
            return None;
        }
        Some(stated.unwrap_or(back_off(self.count)))
    }
}

/// How long to wait before the retry with this number.
pub fn back_off(retry: u32) -> Duration {
    Duration::from_millis(150 << retry.min(3))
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
        // A date is measured against the server's Date header, if there is one.
        .or_else(|| {
            let retry_at = date("retry-after")?;
            let server_now = date("date").unwrap_or(now);
            Some(retry_at.duration_since(server_now).unwrap_or_default())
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
