//! Refreshing a token of the legacy API.

use super::{parsers, sessions};
use crate::advice::{Topic, spec};
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Flow, Login};
use crate::judging::{
    ClientGroup, Judgement, Problem, ProblemKind, Reach, Skip, Subject, Symptom, describe,
};
use crate::rules::login::refresh::{KEEP_UNTIL_USED, KEEP_USER_AND_DEVICE};
use crate::rules::login::{interrupted, token_answers};

pub fn refreshes(subject: Subject) -> Judgement {
    let all = sessions(subject)?;
    let login =
        all.iter().rfind(|login| login.tokens().is_some_and(|tokens| tokens.refresh.is_some()));
    let login = login.ok_or(Skip::because("No refresh token was issued."))?;
    login.step(Refresh).ok_or_else(interrupted)?;
    let failed = |step| login.step(step).filter(|exchange| exchange.tokens().is_none());
    let rejected_use = login.all(WhoamiAfterRefresh).find(|whoami| whoami.ok_json().is_none());
    let steps = [
        (ProblemKind::RefreshRefused, "A token refresh", failed(Refresh), true),
        (
            ProblemKind::RefreshNotRepeatable,
            "Retrying the same refresh, as a client does after a lost response,",
            failed(RefreshAgain),
            false,
        ),
        (
            ProblemKind::RefreshedTokenRejected,
            "A whoami request with the refreshed token",
            rejected_use,
            true,
        ),
        (ProblemKind::NextRefreshRefused, "A second refresh in a row", failed(RefreshNext), true),
    ];
    let Some((kind, what, exchange, stops)) = steps
        .into_iter()
        .filter_map(|(kind, what, exchange, stops)| Some((kind, what, exchange?, stops)))
        .min_by_key(|(.., stops)| !stops)
    else {
        login.step(RefreshNext).ok_or_else(interrupted)?;
        return Ok(faults_of_refresh(subject, login));
    };
    let symptom =
        Symptom::refusal(kind, format!("{what} got {}.", describe::outcome(exchange)), exchange);
    let symptom = match exchange.response() {
        Some(answer) if answer.is_not_found() => {
            Symptom { fix: "Route /refresh to the service that handles /login.".into(), ..symptom }
                .settings(Topic::LegacyRoutes)
        }
        _ if !stops && exchange.is_rejected() => Symptom { fix: KEEP_UNTIL_USED.into(), ..symptom },
        _ => symptom,
    };
    let reach = if stops { Reach::Group(ClientGroup::Refreshing) } else { Reach::Nobody };
    let is_certain = !exchange.has_server_failure()
        && !exchange.could_not_be_checked()
        && failed(RefreshAgain).is_none();
    Ok(vec![
        symptom
            .spec(spec::LEGACY_REFRESH)
            .stops(reach)
            .certain_if(is_certain)
            .only_in(vec![Flow::Sso, Flow::Password]),
    ])
}

/// The problems that remain when every refresh gave a token that works.
fn faults_of_refresh(subject: Subject, login: &Login) -> Vec<Problem> {
    let identity = |exchange: &Exchange| {
        exchange.ok_json().map(|body| [body["user_id"].clone(), body["device_id"].clone()])
    };
    let other = login
        .all(WhoamiAfterRefresh)
        .find(|whoami| identity(whoami) != login.step(FirstWhoami).and_then(identity))
        .map(|exchange| {
            let symptom = Symptom::fail(
                ProblemKind::RefreshChangesIdentity,
                "After a token refresh, whoami returns a different user or device.",
                KEEP_USER_AND_DEVICE,
            );
            symptom.with_exchange(Some(exchange)).may_stop(Reach::Everyone)
        });
    let answers = login.step(Refresh).into_iter().flat_map(|exchange| {
        let mut problems = Reach::Group(ClientGroup::Refreshing)
            .stopped_by(parsers::in_refresh_response(exchange));
        problems.extend(token_answers::hidden_by_cors(subject, exchange, "The refresh response"));
        problems
    });
    answers
        .chain(other)
        .map(|problem| {
            problem
                .map(|symptom| symptom.spec(spec::LEGACY_REFRESH))
                .only_in(vec![Flow::Sso, Flow::Password])
        })
        .collect()
}
