//! The rendezvous of MSC4388. The proposal is not merged and no released app uses it, so its faults only warn.

use crate::evidence::RendezvousStep::{self, *};
use crate::evidence::{Evidence, Exchange, Purpose, cors};
use crate::judging::{ProblemKind, Symptom, describe};
use crate::rules::common::cors::{denied, preflight_problem};

const FIX: &str = "Route /_matrix/client/unstable/io.element.msc4388/rendezvous to the homeserver, \
                   always to the same process, and have the proxy forward its responses unchanged.";

pub enum Served {
    No,
    /// Only a signed-in user can create a session, so none was created.
    ForUsers,
    Works,
    Broken(Box<Symptom>),
}

pub fn check(evidence: &Evidence) -> Served {
    let Some(offer) = evidence.answer_to(&Purpose::NewerRendezvous(None)) else {
        return Served::No;
    };
    let is_refused = matches!(offer.errcode(), Some("M_MISSING_TOKEN" | "M_FORBIDDEN"));
    match offer.object().and_then(|body| body["create_available"].as_bool()) {
        Some(true) if offer.status == 200 => {}
        Some(_) => return Served::ForUsers,
        None => return if is_refused { Served::ForUsers } else { Served::No },
    }
    for step in [Create, Read, PreflightOfUpdate, Update, ReadAgain, PreflightOfDelete, Delete] {
        let exchange = evidence.exchange_for(&Purpose::NewerRendezvous(Some(step)));
        let Some(exchange) = exchange.filter(|exchange| !exchange.could_not_be_checked()) else {
            return Served::ForUsers;
        };
        if let Some(seen) = fault(evidence, step, exchange) {
            let message = format!(
                "A QR login by MSC4388, which no released app uses yet, fails when {}. {seen}",
                step.describe()
            );
            let symptom = Symptom::warn(ProblemKind::RendezvousFails, message, FIX);
            return Served::Broken(symptom.with_exchange(Some(exchange)).into());
        }
    }
    Served::Works
}

fn fault(evidence: &Evidence, step: RendezvousStep, exchange: &Exchange) -> Option<String> {
    if matches!(step, PreflightOfUpdate | PreflightOfDelete) {
        return Some(preflight_problem(exchange, false)?.message);
    }
    let Some(response) = exchange.response().filter(|response| response.is_success()) else {
        return Some(format!("The request got {}.", describe::outcome(exchange)));
    };
    if let Some((hop, denial)) = cors::denials(exchange).next() {
        return Some(denied("The response", hop, &denial).message);
    }
    let (members, written_by): (&[_], _) = match step {
        Create => (&["id", "sequence_token"], None),
        Read => (&["sequence_token"], Some(Create)),
        Update => (&["sequence_token"], None),
        ReadAgain => (&["sequence_token"], Some(Update)),
        _ => (&[], None),
    };
    if let Some(missing) = members.iter().find(|name| response.string(name).is_none()) {
        return Some(format!("The response has no {missing}."));
    }
    let written = evidence.exchange_for(&Purpose::NewerRendezvous(Some(written_by?)))?.sent_json();
    (response.string("data") != written["data"].as_str()).then(|| {
        "The response does not contain the data that was written, so it may be cached.".into()
    })
}
