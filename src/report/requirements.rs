//! Every requirement, with what the run has found of it.

use serde::Serialize;

use super::result::{CheckResult, Mark, Outcome};
use super::text::{holds_text, safe};
use super::transcript::Transcript;
use crate::evidence::{Depth, Exchange, Response};
use crate::judging::{Id, ProblemKind, Subject};
use crate::requirements::{self, Level, Requirement};
use crate::rules::conformance::{self, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Met,
    Unmet,
    NotTried,
}

/// Why a requirement was not tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Untried {
    /// It does not bind this server.
    NotApplicable,
    /// No run can try it.
    NotTestable,
    /// It needs another option, or a finding is in its way.
    NotRun,
    /// Its trial was sent, and got no clear response.
    Inconclusive,
}

#[derive(Clone, Debug, Serialize)]
pub struct RequirementResult {
    pub id: &'static str,
    pub source: &'static str,
    pub url: &'static str,
    pub level: Level,
    pub text: &'static str,
    /// What the standard does say, if it does not state the requirement for servers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inferred: Option<&'static str>,
    pub status: Status,
    #[serde(rename = "not_tried", skip_serializing_if = "Option::is_none")]
    pub untried: Option<Untried>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Id>,
    /// Why the requirement was not tried, or what breaks it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trials: Vec<UnmetTrial>,
    /// The first request that breaks the requirement, with its response.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exchange: Option<Box<Transcript>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub accepted: bool,
    /// The standard, without its section.
    #[serde(skip)]
    pub standard: &'static str,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnmetTrial {
    pub change: String,
    pub due: String,
    pub came: String,
}

holds_text!(RequirementResult {
    id,
    source,
    url,
    level,
    text,
    inferred,
    status,
    untried,
    result,
    reason,
    trials,
    exchange,
    accepted,
    standard
});
holds_text!(UnmetTrial { change, due, came });
safe!(Level, Status, Untried);

impl RequirementResult {
    pub fn mark(&self) -> Mark {
        match (self.status, self.level) {
            (Status::Unmet, _) if self.accepted => Mark::Accepted,
            (Status::Met, _) => Mark::Pass,
            (Status::NotTried, _) => Mark::Skip,
            (Status::Unmet, Level::Must) => Mark::Fail,
            (Status::Unmet, Level::Should) => Mark::Warn,
        }
    }

    pub fn word(&self) -> &'static str {
        match (self.status, self.untried) {
            (Status::Unmet, _) if self.accepted => "accepted",
            (Status::Met, _) => "met",
            (Status::Unmet, _) => "unmet",
            (_, Some(Untried::NotApplicable)) => "does not apply",
            (_, Some(Untried::NotTestable)) => "cannot be tried",
            _ => "not tried",
        }
    }

    pub fn level_name(&self) -> &'static str {
        self.level.name(self.inferred.is_some())
    }

    /// Whether it can be tried from outside, and binds this server as far as the run can tell.
    pub fn counts(&self) -> bool {
        !matches!(self.untried, Some(Untried::NotApplicable | Untried::NotTestable))
    }

    pub(super) fn leave_out(&mut self) {
        if self.untried != Some(Untried::NotApplicable) {
            self.withdraw("It was left out with --only or --skip.");
        }
        self.result = None;
    }

    pub(super) fn withdraw(&mut self, reason: &str) {
        if self.untried != Some(Untried::NotTestable) {
            let (status, trials) = (Status::NotTried, Vec::new());
            let row = Self { status, trials, exchange: None, result: None, ..self.clone() };
            *self = row.not_tried(Untried::NotRun, reason);
        }
    }

    fn not_tried(self, untried: Untried, reason: impl Into<String>) -> Self {
        Self { untried: Some(untried), reason: Some(reason.into()), ..self }
    }

    fn unmet(self, run: Subject, reason: String, exchange: Option<&Exchange>) -> Self {
        let exchange = exchange.map(|exchange| Transcript::of_one(run.evidence, exchange).into());
        Self { status: Status::Unmet, reason: Some(reason), exchange, ..self }
    }
}

/// Finds the request that shows a result's problem of some kind.
pub type FindExchange<'a> = &'a dyn Fn(Id, ProblemKind) -> Option<&'a Exchange>;

/// Judges the selected requirements, and notes on each problem in `results` which ones it breaks.
pub fn judge(
    run: Subject,
    results: &mut [CheckResult],
    find: FindExchange,
) -> Vec<RequirementResult> {
    let names: Vec<_> = results.iter().map(CheckResult::id).collect();
    let mut rows = Vec::new();
    for (section, requirement) in requirements::all() {
        if !run.evidence.selection.has(requirement) {
            continue;
        }
        let is_judged_by = requirement.result_matcher();
        let relevant = results.iter_mut().zip(&names).filter(|(_, name)| is_judged_by(name));
        let relevant: Vec<_> = relevant.map(|(result, _)| result).collect();
        let row = RequirementResult {
            id: &requirement.id,
            source: &section.name,
            url: &section.url,
            level: requirement.level,
            text: &requirement.text,
            inferred: requirement.inferred.as_deref(),
            status: Status::NotTried,
            untried: None,
            result: None,
            reason: None,
            trials: Vec::new(),
            exchange: None,
            accepted: false,
            standard: &section.source,
        };
        rows.push(
            match (&requirement.why_not, conformance::why_not_applicable(run, requirement)) {
                (_, Some(why)) => row.not_tried(Untried::NotApplicable, why),
                (Some(why), _) => row.not_tried(Untried::NotTestable, why),
                _ if !requirement.needs_conformance() => {
                    by_results(run, requirement, row, relevant, find)
                }
                _ if !run.evidence.is_conformance => {
                    row.not_tried(Untried::NotRun, "This needs --conformance.")
                }
                _ => {
                    let result = relevant.first().map(|result| result.id);
                    by_trials(run, requirement, RequirementResult { result, ..row })
                }
            },
        );
    }
    rows
}

