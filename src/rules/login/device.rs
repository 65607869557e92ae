//! A whole login by the device grant.

use super::other_ways::{login_by, refused_token};
use super::{is_main, pages, token_exchange};
use crate::advice::spec;
use crate::evidence::{Ending, Login, LoginPurpose, LoginStep};
use crate::judging::{
    ClientGroup, Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms,
    describe,
};
use crate::resources::Resource::*;

pub fn completes_login(subject: Subject) -> Judgement {
    let approved = after_approval(subject)
        .map(|found| Reach::Group(ClientGroup::DeviceGrant).stopped_by(found));
    // An error that every poll gets is reported once, for the poll after approval.
    let is_explained = approved.as_ref().is_ok_and(|found| !found.is_empty())
        || approved.as_ref().is_err_and(|skip| skip.blocked_by.is_some());
    match before_approval(subject) {
        Some(problem) if problem.impact.reach == Reach::Nobody || !is_explained => {
            Ok([problem].into_iter().chain(approved.unwrap_or_default()).collect())
        }
        _ => approved,
    }
}

fn before_approval(subject: Subject) -> Option<Problem> {
    let poll = subject.evidence.logins.of(LoginPurpose::Unapproved)?.step(LoginStep::Redeem)?;
    let has_expired =
        poll.response().and_then(|answer| answer.string("error")) == Some("expired_token");
    let fix = "Return authorization_pending until the user has approved the code.";
    let problem = if poll.tokens().is_some() {
        Symptom::fail(
            ProblemKind::DeviceCodeNeedsNoApproval,
            "The token endpoint issued tokens for a device code that nobody had approved.",
            fix,
        )
        .stops(Reach::Nobody)
    } else if has_expired || poll.could_not_be_checked() {
        return None;
    } else {
        let message = format!(
            "Polling before the device code was approved got {} instead of authorization_pending. \
             Apps stop waiting when that happens.",
            describe::outcome(poll)
        );
        Symptom::fail(ProblemKind::PollNotPending, message, fix)
            .stops(Reach::Group(ClientGroup::DeviceGrant))
    };
    Some(problem.map(|symptom| symptom.with_exchange(Some(poll)).spec(spec::DEVICE_POLL)))
}

fn after_approval(subject: Subject) -> Symptoms {
    if subject.answered().is_ok() && !subject.evidence.offers_device_grant() {
        return Err(Skip::because("The device grant is not advertised."));
    }
    let login = login_by(subject, LoginPurpose::Device)?;
    let problem = match login.step(LoginStep::Redeem) {
        Some(answer) if answer.tokens().is_some() => refused_token(subject, login)?,
        Some(answer) => {
            if is_main(subject, login) && token_exchange(login).is_ok() {
                return Err(Skip::blocked_by(Token, RuleId::IssuesTokens));
            }
            let message =
                format!("Polling with the device code got {}.", describe::outcome(answer));
            let fix =
                "If you did not cancel the login or let it expire, read the OAuth server's log.";
            Some(
                Symptom::fail(
                    ProblemKind::PollRefused,
                    message,
                    if answer.has_server_failure() { "" } else { fix },
                )
                .with_exchange(Some(answer))
                .unless_explained(),
            )
        }
        None => Some(never_approved(login)),
    };
    Ok(problem.map(|problem| problem.spec(spec::DEVICE_FLOW)).into_iter().collect())
}

fn never_approved(login: &Login) -> Symptom {
    let (poll, visit) = (login.step(LoginStep::Poll), login.step(LoginStep::Visit));
    match (visit, &login.ending) {
        (Some(last), Ending::Stayed | Ending::TimedOut)
            if last.ends_on_page() && !login.has_declined_form =>
        {
            Symptom::fail(
                ProblemKind::ApprovalLost,
                format!(
                    "The device code is still pending after it was approved. The last approval \
                     page returned {}{}.",
                    describe::outcome(last),
                    describe::quoting_page(last)
                ),
                "Read the OAuth server's log.",
            )
            .with_exchange(poll)
        }
        (Some(_), _) => pages::stop(login),
        (None, Ending::TimedOut) => Symptom::fail(
            ProblemKind::NobodySignedIn,
            "The device code was still waiting for approval when time ran out.",
            "If the browser showed an error, use --login form to diagnose it.",
        )
        .with_exchange(poll),
        (None, _) => {
            let code_request = login.step(LoginStep::DeviceCode);
            let seen = code_request.map(describe::outcome).unwrap_or_default();
            Symptom::fail(
                ProblemKind::NoDeviceCode,
                format!("The device authorization request got {seen} instead of a device code."),
                "",
            )
            .with_exchange(code_request)
            .unless_explained()
        }
    }
}
