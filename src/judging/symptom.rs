//! What went wrong, and its fix. A symptom becomes a `Problem` when a rule says whom it stops.

use url::Url;

use super::{ProblemKind, Skip};
use crate::advice::spec::Spec;
use crate::advice::{Advice, Topic};
use crate::base::text::{Position, quote, shorten};
use crate::evidence::{Exchange, LogEntry};
use crate::resources::Resource;

pub type Symptoms = Result<Vec<Symptom>, Skip>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Warn,
    Fail,
}

#[derive(Clone, Debug)]
pub struct Symptom {
    pub kind: ProblemKind,
    pub severity: Severity,
    /// What was expected and what was seen.
    pub message: String,
    pub fix: String,
    /// The instructions on these topics for the software that the server runs are added to the fix.
    pub settings: Vec<Topic>,
    /// The URL that the settings apply to, if that is not the request's URL.
    pub place: Option<Url>,
    /// The root cause, which problems of other resources may share.
    pub cause: Option<String>,
    /// The possible causes, likeliest first, if the evidence does not settle which it is.
    pub candidates: Vec<Candidate>,
    pub log: Vec<QuotedEntry>,
    /// The cause is not settled, and a log that `--log` can read may settle it.
    pub needs_log: bool,
    pub spec: Option<Spec>,
    pub pointer: Option<String>,
    pub position: Option<Position>,
    pub comparison: Vec<Comparison>,
    /// The request that shows the problem, if that is not the resource's own request.
    pub shown: Option<Box<Exchange>>,
    /// The rule only saw a request fail. A `Sign` may explain why, so `fix` is generic or empty.
    pub is_refusal: bool,
    /// The id of the `Sign` that identified the cause.
    pub sign: Option<&'static str>,
    /// The id of the conformance requirement whose trials showed the problem.
    pub requirement: Option<&'static str>,
    pub curl_options: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Candidate {
    /// The id of the entry in `causes/`.
    pub id: &'static str,
    pub cause: String,
    /// How to tell quickly whether this is the cause.
    pub check: String,
    pub fix: String,
    pub settings: Vec<Topic>,
}

#[derive(Clone, Debug)]
pub struct QuotedEntry {
    pub entry: LogEntry,
    /// False if the entry may be about another user's request.
    pub is_certain: bool,
}

/// One of two values that are shown above each other.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Comparison {
    pub label: &'static str,
    pub value: String,
}

impl Symptom {
    pub fn fail(kind: ProblemKind, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            kind,
            severity: Severity::Fail,
            message: message.into(),
            fix: fix.into(),
            settings: Vec::new(),
            place: None,
            cause: None,
            candidates: Vec::new(),
            log: Vec::new(),
            needs_log: false,
            spec: None,
            pointer: None,
            position: None,
            comparison: Vec::new(),
            shown: None,
            is_refusal: false,
            sign: None,
            requirement: None,
            curl_options: Vec::new(),
        }
    }

    /// A failed request, whose cause and fix are left to the diagnosis.
    pub fn refusal(kind: ProblemKind, message: impl Into<String>, exchange: &Exchange) -> Self {
        Self::fail(kind, message, "").with_exchange(Some(exchange)).unless_explained()
    }

    /// Lets the fix of a matching `Sign` replace this symptom's fix.
    pub fn unless_explained(self) -> Self {
        Self { is_refusal: true, ..self }
    }

    /// A failure whose message is `seen` (whole sentences), followed by the advice's consequence.
    pub fn advised(kind: ProblemKind, seen: &str, advice: Advice) -> Self {
        let message = format!("{seen} {}", advice.consequence);
        Self::fail(kind, message.trim_end(), advice.fix).settings(advice.settings)
    }

    pub fn warn(kind: ProblemKind, message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::fail(kind, message, fix).warn_if(true)
    }

    pub fn warn_if(self, is_warning: bool) -> Self {
        if is_warning { Self { severity: Severity::Warn, ..self } } else { self }
    }

    pub fn failing(self) -> Self {
        Self { severity: Severity::Fail, ..self }
    }

    pub fn settings(mut self, topic: impl Into<Option<Topic>>) -> Self {
        self.settings.extend(topic.into());
        self
    }

    /// Whether the fix, or that of a candidate, has instructions on `topic`.
    pub fn has_topic(&self, topic: Topic) -> bool {
        self.settings.contains(&topic)
            || self.candidates.iter().any(|candidate| candidate.settings.contains(&topic))
    }

    pub fn place(self, url: &Url) -> Self {
        Self { place: Some(url.clone()), ..self }
    }

    /// Adds the lines that route `url` to the service that owns it.
    pub fn routing(self, url: &Url) -> Self {
        self.settings(Topic::Route).place(url)
    }

    pub fn spec(self, spec: Spec) -> Self {
        Self { spec: Some(spec), ..self }
    }

    pub fn at(self, pointer: impl AsRef<str>) -> Self {
        Self { pointer: Some(shorten(pointer.as_ref(), 300).into_owned()), ..self }
    }

    pub fn with_exchange(self, exchange: Option<&Exchange>) -> Self {
        Self { shown: exchange.map(|exchange| exchange.clone().into()), ..self }
    }

    /// Attaches `exchange`, unless the symptom already has one.
    pub fn or_with_exchange(self, exchange: Option<&Exchange>) -> Self {
        if self.shown.is_some() { self } else { self.with_exchange(exchange) }
    }

    pub fn comparing(self, values: [(Resource, &str); 2]) -> Self {
        let comparison = values
            .map(|(resource, value)| Comparison { label: resource.name(), value: quote(value) });
        Self { comparison: comparison.into(), ..self }
    }
}