fn by_trials(
    run: Subject,
    requirement: &'static Requirement,
    row: RequirementResult,
) -> RequirementResult {
    match conformance::judge(run, requirement) {
        Verdict::Met => RequirementResult { status: Status::Met, ..row },
        Verdict::NotApplicable(why) => row.not_tried(Untried::NotApplicable, why),
        Verdict::NotRun(skip) => row.not_tried(Untried::NotRun, skip.reason),
        Verdict::Inconclusive(skip) => row.not_tried(Untried::Inconclusive, skip.reason),
        Verdict::Unmet(all) => {
            let reason = all.iter().map(conformance::Unmet::describe).collect::<Vec<_>>().join(" ");
            let row = row.unmet(run, reason, all.first().map(|trial| trial.exchange));
            let trials = all.into_iter().map(|trial| UnmetTrial {
                change: trial.change.unwrap_or("no change".into()),
                due: trial.expected,
                came: trial.came,
            });
            RequirementResult { trials: trials.collect(), ..row }
        }
    }
}

fn by_results(
    run: Subject,
    requirement: &'static Requirement,
    row: RequirementResult,
    mut results: Vec<&mut CheckResult>,
    find: FindExchange,
) -> RequirementResult {
    let (mut broken, mut hidden_by) = (None, None);
    for result in &mut results {
        for problem in result.finding.iter_mut().flat_map(|finding| &mut finding.problems) {
            let exchange = find(result.id, problem.kind);
            let is_about_it = requirement.is_broken_by(problem.kind)
                && requirement.is_about_member(problem.pointer.as_deref().unwrap_or_default())
                && !(requirement.only_stable_scopes
                    && exchange.is_some_and(|one| has_draft_scopes(run, one)));
            if is_about_it && exchange.is_some_and(is_outage) {
                hidden_by = Some(result.id);
            } else if is_about_it {
                problem.requirements.push(&requirement.id);
                broken.get_or_insert((result.id, problem.kind, problem.message.clone()));
            }
        }
    }
    let with = |result: &CheckResult| RequirementResult { result: Some(result.id), ..row.clone() };
    let first_with = |outcome| results.iter().find(|result| result.outcome == outcome);
    let blocked = results.iter().find(|result| result.blocked_by.is_some());
    let has_looked = first_with(Outcome::Pass).or(first_with(Outcome::Warn));
    if let Some((id, kind, message)) = broken {
        RequirementResult { result: Some(id), ..row }.unmet(run, message, find(id, kind))
    } else if let Some(other) =
        first_with(Outcome::Fail).or(results.iter().find(|one| Some(one.id) == hidden_by))
    {
        with(other)
            .not_tried(Untried::NotRun, format!("Another problem of {} may hide it.", other.id))
    } else if let Some(result) = blocked {
        with(result).not_tried(Untried::NotRun, result.message())
    } else if let Some(missing) = run.evidence.unmet_condition(&requirement.needs) {
        row.not_tried(Untried::NotRun, format!("This can be judged only once {}.", missing.words))
    } else if let Some(met) = has_looked.filter(|_| is_fully_checked(requirement, &results)) {
        RequirementResult { status: Status::Met, ..with(met) }
    } else if let Some(skipped) = first_with(Outcome::Skip) {
        with(skipped).not_tried(Untried::NotRun, skipped.message())
    } else {
        row.not_tried(Untried::NotRun, "This needs --login.")
    }
}

fn has_draft_scopes(run: Subject, exchange: &Exchange) -> bool {
    let mut logins = run.evidence.logins.all.iter().filter(|login| login.has_unstable_scopes());
    logins.any(|login| login.steps.iter().any(|(_, step)| step.request == exchange.request))
}

/// A rate limit or a proxy's error shows nothing about how the server follows a standard.
fn is_outage(exchange: &Exchange) -> bool {
    let is_gateway_error = |last: &Response| last.status > 500 && !last.is_api_error();
    exchange.could_not_be_checked() || exchange.response().is_some_and(is_gateway_error)
}

/// A requirement is only partly checked if the run stopped short of a result that it names.
fn is_fully_checked(requirement: &Requirement, results: &[&mut CheckResult]) -> bool {
    let is_seen = |name: &String| {
        results.iter().any(|result| {
            result.id() == *name && (result.outcome != Outcome::Skip || result.depth < Depth::Login)
        })
    };
    requirement.results.iter().filter(|name| !name.contains('*')).all(is_seen)
}
