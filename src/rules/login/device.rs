//! A whole login by the device grant.

use super::other_ways::{login_by, refused_token};
use super::{pages, redeemed};
use crate::advice::spec;
use crate::evidence::{Ending, Errand, Login, LoginStep};
use crate::judging::{Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::*;

pub fn completes_login(subject: Subject) -> Symptoms {
    if subject.answered().is_ok() && !subject.evidence.offers_device_grant() {
        return Err(Skip::because("The device grant is not advertised."));
    }
    let login = login_by(subject, Errand::Device)?;
    let problem = match login.step(LoginStep::Redeem) {
        Some(answer) if answer.tokens().is_some() => refused_token(subject, login)?,
        Some(answer) => {
            if redeemed(subject).is_ok_and(|(main, _)| main.errand == Errand::Device) {
                return Err(Skip::blocked_by(Token, "issues-tokens"));
            }
            let message = format!("Polling with the device code got {}.", describe::ending(answer));
            let fix = "Unless the login was cancelled or left to expire, read the issuer's log.";
            Some(Symptom::fail(message, fix).shown_by(Some(answer)))
        }
        None => Some(never_approved(login)),
    };
    Ok(problem.map(|problem| problem.spec(spec::DEVICE_FLOW)).into_iter().collect())
}

fn never_approved(login: &Login) -> Symptom {
    let (poll, visit) = (login.step(LoginStep::Poll), login.step(LoginStep::Visit));
    match (visit, &login.ending) {
        (Some(last), Ending::Stayed | Ending::TimedOut) if last.ends_on_page() => Symptom::fail(
            format!(
                "The code was approved, up to {}{}, but it is still pending.",
                describe::ending(last),
                describe::saying(last)
            ),
            "Check that all of the issuer's processes share one store, and read its log.",
        )
        .shown_by(poll),
        (Some(_), _) => pages::stop(login),
        (None, Ending::TimedOut) => Symptom::fail(
            "The code was still pending when the time was up.",
            "If the browser stopped at an error, that is the fault; --login form names it.",
        )
        .shown_by(poll),
        (None, _) => {
            let asked = login.step(LoginStep::DeviceCode);
            let seen = asked.map(describe::ending).unwrap_or_default();
            Symptom::fail(
                format!("Expected a device code, but got {seen}."),
                "Read the issuer's log.",
            )
            .shown_by(asked)
        }
    }
}
