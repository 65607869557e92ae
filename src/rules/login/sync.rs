//! Whether an app that has logged in gets anything to show.

use super::{attempted, interrupted, legacy, token_answers, with_tokens};
use crate::evidence::LoginStep::{self, SlidingSync, Use, V3Sync};
use crate::evidence::{Exchange, Flow, Login, Purpose};
use crate::judging::{
    ClientGroup, Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom,
    all_or_skip, describe,
};
use crate::resources::Resource::{Sync, Whoami};

/// Each API, the member by which a client goes on, and who needs it.
const APIS: [(LoginStep, &str, ClientGroup); 2] = [
    (V3Sync, "next_batch", ClientGroup::NeedingV3Sync),
    (SlidingSync, "pos", ClientGroup::NeedingSlidingSync),
];

pub fn accepts_token(subject: Subject) -> Judgement {
    let logins = &subject.evidence.logins;
    let Some(login) = logins.all.iter().find(|own| own.is_legacy() && own.step(V3Sync).is_some())
    else {
        if logins.mode.is_none() || subject.evidence.signs_in_by_sso() {
            legacy::sessions(subject)?;
        }
        return by_oauth(subject);
    };
    let own = of_login(subject, login)?
        .into_iter()
        .map(|own| own.only_in(vec![Flow::Sso, Flow::Password]));
    let has_other = logins.all.iter().any(|own| !own.is_legacy() && own.step(V3Sync).is_some());
    let other = if has_other { by_oauth(subject) } else { Ok(Vec::new()) };
    joined(other, own.collect())
}

/// Where nothing was found in the one, the other must have been judged for a pass.
fn joined(other: Judgement, found: Vec<Problem>) -> Judgement {
    match other {
        Err(skip) if found.is_empty() => Err(skip),
        other => Ok(other.unwrap_or_default().into_iter().chain(found).collect()),
    }
}

fn by_oauth(subject: Subject) -> Judgement {
    let logins: Vec<_> =
        subject.evidence.logins.all.iter().filter(|own| !own.is_legacy()).collect();
    let synced: Vec<_> = logins.iter().copied().filter(|own| own.step(V3Sync).is_some()).collect();
    let Some(first) = synced.first() else {
        let main = attempted(subject)?;
        with_tokens(main)?;
        return Err(match main.step(Use) {
            Some(_) if !main.was_accepted(Use) => Skip::blocked_by(Whoami, RuleId::AcceptsToken),
            _ => interrupted(),
        });
    };
    let own = of_login(subject, first);
    let Some(second) = synced.get(1) else { return own };
    let own = own?;
    let other = match of_login(subject, second) {
        Err(skip) if own.is_empty() => return Err(skip),
        other => other.unwrap_or_default(),
    };
    // What only one of the two tokens meets lies with its generation of scopes.
    let bounded = |problem: &Problem, login: &Login, elsewhere: &[Problem]| {
        if elsewhere.iter().any(|other| other.symptom.message == problem.symptom.message) {
            return std::ptr::eq(login, *first).then(|| problem.clone());
        }
        let alike =
            logins.iter().filter(|own| own.has_unstable_scopes() == login.has_unstable_scopes());
        Some(problem.clone().only_in(alike.map(|own| own.flow()).collect()))
    };
    let of_first = own.iter().filter_map(|problem| bounded(problem, first, &other));
    Ok(of_first.chain(other.iter().filter_map(|problem| bounded(problem, second, &own))).collect())
}

fn of_login(subject: Subject, login: &Login) -> Judgement {
    all_or_skip(APIS.map(|(step, member, way)| {
        let Some(sent) = login.step(step) else { return Ok(None) };
        if sent.ok_json().is_some_and(|answer| answer[member].is_string()) {
            return Ok(token_answers::hidden(subject, sent, "The answer to a real token")
                .filter(|_| step == V3Sync));
        }
        let made_up = if step == V3Sync { Purpose::Resource(Sync) } else { Purpose::Twin(Sync) };
        let is_as_for_any_token = subject
            .evidence
            .answer_to(&made_up)
            .zip(sent.response())
            .is_some_and(|(one, other)| one.is_like(other));
        if let Some(id) =
            subject.finding_behind(Sync, RuleId::Status).filter(|_| is_as_for_any_token)
        {
            return Err(Skip::behind(id));
        }
        let problem = refusal(step, member, sent.checked()?)
            .with_exchange(Some(sent))
            .stops(Reach::Group(way));
        // A large account's first answer may take longer than the run waits.
        Ok(Some(problem.certain_if(sent.response().is_some() && !sent.could_not_be_checked())))
    }))
}

fn refusal(step: LoginStep, member: &str, sent: &Exchange) -> Symptom {
    let message = format!(
        "whoami accepts the token, but {} gives {} where a {member} is due. Apps that use it stay empty.",
        step.describe(),
        describe::ending(sent)
    );
    Symptom::refusal(ProblemKind::SyncFails, message, sent)
}
