//! Finds the error with which a service has ended, unless it has started again since.

use super::entries::Entry;
use crate::advice::Software::Nginx;
use crate::evidence::LogLevel;

/// A process that still writes this long after an error has got past it.
const LONGEST_START: f64 = 600.0;
/// Synapse writes this as a warning, so a log without INFO lines has it too.
const SYNAPSE_STARTS: &str = "***** STARTING SERVER *****";

/// `entries` are those of one service. Returns an index into them.
pub fn find(entries: &[&Entry]) -> Option<usize> {
    let Some(index) = entries.iter().rposition(|entry| entry.is_fatal) else {
        return last_ordinary_error(entries);
    };
    let has_info_lines = entries.iter().any(|entry| entry.header.level == LogLevel::Info);
    let time = |entry: &&Entry| Some(entry.header.time?.seconds());
    // An error outside the log format has the time of the line before it.
    let failed_at = entries[..=index].iter().rev().find_map(time);
    let shows_recovery = |later: &&Entry| {
        later.header.shows_service()
            || later.header.message == SYNAPSE_STARTS && !has_info_lines
            || time(later).zip(failed_at).is_some_and(|(at, failed)| at - failed > LONGEST_START)
    };
    if entries[index + 1..].iter().any(shows_recovery) {
        return last_ordinary_error(entries);
    }
    Some(index)
}

/// An error outside any request, after which the service wrote nothing but that it is stopping.
fn last_ordinary_error(entries: &[&Entry]) -> Option<usize> {
    let is_shutdown = |entry: &&Entry| {
        let message = entry.header.message.to_lowercase();
        entry.header.level < LogLevel::Error
            && ["shutdown", "shutting down"].iter().any(|words| message.contains(words))
    };
    let index = entries.iter().rposition(|entry| !is_shutdown(entry))?;
    let header = &entries[index].header;
    let is_error = header.level >= LogLevel::Error && header.software != Some(Nginx);
    (is_error && !header.shows_service()).then_some(index)
}
