//! What is asked alike of a login by the device grant and of one by legacy SSO.

use super::{attempted, further, step, with_tokens};
use crate::evidence::{Login, LoginPurpose, LoginStep};
use crate::judging::{ProblemKind, RuleId, Skip, Subject, Symptom, describe};
use crate::resources::Resource::*;

/// The way's own login, unless a finding on its start or on the main login is in the way.
pub fn login_by<'a>(subject: Subject<'a>, purpose: LoginPurpose) -> Result<&'a Login, Skip> {
    subject.answered()?;
    let main = attempted(subject);
    let login = match main {
        Ok(main) if main.purpose == purpose => return Ok(main),
        _ => further(subject, purpose),
    };
    let has_worked = login.as_ref().is_ok_and(|login| login.was_accepted(LoginStep::Use));
    match subject.failure_behind(subject.resource, RuleId::StartsLogin) {
        Some(id) if !has_worked => Err(Skip::behind(id)),
        _ => login,
    }
}

/// `whoami`'s refusal of the way's token, unless it refuses the main login's too.
pub fn refused_token(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    let sent = step(login, LoginStep::Use)?;
    if login.was_accepted(LoginStep::Use) {
        return Ok(None);
    }
    let main = attempted(subject)?;
    with_tokens(main)?;
    if !main.was_accepted(LoginStep::Use) {
        return Err(Skip::blocked_by(Whoami, RuleId::AcceptsToken));
    }
    let message = format!("Its token got {} from whoami.", describe::ending(sent));
    let fix = "Give this way's sessions the same scopes and device as the code grant's.";
    Ok(Some(Symptom::fail(ProblemKind::TokenRejected, message, fix).with_exchange(Some(sent))))
}
