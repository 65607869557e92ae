//! Ending a session.

use super::refresh::with_refresh_token;
use super::{further, step};
use crate::advice::{settings, spec};
use crate::base::limits;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Errand, Exchange, Login, LoginStep};
use crate::judging::{Reach, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{Revocation, Token};
use crate::rules::Rule;

pub const ENDS_SESSION: Rule = Rule {
    id: "ends-session",
    summary: "Revoking a token ends its session.",
    description: "Fails when the refresh token works after the access token was revoked, or after \
                  it was itself. Warns when the access token still works 5 s later.",
    remedy: "Revoke both tokens of a session, whichever of them is given.",
    spec: Some(spec::TOKEN_REVOCATION),
    applies_to: |resource| resource == Revocation,
    depth: Depth::Login,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    subject.answered()?;
    let main = with_refresh_token(subject)?;
    // A refusal shows nothing unless the refresh token was alive before.
    let has_refreshed = |own| main.step(own).and_then(Exchange::tokens).is_some();
    // Nor can an access token that never worked end anything.
    let was_alive = main.was_accepted(UseRefreshed) && has_refreshed(Refresh)
        || !main.was_accepted(Use) && has_refreshed(RefreshAgain);
    if !was_alive {
        step(main, RevokeAccess)?;
        return Err(Skip::blocked_by(Token, "refreshes"));
    }
    let after_access = step(main, RefreshAfterAccess)?;
    let by_itself = [Some(main), further(subject, Errand::Openid).ok()].into_iter().flatten();
    let mut problems =
        Vec::from_iter(survives(main, RevokeAccess, RefreshAfterAccess, "the access token"));
    problems.extend(
        by_itself
            .filter_map(|login| {
                survives(login, RevokeRefresh, RefreshAfterItself, "the refresh token itself")
            })
            .take(1),
    );
    if let Some(used) = main.step(UseEnded).filter(|used| used.served().is_some()) {
        let message = format!(
            "The access token still works {} s after it was revoked.",
            limits::REVOCATION_TIME.as_secs()
        );
        let fix = "Have the issuer tell the homeserver that the session has ended.";
        problems.push(
            Symptom::warn(message, fix).settings(settings::HOMESERVER_LINK).shown_by(Some(used)),
        );
    }
    if problems.is_empty() && !after_access.is_turned_down() {
        let seen = describe::ending(after_access);
        return Err(Skip::because(format!(
            "The refresh after revoking got {seen}, which does not tell."
        )));
    }
    Ok(problems)
}

fn survives(
    login: &Login,
    revoking: LoginStep,
    refreshing: LoginStep,
    what: &str,
) -> Option<Symptom> {
    let revoked = login.step(revoking)?;
    login.step(refreshing)?.tokens()?;
    let message = format!(
        "Revoking {what} got {}, but the refresh token still works, so logging out leaves the \
         session alive.",
        describe::ending(revoked)
    );
    Some(Symptom::fail(message, ENDS_SESSION.remedy).shown_by(Some(revoked)))
}
