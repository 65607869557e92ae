//! Logging in by password.

use super::{legacy, step};
use crate::advice::{settings, spec};
use crate::evidence::LoginStep::{Redeem, Use};
use crate::evidence::{Depth, Exchange, FaultKind, Flow};
use crate::judging::{Judgement, Problem, ProblemKind, Reach, RuleId, Subject, Symptom, describe};
use crate::resources::Resource::LegacyLogin;
use crate::rules::rule::Rule;

pub const ACCEPTS_PASSWORD: Rule = Rule {
    id: RuleId::AcceptsPassword,
    summary: "The password gives a token that works.",
    description: "With --login password. Fails unless POST /login gives a token that whoami takes, for the device that was asked for and the user that the answer names, in an answer that a browser may read. A refused password fails too, but is not held against the deployment.",
    remedy: "Let POST /login through to the service that answers GET /login, and read its log.",
    spec: Some(spec::POST_LOGIN),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Login,
    check,
};

/// The errors that are about one account.
const OF_THE_ACCOUNT: [&str; 5] =
    ["M_FORBIDDEN", "M_UNAUTHORIZED", "M_USER_DEACTIVATED", "M_USER_LOCKED", "M_USER_SUSPENDED"];

fn check(subject: Subject) -> Judgement {
    let login = legacy::by_password(subject)?;
    let sent = step(login, Redeem)?;
    let problems = match login.tokens() {
        None => vec![refusal(sent)],
        Some(_) if login.was_accepted(Use) => legacy::faults_of_answer(subject, login),
        Some(_) => {
            let problem = legacy::dead_token(subject, login)?.stops(Reach::Everyone);
            vec![problem.certain_if(!login.hit_local_limit())]
        }
    };
    Ok(problems
        .into_iter()
        .map(|own| own.map(|own| own.or_shown_by(Some(sent))).only_in(vec![Flow::Password]))
        .collect())
}

fn refusal(sent: &Exchange) -> Problem {
    let (seen, answer) = (describe::ending(sent), sent.response());
    let message = format!("POST /login with the password got {seen}.");
    match answer.and_then(|own| own.errcode()) {
        Some(code) if OF_THE_ACCOUNT.contains(&code) && !sent.has_server_failure() => {
            let message = format!(
                "The name or the password was refused with {seen}. That need not be a fault of the deployment."
            );
            Symptom::fail(
                ProblemKind::CredentialsRefused,
                message,
                "Check the account and its password.",
            )
            .unless_explained()
            .may_stop(Reach::Everyone)
        }
        _ if sent.has_long_rate_limit() => {
            let message = format!(
                "{message} That is this run's first sign-in, so either earlier ones from here have used the limit up, or all users share it."
            );
            let fix = "Unless that was you, have the proxy send X-Forwarded-For and the homeserver read it.";
            Symptom::fail(ProblemKind::PasswordLoginFails, message, fix)
                .spec(spec::RATE_LIMIT)
                .unless_explained()
                .may_stop(Reach::Everyone)
        }
        _ if sent.ok_json().is_some() => Symptom::fail(
            ProblemKind::PasswordLoginFails,
            format!("{message} It holds no access_token."),
            ACCEPTS_PASSWORD.remedy,
        )
        .stops(Reach::Everyone),
        _ if sent.fault.as_ref().is_some_and(|own| {
            matches!(own.kind, FaultKind::CarriesPassword | FaultKind::RedirectNotAllowed)
        }) =>
        {
            let is_followed = sent.hops.last().is_some_and(|own| matches!(own.status, 307 | 308));
            let symptom = Symptom::fail(
                ProblemKind::PasswordLoginFails,
                message,
                "Answer POST /login where it is sent, or make base_url the URL that does.",
            );
            symptom.settings(settings::BASE_URL).stops(Reach::Everyone).certain_if(!is_followed)
        }
        _ => Symptom::refusal(ProblemKind::PasswordLoginFails, message, sent)
            .stops(Reach::Everyone)
            .certain_if(!sent.could_not_be_checked()),
    }
}
