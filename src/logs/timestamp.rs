//! The times that logs write, with or without a zone.

use std::fmt;
use std::sync::LazyLock;

use regex::Regex;
use time::{Date, Month, OffsetDateTime};

use crate::base::text::regex;

/// A pattern for a date and a time as RFC 3339, Python and nginx write them.
pub const DATE_AND_TIME: &str = r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}[T\ ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]+)?(?:Z|[+-][0-9]{2}:?[0-9]{2})?";
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timestamp {
    /// The seconds since 1970 that the time would be if it were in UTC.
    pub clock: f64,
    /// The zone's seconds east of UTC.
    pub zone: Option<f64>,
}

impl Timestamp {
    pub fn from_unix(seconds: f64) -> Self {
        Self { clock: seconds, zone: Some(0.0) }
    }

    /// `text` must match [`DATE_AND_TIME`].
    pub fn parse(text: &str) -> Option<Self> {
        let number = |from, to| text.get(from..to)?.parse::<u8>().ok();
        let month = Month::try_from(number(5, 7)?).ok()?;
        let date = Date::from_calendar_date(text.get(..4)?.parse().ok()?, month, number(8, 10)?);
        let time = date.ok()?.with_hms(number(11, 13)?, number(14, 16)?, number(17, 19)?).ok()?;
        let rest = text.get(19..)?;
        let (fraction, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
        let fraction: f64 = fraction.replace(',', ".").parse().unwrap_or_default();
        let zone = match zone {
            "" => None,
            "Z" => Some(0.0),
            _ => {
                let as_number: f64 = zone.replace(':', "").parse().ok()?;
                Some((as_number / 100.0).trunc() * 3600.0 + as_number % 100.0 * 60.0)
            }
        };
        Some(Self { clock: time.assume_utc().unix_timestamp() as f64 + fraction, zone })
    }

    /// Parses syslog's `Dec 24 21:32:03`, which has no year, as the time nearest to `now`.
    pub fn parse_syslog(text: &str, now: f64) -> Option<Self> {
        static SYSLOG: LazyLock<Regex> = LazyLock::new(|| regex(r"^(\w+) +([0-9]+) (\S+)$"));
        let [month, day, time] = SYSLOG.captures(text)?.extract().1;
        let month = MONTHS.iter().position(|name| *name == month)? + 1;
        let year = OffsetDateTime::from_unix_timestamp(now as i64).ok()?.year();
        let in_year = |year| Self::parse(&format!("{year}-{month:02}-{day:0>2} {time}"));
        let distance = |time: &Self| (time.clock - now).abs() as u64;
        (year - 1..=year + 1).filter_map(in_year).min_by_key(distance)
    }

    /// In UTC if the zone is known, and otherwise as written.
    pub fn seconds(self) -> f64 {
        self.clock - self.zone.unwrap_or_default()
    }
}

impl fmt::Display for Timestamp {
    /// As the log has it, so that the line can be found there.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Ok(time) = OffsetDateTime::from_unix_timestamp(self.clock as i64) else {
            return Ok(());
        };
        write!(f, "{} {:02}:{:02}:{:02}", time.date(), time.hour(), time.minute(), time.second())
    }
}
