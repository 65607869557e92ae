//! Whole logins by the device grant and by legacy SSO.

use super::{attempted, further, pages, redeemed, step, with_tokens};
use crate::advice::{settings, spec};
use crate::base::limits;
use crate::evidence::{Ending, Errand, Login, LoginStep, Purpose};
use crate::judging::{Judgement, Problem, Severity, Skip, Subject, describe};
use crate::resources::Resource::*;

/// The way's own login, unless a finding on its start or on the main login is in the way.
fn login_by<'a>(subject: Subject<'a>, errand: Errand) -> Result<&'a Login, Skip> {
    subject.answered()?;
    let main = attempted(subject);
    let login = match main {
        Ok(main) if main.errand == errand => return Ok(main),
        _ => further(subject, errand),
    };
    let has_worked = login.as_ref().is_ok_and(|login| login.was_accepted(LoginStep::Use));
    match subject.finding_behind(subject.resource, "starts-login") {
        Some((id, Severity::Fail)) if !has_worked => Err(Skip::blocked_by(id.resource, id.rule)),
        _ => login,
    }
}

/// `whoami`'s refusal of the way's token, unless it refuses the main login's too.
fn refused_token(subject: Subject, login: &Login) -> Result<Option<Problem>, Skip> {
    let sent = step(login, LoginStep::Use)?;
    if login.was_accepted(LoginStep::Use) {
        return Ok(None);
    } else if !with_tokens(subject)?.was_accepted(LoginStep::Use) {
        return Err(Skip::blocked_by(Whoami, "accepts-token"));
    }
    let message = format!("Its token got {} from whoami.", describe::ending(sent));
    let fix = "Give this way's sessions the same scopes and device as the code grant's.";
    Ok(Some(Problem::fail(message, fix).shown_by(Some(sent))))
}

/// The same page stops the main login, which has the finding.
fn blocked_by_policy(subject: Subject, login: &Login) -> Result<Option<Problem>, Skip> {
    match (pages::stopped_by_policy(login), attempted(subject)?.stopped_by_policy()) {
        (Some(_), Some(_)) => Err(Skip::blocked_by(Authorization, "completes-login")),
        (problem, _) => Ok(problem),
    }
}

pub fn device(subject: Subject) -> Judgement {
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
            Some(Problem::fail(message, fix).shown_by(Some(answer)))
        }
        None => Some(never_approved(login)),
    };
    Ok(problem.map(|problem| problem.spec(spec::DEVICE_FLOW)).into_iter().collect())
}

fn never_approved(login: &Login) -> Problem {
    let (poll, visit) = (login.step(LoginStep::Poll), login.step(LoginStep::Visit));
    match (visit, &login.ending) {
        (Some(last), Ending::Stayed | Ending::TimedOut) if last.ends_on_page() => Problem::fail(
            format!(
                "The code was approved, up to {}{}, but it is still pending.",
                describe::ending(last),
                describe::saying(last)
            ),
            "Check that all of the issuer's processes share one store, and read its log.",
        )
        .shown_by(poll),
        (Some(_), _) => pages::stop(login),
        (None, Ending::TimedOut) => Problem::fail(
            "The code was still pending when the time was up.",
            "If the browser stopped at an error, that is the fault; --login form names it.",
        )
        .shown_by(poll),
        (None, _) => {
            let asked = login.step(LoginStep::DeviceCode);
            let seen = asked.map(describe::ending).unwrap_or_default();
            Problem::fail(
                format!("Expected a device code, but got {seen}."),
                "Read the issuer's log.",
            )
            .shown_by(asked)
        }
    }
}

pub fn sso(subject: Subject) -> Judgement {
    let login = login_by(subject, Errand::Sso)?;
    let problem = match (login.step(LoginStep::Redeem), login.returned()) {
        (None, None) => Some(pages::stop(login)),
        (None, Some(_)) => Some(Problem::fail(
            "The login came back to the client without a loginToken.",
            "Add a loginToken to the client's redirectUrl.",
        )),
        (Some(answer), _) if answer.tokens().is_none() => {
            let message =
                format!("POST /login with the loginToken got {}.", describe::ending(answer));
            let fix =
                "Route POST /login to the service that gave the loginToken, and read its log.";
            Some(
                Problem::fail(message, fix)
                    .settings(settings::LEGACY_ROUTES)
                    .shown_by(Some(answer)),
            )
        }
        _ => match refused_token(subject, login)? {
            None => outlives_logout(subject, login)?,
            refused => refused,
        },
    };
    let problem = match problem {
        None => blocked_by_policy(subject, login)?,
        found => found,
    };
    let start = subject.evidence.sent(&Purpose::SsoStart);
    let cited = |own: Problem| {
        if own.request.is_some() { own } else { own.shown_by(start) }.spec(spec::SSO)
    };
    Ok(problem.map(cited).into_iter().collect())
}

fn outlives_logout(subject: Subject, login: &Login) -> Result<Option<Problem>, Skip> {
    subject.of(Logout).exchange()?;
    let (logout, after) = (step(login, LoginStep::Logout)?, step(login, LoginStep::UseEnded)?);
    let message = format!(
        "POST /logout got {}, and {} s later the session still works.",
        describe::ending(logout),
        limits::REVOCATION_TIME.as_secs()
    );
    let fix = "Route logout to the service that answers login, and have it end the session.";
    let problem =
        Problem::fail(message, fix).settings(settings::LEGACY_ROUTES).shown_by(Some(logout));
    Ok(after.served().map(|_| problem))
}
