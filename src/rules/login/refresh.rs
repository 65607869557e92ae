//! Refreshing a token.

use super::{further, step, with_tokens};
use crate::advice::spec;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Errand, Exchange, Login};
use crate::judging::{Reach, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{Token, Whoami};
use crate::rules::Rule;

pub const REFRESHES: Rule = Rule {
    id: "refreshes",
    summary: "A refresh gives a working token, and can be repeated if its answer is lost.",
    description: "Fails when a refresh is refused, cannot be repeated before its new tokens are \
                  used, or gives a token that does not work. With --login form, warns when the \
                  old refresh token still works after they have been used.",
    remedy: "Keep a refresh token valid until the tokens that it was exchanged for are first used.",
    spec: Some(spec::REFRESH_GRANT),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check: |subject| {
        // An app may stay signed in for a while all the same, so none is said to be stopped.
        let problem = |own: Symptom| own.failure_stops(Reach::Everyone).certain_if(false);
        Ok(check(subject)?.into_iter().map(problem).collect())
    },
};

/// The main login, if it got a refresh token.
pub fn with_refresh_token<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let login = with_tokens(subject)?;
    login
        .tokens()
        .and_then(|own| own.refresh)
        .map(|_| login)
        .ok_or(Skip::blocked_by(Token, "issues-tokens"))
}

fn check(subject: Subject) -> Symptoms {
    let login = with_refresh_token(subject)?;
    let fail = |what: &str, sent: &Exchange, fix| {
        Ok(vec![
            Symptom::fail(format!("{what} got {}.", describe::ending(sent)), fix)
                .shown_by(Some(sent)),
        ])
    };
    let first = step(login, Refresh)?;
    if first.tokens().is_none() {
        let fix = "Allow the refresh_token grant for public clients, or every session ends within \
                   minutes.";
        return fail("A refresh", first, fix);
    }
    let again = step(login, RefreshAgain)?;
    if again.tokens().is_none() {
        return fail("The same refresh again, as after a lost answer,", again, REFRESHES.remedy);
    }
    let used = step(login, UseRefreshed)?;
    if !login.was_accepted(UseRefreshed) && !login.was_accepted(Use) {
        return Err(Skip::blocked_by(Whoami, "accepts-token"));
    } else if !login.was_accepted(UseRefreshed) {
        let fix = "Give a refreshed token the scopes and the device of the first.";
        return fail("At whoami, the refreshed token", used, fix);
    }
    let old = further(subject, Errand::Replay).ok().and_then(|login| login.step(RefreshOld));
    let outlives = old.filter(|old| old.tokens().is_some()).map(|old| {
        Symptom::warn(
            "The old refresh token still works after the new tokens were used, so a stolen one \
             would go unnoticed.",
            "Issue a new refresh token each time, and end the old one when the new tokens are \
             used.",
        )
        .shown_by(Some(old))
    });
    Ok(outlives.into_iter().collect())
}
