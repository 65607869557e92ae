//! The answer to `POST /login`, and the token in it.

use serde_json::Value;

use super::parsers;
use crate::advice::Topic;
use crate::base::text::quote;
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Login, LoginStep};
use crate::judging::{Problem, ProblemKind, Reach, Skip, Subject, Symptom, describe};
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
    parsers::in_login_response(exchange)
        .into_iter()
        .chain(other_device)
        .chain(other_user)
        .chain(token_answers::hidden_by_cors(subject, exchange, "The login response"))
        .collect()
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
    Some(problem.settings(Topic::ServerName).with_exchange(Some(exchange)))
}
