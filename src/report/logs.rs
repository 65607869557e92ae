//! The lines of a server's log that a finding quotes, and what a report says about each log.

use std::sync::LazyLock;

use regex::Regex;
use serde::{Serialize, Serializer};

use super::text::holds_text;
use crate::advice::Software;
use crate::base::limits;
use crate::base::text::{quote, regex, shorten};
use crate::evidence::SignInObstacle::RateLimit;
use crate::evidence::{
    Ending, Evidence, LogEntry, LogLevel, LogOrigin, LogProblem, LogRelation, LogSource, Login,
    Logs,
};
use crate::judging::QuotedEntry;
use crate::masking::{LineSubject, hide_in_log_line};

/// These write no line for a request that works.
const QUIET: [Software; 3] = [Software::Nginx, Software::Continuwuity, Software::Tuwunel];

const UNKNOWN_FORMAT: &str =
    "has this run's requests, but in a format or with a prefix that this check does not read";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogLine {
    /// The name of the container, pod or unit. `--anonymize` removes it.
    pub service: String,
    software: &'static str,
    heading: String,
    text: String,
    subject: LineSubject,
}

holds_text!(LogLine { service, software, heading, text; unshown: subject });

impl LogLine {
    /// The first lines and the last line of each entry.
    pub fn all(quoted: &[QuotedEntry]) -> Vec<Self> {
        let most = (limits::QUOTED_LOG_LINES / quoted.len().max(1)).max(2);
        let mut lines = Vec::new();
        for QuotedEntry { entry, is_certain } in quoted {
            let last = entry.lines.len().saturating_sub(1);
            let shown = (0..).zip(&entry.lines).filter(|(at, _)| at + 1 < most || *at == last);
            lines.extend(shown.map(|(index, text)| Self {
                service: shorten(&entry.service, 60).into(),
                software: entry.software.map_or("log", Software::name),
                heading: if index == 0 { entry.heading.clone() } else { String::new() },
                text: text.clone(),
                subject: match entry.relation {
                    LogRelation::DuringRun { .. } if !is_certain => LineSubject::Anybody,
                    _ => LineSubject::RunOrServer,
                },
            }));
        }
        lines
    }

    /// A rate limit on a login page gives no finding, but its line says who was limited.
    pub fn about_rate_limit(evidence: &Evidence) -> Vec<Self> {
        let is_limited = |login: &&Login| matches!(login.ending, Ending::Unable(RateLimit));
        let limited = evidence.logins.all.iter().find(is_limited);
        let Some((_, last)) = limited.and_then(|login| login.steps.last()) else {
            return Vec::new();
        };
        let mut entries = evidence.logs.iter().flat_map(|logs| &logs.entries);
        let found = entries.rfind(|entry| {
            entry.belongs_to(last) && entry.level >= LogLevel::Warning && !entry.is_access
        });
        Self::all(
            found.map(|entry| QuotedEntry { entry: entry.clone(), is_certain: true }).as_slice(),
        )
    }

    /// `hide_own` hides the run's own secrets. It comes first, since it needs them whole.
    pub fn mask(&mut self, hide_own: impl Fn(&str) -> String, own_names: &[&str]) {
        let masked = hide_in_log_line(&hide_own(&self.text), self.subject, own_names);
        self.text = shorten(&masked, limits::QUOTED_LOG_CHARS).into_owned();
    }

    /// The names of hosts, accounts and files in the line, which `--anonymize` cannot tell by their shape.
    pub fn private_names(&self) -> impl Iterator<Item = String> {
        static NAMES: LazyLock<Regex> = LazyLock::new(|| {
            regex(
                r#"(?xi) \b(?:host|host\ name|server\ at|upstream|user|role|database)\ \\?"([\w.-]+)
                | \b(?:dc|ou|o)=([\w.-]+)
                | (?:^|[\s'"=(:]) /(?:data|etc|run|var|srv|opt|mnt|config|conf|secrets|usr|tmp)/ ([\w./-]+)"#,
            )
        });
        let found = NAMES
            .captures_iter(&self.text)
            .filter_map(|found| found.iter().skip(1).flatten().next());
        found.map(|name| name.as_str().to_owned()).chain([self.service.clone()])
    }

    pub fn as_text(&self) -> String {
        let writer = if self.service.is_empty() { self.software } else { &self.service };
        let gap = if self.heading.is_empty() { "" } else { " " };
        format!("{writer} | {}{gap}{}", self.heading, self.text)
    }
}

impl Serialize for LogLine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.as_text())
    }
}

