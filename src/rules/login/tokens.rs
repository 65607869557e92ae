//! The tokens that a login gives, and whether the homeserver takes them.

use serde_json::Value;

use super::{of_main, redeemed, step, with_tokens};
use crate::advice::{LABEL_AS_JSON, settings, spec};
use crate::base::text::{list, quote};
use crate::evidence::{Depth, Evidence, Exchange, LoginStep, Response, cors, is_text};
use crate::judging::{Judgement, Reach, Subject, Symptom, describe};
use crate::resources::Resource::{Token, Whoami};
use crate::rules::Rule;
use crate::rules::common::cors::denied;

pub const ISSUES_TOKENS: Rule = Rule {
    id: "issues-tokens",
    summary: "The code gives tokens that a client can use.",
    description: "Fails unless the token endpoint answers 200, in JSON that a browser may read, \
                  with a bearer token, refresh_token and expires_in. Warns when the answer may be \
                  cached.",
    remedy: "Read the issuer's log. A 500 here often means that it cannot reach the homeserver to \
             make the device.",
    spec: Some(spec::TOKEN_RESPONSE),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check: |subject| Ok(of_main(subject, issues_tokens(subject)?)),
};

pub const ACCEPTS_TOKEN: Rule = Rule {
    id: "accepts-token",
    summary: "The homeserver accepts the new token, for the device that was asked for.",
    description: "Fails when whoami refuses the token, or gives another device than the scope \
                  named. Warns when the user ID is not on the server name whose well-known led \
                  here.",
    remedy: "Check that the homeserver asks this same issuer about tokens, with the right secret.",
    spec: None,
    applies_to: |resource| resource == Whoami,
    depth: Depth::Login,
    check: |subject| Ok(of_main(subject, accepts_token(subject)?)),
};

fn issues_tokens(subject: Subject) -> Judgement {
    let (_, sent) = redeemed(subject)?;
    let has_no_token = sent.tokens().is_none() && !sent.could_not_be_checked();
    let unusable =
        |symptom: Symptom| symptom.failure_stops(Reach::Everyone).certain_if(has_no_token);
    let problems = match sent.response().zip(sent.served()) {
        Some((response, answer)) => {
            let is_reported = subject.exchange().is_ok_and(cors::is_hidden);
            let hidden =
                cors::denials(sent).next().filter(|_| !is_reported).map(|(hop, denial)| {
                    denied("The answer with the tokens", hop, &denial).stops(Reach::Browsers)
                });
            let labels = mislabelled(response).into_iter().map(unusable);
            incomplete(answer).map(unusable).into_iter().chain(hidden).chain(labels).collect()
        }
        None => vec![unusable(refusal(sent))],
    };
    Ok(problems.into_iter().map(|problem| problem.map(|own| own.shown_by(Some(sent)))).collect())
}

fn refusal(sent: &Exchange) -> Symptom {
    let message =
        format!("Signing in worked, but redeeming the code got {}.", describe::ending(sent));
    if sent.is_turned_down() {
        let fix = "Let public clients redeem their codes with PKCE, and check that all of the \
                   issuer's processes share one store and one clock.";
        Symptom::fail(message, fix)
    } else {
        Symptom::fail(message, ISSUES_TOKENS.remedy).settings(settings::HOMESERVER_LINK)
    }
}

fn incomplete(answer: &Value) -> Option<Symptom> {
    let is_bearer =
        answer["token_type"].as_str().is_some_and(|own| own.eq_ignore_ascii_case("bearer"));
    let members = [
        ("access_token", is_text(&answer["access_token"])),
        ("a token_type of Bearer", is_bearer),
        ("refresh_token", is_text(&answer["refresh_token"])),
        (
            "a positive number in expires_in",
            answer["expires_in"].as_f64().is_some_and(|own| own > 0.0),
        ),
    ];
    let lacking: Vec<_> =
        members.into_iter().filter(|(_, is_there)| !is_there).map(|own| own.0).collect();
    let fix = "Give every Matrix login a short-lived bearer token and a refresh token, whatever \
               its scopes.";
    (!lacking.is_empty())
        .then(|| Symptom::fail(format!("The answer lacks {}.", list(lacking)), fix))
}

fn mislabelled(response: &Response) -> Vec<Symptom> {
    let mut problems = Vec::new();
    if !response.is_labelled_json() {
        let message = "The answer with the tokens is not labelled as JSON.";
        problems.push(Symptom::fail(message, LABEL_AS_JSON));
    }
    if response.header("cache-control").is_none_or(|own| !own.to_lowercase().contains("no-store")) {
        let message = "The answer with the tokens may be cached.";
        problems.push(Symptom::warn(message, "Send Cache-Control: no-store with it."));
    }
    problems
}

fn accepts_token(subject: Subject) -> Judgement {
    let login = with_tokens(subject)?;
    let sent = step(login, LoginStep::Use)?;
    let Some(who) = sent.served().filter(|_| login.was_accepted(LoginStep::Use)) else {
        let message = format!(
            "The issuer gave a token, but whoami answers it with {}.",
            describe::ending(sent)
        );
        let problem = Symptom::fail(message, ACCEPTS_TOKEN.remedy).settings(settings::ISSUER_LINK);
        let problem = problem.shown_by(Some(sent)).stops(Reach::Everyone);
        return Ok(vec![problem.certain_if(!sent.could_not_be_checked())]);
    };
    let other_device = (who["device_id"] != *login.device_id).then(|| {
        let seen = who["device_id"]
            .as_str()
            .map_or("no device".into(), |id| format!("the device {}", quote(id)));
        Symptom::fail(
            format!(
                "whoami gives {seen}, not the one that the login's scope asked for, so clients \
                 cannot set up encryption."
            ),
            "Have the issuer keep the device scope, and tell the homeserver of it.",
        )
        .spec(spec::DEVICE_SCOPE)
        .may_stop(Reach::Everyone)
    });
    let problems = other_device
        .into_iter()
        .chain(Reach::Nobody.stopped_by(other_server(subject.evidence, who)));
    Ok(problems.map(|problem| problem.map(|own| own.shown_by(Some(sent)))).collect())
}

fn other_server(evidence: &Evidence, who: &Value) -> Option<Symptom> {
    let (_, server) =
        who["user_id"].as_str().filter(|_| !evidence.target_is_homeserver())?.split_once(':')?;
    let typed = evidence.target.server_name();
    // A homeserver serves a well-known of its own, which leads to itself.
    let base_url = &evidence.homeserver.as_ref()?.base_url;
    let is_other =
        !server.eq_ignore_ascii_case(typed) && base_url.host() != evidence.target.url.host();
    is_other.then(|| {
        Symptom::warn(
            format!(
                "The user ID is on {}, but it is the well-known of {typed} that led here.",
                quote(server)
            ),
            "Point the well-known at the homeserver of this server name, or check the other name.",
        )
        .spec(spec::WELL_KNOWN)
    })
}
