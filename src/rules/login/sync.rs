//! Judges the authenticated reads, which show whether an app that has logged in gets any data.

use super::{interrupted, legacy, main_login, token_answers, with_tokens};
use crate::evidence::LoginStep::FirstWhoami;
use crate::evidence::{AuthenticatedRead, Exchange, Flow, Login, Purpose};
use crate::judging::{
    Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, all_or_skip, describe,
};
use crate::resources::NeededBy;
use crate::resources::Resource::Whoami;

pub fn accepts_token(subject: Subject) -> Judgement {
    let logins = &subject.evidence.logins;
    let Some(login) = logins.all.iter().find(|login| login.is_legacy() && login.sync().is_some())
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
        logins.all.iter().any(|login| !login.is_legacy() && login.sync().is_some());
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
    let synced: Vec<_> = logins.iter().copied().filter(|login| login.sync().is_some()).collect();
    let Some(first) = synced.first() else {
        let main = main_login(subject)?;
        with_tokens(main)?;
        return Err(match main.step(FirstWhoami) {
            Some(_) if !main.was_accepted(FirstWhoami) => {
                Skip::blocked_by(Whoami, RuleId::AcceptsToken)
            }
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
    all_or_skip(login.reads().map(|(read, exchange)| check_read(subject, read, exchange)))
}

fn check_read(
    subject: Subject,
    read: &AuthenticatedRead,
    exchange: &Exchange,
) -> Result<Option<Problem>, Skip> {
    let (member, is_valid) = read.required_member;
    if exchange.ok_json().is_some_and(|answer| is_valid(&answer[member])) {
        // No app in a browser uses sliding sync.
        if read.needed_by == NeededBy::SlidingSync {
            return Ok(None);
        }
        return Ok(token_answers::hidden_by_cors(
            subject,
            exchange,
            "The response to an authenticated request",
        ));
    }
    if let Some(purpose @ (Purpose::Resource(resource) | Purpose::SecondRequest(resource))) =
        &read.discovery_request
        && let Some((made_up, real)) = subject.evidence.answer_to(purpose).zip(exchange.response())
        && made_up.is_like(real)
        && let Some(finding) = subject.finding_behind(*resource, RuleId::Status)
    {
        return Err(Skip::behind(finding));
    }
    let message = format!(
        "whoami accepts the access token, but a request to {} got {} instead of a response with \
         {member}. Apps that use this endpoint will show no data.",
        read.label,
        describe::outcome(exchange.checked()?)
    );
    let problem = Symptom::refusal(ProblemKind::ReadFails, message, exchange)
        .spec(read.spec)
        .with_exchange(Some(exchange))
        .stops(Reach::needing(read.needed_by));
    // A large account's first answer may take longer than the run waits.
    Ok(Some(problem.certain_if(exchange.response().is_some() && !exchange.could_not_be_checked())))
}