/// What became of one `--log` or `--log-command`.
#[derive(Clone, Debug, Serialize)]
pub struct LogResult {
    /// The file's name, or the command's program. `--anonymize` removes it.
    pub name: String,
    pub kind: &'static str,
    pub has_lines_of_run: bool,
    /// What is wrong, as the rest of a sentence about the log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// What a command has printed in place of a log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
}

holds_text!(LogResult { name, kind, has_lines_of_run, problem, output });

impl LogResult {
    /// `quoted` are the entries that the findings show.
    pub fn all(evidence: &Evidence, quoted: &[&QuotedEntry]) -> Vec<Self> {
        let Some(Logs { sources, entries }) = &evidence.logs else { return Vec::new() };
        let result = |(index, source): (usize, &LogSource)| {
            let (kind, name) = match &source.origin {
                LogOrigin::File(name) => ("file", name),
                LogOrigin::Command(program) => ("command", program),
            };
            let is_quoted = quoted.iter().any(|one| one.entry.source == index);
            let is_of_run = |entry: &LogEntry| {
                entry.source == index
                    && matches!(entry.relation, LogRelation::DuringRun { .. })
                    && entry.software.is_some_and(|software| QUIET.contains(&software))
            };
            let has_lines_of_run = source.has_tag || is_quoted || entries.iter().any(is_of_run);
            let problem = match &source.problem {
                Some(problem) => Some(describe(problem)),
                None if source.has_tag && source.software.is_empty() => Some(UNKNOWN_FORMAT.into()),
                None => (!has_lines_of_run).then(|| why_no_lines(source)),
            };
            let output = source.output.clone().filter(|_| problem.is_some());
            Self { name: name.clone(), kind, has_lines_of_run, problem, output }
        };
        sources.iter().enumerate().map(result).collect()
    }

    pub fn mask(&mut self, hide_own: impl Fn(&str) -> String) {
        if let Some(output) = &mut self.output {
            *output = hide_in_log_line(&hide_own(output), LineSubject::RunOrServer, &[]);
        }
    }

    pub fn sentence(&self) -> Option<String> {
        let printed = self.output.as_deref().map(|text| format!(" It printed {}.", quote(text)));
        let (name, problem) = (quote(&self.name), self.problem.as_ref()?);
        Some(format!("The log {} {name} {problem}.{}", self.kind, printed.unwrap_or_default()))
    }
}

fn describe(problem: &LogProblem) -> String {
    match problem {
        LogProblem::Unreadable(cause) => format!("could not be read: {cause}"),
        LogProblem::CommandFailed(status) => format!("failed ({status})"),
        LogProblem::CommandTimedOut(limit) => format!(
            "was stopped at its time limit of {limit:?}, and only its output until then was read. \
             It must end by itself, so leave out options such as --follow"
        ),
        LogProblem::Interrupted => "was not read, because the check was interrupted".into(),
    }
}

fn why_no_lines(source: &LogSource) -> String {
    let is_quiet = source.software.iter().all(|software| QUIET.contains(software));
    match source.software.first() {
        _ if source.is_empty => "has no lines at all. Unless it is a log of errors only, it is \
                                 probably the wrong log"
            .into(),
        Some(software) if is_quiet => format!(
            "has no line about this run. {} logs only some errors, so it may still be the right log",
            software.name()
        ),
        Some(_) => "has no line about this run. It is probably the wrong log, unless its server \
                    is a worker that got no request, or logs no INFO lines"
            .into(),
        None => "has no line in the format of MAS, Synapse, Continuwuity, Tuwunel or nginx, so it \
                 is probably the wrong log"
            .into(),
    }
}
