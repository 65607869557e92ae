//! Explains a problem by the signs that match it, or else says who responded. A cause is stated
//! only if one sign leaves no other; otherwise the finding gets candidates.
//!
//! A diagnosis changes only what a finding says, and never its outcome or whom it stops.

mod catalogue;
mod circumstance;
mod conditions;
mod explanation;
mod log_condition;
mod logs;
mod unknown;

pub use catalogue::{SIGNS, Sign, best_matches};
#[cfg(test)]
pub use {log_condition::Scope, logs::best_matches as best_log_matches};

use self::log_condition::Connection;
use crate::advice::{ISSUER_PLACEHOLDER, Software, Topic, name_settings};
use crate::judging::failure::{Failure, Party};
use crate::judging::{Id, Subject, Symptom};

/// Adds the cause or the candidates, and the fix, to a symptom of the result `id`. `behind` is the
/// proxy that the user named.
pub fn diagnose(subject: Subject, id: Id, found: &Symptom, behind: Option<Software>) -> Symptom {
    let (evidence, mut symptom) = (subject.evidence, found.clone());
    let mut issuer = "the OAuth server";
    if let Some(failure) = Failure::of(subject, id, found) {
        explain(&Failure { behind, ..failure }, &mut symptom);
        if evidence.is_own_issuer() || evidence.offers_no_oauth() {
            issuer = "the homeserver";
            drop_legacy_routes(&mut symptom.fix, &mut symptom.settings);
            for candidate in &mut symptom.candidates {
                drop_legacy_routes(&mut candidate.fix, &mut candidate.settings);
            }
        }
    }
    let of_candidates = symptom
        .candidates
        .iter_mut()
        .flat_map(|candidate| [&mut candidate.cause, &mut candidate.check, &mut candidate.fix]);
    for text in of_candidates.chain([&mut symptom.fix]).chain(&mut symptom.cause) {
        *text =
            name_settings(&text.replace(ISSUER_PLACEHOLDER, issuer), evidence.synapse_release());
    }
    symptom
}

fn explain(failure: &Failure, symptom: &mut Symptom) {
    symptom.place.get_or_insert(failure.place().clone());
    let signs =
        if failure.is_about_response() { best_matches(&*SIGNS, failure) } else { Vec::new() };
    // A sign says more than a proxy's stock page does.
    let is_page_useful = failure.party != Some(Party::Proxy) || signs.is_empty();
    if let Some(words) = failure.unquoted_page_text().filter(|_| is_page_useful) {
        symptom.message = format!("{} The page says {words}.", symptom.message);
    }
    if symptom.fix.is_empty() {
        unknown::suggest_fix(failure, symptom);
    }
    let has_cause = matches!(signs[..], [only] if !only.cause.is_empty());
    let is_open = failure.is_failed_request() || !has_cause && !signs.is_empty();
    let mut in_logs = if is_open { logs::best_matches(failure) } else { Vec::new() };
    let connection = in_logs.first().map(|found| found.connection);
    // A cause that the response shows is kept, unless the log says why it has come about.
    let is_refined =
        |found: &logs::LogMatch| signs.iter().any(|sign| sign.is_broader_than(found.sign));
    let needed = if has_cause && !in_logs.iter().any(is_refined) {
        Connection::Exit
    } else {
        Connection::OtherProcess
    };
    if connection >= Some(needed) {
        symptom.cause = None;
        explanation::apply(&logs::signs_of(&in_logs), symptom);
    } else {
        explanation::apply(&Vec::from_iter(signs.iter().map(|sign| (*sign, failure))), symptom);
        if symptom.cause.is_none() {
            explanation::add_possible(&logs::signs_of(&in_logs), symptom);
        } else if connection == Some(Connection::Possible) {
            in_logs.clear();
        }
    }
    if is_open {
        symptom.log = logs::entries_to_quote(failure, &in_logs);
        point_to_log(failure, symptom);
    }
}

/// Nobody should be sent to read a log that has just been read.
fn point_to_log(failure: &Failure, symptom: &mut Symptom) {
    if !symptom.needs_log || failure.evidence.logs.is_none() {
        return;
    }
    if logs::has_own_error(failure) && symptom.sign.is_none() {
        let doubt = if symptom.candidates.is_empty() {
            "This check does not know the cause."
        } else {
            "There may be other causes."
        };
        symptom.fix = format!("{doubt} Start from what the server has logged for this request.");
    } else if symptom.log.iter().all(|quoted| quoted.entry.is_access) {
        symptom.fix += " This check found no error for the request in the logs that it was given.";
    }
}

/// A homeserver that handles logins itself needs no separate routes for the legacy API.
fn drop_legacy_routes(fix: &mut String, topics: &mut [Topic]) {
    for topic in topics.iter_mut().filter(|topic| **topic == Topic::LegacyRoutes) {
        *topic = Topic::Route;
        *fix = "Route all of /_matrix/client to the homeserver.".into();
    }
}
