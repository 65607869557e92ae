//! Finds the error or the signal with which a service has ended, unless it has started again since.

use super::entries::Entry;
use crate::advice::Software::{Mas, Nginx};
use crate::evidence::LogLevel;

/// A process that still writes this long after an error has got past it.
const LONGEST_START: f64 = 600.0;
const LONGEST_SHUTDOWN: f64 = 60.0;
/// Synapse writes this as a warning, so a log without INFO lines has it too.
const SYNAPSE_STARTS: &str = "***** STARTING SERVER *****";

/// How the servers say that they have been told to stop, in lower case.
const STOP_MESSAGES: [&str; 4] =
    ["shutdown signal received", "received sigterm", "received sigint", "main loop terminated"];

pub fn is_stop(entry: &Entry) -> bool {
    let message = entry.header.message.to_lowercase();
    STOP_MESSAGES.iter().any(|words| message.starts_with(words))
}

/// Whether the service has taken requests since it last stopped or failed.
pub fn is_up(entries: &[&Entry]) -> bool {
    let since = entries.iter().rposition(|entry| entry.is_fatal || is_stop(entry));
    // Requests that are under way may still end after a signal.
    let is_sign_of_life = |entry: &&Entry| match since {
        Some(_) => entry.header.shows_service() && entry.header.request_id.is_none(),
        None => entry.header.shows_service(),
    };
    entries[since.map_or(0, |index| index + 1)..].iter().any(is_sign_of_life)
}

fn last_stop(entries: &[&Entry]) -> Option<usize> {
    let index = entries.iter().rposition(|entry| is_stop(entry))?;
    let time = |entry: &Entry| Some(entry.header.time?.seconds());
    let is_restart = |later: &&Entry| {
        let gap = time(later).zip(time(entries[index])).map(|(at, stop)| at - stop);
        later.header.message == SYNAPSE_STARTS || gap.is_some_and(|gap| gap > LONGEST_SHUTDOWN)
    };
    (!is_up(entries) && !entries[index..].iter().any(is_restart)).then_some(index)
}

/// `entries` are those of one service. Returns an index into them.
pub fn find(entries: &[&Entry]) -> Option<usize> {
    let Some(index) = entries.iter().rposition(|entry| entry.is_fatal) else {
        return last_ordinary_error(entries).or_else(|| last_stop(entries));
    };
    let has_info_lines = entries.iter().any(|entry| entry.header.level == LogLevel::Info);
    let time = |entry: &&Entry| Some(entry.header.time?.seconds());
    // An error outside the log format has the time of the line before it.
    let failed_at = entries[..=index].iter().rev().find_map(time);
    // MAS finishes the requests that are under way before it exits.
    let is_draining = |later: &&Entry| {
        entries[index].header.software == Some(Mas)
            && later.header.request_id.is_some()
            && time(&entries[index])
                .zip(time(later))
                .is_some_and(|(failed, at)| at - failed < LONGEST_SHUTDOWN)
    };
    let shows_recovery = |later: &&Entry| {
        later.header.shows_service() && !is_draining(later)
            || later.header.message == SYNAPSE_STARTS && !has_info_lines
            || time(later).zip(failed_at).is_some_and(|(at, failed)| at - failed > LONGEST_START)
    };
    if entries[index + 1..].iter().any(shows_recovery) {
        return last_ordinary_error(entries).or_else(|| last_stop(entries));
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
