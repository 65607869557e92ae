//! Explains a problem by the signs that match it, or else says who responded. A cause is stated
//! only if one sign leaves no other; otherwise the finding gets candidates.
//!
//! A diagnosis changes only what a finding says, and never its outcome or whom it stops.

mod catalogue;
mod circumstance;
mod conditions;
mod explanation;
mod unknown;

pub use catalogue::{SIGNS, Sign, best_matches};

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
    explanation::apply(&signs, failure, symptom);
}

/// A homeserver that handles logins itself needs no separate routes for the legacy API.
fn drop_legacy_routes(fix: &mut String, topics: &mut [Topic]) {
    for topic in topics.iter_mut().filter(|topic| **topic == Topic::LegacyRoutes) {
        *topic = Topic::Route;
        *fix = "Route all of /_matrix/client to the homeserver.".into();
    }
}
