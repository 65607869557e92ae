//! What must be true of a failure for a sign, or one of its candidates, to match.

use std::sync::OnceLock;

use regex::Regex;
use serde::Deserialize;
use wildmatch::WildMatch;

use super::circumstance::Circumstance;
use super::log_condition::InLog;
use crate::advice::{Release, Software};
use crate::base::text::{list, quote};
use crate::judging::ProblemKind;
use crate::judging::failure::{Failure, Party};

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Conditions {
    /// If set, the error message is that of an entry in a log, and not that of the response.
    pub in_log: Option<InLog>,
    /// The deployment shows this software.
    pub software: Option<Software>,
    /// The first release of Synapse that matches, and the first that no longer does.
    since: Option<Release>,
    before: Option<Release>,
    by: Option<Party>,
    /// Globs of result ids.
    on: Vec<String>,
    /// An inclusive range of HTTP statuses.
    pub status: Option<[u16; 2]>,
    /// Part of the path that answered.
    at: Option<String>,
    /// Phrases that must all be in the error message, in lower case. `|` separates alternatives.
    pub says: Vec<String>,
    /// Alternatives of which none may be in the error message.
    pub lacks: Option<String>,
    /// A regular expression that the error message must match. Its group is `{captured}`.
    captures: Option<String>,
    #[serde(skip)]
    capture_pattern: OnceLock<Option<Regex>>,
    /// The kinds of problem that match. If empty, a sign matches any failed request.
    problems: Vec<ProblemPattern>,
    /// Every kind of problem matches, even one that a rule found in a successful response.
    any_problem: bool,
    when: Vec<Circumstance>,
    unless: Vec<Circumstance>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(untagged)]
enum ProblemPattern {
    Kind(ProblemKind),
    WithStatus { kind: ProblemKind, status: u16 },
}

impl ProblemPattern {
    fn matches(self, found: ProblemKind, found_status: u16) -> bool {
        match self {
            Self::Kind(kind) => kind == found,
            Self::WithStatus { kind, status } => (kind, status) == (found, found_status),
        }
    }

    fn describe(self) -> String {
        match self {
            Self::Kind(kind) => kind.describe().into(),
            Self::WithStatus { kind, status } => format!("{} (status {status})", kind.describe()),
        }
    }
}

impl Conditions {
    /// Whether a sign may replace what the rule said. Most rules know their own cause.
    pub fn apply_to(&self, failure: &Failure) -> bool {
        failure.symptom.is_refusal || self.any_problem || !self.problems.is_empty()
    }

    pub fn hold(&self, failure: &Failure) -> bool {
        let status = failure.response.map_or(0, |response| response.status);
        let is_problem = |pattern: &ProblemPattern| pattern.matches(failure.symptom.kind, status);
        let is_result = |glob: &String| WildMatch::new(glob).matches(&failure.id.to_string());
        (self.problems.is_empty() || self.problems.iter().any(is_problem))
            && self.status.is_none_or(|[from, to]| (from..=to).contains(&status))
            && self.by.is_none_or(|party| failure.party == Some(party))
            && self.at.as_ref().is_none_or(|part| failure.url.path().contains(part))
            && self.says.iter().all(|phrases| failure.message.says(phrases))
            && !self.lacks.as_ref().is_some_and(|phrases| failure.message.says(phrases))
            && (self.on.is_empty() || self.on.iter().any(is_result))
            && self.software.is_none_or(|software| failure.involves(software))
            && Release::is_within(failure.evidence.synapse_release(), self.since, self.before)
            && (self.captures.is_none() || self.captured(failure).is_some())
            && self.when.iter().all(|circumstance| circumstance.holds(failure))
            && !self.unless.iter().any(|circumstance| circumstance.holds(failure))
    }

    pub fn captured<'a>(&self, failure: &'a Failure) -> Option<&'a str> {
        let pattern = self.capture_pattern.get_or_init(|| Regex::new(self.captures.as_ref()?).ok());
        Some(pattern.as_ref()?.captures(failure.message.as_str())?.get(1)?.as_str())
    }

    /// Each condition in words.
    pub fn describe(&self) -> Vec<String> {
        let alternatives =
            |phrases: &String| phrases.split('|').map(quote).collect::<Vec<_>>().join(" or ");
        let status = |[from, to]: [u16; 2]| {
            if from == to {
                format!("the status is {from}")
            } else {
                format!("the status is from {from} to {to}")
            }
        };
        let problems: Vec<_> = self.problems.iter().map(|pattern| pattern.describe()).collect();
        let says = list(self.says.iter().map(alternatives));
        let single = [
            self.in_log.as_ref().map(InLog::describe),
            self.software.map(|software| format!("the deployment has {}", software.name())),
            self.since.map(|release| format!("Synapse is not older than {release}")),
            self.before.map(|release| format!("Synapse is older than {release}")),
            (!self.on.is_empty()).then(|| format!("the result is {}", self.on.join(" or "))),
            (!problems.is_empty()).then(|| problems.join(", or ")),
            self.by.map(|party| format!("{} responds", party.name())),
            self.at.as_ref().map(|part| format!("the path contains {part}")),
            self.status.map(status),
            (!self.says.is_empty()).then(|| format!("the error message has {says}")),
            self.lacks
                .as_ref()
                .map(|phrases| format!("it does not have {}", alternatives(phrases))),
            self.captures.as_ref().map(|_| "the error message names what is wrong".into()),
        ];
        let when = self.when.iter().map(|circumstance| circumstance.describe().into());
        let unless =
            self.unless.iter().map(|other| format!("it is not true that {}", other.describe()));
        single.into_iter().flatten().chain(when).chain(unless).collect()
    }
}
