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
    /// Why it was not tried, or what breaks it.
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

type Judged = (Status, Option<Id>, Option<String>);

/// It also notes on each problem of `results` which requirements it breaks.
pub fn judge(run: Subject, results: &mut [CheckResult]) -> Vec<RequirementResult> {
    let names: Vec<_> = results.iter().map(CheckResult::id).collect();
    let of_requirement =
        |(section, requirement): (&'static requirements::Section, &'static Requirement)| {
            let own =
                results.iter_mut().zip(&names).filter(|(_, name)| requirement.is_judged_by(name));
            let own: Vec<_> = own.map(|(result, _)| result).collect();
            let mut trials = Vec::new();
            let (status, result, reason) = match &requirement.why_not {
                Some(why) => not_tried(None, why),
                None if requirement.trials.is_empty() => by_results(run, requirement, own),
                None if !run.evidence.is_conformance => not_tried(None, "It takes --conformance."),
                None => {
                    by_trials(run, requirement, own.first().map(|result| result.id), &mut trials)
                }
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
    requirements::all().map(of_requirement).collect()
}

fn not_tried(result: Option<Id>, why: &str) -> Judged {
    (Status::NotTried, result, Some(why.into()))
}

fn by_trials(
    run: Subject,
    requirement: &'static Requirement,
    result: Option<Id>,
    trials: &mut Vec<UnmetTrial>,
) -> Judged {
    match conformance::judge(run, requirement) {
        Verdict::Met => (Status::Met, result, None),
        Verdict::NotApplicable(why) => not_tried(result, why),
        Verdict::Inconclusive(skip) => not_tried(result, &skip.reason),
        Verdict::Unmet(all) => {
            let reason = all.iter().map(conformance::Unmet::describe).collect::<Vec<_>>().join(" ");
            trials.extend(all.into_iter().map(|own| UnmetTrial {
                change: own.change,
                due: own.expected,
                came: own.came,
            }));
            (Status::Unmet, result, Some(reason))
        }
    }
}

fn by_results(
    run: Subject,
    requirement: &'static Requirement,
    mut results: Vec<&mut CheckResult>,
) -> Judged {
    let mut unmet = None;
    for result in &mut results {
        for problem in result.finding.iter_mut().flat_map(|own| &mut own.problems) {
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
    let with = |outcome| results.iter().find(|own| own.outcome == outcome);
    let blocked = results.iter().find(|own| own.blocked_by.is_some());
    if let Some(unmet) = unmet {
        unmet
    } else if let Some(other) = with(Outcome::Fail) {
        not_tried(Some(other.id), &format!("Another fault of {} may hide it.", other.id))
    } else if requirement.by_form && run.evidence.logins.mode != Some(LoginMode::Form) {
        not_tried(None, "It takes a sign-in, which --login form makes.")
    } else if let Some(met) = with(Outcome::Pass)
        .or(with(Outcome::Warn))
        .filter(|_| blocked.is_none() && is_whole(requirement, &results))
    {
        (Status::Met, Some(met.id), None)
    } else {
        let skipped = blocked.or(with(Outcome::Skip));
        skipped.map_or(not_tried(None, "It takes --login."), |own| {
            not_tried(Some(own.id), own.message())
        })
    }
}

/// A run that stops short of a result that it names has not seen all of it.
fn is_whole(requirement: &Requirement, results: &[&mut CheckResult]) -> bool {
    let is_seen = |name: &String| {
        results.iter().any(|own| {
            own.id() == *name && (own.outcome != Outcome::Skip || own.depth < Depth::Login)
        })
    };
    requirement.results.iter().filter(|name| !name.contains('*')).all(is_seen)
}
