//! A whole login by legacy SSO.

use super::other_ways::{login_by, refused_token};
use super::{attempted, pages, step};
use crate::advice::{settings, spec};
use crate::base::limits;
use crate::base::text::quote;
use crate::evidence::{Errand, Login, LoginStep, Purpose};
use crate::judging::{Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::*;

pub fn completes_login(subject: Subject) -> Symptoms {
    let login = login_by(subject, Errand::Sso)?;
    let problem = match (login.step(LoginStep::Redeem), login.returned()) {
        (None, None) => Some(pages::stop(login)),
        (None, Some(_)) => Some(Symptom::fail(
            "The login came back to the client without a loginToken.",
            "Add a loginToken to the client's redirectUrl.",
        )),
        (Some(answer), _) if answer.tokens().is_none() => {
            let message =
                format!("POST /login with the loginToken got {}.", describe::ending(answer));
            let problem = Symptom::refusal(message, answer);
            let fix = "Route POST /login to the service that gave the loginToken.";
            Some(if answer.has_broken_down() {
                problem
            } else {
                Symptom { fix: fix.into(), ..problem }.settings(settings::LEGACY_ROUTES)
            })
        }
        _ => match refused_token(subject, login)? {
            None if let found @ Some(_) = other_user(login) => found,
            None => outlives_logout(subject, login)?,
            refused => refused,
        },
    };
    let problem = match problem {
        None => blocked_by_policy(subject, login)?,
        found => found,
    };
    let start = subject.evidence.sent(&Purpose::SsoStart);
    Ok(problem.map(|own| own.or_shown_by(start).spec(spec::SSO)).into_iter().collect())
}

fn other_user(login: &Login) -> Option<Symptom> {
    let (sent, known) = (
        login.step(LoginStep::Redeem)?,
        login.step(LoginStep::Use)?.response()?.string("user_id")?,
    );
    let named = sent.response()?.string("user_id");
    let seen = named.map_or("no user_id".into(), |id| format!("the user_id {}", quote(id)));
    let message = format!(
        "POST /login gives {seen}, but whoami says that the token is that of {}. Clients go by the first.",
        quote(known)
    );
    let problem =
        Symptom::fail(message, "Give the service that answers login the homeserver's server name.");
    (named != Some(known)).then(|| problem.settings(settings::SERVER_NAME).shown_by(Some(sent)))
}

fn outlives_logout(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    subject.of(Logout).exchange()?;
    let (logout, after) = (step(login, LoginStep::Logout)?, step(login, LoginStep::UseEnded)?);
    let message = format!(
        "POST /logout got {}, and {} s later the session still works.",
        describe::ending(logout),
        limits::REVOCATION_TIME.as_secs()
    );
    let problem = match logout.served() {
        Some(_) => Symptom::fail(
            message,
            "Have the service that answers logout end the session at the homeserver.",
        ),
        None => Symptom::fail(message, "Route logout to the service that answers login.")
            .settings(settings::LEGACY_ROUTES)
            .unless_explained(),
    }
    .shown_by(Some(logout));
    Ok(after.served().map(|_| problem))
}

/// The same page stops the main login, which has the finding.
fn blocked_by_policy(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    match (pages::stopped_by_policy(login), attempted(subject)?.stopped_by_policy()) {
        (Some(_), Some(_)) => Err(Skip::blocked_by(Authorization, "completes-login")),
        (problem, _) => Ok(problem),
    }
}
