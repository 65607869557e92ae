//! Faults that went away when the request was repeated.

use super::Rule;
use crate::advice::spec;
use crate::base::urls;
use crate::evidence::{Depth, Evidence, Exchange, Load, LoginStep, RetriedStatus};
use crate::judging::{ProblemKind, Reach, RuleId, Symptom, describe};
use crate::resources::Resource::Deployment;

pub const STEADY: Rule = Rule {
    id: RuleId::Steady,
    summary: "No request failed intermittently.",
    description: "Warns when a login or a poll failed and then worked when it was retried on its \
                  own, or when a retry cleared a 502, or a 503 that followed a pause in requests. \
                  Neither a rate limit nor a concurrent login explains such a failure, so some \
                  users will hit it too.",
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
    let message = format!(
        "A request to {url} got {seen}, but worked when it was retried. The instances behind this \
         URL may differ."
    );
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
            Some(warning(exchange, "503 after a pause in requests"))
        }
        _ => None,
    })
}
