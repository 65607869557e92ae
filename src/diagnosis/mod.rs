//! Why a problem came about: from a known sign, or else from who answered, and never by a guess.

mod catalogue;
mod circumstance;
mod failure;
mod spread;

mod unknown;

pub use catalogue::{SIGNS, Sign};

use self::catalogue::Stops;
use self::failure::Failure;
use crate::advice::settings;
use crate::judging::{Id, Problem, RuleId, Subject, Symptom};

/// The problem with its cause and its fix. `id` is its result's.
pub fn diagnose(subject: Subject, id: Id, problem: Problem) -> Problem {
    let Some(sent) = problem.symptom.shown.as_deref().or(subject.exchange().ok()) else {
        return problem;
    };
    let failure = Failure::new(subject, id, &problem.symptom, sent);
    // These are about a host, whatever it has answered.
    let is_about_host = matches!(
        id.rule,
        RuleId::Tls | RuleId::TlsExpiry | RuleId::TlsVersions | RuleId::Addresses
    );
    // A trial knows its cause.
    let is_known = is_about_host || problem.symptom.requirement.is_some();
    let sign = SIGNS.iter().find(|sign| !is_known && sign.fits(&failure));
    let mut symptom = problem.symptom.clone();
    symptom.place.get_or_insert(failure.place().clone());
    if let Some(words) = failure.unquoted_words() {
        symptom.message = format!("{} The page says {words}.", symptom.message);
    }
    match sign {
        Some(sign) => sign.apply(&failure, &mut symptom),
        None if symptom.fix.is_empty() => unknown::narrow(&failure, &mut symptom),
        None => {}
    }
    if subject.evidence.is_own_issuer() || subject.evidence.offers_no_oauth() {
        for_one_process(&mut symptom);
    }
    let is_certain =
        problem.impact.is_certain && sign.is_none_or(|own| own.stops == Stops::AsRuled);
    Problem { symptom, ..problem }.certain_if(is_certain)
}

/// There is nothing to route or to link between a homeserver and itself.
fn for_one_process(symptom: &mut Symptom) {
    symptom.fix = symptom.fix.replace("to the issuer", "to the homeserver");
    let known = symptom.settings.len();
    symptom.settings.retain(|own| !settings::LEGACY_ROUTES.contains(own));
    if symptom.settings.len() < known {
        symptom.fix = "Route all of /_matrix/client to the homeserver.".into();
        symptom.settings.extend(settings::ROUTE);
    }
}
