//! The tokens that a login gives, and whether the homeserver takes them.

use serde_json::Value;

use super::across::{every_login, warn_if_beyond_spec};
use super::{is_main, main_login, reads, step, token_answers, token_exchange, with_tokens};
use crate::advice::spec;
use crate::base::text::quote;
use crate::evidence::{Depth, Evidence, Exchange, Login, LoginPurpose, LoginStep, Response};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Subject, Symptom, describe};
use crate::resources::Resource::{ClientApi, Sync, Token, Whoami};
use crate::rules::Rule;

pub const ISSUES_TOKENS: Rule = Rule {
    id: RuleId::IssuesTokens,
    summary: "The token endpoint exchanges the code for tokens that a client can use.",
    description: "Applies to every login. Fails unless the token endpoint returns 200 with a \
                  bearer token, refresh_token and expires_in, in JSON that every client can parse \
                  and that CORS allows browsers to read. Warns if the response may be cached, or \
                  if only logins with openid or the unstable scopes get no token.",
    remedy: "Read the OAuth server's log. A 500 from the token endpoint often means that the \
             OAuth server cannot reach the homeserver to create the device.",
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
    summary: "The homeserver accepts the access token.",
    description: "On whoami: fails if the homeserver rejects a login's token, or returns a \
                  different device from the one in the scope. Warns if the user ID is not on the \
                  server name whose well-known points to this homeserver. On sync: fails unless \
                  an initial sync succeeds on v3/sync, and on sliding sync if that is advertised. \
                  The sync request does not wait, asks for no rooms and does not change presence. \
                  It also fails if the query string does not reach the homeserver; a server that \
                  only ignores the filter passes. On client-api: fails unless the push rules, a \
                  filter and the device keys can be read. Nothing is stored in the account. The \
                  token of --token-file is used only on client-api.",
    remedy: "Check that the homeserver validates tokens with this same OAuth server, and uses the \
             right secret.",
    spec: None,
    applies_to: |resource| matches!(resource, Whoami | Sync | ClientApi),
    depth: Depth::Login,
    check: |subject| {
        if subject.resource != Whoami {
            return reads::accepts_token(subject);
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
                token_answers::unreadable(subject, login, exchange, "The token response");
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
    let message = format!(
        "Signing in worked, but exchanging the code for tokens got {}.",
        describe::outcome(exchange)
    );
    if exchange.ok_json().is_some() {
        Symptom::fail(
            ProblemKind::CodeRefused,
            format!("{message} The response has no access_token."),
            "Return the tokens, or a 400 with an OAuth error.",
        )
    } else {
        Symptom::refusal(ProblemKind::CodeRefused, message, exchange)
    }
}

fn cacheable(response: &Response) -> Option<Symptom> {
    response.may_be_stored().then(|| {
        Symptom::warn(
            ProblemKind::TokensCacheable,
            "The token response may be cached.",
            "Send Cache-Control: no-store with the token response.",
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
            "The OAuth server issued an access token, but a whoami request with it got {}.",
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
                "whoami returns {seen} instead of the device requested in the login's scope, so \
                 clients cannot set up encryption."
            ),
            "Make the OAuth server keep the device scope and report it to the homeserver.",
        )
        .spec(spec::DEVICE_SCOPE)
        .may_stop(Reach::Everyone)
    });
    let first = subject.evidence.logins.counted().find_map(Login::user_id);
    let other_user =
        first.zip(login.user_id()).filter(|(first, user)| first != user).map(|(first, user)| {
            let message = format!(
                "Only one account signed in, but whoami returns {} for one token and {} for \
                 another.",
                quote(first),
                quote(user)
            );
            Symptom::fail(
                ProblemKind::UsersDiffer,
                message,
                "Look for something that caches whoami responses or hands out another session's \
                 tokens.",
            )
            .may_stop(Reach::Everyone)
        });
    let hidden = token_answers::hidden_by_cors(
        subject,
        exchange,
        "The response to an authenticated request",
    );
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
                "The user ID is on {}, but this homeserver was found through the well-known of \
                 {server_name}.",
                quote(server)
            ),
            "Point the well-known at the homeserver for this server name, or run this check on \
             the server name in the user ID.",
        )
        .spec(spec::WELL_KNOWN)
    })
}
