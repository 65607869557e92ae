//! Ending a session.

use super::refresh::with_refresh_token;
use super::{legacy, main_login, step, token_answers, unproven_end};
use crate::advice::spec;
use crate::base::limits;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Exchange, Login, LoginStep, Response};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource;
use crate::resources::Resource::{Revocation, Token};
use crate::rules::Rule;

pub const ENDS_SESSION: Rule = Rule {
    id: RuleId::EndsSession,
    summary: "Revoking a token, or logging out, ends its session.",
    description: "Fails if the refresh token still works after either token is revoked, or if the \
                  access token still works 5 s after the refresh token is revoked. Only warns if \
                  the access token also keeps working after it is itself revoked, as happens when \
                  a homeserver caches tokens. On logout: fails if either token from a legacy \
                  login still works 5 s after POST /logout.",
    remedy: "When either token is revoked, invalidate both the session's access token and its \
             refresh token.",
    spec: Some(spec::TOKEN_REVOCATION),
    applies_to: |resource| matches!(resource, Revocation | Resource::Logout),
    depth: Depth::Login,
    check: |subject| {
        let found = if subject.resource == Revocation {
            check(subject)
        } else {
            legacy::ends_session(subject)
        };
        Ok(Reach::Nobody.stopped_by(found?))
    },
};

fn check(subject: Subject) -> Symptoms {
    subject.answered()?;
    let main = main_login(subject)?;
    with_refresh_token(main)?;
    // A refusal shows nothing unless the refresh token was alive before.
    let has_refreshed = |refresh| main.step(refresh).and_then(Exchange::tokens).is_some();
    // Revoking an access token that never worked cannot end a session either.
    let was_alive = main.was_accepted(WhoamiAfterRefresh) && has_refreshed(Refresh)
        || !main.was_accepted(FirstWhoami) && has_refreshed(RefreshAgain);
    if !was_alive {
        step(main, RevokeAccess)?;
        return check_other_logins(subject);
    }
    step(main, RefreshAfterAccessRevoked)?;
    let mut problems = Vec::from_iter(refresh_token_survives(
        main,
        RevokeAccess,
        RefreshAfterAccessRevoked,
        "the access token",
    ));
    let mut logins = subject.evidence.logins.counted();
    problems.extend(logins.find_map(|login| {
        refresh_token_survives(
            login,
            RevokeRefresh,
            RefreshAfterRefreshRevoked,
            "the refresh token itself",
        )
    }));
    if let Some(used) = main.step(WhoamiAfterEnd).filter(|used| used.ok_json().is_some()) {
        let message = format!(
            "The access token still works {} s after it was revoked.",
            limits::REVOCATION_TIME.as_secs()
        );
        let fix = "Make the OAuth server tell the homeserver that the session has ended.";
        problems.push(
            Symptom::warn(ProblemKind::AccessTokenOutlivesRevocation, message, fix)
                .with_exchange(Some(used)),
        );
    } else {
        problems.extend(access_token_survives(subject));
    }
    let revoked = main
        .step(RevokeAccess)
        .filter(|exchange| exchange.response().is_some_and(Response::is_success));
    let hidden = revoked.and_then(|exchange| {
        token_answers::hidden_by_cors(subject, exchange, "The response to revoking a valid token")
    });
    problems.extend(hidden.map(|problem| problem.symptom.warn_if(true)));
    if problems.is_empty() && !main.was_seen_to_end() {
        let revocation = step(main, RevokeAccess)?;
        if revoked.is_some() || revocation.could_not_be_checked() {
            return Err(unproven_end(main));
        }
        let message = format!(
            "Revoking the access token got {}, and nothing shows that the session has ended.",
            describe::outcome(revocation)
        );
        problems.push(Symptom::refusal(ProblemKind::RevocationRefused, message, revocation));
    }
    Ok(problems)
}

/// If the main login's session ended before it was revoked, the other logins may still show a
/// fault.
fn check_other_logins(subject: Subject) -> Symptoms {
    let mut logins =
        subject.evidence.logins.counted().filter(|login| login.was_accepted(WhoamiAfterRefresh));
    let survivor = logins.find_map(|login| {
        refresh_token_survives(
            login,
            RevokeRefresh,
            RefreshAfterRefreshRevoked,
            "the refresh token itself",
        )
    });
    let found = survivor.or_else(|| access_token_survives(subject));
    found.map(|symptom| vec![symptom]).ok_or(Skip::blocked_by(Token, RuleId::Refreshes))
}

/// The access token must survive in every login that revoked its refresh token, since a single
/// revocation may just be slow.
fn access_token_survives(subject: Subject) -> Option<Symptom> {
    let logins = subject.evidence.logins.counted();
    let revocations: Vec<_> = logins
        .filter_map(|login| login.step(RevokeRefresh).zip(login.step(WhoamiAfterEnd)))
        .collect();
    let (revoked, _) = revocations.first()?;
    if revocations.iter().any(|(_, used)| used.ok_json().is_none()) {
        return None;
    }
    let message = format!(
        "Revoking the refresh token got {}, but {} s later the access token still works.",
        describe::outcome(revoked),
        limits::REVOCATION_TIME.as_secs()
    );
    Some(
        Symptom::fail(ProblemKind::AccessTokenOutlivesRefreshToken, message, ENDS_SESSION.remedy)
            .with_exchange(Some(revoked)),
    )
}

fn refresh_token_survives(
    login: &Login,
    revoking: LoginStep,
    refreshing: LoginStep,
    what: &str,
) -> Option<Symptom> {
    let revoked = login.step(revoking)?;
    login.step(refreshing)?.tokens()?;
    let message = format!(
        "Revoking {what} got {}, but the refresh token still works, so logging out does not end \
         the session.",
        describe::outcome(revoked)
    );
    let was_accepted = revoked.response().is_some_and(Response::is_success);
    Some(if was_accepted {
        Symptom::fail(ProblemKind::RefreshTokenOutlivesRevocation, message, ENDS_SESSION.remedy)
            .with_exchange(Some(revoked))
    } else {
        Symptom::refusal(ProblemKind::RefreshTokenOutlivesRevocation, message, revoked)
    })
}
