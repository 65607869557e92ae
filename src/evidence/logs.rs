//! What the servers' logs hold about a run.

use std::time::{Duration, SystemTime};

use super::{ErrorMessage, Exchange};
use crate::advice::Software;

/// One HTTP request that carried a tag in its `User-Agent`.
#[derive(Clone, Copy, Debug)]
pub struct TaggedRequest {
    pub number: u32,
    pub sent_at: SystemTime,
    pub ended_at: SystemTime,
}

#[derive(Clone, Debug, Default)]
pub struct Logs {
    pub sources: Vec<LogSource>,
    /// Only the entries that may concern the run, in the order of each source.
    pub entries: Vec<LogEntry>,
}

/// One `--log` or `--log-command`.
#[derive(Clone, Debug)]
pub struct LogSource {
    pub origin: LogOrigin,
    pub problem: Option<LogProblem>,
    /// A line has the tag of one of the run's requests.
    pub has_tag: bool,
    pub is_empty: bool,
    /// What a command has printed, if that is a short message and no log.
    pub output: Option<String>,
    /// The programs whose format was recognised.
    pub software: Vec<Software>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogOrigin {
    /// The file's name, without its folder.
    File(String),
    /// The command's program, without its arguments, which may hold secrets.
    Command(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogProblem {
    Unreadable(String),
    /// With its exit code or its signal, in words.
    CommandFailed(String),
    CommandTimedOut(Duration),
    Interrupted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LogLevel {
    Debug,
    Info,
    Warning,
    Error,
    Critical,
}

/// A line of a log, with the further lines of its error but without stack frames.
#[derive(Clone, Debug)]
pub struct LogEntry {
    /// The index in `Logs::sources`.
    pub source: usize,
    /// The name of the container, pod or unit, if the lines have one as a prefix.
    pub service: String,
    pub software: Option<Software>,
    pub level: LogLevel,
    /// The time, the level and the request's id, as far as the line has them.
    pub heading: String,
    pub lines: Vec<String>,
    /// The entry only records a request and its status.
    pub is_access: bool,
    /// The path of the request that an entry of nginx is about.
    pub path: Option<String>,
    /// The ID of one of the run's devices, if the entry is a warning or an error about that.
    pub device: Option<String>,
    pub relation: LogRelation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogRelation {
    /// The entry belongs to the run's request with this number.
    Request(u32),
    /// The entry was written during the run, and belongs to none of its requests.
    DuringRun {
        /// On this machine's clock.
        at: Option<SystemTime>,
        /// The entry has the id of a request that somebody else sent.
        is_other_request: bool,
    },
    /// The service wrote this error, or that it was told to stop, and has not started since.
    LastError {
        /// The entry is of a kind that ends the process, and no other process of that program runs.
        is_certain: bool,
        /// The source is a process's error output only, so a later start would not show in it.
        is_error_output: bool,
    },
}

impl LogEntry {
    pub fn message(&self) -> ErrorMessage {
        ErrorMessage::with_urls(&self.lines.join(" "))
    }

    pub fn belongs_to(&self, exchange: &Exchange) -> bool {
        exchange.tagged.iter().any(|request| self.relation == LogRelation::Request(request.number))
    }

    /// Whether an entry that belongs to none of the run's requests was written during this one.
    pub fn is_simultaneous_with(&self, exchange: &Exchange) -> bool {
        /// Allows for times in whole seconds, and for clocks that differ a little.
        const SLACK: Duration = Duration::from_secs(2);
        let LogRelation::DuringRun { at: Some(at), .. } = self.relation else { return false };
        exchange.tagged.iter().any(|one| (one.sent_at - SLACK..=one.ended_at + SLACK).contains(&at))
    }

    pub fn has_same_writer(&self, other: &Self) -> bool {
        (self.source, &self.service, self.software)
            == (other.source, &other.service, other.software)
    }
}
