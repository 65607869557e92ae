//! Finds the signs that the servers' logs show for a failure, and the lines to quote under it.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::catalogue::{SIGNS, Sign};
use super::explanation::Match;
use super::log_condition::Connection;
use crate::base::limits;
use crate::evidence::{LogEntry, LogLevel, LogRelation};
use crate::judging::QuotedEntry;
use crate::judging::failure::Failure;

/// An INFO line with one of these words may explain a failure. Others only record progress.
const WORDS_OF_FAILURE: &str = "error|synapseerror|failed|failure|invalid|cannot|could not|unable|\
                                refused|rejected|denied|missing|mismatch|does not|not found|attempted";

const HARMLESS: &str = "slow statement|time to acquire exceeded slow threshold";
const REFUSALS_OF_MADE_UP_TOKENS: &str =
    "token is not active|invalid access token passed|invalid token format|invalid macaroon";

#[derive(Clone)]
pub struct LogMatch<'a> {
    pub sign: &'static Sign,
    pub connection: Connection,
    /// The failure, with the entry's text in place of the response's message.
    pub failure: Failure<'a>,
}

impl LogMatch<'_> {
    fn exit(&self) -> Option<&LogEntry> {
        self.failure
            .log_entry
            .filter(|entry| matches!(entry.relation, LogRelation::LastError { .. }))
    }
}

/// A known error in one process's log says nothing about an unknown one in another's.
fn are_separate_exits(one: &LogMatch, other: &LogMatch) -> bool {
    one.exit().zip(other.exit()).is_some_and(|(one, other)| {
        let is_repeated =
            |line: &String| other.lines.iter().any(|its| its.contains(line) || line.contains(its));
        one.level >= LogLevel::Error
            && !one.has_same_writer(other)
            && !one.lines.iter().any(is_repeated)
    })
}

/// The signs with the strongest connection, of which several are a tie. Before them come any that
/// would take their place if their lines were known to be about this failure.
pub fn best_matches<'a>(failure: &Failure<'a>) -> Vec<LogMatch<'a>> {
    let mut matches = all_matches(failure);
    // What is only possible displaces nothing that is certain.
    let is_certain = |found: &LogMatch| found.connection > Connection::Possible;
    let all = matches.clone();
    matches.retain(|found| {
        let displaces = |other: &LogMatch| {
            is_certain(other) >= is_certain(found)
                && found.sign.is_broader_than(other.sign)
                && !are_separate_exits(found, other)
        };
        !all.iter().any(displaces)
    });
    matches.sort_by_cached_key(|found| {
        (Reverse((found.connection, found.sign.conditions.describe().len())), &found.sign.id)
    });
    // Two programs may report the same fault.
    let mut causes = BTreeSet::new();
    matches.retain(|found| causes.insert(found.sign.cause_id()));
    let strongest = matches.first().map(|found| found.connection);
    let (best, mut weaker): (Vec<_>, Vec<_>) =
        matches.into_iter().partition(|found| Some(found.connection) == strongest);
    // A service that may have exited would explain whatever its proxy has logged.
    weaker.retain(|other| {
        best.iter().any(|found| {
            found.sign.is_broader_than(other.sign)
                || other.exit().is_some() && found.connection == Connection::OtherProcess
        })
    });
    weaker.into_iter().chain(best).collect()
}

/// Each sign that matches, with the entry that has the strongest connection.
fn all_matches<'a>(failure: &Failure<'a>) -> Vec<LogMatch<'a>> {
    let mut matches: Vec<LogMatch> = Vec::new();
    for entry in failure.evidence.logs.iter().flat_map(|logs| &logs.entries) {
        let mut of_entry = None;
        for sign in &*SIGNS {
            let in_log = sign.conditions.in_log.as_ref();
            let Some(connection) = in_log.and_then(|log| log.connection(entry, failure)) else {
                continue;
            };
            let failure = of_entry.get_or_insert_with(|| failure.with_log_entry(entry));
            let is_new =
                |earlier: &LogMatch| earlier.sign.id != sign.id || earlier.connection < connection;
            if matches.iter().all(is_new) && sign.fits(failure) {
                matches.retain(|earlier| earlier.sign.id != sign.id);
                matches.push(LogMatch { sign, connection, failure: failure.clone() });
            }
        }
    }
    matches
}

pub fn signs_of<'a>(matches: &'a [LogMatch]) -> Vec<Match<'a>> {
    matches.iter().map(|found| (found.sign, &found.failure)).collect()
}

/// Whether the failed request has a line that says more than its status.
pub fn has_own_error(failure: &Failure) -> bool {
    failure.log_entries().any(|entry| is_about_failure(entry, failure))
}

fn is_about_failure(entry: &LogEntry, failure: &Failure) -> bool {
    let has_made_up_token = failure.exchange.request.secrets == Default::default();
    !(entry.is_access
        || entry.message().says(HARMLESS)
        || has_made_up_token && entry.message().says(REFUSALS_OF_MADE_UP_TOKENS))
        && (entry.level >= LogLevel::Warning
            || entry.level == LogLevel::Info && entry.message().says(WORDS_OF_FAILURE))
}

/// The entries that signs have matched, the worst of the failed request, and its last access line.
pub fn entries_to_quote(failure: &Failure, matches: &[LogMatch]) -> Vec<QuotedEntry> {
    let mut errors: Vec<_> =
        failure.log_entries().filter(|entry| is_about_failure(entry, failure)).collect();
    // Among equals the later comes first, since it is nearer to where a chain of redirects ended.
    errors.sort_by_key(|entry| entry.level);
    let matched = matches.iter().filter_map(|found| {
        Some((found.failure.log_entry?, found.connection > Connection::Possible))
    });
    let mut chosen: Vec<(&LogEntry, bool)> = Vec::new();
    for (entry, is_certain) in matched.chain(errors.into_iter().rev().map(|own| (own, true))) {
        if chosen.len() < limits::QUOTED_LOG_ENTRIES
            && chosen.iter().all(|(other, _)| other.lines != entry.lines)
        {
            chosen.push((entry, is_certain));
        }
    }
    let access = failure.log_entries().filter(|entry| entry.is_access).last();
    chosen.extend(access.map(|entry| (entry, true)));
    let in_order = |entry: &LogEntry| {
        let (_, is_certain) = chosen.iter().find(|(one, _)| std::ptr::eq(*one, entry))?;
        Some(QuotedEntry { entry: entry.clone(), is_certain: *is_certain })
    };
    failure.evidence.logs.iter().flat_map(|logs| &logs.entries).filter_map(in_order).collect()
}
