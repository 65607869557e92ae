//! Every requirement, with what the run has found of it.

use serde::Serialize;

use super::result::{CheckResult, Mark, Outcome};
use super::text::{holds_text, safe};
use crate::evidence::{Depth, LoginMode};
use crate::judging::{Id, Subject};
use crate::requirements::{self, Level, Requirement};
use crate::rules::conformance::{self, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Met,
    Unmet,
    NotTried,
}

#[derive(Clone, Debug, Serialize)]
pub struct RequirementResult {
    pub id: &'static str,
    pub source: &'static str,
    pub url: &'static str,
    pub level: Level,
    pub text: &'static str,
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Id>,
    /// Why the requirement was not tried, or what breaks it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trials: Vec<UnmetTrial>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub accepted: bool,
    /// The standard, without its section.
    #[serde(skip)]
    pub standard: &'static str,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnmetTrial {
    pub change: String,
    pub due: &'static str,
    pub came: String,
}

holds_text!(RequirementResult {
    id,
    source,
    url,
    level,
    text,
    status,
    result,
    reason,
    trials,
    accepted,
    standard
});
holds_text!(UnmetTrial { change, due, came });
safe!(Level, Status);

impl RequirementResult {
    pub fn mark(&self) -> Mark {
        match (self.status, self.level) {
            _ if self.accepted => Mark::Accepted,
            (Status::Met, _) => Mark::Pass,
            (Status::NotTried, _) => Mark::Skip,
            (Status::Unmet, Level::Must) => Mark::Fail,
            (Status::Unmet, Level::Should) => Mark::Warn,
        }
    }

    pub fn word(&self) -> &'static str {
        match self.status {
            _ if self.accepted => "accepted",
            Status::Met => "met",
            Status::Unmet => "unmet",
            Status::NotTried => "not tried",
        }
    }
}

/// A requirement's status, the result that shows it, and the reason.
type Judgement = (Status, Option<Id>, Option<String>);

/// Judges every requirement, and notes on each problem in `results` which requirements it breaks.
pub fn judge(run: Subject, results: &mut [CheckResult]) -> Vec<RequirementResult> {
    let names: Vec<_> = results.iter().map(CheckResult::id).collect();
    let judge_requirement =
        |(section, requirement): (&'static requirements::Section, &'static Requirement)| {
            let is_judged_by = requirement.result_matcher();
            let relevant = results.iter_mut().zip(&names).filter(|(_, name)| is_judged_by(name));
            let relevant: Vec<_> = relevant.map(|(result, _)| result).collect();
            let mut trials = Vec::new();
            let (status, result, reason) = match &requirement.why_not {
                Some(why) => not_tried(None, why),
                None if requirement.trials.is_empty() => by_results(run, requirement, relevant),
                None if !run.evidence.is_conformance => not_tried(None, "It takes --conformance."),
                None => by_trials(
                    run,
                    requirement,
                    relevant.first().map(|result| result.id),
                    &mut trials,
                ),
            };
            let (id, text, level) = (&requirement.id, &requirement.text, requirement.level);
            let (source, url, standard) = (&section.name, &section.url, &section.source);
            RequirementResult {
                id,
                source,
                url,
                level,
                text,
                status,
                result,
                reason,
                trials,
                accepted: false,
                standard,
            }
        };
    requirements::all().map(judge_requirement).collect()
}

fn not_tried(result: Option<Id>, why: &str) -> Judgement {
    (Status::NotTried, result, Some(why.into()))
}

fn by_trials(
    run: Subject,
    requirement: &'static Requirement,
    result: Option<Id>,
    trials: &mut Vec<UnmetTrial>,
) -> Judgement {
    match conformance::judge(run, requirement) {
        Verdict::Met => (Status::Met, result, None),
        Verdict::NotApplicable(why) => not_tried(result, why),
        Verdict::Inconclusive(skip) => not_tried(result, &skip.reason),
        Verdict::Unmet(all) => {
            let reason = all.iter().map(conformance::Unmet::describe).collect::<Vec<_>>().join(" ");
            trials.extend(all.into_iter().map(|trial| UnmetTrial {
                change: trial.change,
                due: trial.expected,
                came: trial.came,
            }));
            (Status::Unmet, result, Some(reason))
        }
    }
}

fn by_results(
    run: Subject,
    requirement: &'static Requirement,
    mut results: Vec<&mut CheckResult>,
) -> Judgement {
    let mut unmet = None;
    for result in &mut results {
        for problem in result.finding.iter_mut().flat_map(|finding| &mut finding.problems) {
            if requirement.is_broken_by(problem.kind, problem.is_failure) {
                problem.requirements.push(&requirement.id);
                unmet.get_or_insert((
                    Status::Unmet,
                    Some(result.id),
                    Some(problem.message.clone()),
                ));
            }
        }
    }
    let first_with = |outcome| results.iter().find(|result| result.outcome == outcome);
    let blocked = results.iter().find(|result| result.blocked_by.is_some());
    if let Some(unmet) = unmet {
        unmet
    } else if let Some(other) = first_with(Outcome::Fail) {
        not_tried(Some(other.id), &format!("Another fault of {} may hide it.", other.id))
    } else if requirement.by_form && run.evidence.logins.mode != Some(LoginMode::Form) {
        not_tried(None, "It needs a login. Add --login form to try it.")
    } else if let Some(met) = first_with(Outcome::Pass).or(first_with(Outcome::Warn))
        && blocked.is_none()
        && is_fully_checked(requirement, &results)
    {
        (Status::Met, Some(met.id), None)
    } else {
        let skipped = blocked.or(first_with(Outcome::Skip));
        skipped.map_or(not_tried(None, "It takes --login."), |result| {
            not_tried(Some(result.id), result.message())
        })
    }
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
