//! What is asked alike of a session by password and of one by SSO.

use serde_json::Value;

use super::{inability, interrupted, token_answers};
use crate::advice::{settings, spec};
use crate::base::limits;
use crate::base::text::quote;
use crate::evidence::LoginStep::*;
use crate::evidence::{Depth, Errand, Exchange, Flow, Login, LoginStep};
use crate::judging::{
    Judgement, Parser, Problem, Reach, Skip, Subject, Symptom, Symptoms, Way, describe,
};
use crate::resources::Resource::{self, LegacyLogin, SsoRedirect};

/// Succeeds unless a finding has kept the legacy API from being tried.
pub fn unhindered(subject: Subject) -> Result<(), Skip> {
    subject.of(LegacyLogin).document()?;
    match subject.evidence.logins.legacy_obstacle {
        Some((resource, rule)) => Err(Skip::blocked_by(resource, rule)),
        None => Ok(()),
    }
}

pub fn by_password<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let logins = &subject.evidence.logins;
    subject.of(LegacyLogin).document()?;
    if !logins.by_password {
        return Err(Skip::because("Only --login password tries that."));
    }
    unhindered(subject)?;
    subject.at_depth(Depth::Login)?;
    let login = logins
        .of(Errand::Password)
        .ok_or(Skip::because("/login does not offer m.login.password."))?;
    inability(login).map_or(Ok(login), |why| Err(Skip::because(why)))
}

/// The legacy logins that got a token that works, or why there is none.
pub fn sessions<'a>(subject: Subject<'a>) -> Result<Vec<&'a Login>, Skip> {
    let all = subject.evidence.logins.counted().filter(|own| own.is_legacy());
    let working: Vec<_> = all.filter(|own| own.was_accepted(Use)).collect();
    if working.is_empty() {
        unhindered(subject)?;
        let blocker = subject
            .failure_behind(LegacyLogin, "accepts-password")
            .or(subject.failure_behind(SsoRedirect, "completes-login"));
        return Err(blocker
            .map_or(Skip::because("No login by the legacy API gave a session."), Skip::behind));
    }
    Ok(working)
}

/// For a login whose token does not work.
pub fn dead_token(subject: Subject, login: &Login) -> Result<Symptom, Skip> {
    subject.of(Resource::Whoami).answered()?;
    let sent = login.step(Use).ok_or_else(interrupted)?.checked()?;
    Ok(Symptom::refusal(
        format!("POST /login gave a token, but whoami answers it with {}.", describe::ending(sent)),
        sent,
    ))
}

/// For a login whose token works.
pub fn faults_of_answer(subject: Subject, login: &Login) -> Vec<Problem> {
    let Some((sent, who)) = login.step(Redeem).zip(login.step(Use).and_then(Exchange::served))
    else {
        return Vec::new();
    };
    let answer = sent.response().and_then(|own| own.object()).unwrap_or(&Value::Null);
    let lacking =
        ["user_id", "device_id"].into_iter().filter(|name| !answer[name].is_string()).map(|name| {
            let symptom = Symptom::fail(
                format!("The answer lacks {name}."),
                "Answer with access_token, user_id and device_id.",
            );
            symptom.stops(Reach::Way(Way::CheckingAnswers)).doubting(Reach::Everyone)
        });
    let other_device = [answer, who].into_iter().filter_map(|own| own["device_id"].as_str()).find(|id| *id != login.device_id).map(|id| {
        let message = format!("The session has the device {}, not the one that was asked for, so a client that comes back loses its keys.", quote(id));
        Symptom::fail(message, "Keep the request's device_id.").may_stop(Reach::Everyone)
    });
    let other_user = other_user(login)
        .filter(|_| answer["user_id"].is_string())
        .map(|own| own.may_stop(Reach::Everyone));
    lacking
        .chain(other_device)
        .chain(other_user)
        .chain(unreadable(subject, sent, "The answer with the token"))
        .collect()
}

fn unreadable(subject: Subject, sent: &Exchange, name: &str) -> Vec<Problem> {
    let answer = sent.served().unwrap_or(&Value::Null);
    let members = [
        ("expires_in_ms", "a whole number", answer["expires_in_ms"].is_u64()),
        ("refresh_token", "a string", answer["refresh_token"].is_string()),
    ];
    let mistyped = members
        .into_iter()
        .filter(|(member, _, fits)| !fits && !answer[member].is_null())
        .map(|(member, kind, _)| {
            let symptom = Symptom::fail(
                format!("{name} has a value for {member} that is not {kind}."),
                format!("Send {kind}."),
            );
            symptom.shown_by(Some(sent)).stops(Reach::Way(Way::Parsing(&[Parser::Dart])))
        });
    mistyped.chain(token_answers::hidden(subject, sent, name)).collect()
}

