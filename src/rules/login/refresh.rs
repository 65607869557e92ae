//! Refreshing a token.

use super::across::every_login;
use super::{legacy, main_login, step, token_answers, with_tokens};
use crate::advice::spec;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Exchange, Login, LoginPurpose};
use crate::judging::{
    Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe,
};
use crate::resources::Resource::{LegacyLogin, Token, Whoami};
use crate::rules::Rule;

pub const KEEP_UNTIL_USED: &str =
    "Keep the old refresh token valid until the client first uses the new tokens.";

pub const KEEP_USER_AND_DEVICE: &str =
    "Issue refreshed tokens for the same user and device as the original token.";

pub const REFRESHES: Rule = Rule {
    id: RuleId::Refreshes,
    summary: "A token refresh returns a working token, and can be retried if the response is lost.",
    description: "Applies to every login. Fails if a refresh is refused, cannot be retried before \
                  the new tokens are used, or returns an unreadable response or a token that does \
                  not work. With --login form, warns if the old refresh token still works after \
                  the new tokens have been used. On login, if the legacy API issues a refresh \
                  token: fails unless two refreshes in a row work and one can be retried. On MAS, \
                  that retry is only tested with --conformance.",
    remedy: KEEP_UNTIL_USED,
    spec: Some(spec::REFRESH_GRANT),
    applies_to: |resource| matches!(resource, Token | LegacyLogin),
    depth: Depth::Login,
    check: |subject| {
        if subject.resource == LegacyLogin {
            return legacy::refreshes(subject);
        }
        main_login(subject)?;
        let mut problems = every_login(subject, |login| Some(check(subject, login)))?;
        problems.extend(Reach::Nobody.stopped_by(
            refresh_not_repeatable(subject).or_else(|| old_token_still_works(subject)),
        ));
        Ok(problems)
    },
};

/// Succeeds if the login got a refresh token.
pub fn with_refresh_token(login: &Login) -> Result<(), Skip> {
    with_tokens(login)?.refresh.map(drop).ok_or(Skip::blocked_by(Token, RuleId::IssuesTokens))
}

fn failure(kind: ProblemKind, what: &str, exchange: &Exchange, fix: &str) -> Symptom {
    Symptom::fail(kind, format!("{what} got {}.", describe::outcome(exchange)), fix)
        .with_exchange(Some(exchange))
        .unless_explained()
}

fn check(subject: Subject, login: &Login) -> Judgement {
    with_refresh_token(login)?;
    let first = step(login, Refresh)?;
    // A client tries again after a server error, and logs out after a refusal.
    let ends_session =
        |exchange: &Exchange| !exchange.has_server_failure() && !exchange.could_not_be_checked();
    if first.tokens().is_none() {
        let fix = if ends_session(first) {
            "Allow the refresh_token grant for public clients. Without it, every session ends \
             within minutes."
        } else {
            ""
        };
        return Ok(vec![
            failure(ProblemKind::RefreshRefused, "A token refresh", first, fix)
                .stops(Reach::Everyone)
                .certain_if(ends_session(first)),
        ]);
    }
    // The messages are compared without the name of the answer, to leave out the problems that the
    // first tokens had too.
    let unnamed_problems = |exchange| token_answers::unreadable(subject, login, exchange, "");
    let is_known = |problem: &Problem| {
        login.step(Redeem).map(unnamed_problems).is_some_and(|known| {
            known.iter().any(|other| other.symptom.message == problem.symptom.message)
        })
    };
    let named = token_answers::unreadable(subject, login, first, "The refresh response");
    let new =
        named.into_iter().zip(unnamed_problems(first)).filter(|(_, unnamed)| !is_known(unnamed));
    let mut problems: Vec<_> =
        new.map(|(problem, _)| problem.map(|symptom| symptom.with_exchange(Some(first)))).collect();

    let whoami = step(login, WhoamiAfterRefresh)?;
    // An issuer that takes the repetition for theft ends the session.
    let was_repeat_refused = login.step(RefreshAgain).is_some_and(|again| again.tokens().is_none());
    if !login.was_accepted(WhoamiAfterRefresh) && !was_repeat_refused {
        if !login.was_accepted(FirstWhoami) {
            return Err(Skip::blocked_by(Whoami, RuleId::AcceptsToken));
        }
        let fix = "Issue refreshed tokens with the same scopes and device as the original token.";
        problems.push(
            failure(
                ProblemKind::RefreshedTokenRejected,
                "A whoami request with the refreshed token",
                whoami,
                fix,
            )
            .stops(Reach::Everyone)
            .certain_if(ends_session(whoami)),
        );
    }
    let identity = |step| {
        login
            .step(step)
            .and_then(Exchange::ok_json)
            .map(|whoami| (&whoami["user_id"], &whoami["device_id"]))
    };
    if identity(FirstWhoami)
        .zip(identity(WhoamiAfterRefresh))
        .is_some_and(|(before, after)| before != after)
    {
        let symptom = Symptom::fail(
            ProblemKind::RefreshChangesIdentity,
            "After a token refresh, whoami returns a different user or device.",
            KEEP_USER_AND_DEVICE,
        );
        problems.push(symptom.with_exchange(Some(whoami)).may_stop(Reach::Everyone));
    }
    Ok(problems)
}

/// The main login's refresh cannot be repeated. Only an app that loses the first answer meets this.
fn refresh_not_repeatable(subject: Subject) -> Option<Symptom> {
    let again = subject
        .evidence
        .logins
        .main()?
        .step(RefreshAgain)
        .filter(|exchange| exchange.tokens().is_none())?;
    Some(failure(
        ProblemKind::RefreshNotRepeatable,
        "Retrying the same refresh, as a client does after a lost response,",
        again,
        if again.has_server_failure() { "" } else { REFRESHES.remedy },
    ))
}

fn old_token_still_works(subject: Subject) -> Option<Symptom> {
    let old = subject
        .evidence
        .logins
        .of(LoginPurpose::Replay)?
        .step(RefreshOld)
        .filter(|old| old.tokens().is_some())?;
    let message = "The old refresh token still works after the new tokens were used, so a stolen \
                   one would go unnoticed.";
    let fix = "Issue a new refresh token on every refresh, and invalidate the old one once the \
               new tokens are used.";
    Some(Symptom::warn(ProblemKind::OldRefreshTokenWorks, message, fix).with_exchange(Some(old)))
}
