//! Checks that the device grant and legacy SSO share.

use super::{extra_login, main_login, step, with_tokens};
use crate::evidence::{Login, LoginPurpose, LoginStep};
use crate::judging::{ProblemKind, RuleId, Skip, Subject, Symptom, describe};
use crate::resources::Resource::*;

/// The login by this method, unless a finding on its start or on the main login prevented it.
pub fn login_by<'a>(subject: Subject<'a>, purpose: LoginPurpose) -> Result<&'a Login, Skip> {
    subject.answered()?;
    let main = main_login(subject);
    let login = match main {
        Ok(main) if main.purpose == purpose => return Ok(main),
        _ => extra_login(subject, purpose),
    };
    let has_worked = login.as_ref().is_ok_and(|login| login.was_accepted(LoginStep::FirstWhoami));
    match subject.failure_behind(subject.resource, RuleId::StartsLogin) {
        Some(id) if !has_worked => Err(Skip::behind(id)),
        _ => login,
    }
}

/// The problem if `whoami` refuses this login's token. Skips if it refuses the main login's too.
pub fn refused_token(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    let whoami = step(login, LoginStep::FirstWhoami)?;
    if login.was_accepted(LoginStep::FirstWhoami) {
        return Ok(None);
    }
    let main = main_login(subject)?;
    with_tokens(main)?;
    if !main.was_accepted(LoginStep::FirstWhoami) {
        return Err(Skip::blocked_by(Whoami, RuleId::AcceptsToken));
    }
    let message = format!(
        "A whoami request with this login's access token got {}.",
        describe::outcome(whoami)
    );
    let fix = "Give sessions from this login method the same scopes and device as sessions from \
               the authorization code grant.";
    Ok(Some(Symptom::fail(ProblemKind::TokenRejected, message, fix).with_exchange(Some(whoami))))
}
