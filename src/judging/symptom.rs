//! What went wrong, and its fix. It becomes a rule's `Problem` once it is said whom it stops.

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
    /// Added to the fix for the software that the server shows.
    pub settings: Vec<Setting>,
    /// What the settings are for, where that is not the request's URL.
    pub place: Option<Url>,
    /// The one thing behind this and other resources' problems.
    pub cause: Option<String>,
    pub spec: Option<Spec>,
    pub pointer: Option<String>,
    pub position: Option<Position>,
    pub comparison: Vec<Comparison>,
    /// The request that shows it, where that is not the resource's own.
    pub shown: Option<Box<Exchange>>,
    /// The rule has only seen a request go wrong. A sign may tell why, and its own fix is no more than
    /// the usual one, or empty.
    pub is_refusal: bool,
    /// The id of the sign that gave its cause.
    pub sign: Option<&'static str>,
    /// The id of the requirement whose trials have shown it.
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

    /// A request went wrong, and it is for the diagnosis to say why.
    pub fn refusal(kind: ProblemKind, message: impl Into<String>, sent: &Exchange) -> Self {
        Self::fail(kind, message, "").with_exchange(Some(sent)).unless_explained()
    }

    /// Its fix gives way to that of a sign.
    pub fn unless_explained(self) -> Self {
        Self { is_refusal: true, ..self }
    }

    /// A failure from what was seen, which is one or more whole sentences.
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
        Self { shown: exchange.map(|own| own.clone().into()), ..self }
    }

    /// Unless a request is already named.
    pub fn or_shown_by(self, exchange: Option<&Exchange>) -> Self {
        if self.shown.is_some() { self } else { self.with_exchange(exchange) }
    }

    pub fn comparing(self, values: [(Resource, &str); 2]) -> Self {
        let comparison = values
            .map(|(resource, value)| Comparison { label: resource.name(), value: quote(value) });
        Self { comparison: comparison.into(), ..self }
    }
}
