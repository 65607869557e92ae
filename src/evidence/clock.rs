//! How this machine's clock compares with those of the servers.

use time::{Duration, OffsetDateTime};

use super::{Evidence, Response};

/// `Date` has whole seconds, and is set before a response that may be slow.
const SAME_TIME: Duration = Duration::minutes(1);

impl Response {
    /// How far this machine's clock is ahead of the sender's.
    fn clock_offset(&self) -> Option<Duration> {
        let date = httpdate::parse_http_date(self.headers_named("date").next()?).ok()?;
        // A cache keeps the date of the stored response, and says how old that is (RFC 9111 §5.1).
        let age = self.header("age").and_then(|seconds| seconds.parse::<u32>().ok());
        let age = Duration::seconds(age.unwrap_or_default().into());
        Some(OffsetDateTime::from(self.received_at) - OffsetDateTime::from(date) - age)
    }
}

impl Evidence {
    /// How far this machine's clock is ahead of the nearest `Date` header. It is zero if any server
    /// agrees with this machine, and `None` if no response has that header.
    pub fn clock_offset(&self) -> Option<Duration> {
        let offsets = self.responses().filter_map(Response::clock_offset);
        let nearest = offsets.min_by_key(|offset| offset.abs())?;
        Some(if nearest.abs() < SAME_TIME { Duration::ZERO } else { nearest })
    }

    pub fn time_by_servers(&self) -> Option<OffsetDateTime> {
        OffsetDateTime::from(self.taken_at).checked_sub(self.clock_offset()?)
    }
}
