//! Why a problem came about: from a known sign, or else from who answered, and never by a guess.
//!
//! A diagnosis changes only what a finding says, and never its outcome or whom it stops.

mod catalogue;
mod circumstance;
mod unknown;

pub use catalogue::{SIGNS, Sign};

use crate::advice::{ISSUER_PLACEHOLDER, settings};
use crate::judging::failure::Failure;
use crate::judging::{Id, Subject, Symptom};

/// The symptom with its cause and its fix. `id` is that of its result.
pub fn diagnose(subject: Subject, id: Id, found: &Symptom) -> Symptom {
    let mut symptom = found.clone();
    let mut issuer = "the issuer";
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
    if let Some(words) = failure.unquoted_words() {
        symptom.message = format!("{} The page says {words}.", symptom.message);
    }
    match SIGNS.iter().find(|sign| failure.is_about_answer() && sign.fits(failure)) {
        Some(sign) => sign.apply(failure, symptom),
        None if symptom.fix.is_empty() => unknown::narrow(failure, symptom),
        None => {}
    }
}

/// There is nothing to route between a homeserver and itself.
fn drop_legacy_routes(symptom: &mut Symptom) {
    let count = symptom.settings.len();
    symptom.settings.retain(|setting| !settings::LEGACY_ROUTES.contains(setting));
    if symptom.settings.len() < count {
        symptom.fix = "Route all of /_matrix/client to the homeserver.".into();
        symptom.settings.extend(settings::ROUTE);
    }
}