/// For refreshes that all gave tokens that work.
fn faults_of_refresh(subject: Subject, login: &Login) -> Vec<Problem> {
    let who = |sent: &Exchange| {
        sent.served().map(|own| [own["user_id"].clone(), own["device_id"].clone()])
    };
    let other =
        login.all(UseRefreshed).find(|own| who(own) != login.step(Use).and_then(who)).map(|sent| {
            let symptom = Symptom::fail(
                "At whoami, the refreshed token has another user or device.",
                "Give a refreshed token the user and the device of the first.",
            );
            symptom.shown_by(Some(sent)).may_stop(Reach::Everyone)
        });
    let answers = login
        .step(Refresh)
        .into_iter()
        .flat_map(|sent| unreadable(subject, sent, "The answer to a refresh"));
    answers
        .chain(other)
        .map(|own| {
            own.map(|own| own.spec(spec::LEGACY_REFRESH)).only_in(vec![Flow::Sso, Flow::Password])
        })
        .collect()
}

pub fn other_user(login: &Login) -> Option<Symptom> {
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

/// `None` where the session has ended.
pub fn outlives_logout(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    subject.of(Resource::Logout).exchange()?;
    let (logout, after) = login.step(Logout).zip(login.step(UseEnded)).ok_or_else(interrupted)?;
    let seen = describe::ending(logout);
    let message = match login.step(RefreshAfterAccess).and_then(Exchange::tokens) {
        _ if after.served().is_some() => format!(
            "POST /logout got {seen}, and {} s later the session still works.",
            limits::REVOCATION_TIME.as_secs()
        ),
        Some(_) => format!("POST /logout got {seen}, but the refresh token still works."),
        None if after.shows_dead_token() => return Ok(None),
        None => {
            return Err(Skip::because(format!(
                "After logout the token got {}, which does not tell.",
                describe::ending(after)
            )));
        }
    };
    let problem = match logout.served() {
        Some(_) => Symptom::fail(
            message,
            "Have the service that answers logout end the whole session at the homeserver.",
        ),
        None if logout.has_broken_down() => Symptom::refusal(message, logout),
        None => Symptom::fail(message, "Route logout to the service that answers login.")
            .settings(settings::LEGACY_ROUTES)
            .unless_explained(),
    };
    Ok(Some(problem.shown_by(Some(logout))))
}

/// A further login by SSO has its logout judged with the rest of it.
pub fn ends_session(subject: Subject) -> Symptoms {
    let is_own =
        |login: &&&Login| login.errand == Errand::Password || subject.evidence.signs_in_by_sso();
    let all = sessions(subject)?;
    let login =
        all.iter().rfind(is_own).ok_or(Skip::because("Only --login password tries that."))?;
    // A token that never worked shows nothing by being refused.
    if login.step(UseRefreshed).is_some() && !login.was_accepted(UseRefreshed) {
        return Err(Skip::blocked_by(LegacyLogin, "refreshes"));
    }
    Ok(outlives_logout(subject, login)?.map(|own| own.spec(spec::LOGOUT)).into_iter().collect())
}

pub fn refreshes(subject: Subject) -> Judgement {
    let all = sessions(subject)?;
    let login = all.iter().rfind(|own| own.tokens().is_some_and(|own| own.refresh.is_some()));
    let login = login.ok_or(Skip::because("No refresh token was issued."))?;
    login.step(Refresh).ok_or_else(interrupted)?;
    let failed = |step| login.step(step).filter(|own| own.tokens().is_none());
    let dead = login.all(UseRefreshed).find(|own| own.served().is_none());
    let steps = [
        ("A refresh", failed(Refresh), true),
        ("The same refresh again, as after a lost answer,", failed(RefreshAgain), false),
        ("At whoami, the refreshed token", dead, true),
        ("A second refresh in a row", failed(RefreshNext), true),
    ];
    let Some((what, sent, stops)) = steps
        .into_iter()
        .filter_map(|(what, sent, stops)| Some((what, sent?, stops)))
        .min_by_key(|(.., stops)| !stops)
    else {
        login.step(RefreshNext).ok_or_else(interrupted)?;
        return Ok(faults_of_refresh(subject, login));
    };
    let symptom = Symptom::refusal(format!("{what} got {}.", describe::ending(sent)), sent);
    let symptom = match sent.response() {
        Some(answer) if answer.is_not_found() => {
            Symptom { fix: "Route refresh to the service that answers login.".into(), ..symptom }
                .settings(settings::LEGACY_ROUTES)
        }
        _ if !stops && sent.is_turned_down() => {
            Symptom { fix: super::refresh::KEEP_UNTIL_USED.into(), ..symptom }
        }
        _ => symptom,
    };
    let reach = if stops { Reach::Way(Way::Refreshing) } else { Reach::Nobody };
    let is_certain =
        !sent.has_broken_down() && !sent.could_not_be_checked() && failed(RefreshAgain).is_none();
    Ok(vec![
        symptom
            .spec(spec::LEGACY_REFRESH)
            .stops(reach)
            .certain_if(is_certain)
            .only_in(vec![Flow::Sso, Flow::Password]),
    ])
}
