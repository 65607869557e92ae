//! What a rule returns.

use std::borrow::Cow;

use url::Url;

use super::Id;
use crate::advice::Advice;
use crate::advice::settings::{self, Setting, Settings};
use crate::advice::spec::Spec;
use crate::base::text::{Position, quote, shorten};
use crate::evidence::{Exchange, Request};
use crate::resources::Resource;

/// The problems that the rule found (none is a pass), or why it could not look.
pub type Judgement = Result<Vec<Problem>, Skip>;

#[derive(Clone, Debug)]
pub struct Skip {
    pub reason: Cow<'static, str>,
    pub blocked_by: Option<Id>,
}

impl Skip {
    pub fn because(reason: impl Into<Cow<'static, str>>) -> Self {
        Self { reason: reason.into(), blocked_by: None }
    }

    pub fn blocked_by(resource: Resource, rule: &'static str) -> Self {
        Self::behind(Id { resource, rule })
    }

    pub fn behind(id: Id) -> Self {
        Self { reason: format!("Blocked by {id}.").into(), blocked_by: Some(id) }
    }
}

impl Exchange {
    /// The skip for a request that met a limit of this program or this machine.
    pub fn checked(&self) -> Result<&Self, Skip> {
        self.own_fault().map_or(Ok(self), |fault| Err(Skip::because(format!("{fault}."))))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Warn,
    Fail,
}

/// A judgement without its words, for the rules and verdicts that come after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Pass,
    Skip(Option<Id>),
    Found(Severity),
}

impl Outcome {
    pub fn of(judgement: &Judgement) -> Self {
        match judgement {
            Err(skip) => Self::Skip(skip.blocked_by),
            Ok(problems) => problems
                .iter()
                .map(|problem| problem.severity)
                .max()
                .map_or(Self::Pass, Self::Found),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Problem {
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
    pub request: Option<Box<Request>>,
    pub curl_options: Vec<String>,
}

/// One of two values that are shown above each other.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Comparison {
    pub label: &'static str,
    pub value: String,
}

impl Problem {
    pub fn fail(message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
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
            request: None,
            curl_options: Vec::new(),
        }
    }

    /// A failure from what was seen, which is one or more whole sentences.
    pub fn advised(seen: &str, advice: Advice) -> Self {
        let message = format!("{seen} {}", advice.consequence);
        Self::fail(message.trim_end(), advice.fix).settings(advice.settings)
    }

    pub fn warn(message: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::fail(message, fix).warn_if(true)
    }

    pub fn warn_if(self, is_warning: bool) -> Self {
        if is_warning { Self { severity: Severity::Warn, ..self } } else { self }
    }

    /// The problems of several parts. With none, a part that could not be judged makes it a skip.
    pub fn all_or_skip(parts: impl IntoIterator<Item = Result<Option<Self>, Skip>>) -> Judgement {
        let (mut problems, mut unjudged) = (Vec::new(), None);
        for part in parts {
            match part {
                Ok(problem) => problems.extend(problem),
                Err(skip) => unjudged = unjudged.or(Some(skip)),
            }
        }
        unjudged.filter(|_| problems.is_empty()).map_or(Ok(problems), Err)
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

    pub fn shown_by(self, exchange: Option<&Exchange>) -> Self {
        Self { request: exchange.map(|exchange| exchange.request.clone().into()), ..self }
    }

    /// Unless a request is already named.
    pub fn or_shown_by(self, exchange: Option<&Exchange>) -> Self {
        if self.request.is_some() { self } else { self.shown_by(exchange) }
    }

    pub fn comparing(self, values: [(Resource, &str); 2]) -> Self {
        let comparison = values
            .map(|(resource, value)| Comparison { label: resource.name(), value: quote(value) });
        Self { comparison: comparison.into(), ..self }
    }
}
