//! The findings on a resource's second request.

use super::wrong;
use crate::evidence::Interception;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{
    Aspect, ClientGroup, Problem, ProblemKind, Reach, Subject, Symptom, describe, is_right,
};
use crate::resources::Resource::{Authorization, Sync, Whoami};
use crate::resources::{ExpectedResponse, Precondition, Resource};

/// Judges the second request. `has_problem` says whether the first one already has a finding.
pub fn judge(subject: Subject, has_problem: bool) -> Option<Problem> {
    let entry = subject.resource.entry();
    let exchange = subject.evidence.exchange_for(&Purpose::SecondRequest(subject.resource))?;
    let seen = format!("{} returned {}.", entry.second_request?.lead, describe::outcome(exchange));
    let problem = match subject.resource {
        Authorization if has_problem => None,
        Authorization => well_formed_authorization(subject, exchange, &seen),
        Sync => sliding_sync(subject, exchange, seen),
        _ if has_problem && entry.offer == Precondition::Always => None,
        _ if has_expected_response(entry.answer, exchange) => None,
        // Without OAuth there is no second service to route to, and refresh tokens are optional.
        Resource::Logout
            if subject.evidence.offers_no_oauth()
                && exchange.response().is_some_and(wrong::is_matrix_refusal) =>
        {
            None
        }
        _ => {
            let advice = entry.absence.advice;
            let symptom = Symptom::warn(ProblemKind::SecondRequestFails, seen, advice.fix)
                .settings(advice.settings)
                .unless_explained();
            subject.problems(Aspect::Answer, [symptom]).pop()
        }
    };
    Some(problem?.map(|symptom| symptom.with_exchange(Some(exchange))))
}

fn has_expected_response(expected: ExpectedResponse, exchange: &Exchange) -> bool {
    match expected {
        ExpectedResponse::Document => exchange.ok_json().is_some(),
        _ => exchange.response().is_some_and(|response| is_right(expected, exchange, response)),
    }
}

/// Any refusal by the issuer is right, since the request names an unknown client.
fn well_formed_authorization(subject: Subject, exchange: &Exchange, seen: &str) -> Option<Problem> {
    // An authorization request by a registered client is better evidence than this one.
    let has_registered_client_request =
        subject.evidence.exchanges.keys().any(|purpose| matches!(purpose, Purpose::Authorize(_)));
    if has_registered_client_request || exchange.could_not_be_checked() {
        return None;
    }
    let is_proxy_fault = exchange.response().is_none_or(|response| {
        response.interception() == Some(Interception::ProxyError)
            || response.is_bare_refusal() && response.is_html()
            || has_lost_query(subject, response)
    });
    if is_proxy_fault {
        return Some(
            Symptom::refusal(ProblemKind::SecondRequestFails, seen, exchange)
                .stops(Reach::Everyone),
        );
    }
    let fix = "Make the OAuth server respond to an unknown client with a 4xx and an error page. To \
               test with a registered client, add --register.";
    exchange
        .has_server_failure()
        .then(|| Symptom::warn(ProblemKind::SecondRequestFails, seen, fix).stops(Reach::Nobody))
}

/// Whether the issuer reports a missing parameter that was in fact sent, with the same body as for
/// a request without any parameters.
fn has_lost_query(subject: Subject, response: &Response) -> bool {
    let is_same_as_without_query =
        subject.evidence.response(Authorization).is_some_and(|bare| bare.body == response.body);
    response.status >= 400
        && is_same_as_without_query
        && response.error_message().says("missing field")
}

fn sliding_sync(subject: Subject, exchange: &Exchange, seen: String) -> Option<Problem> {
    let (entry, response) = (Sync.entry(), exchange.response());
    let is_same_as_whoami = response
        .zip(subject.evidence.response(Whoami))
        .is_some_and(|(sync, whoami)| sync.is_like(whoami));
    if has_expected_response(entry.answer, exchange) || is_same_as_whoami {
        return None;
    }
    if subject.evidence.has_stable_sliding_sync() {
        let message = format!(
            "{seen} Sliding sync is served at its stable path, but the released Element X knows only this one."
        );
        let fix = "Serve both paths for as long as /versions has org.matrix.simplified_msc3575.";
        let symptom = Symptom::warn(ProblemKind::SecondRequestFails, message, fix);
        return Some(symptom.stops(Reach::Group(ClientGroup::NeedingSlidingSync)));
    }
    let symptom = if response.is_some_and(Response::is_not_found) {
        Symptom::advised(ProblemKind::SecondRequestFails, &seen, entry.misrouted)
    } else {
        Symptom::refusal(ProblemKind::SecondRequestFails, seen, exchange)
    };
    let is_from_homeserver = response.is_some_and(wrong::is_matrix_refusal);
    let problem =
        symptom.warn_if(is_from_homeserver).stops(Reach::Group(ClientGroup::NeedingSlidingSync));
    Some(problem.certain_if(!is_from_homeserver && !exchange.could_not_be_checked()))
}
