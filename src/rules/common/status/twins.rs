//! The findings on a resource's second request.

use super::wrong;
use crate::evidence::Interception;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{
    Aspect, ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe, is_right,
};
use crate::resources::Resource::{Authorization, Sync, Whoami};
use crate::resources::{Answer, Precondition, Resource};

/// `has_problem` says that the resource's own request has a finding.
pub fn judge(subject: Subject, has_problem: bool) -> Option<Problem> {
    let entry = subject.resource.entry();
    let sent = subject.evidence.exchange_for(&Purpose::Twin(subject.resource))?;
    let seen = format!("{} gave {}.", entry.twin?.lead, describe::ending(sent));
    let problem = match subject.resource {
        Authorization if has_problem => None,
        Authorization => whole_request(subject, sent, &seen),
        Sync => sliding_sync(subject, sent, seen),
        _ if has_problem && entry.offer == Precondition::Always => None,
        _ if is_answered(entry.answer, sent) => None,
        // With one service there is nothing to route, and refresh tokens are optional.
        Resource::Logout
            if subject.evidence.offers_no_oauth()
                && sent.response().is_some_and(wrong::is_matrix_refusal) =>
        {
            None
        }
        _ => {
            let advice = entry.absence.advice;
            subject
                .problems(
                    Aspect::Answer,
                    [Symptom::warn(ProblemKind::SecondRequestFails, seen, advice.fix)
                        .settings(advice.settings)
                        .unless_explained()],
                )
                .pop()
        }
    };
    Some(problem?.map(|own| own.with_exchange(Some(sent))))
}

fn is_answered(answer: Answer, sent: &Exchange) -> bool {
    match answer {
        Answer::Document => sent.ok_json().is_some(),
        _ => sent.response().is_some_and(|response| is_right(answer, sent, response)),
    }
}

/// Any refusal by the issuer is right, since it does not know the client.
fn whole_request(subject: Subject, sent: &Exchange, seen: &str) -> Option<Problem> {
    // The requests of registered clients tell more.
    let has_started =
        subject.evidence.exchanges.keys().any(|own| matches!(own, Purpose::Authorize(_)));
    if has_started || sent.could_not_be_checked() {
        return None;
    }
    let is_proxys = sent.response().is_none_or(|answer| {
        answer.interception() == Some(Interception::ProxyError)
            || answer.is_bare_refusal() && answer.is_html()
            || has_lost_query(subject, answer)
    });
    if is_proxys {
        return Some(
            Symptom::refusal(ProblemKind::SecondRequestFails, seen, sent).stops(Reach::Everyone),
        );
    }
    let fix =
        "Answer an unknown client with an error page and a 4xx. --register tries a known one.";
    sent.has_server_failure()
        .then(|| Symptom::warn(ProblemKind::SecondRequestFails, seen, fix).stops(Reach::Nobody))
}

/// It misses a parameter that was sent, in the very words that it has for a request with none.
fn has_lost_query(subject: Subject, answer: &Response) -> bool {
    let text = String::from_utf8_lossy(&answer.body).to_lowercase();
    let is_like_bare =
        subject.evidence.response(Authorization).is_some_and(|bare| bare.body == answer.body);
    answer.status >= 400 && is_like_bare && text.contains("missing field")
}

fn sliding_sync(subject: Subject, sent: &Exchange, seen: String) -> Option<Problem> {
    let (entry, answer) = (Sync.entry(), sent.response());
    let is_whoamis = answer
        .zip(subject.evidence.response(Whoami))
        .is_some_and(|(own, other)| own.is_like(other));
    if is_answered(entry.answer, sent) || is_whoamis {
        return None;
    }
    let symptom = match answer.is_some_and(Response::is_not_found) {
        true => Symptom::advised(ProblemKind::SecondRequestFails, &seen, entry.misrouted),
        false => Symptom::refusal(ProblemKind::SecondRequestFails, seen, sent),
    };
    let is_homeservers = answer.is_some_and(wrong::is_matrix_refusal);
    let problem =
        symptom.warn_if(is_homeservers).stops(Reach::Group(ClientGroup::NeedingSlidingSync));
    Some(problem.certain_if(!is_homeservers && !sent.could_not_be_checked()))
}
