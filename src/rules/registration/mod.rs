//! Rules on registering clients, for `--register`.

use crate::advice::{settings, spec};
use crate::base::text::{list, quote};
use crate::evidence::ClientKind::{self, *};
use crate::evidence::{Depth, Exchange, Purpose, cors};
use crate::judging::{Judgement, Problem, Skip, Subject, describe};
use crate::resources::Resource::Registration;
use crate::rules::Rule;

pub const ACCEPTS_WEB: Rule = Rule {
    id: "accepts-web",
    summary: "A web client can register.",
    description: "Registers a web client with no more than real ones send, and a query in its \
                  redirect URI as Element Web has. Fails when that is refused, or the answer \
                  lacks client_id or CORS. Warns when it is not a 201, or omits what was \
                  registered.",
    remedy: "Let anonymous clients register with only the metadata that the Matrix spec requires. \
             If the server has an allow-list, pass --client-uri.",
    spec: Some(spec::REGISTRATION),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| accepts(subject, &[Web]),
};

pub const ACCEPTS_NATIVE: Rule = Rule {
    id: "accepts-native",
    summary: "A native app can register.",
    description: "Registers one app with a private-use scheme and one with a loopback redirect \
                  URI. Fails when either is refused or the answer lacks client_id. Warns when it \
                  is not a 201, or omits what was registered.",
    remedy: ACCEPTS_WEB.remedy,
    spec: Some(spec::REGISTRATION),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: |subject| accepts(subject, &[NativeScheme, NativeLoopback]),
};

pub const REJECTS_INVALID: Rule = Rule {
    id: "rejects-invalid",
    summary: "Redirect URIs that Matrix forbids are refused.",
    description: "Fails when a web client can register a redirect URI that is http, on another \
                  host than its client_uri, or has a fragment: an attacker could then pose as a \
                  known client. Warns for a loopback URI with a port.",
    remedy: "Validate redirect URIs by the Matrix spec's rules, and refuse others with 400 \
             invalid_redirect_uri.",
    spec: Some(spec::REDIRECT_URIS),
    applies_to: |resource| resource == Registration,
    depth: Depth::Register,
    check: rejects_invalid,
};

/// A request of `--register`, or the finding that kept it from being sent.
pub fn sent<'a>(subject: Subject<'a>, purpose: &Purpose) -> Result<&'a Exchange, Skip> {
    if subject.evidence.depth < Depth::Register {
        return Err(Skip::because("With --wait, nothing is registered until the rest passes."));
    }
    subject.answered()?;
    subject.evidence.sent(purpose).ok_or_else(|| {
        let rule = if *purpose == Purpose::Register(LoopbackWithPort) {
            "accepts-native"
        } else {
            "accepts-web"
        };
        subject.of(Registration).answered().err().unwrap_or(Skip::blocked_by(Registration, rule))
    })
}

fn accepts(subject: Subject, kinds: &[ClientKind]) -> Judgement {
    let mut problems = Vec::new();
    for &kind in kinds {
        let exchange = sent(subject, &Purpose::Register(kind))?;
        let found = match exchange.client_id() {
            None => vec![refusal(subject, kind, exchange)],
            Some(_) => flaws_of_answer(subject, kind, exchange),
        };
        problems.extend(found.into_iter().map(|problem| problem.shown_by(Some(exchange))));
    }
    Ok(problems)
}

fn refusal(subject: Subject, kind: ClientKind, exchange: &Exchange) -> Problem {
    let seen = format!("Registering {} gave {}", kind.describe(), describe::ending(exchange));
    let without_query =
        subject.evidence.sent(&Purpose::Register(WebWithoutQuery)).and_then(Exchange::client_id);
    if exchange.response().is_some_and(|response| response.is_success()) {
        Problem::fail(format!("{seen}, but no client_id."), "Answer with the new client_id.")
            .spec(spec::REGISTRATION_ANSWER)
    } else if kind == Web && without_query.is_some() {
        let message = format!(
            "{seen}. It is accepted without the query in its redirect URI, but Element Web's has \
             one."
        );
        Problem::fail(message, "Allow a query in a web client's redirect URI.")
            .spec(spec::REDIRECT_URIS)
    } else {
        Problem::fail(format!("{seen}."), ACCEPTS_WEB.remedy)
            .settings(settings::REGISTRATION_POLICY)
    }
}

