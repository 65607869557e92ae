//! The answer to `POST /login`, and the token in it.

use serde_json::Value;

use crate::advice::settings;
use crate::base::text::quote;
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Login, LoginStep};
use crate::judging::{
    ClientGroup, Parser, Problem, ProblemKind, Reach, Skip, Subject, Symptom, describe,
};
use crate::resources::Resource;
use crate::rules::login::{interrupted, token_answers};

/// The problem of a login whose token was not seen to work.
pub fn rejected_token(subject: Subject, login: &Login) -> Result<Symptom, Skip> {
    subject.of(Resource::Whoami).answered()?;
    let exchange = login.step(FirstWhoami).ok_or_else(interrupted)?;
    Ok(Symptom::refusal(
        ProblemKind::TokenRejected,
        format!(
            "POST /login returned an access token, but a whoami request with it got {}.",
            describe::outcome(exchange)
        ),
        exchange,
    ))
}

/// The problems in the answer to a login whose token works.
pub fn faults_of_answer(subject: Subject, login: &Login) -> Vec<Problem> {
    let Some((exchange, whoami)) =
        login.step(Redeem).zip(login.step(FirstWhoami).and_then(Exchange::ok_json))
    else {
        return Vec::new();
    };
    let answer = exchange.response().and_then(|response| response.object()).unwrap_or(&Value::Null);
    let lacking =
        ["user_id", "device_id"].into_iter().filter(|name| !answer[name].is_string()).map(|name| {
            let symptom = Symptom::fail(
                ProblemKind::LoginAnswerIncomplete,
                format!("The login response lacks {name}."),
                "Return access_token, user_id and device_id in the login response.",
            );
            symptom
                .stops(Reach::Group(ClientGroup::ValidatingLoginResponse))
                .may_also_stop(Reach::Everyone)
        });
    let mut device_ids = [answer, whoami].into_iter().filter_map(|body| body["device_id"].as_str());
    let other_device = device_ids.find(|id| *id != login.device_id).map(|id| {
        let message = format!(
            "The session has the device {} instead of the requested one, so a client that logs in \
             again loses its encryption keys.",
            quote(id)
        );
        Symptom::fail(
            ProblemKind::OtherDeviceThanAsked,
            message,
            "Use the device_id from the login request.",
        )
        .may_stop(Reach::Everyone)
    });
    let other_user = if answer["user_id"].is_string() {
        other_user(login).map(|symptom| symptom.may_stop(Reach::Everyone))
    } else {
        None
    };
    lacking
        .chain(other_device)
        .chain(other_user)
        .chain(unreadable(subject, exchange, "The login response"))
        .collect()
}

pub fn unreadable(subject: Subject, exchange: &Exchange, name: &str) -> Vec<Problem> {
    let answer = exchange.ok_json().unwrap_or(&Value::Null);
    let members = [
        ("expires_in_ms", "a whole number", answer["expires_in_ms"].is_u64()),
        ("refresh_token", "a string", answer["refresh_token"].is_string()),
    ];
    let mistyped = members
        .into_iter()
        .filter(|(member, _, fits)| !fits && !answer[member].is_null())
        .map(|(member, kind, _)| {
            let symptom = Symptom::fail(
                ProblemKind::MalformedLoginAnswer,
                format!("{name} has a value for {member} that is not {kind}."),
                format!("Send this value as {kind}."),
            );
            symptom
                .with_exchange(Some(exchange))
                .stops(Reach::Group(ClientGroup::Parsing(&[Parser::Dart])))
        });
    mistyped.chain(token_answers::hidden_by_cors(subject, exchange, name)).collect()
}

pub fn other_user(login: &Login) -> Option<Symptom> {
    let exchange = login.step(LoginStep::Redeem)?;
    let known = login.step(LoginStep::FirstWhoami)?.response()?.string("user_id")?;
    let named = exchange.response()?.string("user_id");
    if named == Some(known) {
        return None;
    }
    let seen = named.map_or("no user_id".into(), |id| format!("the user_id {}", quote(id)));
    let message = format!(
        "POST /login returns {seen}, but whoami says that the token belongs to {}. Clients use \
         the value from POST /login.",
        quote(known)
    );
    let problem = Symptom::fail(
        ProblemKind::OtherUserThanNamed,
        message,
        "Configure the service that handles /login with the homeserver's server name.",
    );
    Some(problem.settings(settings::SERVER_NAME).with_exchange(Some(exchange)))
}
