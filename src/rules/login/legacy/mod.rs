//! Checks that password and SSO sessions share.

mod answers;
mod logout;
mod parsers;
mod refresh;

pub use answers::{faults_of_answer, other_user, rejected_token};
pub use logout::{ends_session, outlives_logout};
pub use refresh::refreshes;

use super::inability;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Login, LoginPurpose};
use crate::judging::{RuleId, Skip, Subject};
use crate::resources::Resource::{LegacyLogin, SsoRedirect};

/// Succeeds unless a finding has kept the legacy API from being tried.
pub fn ensure_not_blocked(subject: Subject) -> Result<(), Skip> {
    subject.of(LegacyLogin).document()?;
    match subject.evidence.logins.legacy_obstacle {
        Some(finding) => Err(Skip::behind(finding)),
        None => Ok(()),
    }
}

pub fn by_password<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let logins = &subject.evidence.logins;
    subject.of(LegacyLogin).document()?;
    if !logins.by_password {
        return Err(Skip::because("Only --login password tests this."));
    }
    ensure_not_blocked(subject)?;
    subject.at_depth(Depth::Login)?;
    let login = logins
        .of(LoginPurpose::Password)
        .ok_or(Skip::because("/login does not offer m.login.password."))?;
    inability(login).map_or(Ok(login), |why| Err(Skip::because(why)))
}

/// The legacy logins that got a token that works, or why there is none.
pub fn sessions<'a>(subject: Subject<'a>) -> Result<Vec<&'a Login>, Skip> {
    let all = subject.evidence.logins.counted().filter(|login| login.is_legacy());
    let working: Vec<_> = all.filter(|login| login.was_accepted(FirstWhoami)).collect();
    if working.is_empty() {
        ensure_not_blocked(subject)?;
        let blocker = subject
            .failure_behind(LegacyLogin, RuleId::AcceptsPassword)
            .or(subject.failure_behind(SsoRedirect, RuleId::CompletesLogin));
        return Err(blocker.map_or(
            Skip::because("No login through the legacy API created a session."),
            Skip::behind,
        ));
    }
    Ok(working)
}
