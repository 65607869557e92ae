//! Whether `POST /logout` ends the session.

use super::sessions;
use crate::advice::{Topic, spec};
use crate::base::limits;
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Login, LoginPurpose};
use crate::judging::{ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{self, LegacyLogin};
use crate::rules::login::{interrupted, unproven_end};

/// Returns `None` if the session has ended.
pub fn outlives_logout(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    subject.of(Resource::Logout).exchange()?;
    let (logout, whoami) =
        login.step(Logout).zip(login.step(WhoamiAfterEnd)).ok_or_else(interrupted)?;
    let seen = describe::outcome(logout);
    let message = match login.step(RefreshAfterAccessRevoked).and_then(Exchange::tokens) {
        _ if whoami.ok_json().is_some() => format!(
            "POST /logout got {seen}, but {} s later the session still works.",
            limits::REVOCATION_TIME.as_secs()
        ),
        Some(_) => format!("POST /logout got {seen}, but the refresh token still works."),
        None if login.was_seen_to_end() => return Ok(None),
        None if logout.ok_json().is_none() && !logout.could_not_be_checked() => {
            format!("POST /logout got {seen}, and nothing shows that the session has ended.")
        }
        None => return Err(unproven_end(login)),
    };
    let problem = match logout.ok_json() {
        Some(_) => Symptom::fail(
            ProblemKind::SessionSurvivesLogout,
            message,
            "Make the service that handles /logout end the whole session on the homeserver.",
        ),
        None if logout.has_server_failure() => {
            Symptom::refusal(ProblemKind::SessionSurvivesLogout, message, logout)
        }
        None => Symptom::fail(
            ProblemKind::SessionSurvivesLogout,
            message,
            "Route /logout to the service that handles /login.",
        )
        .settings(Topic::LegacyRoutes)
        .unless_explained(),
    };
    Ok(Some(problem.with_exchange(Some(logout))))
}

/// The logout of an extra SSO login is not judged here, but with the rest of that login.
pub fn ends_session(subject: Subject) -> Symptoms {
    let is_judged_here = |login: &&&Login| {
        login.purpose == LoginPurpose::Password || subject.evidence.signs_in_by_sso()
    };
    let all = sessions(subject)?;
    let login = all
        .iter()
        .rfind(is_judged_here)
        .ok_or(Skip::because("Only --login password tests this."))?;
    // A token that never worked shows nothing by being refused.
    if login.step(WhoamiAfterRefresh).is_some() && !login.was_accepted(WhoamiAfterRefresh) {
        return Err(Skip::blocked_by(LegacyLogin, RuleId::Refreshes));
    }
    Ok(outlives_logout(subject, login)?
        .map(|symptom| symptom.spec(spec::LOGOUT))
        .into_iter()
        .collect())
}
