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
        let mut found = Reach::Everyone.perhaps_stopped_by(logins(evidence));
        found.extend(Reach::Nobody.stopped_by(polls(evidence).chain(requests(evidence))));
        found.dedup_by(|a, b| a.symptom.message == b.symptom.message);
        Ok(found)
    },
};

fn warning(sent: &Exchange, seen: &str) -> Symptom {
    let place = sent.urls().last().map_or("", urls::up_to_path);
    let message = format!(
        "{place} gave {seen}, and worked when that was repeated. Its instances may differ."
    );
    Symptom::warn(ProblemKind::Unsteady, message, STEADY.remedy).with_exchange(Some(sent))
}

fn logins(evidence: &Evidence) -> impl Iterator<Item = Symptom> {
    evidence.logins.all.iter().filter(|login| login.is_superseded).filter_map(|first| {
        let (step, sent) = first.failed_request()?;
        let mut counted = evidence.logins.counted();
        let second =
            counted.find(|own| own.purpose == first.purpose && own.flow() == first.flow())?;
        second.step(step).filter(|_| second.failed_request().is_none())?;
        Some(warning(sent, &describe::ending(sent)))
    })
}

fn polls(evidence: &Evidence) -> impl Iterator<Item = Symptom> {
    evidence.logins.all.iter().filter_map(|login| {
        let lost = login.step(LoginStep::LostPoll)?;
        let last = login.step(LoginStep::Redeem).or(login.step(LoginStep::Poll))?;
        let has_worked = last.tokens().is_some() || login.step(LoginStep::Redeem).is_none();
        has_worked.then(|| warning(lost, &describe::ending(lost)))
    })
}

/// One stands for all.
fn requests(evidence: &Evidence) -> Option<Symptom> {
    let mut repeated = evidence.all_exchanges().filter(|sent| !sent.has_server_failure());
    repeated.find_map(|sent| match sent.retried_status? {
        RetriedStatus { status: 502, .. } => Some(warning(sent, "502")),
        RetriedStatus { status: 503, load: Load::Rest } => Some(warning(sent, "503 after a pause")),
        _ => None,
    })
}
