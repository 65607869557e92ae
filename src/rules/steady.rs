//! Faults that went away when the request was repeated.

use super::Rule;
use crate::advice::spec;
use crate::base::urls;
use crate::evidence::{Depth, Evidence, Exchange, Load, LoginStep, RetriedStatus};
use crate::judging::{ProblemKind, Reach, RuleId, Symptom, describe};
use crate::resources::Resource::Deployment;

pub const STEADY: Rule = Rule {
    id: RuleId::Steady,
    summary: "Nothing failed once and worked when it was repeated.",
    description: "Warns when a login or a poll broke down and then worked alone; or when a 502, or a \
                  503 that came after a pause, went away. Neither a rate limit nor \
                  another login explains that, so some users will meet it.",
    remedy: "If several instances serve this URL, compare their configuration and their logs.",
    spec: Some(spec::SERVER_ERROR),
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| {
        subject.homeserver()?;
        let evidence = subject.evidence;
        let mut problems = Reach::Everyone.perhaps_stopped_by(retried_logins(evidence));
        problems.extend(
            Reach::Nobody.stopped_by(retried_polls(evidence).chain(retried_request(evidence))),
        );
        problems.dedup_by(|a, b| a.symptom.message == b.symptom.message);
        Ok(problems)
    },
};

fn warning(exchange: &Exchange, seen: &str) -> Symptom {
    let url = exchange.urls().last().map_or("", urls::up_to_path);
    let message =
        format!("{url} gave {seen}, and worked when that was repeated. Its instances may differ.");
    Symptom::warn(ProblemKind::Unsteady, message, STEADY.remedy).with_exchange(Some(exchange))
}

fn retried_logins(evidence: &Evidence) -> impl Iterator<Item = Symptom> {
    evidence.logins.all.iter().filter(|login| login.is_superseded).filter_map(|first| {
        let (step, exchange) = first.failed_request()?;
        let mut counted = evidence.logins.counted();
        let retry =
            counted.find(|login| login.purpose == first.purpose && login.flow() == first.flow())?;
        let has_worked = retry.step(step).is_some() && retry.failed_request().is_none();
        has_worked.then(|| warning(exchange, &describe::outcome(exchange)))
    })
}

fn retried_polls(evidence: &Evidence) -> impl Iterator<Item = Symptom> {
    evidence.logins.all.iter().filter_map(|login| {
        let lost_poll = login.step(LoginStep::LostPoll)?;
        let last = login.step(LoginStep::Redeem).or(login.step(LoginStep::Poll))?;
        let has_worked = last.tokens().is_some() || login.step(LoginStep::Redeem).is_none();
        has_worked.then(|| warning(lost_poll, &describe::outcome(lost_poll)))
    })
}

/// Reports only the first request that worked on a retry, as an example of the rest.
fn retried_request(evidence: &Evidence) -> Option<Symptom> {
    let mut recovered = evidence.all_exchanges().filter(|exchange| !exchange.has_server_failure());
    recovered.find_map(|exchange| match exchange.retried_status? {
        RetriedStatus { status: 502, .. } => Some(warning(exchange, "502")),
        RetriedStatus { status: 503, load: Load::Rest } => {
            Some(warning(exchange, "503 after a pause"))
        }
        _ => None,
    })
}
