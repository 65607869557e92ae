//! Explains a problem by a known sign, or else says who responded. A cause is never guessed.
//!
//! A diagnosis changes only what a finding says, and never its outcome or whom it stops.

mod catalogue;
mod circumstance;
mod unknown;

pub use catalogue::{SIGNS, Sign};

use crate::advice::{ISSUER_PLACEHOLDER, settings};
use crate::judging::failure::Failure;
use crate::judging::{Id, Subject, Symptom};

/// Adds the cause and the fix to a symptom. `id` is the id of the symptom's result.
pub fn diagnose(subject: Subject, id: Id, found: &Symptom) -> Symptom {
    let mut symptom = found.clone();
    let mut issuer = "the OAuth server";
    if let Some(failure) = Failure::of(subject, id, found) {
        explain(&failure, &mut symptom);
        if subject.evidence.is_own_issuer() || subject.evidence.offers_no_oauth() {
            issuer = "the homeserver";
            drop_legacy_routes(&mut symptom);
        }
    }
    symptom.fix = symptom.fix.replace(ISSUER_PLACEHOLDER, issuer);
    symptom
}

fn explain(failure: &Failure, symptom: &mut Symptom) {
    symptom.place.get_or_insert(failure.place().clone());
    if let Some(words) = failure.unquoted_page_text() {
        symptom.message = format!("{} The page says {words}.", symptom.message);
    }
    match SIGNS.iter().find(|sign| failure.is_about_response() && sign.matches(failure)) {
        Some(sign) => sign.apply(failure, symptom),
        None if symptom.fix.is_empty() => unknown::suggest_fix(failure, symptom),
        None => {}
    }
}

/// A homeserver that handles logins itself needs no separate routes for the legacy API.
fn drop_legacy_routes(symptom: &mut Symptom) {
    let count = symptom.settings.len();
    symptom.settings.retain(|setting| !settings::LEGACY_ROUTES.contains(setting));
    if symptom.settings.len() < count {
        symptom.fix = "Route all of /_matrix/client to the homeserver.".into();
        symptom.settings.extend(settings::ROUTE);
    }
}
