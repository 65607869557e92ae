//! The tokens that a login gives, and whether the homeserver takes them.

use serde_json::Value;

use super::across::{every_login, warn_if_beyond_spec};
use super::{is_main, main_login, step, sync, token_answers, token_exchange, with_tokens};
use crate::advice::spec;
use crate::base::text::quote;
use crate::evidence::{Depth, Evidence, Exchange, Login, LoginPurpose, LoginStep, Response};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Subject, Symptom, describe};
use crate::resources::Resource::{Sync, Token, Whoami};
use crate::rules::Rule;

pub const ISSUES_TOKENS: Rule = Rule {
    id: RuleId::IssuesTokens,
    summary: "The code gives tokens that a client can use.",
    description: "Judges every login. Fails unless the token endpoint answers 200, in JSON that \
                  each client's parser takes and a browser may read, with a bearer token, \
                  refresh_token and expires_in. Warns when the answer may be cached, or when only \
                  openid or the unstable scopes get no token.",
    remedy: "Read the issuer's log. A 500 here often means that it cannot reach the homeserver to \
             make the device.",
    spec: Some(spec::TOKEN_RESPONSE),
    applies_to: |resource| resource == Token,
    depth: Depth::Login,
    check: |subject| {
        main_login(subject)?;
        every_login(subject, |login| {
            is_judged_here(subject, login, login.tokens().is_some())
                .then(|| issues_tokens(subject, login))
        })
    },
};

pub const ACCEPTS_TOKEN: Rule = Rule {
    id: RuleId::AcceptsToken,
    summary: "The homeserver accepts the new token.",
    description: "On whoami: fails when it refuses a login's token, or gives another device than \
                  the scope named. Warns when the user ID is not on the server name whose \
                  well-known led here. On sync: fails unless v3/sync, and sliding sync where it is \
                  advertised, give a first answer, which is asked for with no wait, no rooms and \
                  no change of presence.",
    remedy: "Check that the homeserver asks this same issuer about tokens, with the right secret.",
    spec: None,
    applies_to: |resource| matches!(resource, Whoami | Sync),
    depth: Depth::Login,
    check: |subject| {
        if subject.resource == Sync {
            return sync::accepts_token(subject);
        }
        main_login(subject)?;
        every_login(subject, |login| {
            is_judged_here(subject, login, login.was_accepted(LoginStep::FirstWhoami))
                .then(|| accepts_token(subject, login))
        })
    },
};

/// Whether the token rules judge this login. An extra device login that is refused is reported
/// under device-authorization instead.
fn is_judged_here(subject: Subject, login: &Login, has_succeeded: bool) -> bool {
    login.purpose != LoginPurpose::Device || has_succeeded || is_main(subject, login)
}

fn issues_tokens(subject: Subject, login: &Login) -> Judgement {
    let exchange = token_exchange(login)?;
    let problems = match exchange.response() {
        Some(response) if exchange.tokens().is_some() => {
            let mut problems =
                token_answers::unreadable(subject, login, exchange, "The answer with the tokens");
            problems.extend(response.object().map(token_answers::incomplete).unwrap_or_default());
            problems.extend(Reach::Nobody.stopped_by(cacheable(response)));
            problems
        }
        _ => {
            let problem = warn_if_beyond_spec(subject.evidence, login, refusal(exchange))
                .stops(Reach::Everyone);
            vec![problem.certain_if(!exchange.could_not_be_checked())]
        }
    };
    Ok(problems
        .into_iter()
        .map(|problem| problem.map(|symptom| symptom.with_exchange(Some(exchange))))
        .collect())
}

fn refusal(exchange: &Exchange) -> Symptom {
    let message =
        format!("Signing in worked, but redeeming the code got {}.", describe::outcome(exchange));
    if exchange.ok_json().is_some() {
        Symptom::fail(
            ProblemKind::CodeRefused,
            format!("{message} It holds no access_token."),
            "Answer with the tokens, or with an OAuth error and a 400.",
        )
    } else {
        Symptom::refusal(ProblemKind::CodeRefused, message, exchange)
    }
}

fn cacheable(response: &Response) -> Option<Symptom> {
    response.may_be_stored().then(|| {
        Symptom::warn(
            ProblemKind::TokensCacheable,
            "The answer with the tokens may be cached.",
            "Send Cache-Control: no-store with it.",
        )
    })
}

fn accepts_token(subject: Subject, login: &Login) -> Judgement {
    with_tokens(login)?;
    let exchange = step(login, LoginStep::FirstWhoami)?;
    let accepted =
        if login.was_accepted(LoginStep::FirstWhoami) { exchange.ok_json() } else { None };
    let Some(whoami) = accepted else {
        let message = format!(
            "The issuer gave a token, but whoami answers it with {}.",
            describe::outcome(exchange)
        );
        let problem = Symptom::refusal(ProblemKind::TokenRejected, message, exchange);
        let problem = warn_if_beyond_spec(subject.evidence, login, problem)
            .with_exchange(Some(exchange))
            .stops(Reach::Everyone);
        return Ok(vec![problem.certain_if(!exchange.could_not_be_checked())]);
    };
    let other_device = (whoami["device_id"] != *login.device_id).then(|| {
        let seen = whoami["device_id"]
            .as_str()
            .map_or("no device".into(), |id| format!("the device {}", quote(id)));
        Symptom::fail(
            ProblemKind::OtherDeviceThanAsked,
            format!(
                "whoami gives {seen}, not the one that the login's scope asked for, so clients \
                 cannot set up encryption."
            ),
            "Have the issuer keep the device scope, and tell the homeserver of it.",
        )
        .spec(spec::DEVICE_SCOPE)
        .may_stop(Reach::Everyone)
    });
    let first = subject.evidence.logins.counted().find_map(Login::user_id);
    let other_user =
        first.zip(login.user_id()).filter(|(first, user)| first != user).map(|(first, user)| {
            let message = format!(
                "One account has signed in, but whoami gives {} for one token and {} for another.",
                quote(first),
                quote(user)
            );
            Symptom::fail(
                ProblemKind::UsersDiffer,
                message,
                "Find what caches whoami, or hands out another session's tokens.",
            )
            .may_stop(Reach::Everyone)
        });
    let hidden = token_answers::hidden_by_cors(subject, exchange, "The answer to a real token");
    let problems = other_device
        .into_iter()
        .chain(other_user)
        .chain(hidden)
        .chain(Reach::Nobody.stopped_by(other_server(subject.evidence, whoami)));
    Ok(problems
        .map(|problem| problem.map(|symptom| symptom.with_exchange(Some(exchange))))
        .collect())
}

fn other_server(evidence: &Evidence, whoami: &Value) -> Option<Symptom> {
    if evidence.target_is_homeserver() {
        return None;
    }
    let (_, server) = whoami["user_id"].as_str()?.split_once(':')?;
    let server_name = evidence.target.server_name();
    // A homeserver serves a well-known of its own, which leads to itself.
    let base_url = &evidence.homeserver.as_ref()?.base_url;
    let is_other =
        !server.eq_ignore_ascii_case(server_name) && base_url.host() != evidence.target.url.host();
    is_other.then(|| {
        Symptom::warn(
            ProblemKind::UserOnOtherServer,
            format!(
                "The user ID is on {}, but it is the well-known of {server_name} that led here.",
                quote(server)
            ),
            "Point the well-known at the homeserver of this server name, or check the other name.",
        )
        .spec(spec::WELL_KNOWN)
    })
}
