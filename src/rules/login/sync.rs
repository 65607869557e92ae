//! Whether an app that has logged in gets anything to show.

use super::{attempted, interrupted, with_tokens};
use crate::advice::settings;
use crate::evidence::LoginStep::{self, SlidingSync, Use, V3Sync};
use crate::evidence::{Exchange, Purpose};
use crate::judging::{Judgement, Reach, Skip, Subject, Symptom, Way, all_or_skip, describe};
use crate::resources::Resource::{Sync, Whoami};

/// Each API, the member by which a client goes on, and who needs it.
const APIS: [(LoginStep, &str, Way); 2] =
    [(V3Sync, "next_batch", Way::NeedingV3Sync), (SlidingSync, "pos", Way::NeedingSlidingSync)];

pub fn accepts_token(subject: Subject) -> Judgement {
    let logins = &subject.evidence.logins.all;
    let Some(login) = logins.iter().find(|own| own.step(V3Sync).is_some()) else {
        let main = attempted(subject)?;
        with_tokens(main)?;
        return Err(match main.step(Use) {
            Some(_) if !main.was_accepted(Use) => Skip::blocked_by(Whoami, "accepts-token"),
            _ => interrupted(),
        });
    };
    all_or_skip(APIS.map(|(step, member, way)| {
        let Some(sent) = login.step(step) else { return Ok(None) };
        if sent.served().is_some_and(|answer| answer[member].is_string()) {
            return Ok(None);
        }
        let made_up = if step == V3Sync { Purpose::Resource(Sync) } else { Purpose::Twin(Sync) };
        let is_as_for_any_token = subject
            .evidence
            .answer_to(&made_up)
            .zip(sent.response())
            .is_some_and(|(one, other)| one.is_like(other));
        if let Some(id) = subject.finding_behind(Sync, "status").filter(|_| is_as_for_any_token) {
            return Err(Skip::behind(id));
        }
        let problem =
            refusal(step, member, sent.checked()?).shown_by(Some(sent)).stops(Reach::Way(way));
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
    match sent.response().and_then(|answer| answer.errcode()) {
        Some("M_RESOURCE_LIMIT_EXCEEDED") => {
            Symptom::fail(message, "Raise the homeserver's limit on users, or switch it back on.")
                .settings(settings::USER_LIMIT)
        }
        _ => Symptom::fail(
            message,
            "Read the log of the process that answers sync, which may be a worker.",
        ),
    }
}
