//! What went wrong, and its fix. A symptom becomes a `Problem` when a rule says whom it stops.

use url::Url;

use super::{ProblemKind, Skip};
use crate::advice::Advice;
use crate::advice::settings::{self, Setting, Settings};
use crate::advice::spec::Spec;
use crate::base::text::{Position, quote, shorten};
use crate::evidence::Exchange;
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
    /// Configuration lines. Those for the software that the server runs are added to the fix.
    pub settings: Vec<Setting>,
    /// The URL that the settings apply to, if that is not the request's URL.
    pub place: Option<Url>,
    /// The root cause, which problems of other resources may share.
    pub cause: Option<String>,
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

    pub fn settings(mut self, settings: Settings) -> Self {
        self.settings.extend(settings);
        self
    }

    pub fn place(self, url: &Url) -> Self {
        Self { place: Some(url.clone()), ..self }
    }

    /// Adds the lines that route `url` to the service that owns it.
    pub fn routing(self, url: &Url) -> Self {
        self.settings(settings::ROUTE).place(url)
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
