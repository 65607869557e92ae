//! Whether an app that has logged in gets anything to show.

use super::{interrupted, legacy, main_login, token_answers, with_tokens};
use crate::evidence::LoginStep::{self, SlidingSync, Use, V3Sync};
use crate::evidence::{Exchange, Flow, Login, Purpose};
use crate::judging::{
    ClientGroup, Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom,
    all_or_skip, describe,
};
use crate::resources::Resource::{Sync, Whoami};

/// Each sync API, the member that a client needs for its next request, and the clients that use it.
const APIS: [(LoginStep, &str, ClientGroup); 2] = [
    (V3Sync, "next_batch", ClientGroup::NeedingV3Sync),
    (SlidingSync, "pos", ClientGroup::NeedingSlidingSync),
];

pub fn accepts_token(subject: Subject) -> Judgement {
    let logins = &subject.evidence.logins;
    let Some(login) =
        logins.all.iter().find(|login| login.is_legacy() && login.step(V3Sync).is_some())
    else {
        if logins.mode.is_none() || subject.evidence.signs_in_by_sso() {
            legacy::sessions(subject)?;
        }
        return check_oauth_logins(subject);
    };
    let legacy_problems = check_login(subject, login)?
        .into_iter()
        .map(|problem| problem.only_in(vec![Flow::Sso, Flow::Password]));
    let has_oauth_sync =
        logins.all.iter().any(|login| !login.is_legacy() && login.step(V3Sync).is_some());
    let oauth = if has_oauth_sync { check_oauth_logins(subject) } else { Ok(Vec::new()) };
    joined(oauth, legacy_problems.collect())
}

/// Joins the problems of the OAuth and legacy logins. With no legacy problem, a skip for OAuth
/// stays a skip, since a pass needs both to be judged.
fn joined(oauth: Judgement, legacy_problems: Vec<Problem>) -> Judgement {
    match oauth {
        Err(skip) if legacy_problems.is_empty() => Err(skip),
        oauth => Ok(oauth.unwrap_or_default().into_iter().chain(legacy_problems).collect()),
    }
}

fn check_oauth_logins(subject: Subject) -> Judgement {
    let logins: Vec<_> =
        subject.evidence.logins.all.iter().filter(|login| !login.is_legacy()).collect();
    let synced: Vec<_> =
        logins.iter().copied().filter(|login| login.step(V3Sync).is_some()).collect();
    let Some(first) = synced.first() else {
        let main = main_login(subject)?;
        with_tokens(main)?;
        return Err(match main.step(Use) {
            Some(_) if !main.was_accepted(Use) => Skip::blocked_by(Whoami, RuleId::AcceptsToken),
            _ => interrupted(),
        });
    };
    let first_problems = check_login(subject, first)?;
    let Some(second) = synced.get(1) else { return Ok(first_problems) };
    let second_problems = match check_login(subject, second) {
        Err(skip) if first_problems.is_empty() => return Err(skip),
        other => other.unwrap_or_default(),
    };
    // A problem that only one of the two tokens meets is put down to its scopes, stable or
    // unstable.
    let limit_to_scopes = |problem: &Problem, login: &Login, elsewhere: &[Problem]| {
        if elsewhere.iter().any(|other| other.symptom.message == problem.symptom.message) {
            return std::ptr::eq(login, *first).then(|| problem.clone());
        }
        let with_same_scopes = logins
            .iter()
            .filter(|other| other.has_unstable_scopes() == login.has_unstable_scopes());
        Some(problem.clone().only_in(with_same_scopes.map(|other| other.flow()).collect()))
    };
    let of_first = first_problems
        .iter()
        .filter_map(|problem| limit_to_scopes(problem, first, &second_problems));
    let of_second = second_problems
        .iter()
        .filter_map(|problem| limit_to_scopes(problem, second, &first_problems));
    Ok(of_first.chain(of_second).collect())
}

fn check_login(subject: Subject, login: &Login) -> Judgement {
    all_or_skip(APIS.map(|(step, member, clients)| {
        let Some(exchange) = login.step(step) else { return Ok(None) };
        if exchange.ok_json().is_some_and(|answer| answer[member].is_string()) {
            if step != V3Sync {
                return Ok(None);
            }
            return Ok(token_answers::hidden_by_cors(
                subject,
                exchange,
                "The answer to a real token",
            ));
        }
        let with_made_up_token =
            if step == V3Sync { Purpose::Resource(Sync) } else { Purpose::Twin(Sync) };
        let is_as_for_any_token = subject
            .evidence
            .answer_to(&with_made_up_token)
            .zip(exchange.response())
            .is_some_and(|(one, other)| one.is_like(other));
        if is_as_for_any_token && let Some(id) = subject.finding_behind(Sync, RuleId::Status) {
            return Err(Skip::behind(id));
        }
        let problem = refusal(step, member, exchange.checked()?)
            .with_exchange(Some(exchange))
            .stops(Reach::Group(clients));
        // A large account's first answer may take longer than the run waits.
        Ok(Some(
            problem.certain_if(exchange.response().is_some() && !exchange.could_not_be_checked()),
        ))
    }))
}

fn refusal(step: LoginStep, member: &str, exchange: &Exchange) -> Symptom {
    let message = format!(
        "whoami accepts the token, but {} gives {} where a {member} is due. Apps that use it stay \
         empty.",
        step.describe(),
        describe::ending(exchange)
    );
    Symptom::refusal(ProblemKind::SyncFails, message, exchange)
}