fn flaws_of_answer(subject: Subject, kind: ClientKind, exchange: &Exchange) -> Vec<Problem> {
    let Some((response, answer)) =
        exchange.response().and_then(|response| Some((response, response.object()?)))
    else {
        return Vec::new();
    };
    let client = kind.describe();
    let mut problems = Vec::new();
    // Where the probe's own POST lacked it too, `registration::cors` says so.
    let is_reported = subject.response().is_ok_and(|probed| cors::check(probed).is_err());
    if kind == Web && cors::check(response).is_err() && !is_reported {
        let message = format!(
            "The answer to {client} fails the CORS check, so a browser hides its client_id."
        );
        problems.push(
            Problem::fail(message, crate::rules::common::cors::CORS.remedy)
                .settings(settings::CORS_MISSING)
                .spec(spec::CORS_CHECK),
        );
    }
    let mut warn =
        |message, fix| problems.push(Problem::warn(message, fix).spec(spec::REGISTRATION_ANSWER));
    if response.status != 201 {
        warn(
            format!("Expected 201 for {client}, but got {}.", response.status),
            "Answer a registration with 201 Created.",
        );
    }
    if !response.is_labelled_json() {
        warn(
            format!("The answer to {client} is not labelled as JSON."),
            "Send Content-Type: application/json.",
        );
    }
    if let Some(method) =
        answer["token_endpoint_auth_method"].as_str().filter(|method| *method != "none")
    {
        let message = format!(
            "It registered {client} to authenticate with {}, but Matrix clients keep no secret.",
            quote(method)
        );
        warn(message, "Allow token_endpoint_auth_method none.");
    }
    // Left out, these would default to something other than what was asked for (RFC 7591 §2).
    let repeated =
        ["client_name", "client_uri", "redirect_uris", "grant_types", "token_endpoint_auth_method"];
    let omitted: Vec<_> = repeated.into_iter().filter(|member| answer[member].is_null()).collect();
    if !omitted.is_empty() {
        let message = format!("The answer to {client} omits {}.", list(omitted));
        warn(
            message,
            "Repeat all registered metadata in the answer; matrix-dart-sdk needs client_uri.",
        );
    }
    problems
}

fn rejects_invalid(subject: Subject) -> Judgement {
    let (mut problems, mut unsent) = (Vec::new(), None);
    for kind in [HttpWeb, OtherHost, Fragment, LoopbackWithPort] {
        let exchange = match sent(subject, &Purpose::Register(kind)) {
            Ok(exchange) => exchange,
            Err(skip) => {
                unsent.get_or_insert(skip);
                continue;
            }
        };
        let (uri, response) = (exchange.redirect_uri(), exchange.response());
        // A server may also drop or mend the URI, and say so in its answer.
        let echoed = response.and_then(|response| response.object()?["redirect_uris"].as_array());
        let problem = if exchange.client_id().is_some()
            && echoed.is_none_or(|uris| uris.contains(&uri.as_str().into()))
        {
            let message = format!("It accepted {}: {}.", kind.describe(), quote(&uri));
            Problem::fail(message, REJECTS_INVALID.remedy)
                .settings(settings::LAX_POLICY)
                .warn_if(kind == LoopbackWithPort)
        } else if response.is_none_or(|response| matches!(response.status, 429 | 500..)) {
            let message = format!(
                "Expected 400 for {}, but got {}.",
                kind.describe(),
                describe::ending(exchange)
            );
            Problem::warn(message, REJECTS_INVALID.remedy)
        } else {
            continue;
        };
        problems.push(problem.shown_by(Some(exchange)));
    }
    unsent.filter(|_| problems.is_empty()).map_or(Ok(problems), Err)
}
