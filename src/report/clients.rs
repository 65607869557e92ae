//! A client model's verdict, linked to the finding that explains it.

use serde::Serialize;
use url::Url;

use super::{CheckResult, Outcome};
use crate::base::text::shorten;
use crate::clients::{Halt, Model, Stop};
use crate::evidence::Evidence;
use crate::judging::Id;
use crate::resources::Resource::{self, *};

#[derive(Clone, Debug, Serialize)]
pub struct ClientVerdict {
    pub id: &'static str,
    pub apps: &'static str,
    pub oauth: Option<bool>,
    pub reason: Option<String>,
    pub stops_at: Option<Resource>,
    pub finding: Option<Id>,
    /// Why getting through discovery is not enough here.
    pub note: Option<&'static str>,
}

impl ClientVerdict {
    pub fn new(model: &Model, evidence: &Evidence, results: &[CheckResult]) -> Self {
        let open = Self {
            id: model.id,
            apps: model.apps,
            oauth: None,
            reason: None,
            stops_at: None,
            finding: None,
            note: None,
        };
        match (model.walk)(evidence) {
            Ok(note) => {
                let finding = later_failure(model, results);
                Self {
                    oauth: Some(true),
                    note: finding.map(|_| "but the login then fails").or(note),
                    finding,
                    ..open
                }
            }
            Err(Halt::Stops(stop)) => {
                let judged = evidence.exchange(stop.at);
                let is_elsewhere =
                    |url: &&Url| judged.is_some_and(|judged| judged.urls().all(|own| own != *url));
                let (reason, finding) = match stop.url.as_deref().filter(is_elsewhere) {
                    Some(url) => {
                        (format!("{} at {}", stop.reason, shorten(url.as_str(), 200)), None)
                    }
                    None => (stop.reason.clone(), explanation(&stop, results)),
                };
                Self {
                    oauth: Some(false),
                    stops_at: Some(stop.at),
                    reason: Some(reason),
                    finding,
                    ..open
                }
            }
            Err(Halt::Unknown(reason)) => Self { reason: Some(reason), ..open },
            Err(Halt::Wants(url)) => Self {
                reason: Some(format!("{} was not requested", shorten(url.as_str(), 200))),
                ..open
            },
        }
    }
}

fn result(results: &[CheckResult], id: Id) -> Option<&CheckResult> {
    results.iter().find(|result| result.id == id)
}

/// The finding behind a client's stop: its own, or the one that blocked it.
fn explanation(stop: &Stop, results: &[CheckResult]) -> Option<Id> {
    let named = stop.rules.iter().map(|rule| Id { resource: stop.at, rule });
    let blockers = named.clone().filter_map(|id| result(results, id)?.blocked_by);
    let steered = (stop.at == AuthMetadataUnstable)
        .then_some(Id { resource: Versions, rule: "metadata-path" });
    let draft_only =
        stop.at.is_auth_metadata().then_some(Id { resource: Deployment, rule: "released-api" });
    let is_finding = |id: &Id| result(results, *id).is_some_and(|result| result.finding.is_some());
    named.clone().chain(blockers).chain(steered).chain(draft_only).find(is_finding)
}

/// A failure of an endpoint that every login needs after discovery, so that a "yes" does not
/// mislead.
fn later_failure(model: &Model, results: &[CheckResult]) -> Option<Id> {
    let rules: &[_] =
        if model.runs_in_browser() { &["status", "cors", "preflight"] } else { &["status"] };
    let needed = [Registration, Authorization, Token, Whoami].into_iter();
    let ids = needed.flat_map(|resource| rules.iter().map(move |rule| Id { resource, rule }));
    let mut causes =
        ids.filter_map(|id| result(results, id)).map(|own| own.blocked_by.unwrap_or(own.id));
    causes.find(|id| result(results, *id).is_some_and(|cause| cause.outcome == Outcome::Fail))
}
