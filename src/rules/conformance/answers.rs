//! Whether a trial got the expected answer.

use std::collections::BTreeSet;

use super::record::{Outcome, Record, Reply};
use super::{pages, shapes};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::LoginStep::{Redeem, RefreshAfterTrial};
use crate::evidence::{Evidence, Exchange, Response, holds};
use crate::judging::describe;
use crate::requirements::{After, Expected, RequestKind, Trial};
use crate::resources::Resource::LegacyLogin;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// Describes the answer, in words that follow "got" in a message.
pub fn describe_answer(record: Record, exchange: &Exchange) -> String {
    let redirect = match record.returned() {
        Some(url) if exchange.request.method.is_browser_request() => url,
        _ if exchange.tokens().is_some() => return "tokens".into(),
        _ => return describe::outcome(exchange),
    };
    let carried = match urls::parameter(&redirect, "error") {
        _ if urls::parameter(&redirect, "code").is_some() => "a code".into(),
        _ if urls::parameter(&redirect, "access_token").is_some() => "a token".into(),
        Some(code) => describe::error_and_reason(&code, None),
        None => "no code, token or error".into(),
    };
    format!("a redirect to {} with {carried}", quote(urls::up_to_path(&redirect)))
}

pub fn judge<'a>(
    evidence: &Evidence,
    trial: &Trial,
    record: Record<'a>,
    reply: Reply,
    exchange: &'a Exchange,
) -> Outcome<'a> {
    let expected = trial.expected;
    let fault = || Outcome::Fault(describe_answer(record, exchange), exchange);
    let has_crashed = exchange.response().is_some_and(|response| {
        response.status >= 500
            && !response.is_proxy_error_page()
            && response.interception().is_none()
    });
    let has_no_client = record.trial_request.send != RequestKind::Register
        && record.client.is_some_and(|client| client.client_id().is_none());
    let is_after_denial = record.trial_request.after == Some(After::Denial);
    let has_denied = record.login.is_some_and(|login| login.has_refused_consent);
    match (expected, reply) {
        _ if exchange.could_not_be_checked() => Outcome::Unclear,
        (Expected::Error, _) if is_after_denial && record.cannot_refuse() => {
            Outcome::NotApplicable("The consent page has no option to deny access.")
        }
        (Expected::Error, Reply::Accepted) if is_after_denial && !has_denied => {
            Outcome::NotApplicable("No consent page was shown.")
        }
        // The server may never have recorded a denial whose page failed.
        (Expected::Error, _)
            if is_after_denial
                && (!has_denied
                    || record.visits().last().is_some_and(Exchange::has_server_failure)) =>
        {
            Outcome::Unclear
        }
        (
            Expected::NoFraming
            | Expected::StaysText
            | Expected::AsksConsent
            | Expected::Links
            | Expected::NamesClient
            | Expected::ShowsClient
            | Expected::NameAsIs
            | Expected::Denied,
            _,
        ) => pages::judge(expected, record, reply, fault),
        (Expected::Refused | Expected::NotSentThere, Reply::Refused) if has_no_client => {
            Outcome::Met
        }
        // The response is the registration endpoint's, and the trial is about another one.
        _ if has_no_client => Outcome::Unclear,
        (Expected::NoCors | Expected::Shaped(_), _) if exchange.has_server_failure() => {
            Outcome::Unclear
        }
        (Expected::NoCors, _) => judge_cors(exchange),
        (Expected::Shaped(shape), _) => shapes::judge(evidence, shape, record, exchange),
        (Expected::AppserviceError, _) => judge_appservice_login(evidence, exchange, fault),
        (Expected::Error | Expected::Page, _) if exchange.has_server_failure() && !has_crashed => {
            Outcome::Unclear
        }
        (Expected::Error, _) if is_expected_error(trial, exchange) => Outcome::Met,
        (Expected::Page, _) if exchange.ends_on_page() => Outcome::Met,
        (Expected::Error | Expected::Page, _) => fault(),
        (Expected::OauthError, _) if is_oauth_error(exchange) => Outcome::Met,
        (Expected::OauthError, _) => fault(),
        (Expected::NotSentThere, _) if redirects_to_requested_uri(record, exchange) => fault(),
        (Expected::HasState, _) if let Some(redirect) = record.returned() => {
            let asked = record
                .visits()
                .next()
                .and_then(|first| urls::parameter(&first.request.url, "state"));
            if urls::parameter(&redirect, "state") == asked { Outcome::Met } else { fault() }
        }
        (Expected::Accepted, Reply::Accepted | Reply::SignIn) => Outcome::Met,
        (Expected::Accepted, _) if reply == Reply::Refused || has_crashed => fault(),
        (Expected::Explained, _)
            if exchange.response().is_some_and(|response| {
                response.status == 400 && response.body.trim_ascii().is_empty()
            }) =>
        {
            fault()
        }
        (Expected::SessionEnds, _) => judge_session_end(record, reply, exchange),
        (_, Reply::SignIn) => Outcome::NeedsAccount,
        (_, Reply::Unclear) if record.cannot_refuse() => {
            Outcome::NotApplicable("The consent page has no option to deny access.")
        }
        (_, Reply::Unclear) if record.lacks_id_token() => {
            Outcome::NotApplicable("No ID token was issued.")
        }
        (_, Reply::Unclear) => Outcome::Unclear,
        (Expected::HasState, _) => Outcome::NotApplicable("Nothing was sent back to the client."),
        (
            Expected::ShortLived | Expected::NotCached | Expected::HasPragma | Expected::SameScope,
            Reply::Refused,
        ) => Outcome::Unclear,
        (Expected::Explained, Reply::Accepted) => {
            Outcome::NotApplicable("The request was not refused.")
        }
        (_, Reply::Refused) | (Expected::NotSentThere, _) => Outcome::Met,
        (Expected::Refused, _) if was_corrected(record, exchange) => Outcome::Met,
        (Expected::NoWider, _) => judge_scope(record, exchange),
        (Expected::WholeDevice, _) => judge_device_id(record, exchange),
        (Expected::ShortLived, _) => {
            match exchange.ok_json().and_then(|tokens| tokens["expires_in"].as_f64()) {
                Some(seconds) if seconds > SECONDS_PER_DAY => {
                    Outcome::Fault(format!("{seconds} s"), exchange)
                }
                Some(_) => Outcome::Met,
                None => Outcome::Fault("no expires_in".into(), exchange),
            }
        }
        (Expected::NotCached, _) => judge_caching(exchange),
        (Expected::HasPragma, _) => judge_pragma(exchange),
        (Expected::SameScope, _) => judge_same_scope(record, exchange),
        (Expected::ConsistentTypes, _) => judge_types(exchange),
        (Expected::AssignedId, _)
            if exchange.sent_json()["client_id"].as_str() != exchange.client_id() =>
        {
            Outcome::Met
        }
        (Expected::AssignedId, _) => Outcome::Fault("a client with that ID".into(), exchange),
        (Expected::Refused, _) => fault(),
    }
}

fn is_expected_error(trial: &Trial, exchange: &Exchange) -> bool {
    exchange.response().is_some_and(|response| {
        let is_matrix = trial.trial_request.send.is_for_homeserver();
        let code = if is_matrix { response.errcode() } else { response.string("error") };
        trial.status.contains(&response.status)
            && code.is_some_and(|code| trial.error.as_ref().is_none_or(|wanted| wanted == code))
    })
}

fn judge_pragma(exchange: &Exchange) -> Outcome<'_> {
    match exchange.response().and_then(|response| response.header("pragma")) {
        Some(value) if value.to_lowercase().contains("no-cache") => Outcome::Met,
        Some(value) => Outcome::Fault(format!("Pragma: {}", quote(&value)), exchange),
        None => Outcome::Fault("no Pragma header".into(), exchange),
    }
}

/// A response without a scope has the one that was asked for.
fn judge_same_scope<'a>(record: Record<'a>, exchange: &'a Exchange) -> Outcome<'a> {
    let asked =
        record.visits().next().and_then(|first| urls::parameter(&first.request.url, "scope"));
    let first = granted_scope(record.step(Redeem)).or(asked.as_deref()).unwrap_or_default();
    let as_set = |scope: &str| BTreeSet::from_iter(scope.split_whitespace().map(String::from));
    match granted_scope(Some(exchange)) {
        Some(scope) if as_set(scope) != as_set(first) => {
            Outcome::Fault(format!("the scope {}", quote(scope)), exchange)
        }
        _ => Outcome::Met,
    }
}

fn judge_types(exchange: &Exchange) -> Outcome<'_> {
    let (sent, registered) = (exchange.sent_json(), exchange.response().and_then(Response::object));
    let has = |member: &str, value| {
        holds(registered.and_then(|client| client.get(member)).unwrap_or(&sent[member]), value)
    };
    if has("grant_types", "authorization_code") == has("response_types", "code") {
        Outcome::Met
    } else {
        Outcome::Fault("a client with both as they were sent".into(), exchange)
    }
}

fn is_oauth_error(exchange: &Exchange) -> bool {
    exchange.response().is_some_and(|response| {
        // In a Matrix error, `error` holds a sentence rather than an OAuth error code.
        let is_code = |error: &str| {
            response.errcode().is_none() || error.contains('_') && !error.contains(' ')
        };
        matches!(response.status, 400 | 401) && response.string("error").is_some_and(is_code)
    })
}

/// Whether the browser was redirected to the URI that the trial asked for. A redirect to the
/// registered URI is allowed.
fn redirects_to_requested_uri(record: Record, exchange: &Exchange) -> bool {
    let asked = exchange.request.ends_at.as_ref();
    record.returned().zip(asked).is_some_and(|(redirect, asked)| {
        urls::up_to_path(&redirect) == urls::up_to_path(asked)
            && asked.query_pairs().all(|pair| redirect.query_pairs().any(|other| other == pair))
    })
}

/// A server may register other values than were asked for, or grant another scope, if its answer
/// says so.
fn was_corrected(record: Record, exchange: &Exchange) -> bool {
    if record.trial_request.send == RequestKind::Register {
        let Some(answer) = exchange.response().and_then(|response| response.object()) else {
            return false;
        };
        if answer.get("redirect_uris").is_none() {
            return false;
        }
        let asked = exchange.sent_json();
        let mut edited_members = record.trial_request.client.keys();
        return edited_members.all(|name| is_replaced(&asked[name], &answer[name]));
    }
    let is_usual = |scope: &str| scope.contains(":api:*") && scope.matches(":device:").count() == 1;
    record.trial_request.set.is_empty()
        && record.trial_request.asking.contains_key("scope")
        && granted_scope(record.step(Redeem)).is_some_and(is_usual)
}

/// Whether a registration response drops or changes the value that was asked for.
fn is_replaced(asked: &serde_json::Value, echoed: &serde_json::Value) -> bool {
    if let Some(uri) = asked[0].as_str() {
        return !holds(echoed, uri)
            && echoed
                .as_array()
                .is_some_and(|uris| uris.iter().all(|other| !is_same_url(other, uri)));
    }
    echoed.is_null()
        || asked.as_str().is_some_and(|text| !is_same_url(echoed, text) && *echoed != text)
}

fn is_same_url(echoed: &serde_json::Value, asked: &str) -> bool {
    let parsed = |text: &str| url::Url::parse(text).ok();
    echoed.as_str().and_then(parsed).is_some_and(|url| Some(url) == parsed(asked))
}

fn granted_scope(exchange: Option<&Exchange>) -> Option<&str> {
    exchange?.response()?.string("scope")
}

fn judge_scope<'a>(record: Record<'a>, exchange: &'a Exchange) -> Outcome<'a> {
    let device =
        record.login.map(|login| format!(":device:{}B", login.device_id)).unwrap_or_default();
    match granted_scope(Some(exchange)) {
        Some(scope) if !scope.contains(&device) => Outcome::Met,
        Some(_) => Outcome::Fault("tokens with that scope".into(), exchange),
        None => Outcome::Fault(
            "tokens with no scope field, which means that the requested scope was granted".into(),
            exchange,
        ),
    }
}

fn judge_device_id<'a>(record: Record<'a>, exchange: &'a Exchange) -> Outcome<'a> {
    let asked =
        record.visits().next().and_then(|first| urls::parameter(&first.request.url, "scope"));
    match exchange.response().and_then(|response| response.string("device_id")) {
        Some(id) if asked.is_some_and(|scope| scope.ends_with(&format!(":device:{id}"))) => {
            Outcome::Met
        }
        other => Outcome::Fault(
            other.map_or("no device".into(), |id| format!("the device {}", quote(id))),
            exchange,
        ),
    }
}

pub fn judge_session_end<'a>(
    record: Record<'a>,
    reply: Reply,
    exchange: &'a Exchange,
) -> Outcome<'a> {
    match record.step(RefreshAfterTrial) {
        _ if record.trial_request.send != RequestKind::Revoke && reply == Reply::Accepted => {
            Outcome::NotApplicable(
                "The code or token still works, which is reported under another requirement.",
            )
        }
        Some(after) if after.tokens().is_some() && reply != Reply::Unclear => Outcome::Fault(
            format!(
                "{}, after which the session can still be refreshed",
                describe::outcome(exchange)
            ),
            exchange,
        ),
        Some(after) if after.shows_dead_token() => Outcome::Met,
        _ => Outcome::Unclear,
    }
}

fn judge_caching(exchange: &Exchange) -> Outcome<'_> {
    match exchange.response() {
        Some(response) if response.may_be_stored() => {
            let header = response.header("cache-control");
            Outcome::Fault(
                header.map_or("no Cache-Control header".into(), |value| quote(&value)),
                exchange,
            )
        }
        _ => Outcome::Met,
    }
}

fn judge_cors(exchange: &Exchange) -> Outcome<'_> {
    let Some(answer) = exchange.hops.first().filter(|response| response.status < 500) else {
        return Outcome::Unclear;
    };
    answer.header("access-control-allow-origin").map_or(Outcome::Met, |value| {
        Outcome::Fault(format!("{} with {}", answer.status, quote(&value)), exchange)
    })
}

fn judge_appservice_login<'a>(
    evidence: &Evidence,
    exchange: &Exchange,
    fault: impl Fn() -> Outcome<'a>,
) -> Outcome<'a> {
    let flows = evidence.document(LegacyLogin).and_then(|document| document["flows"].as_array());
    let is_offered =
        flows.into_iter().flatten().any(|flow| flow["type"] == "m.login.application_service");
    match exchange.response().and_then(|response| Some((response.status, response.errcode()?))) {
        Some((400, "M_APPSERVICE_LOGIN_UNSUPPORTED")) => Outcome::Met,
        _ if is_offered => Outcome::NotApplicable("Bridges can log in here."),
        Some((401, "M_UNKNOWN_TOKEN") | (403, "M_FORBIDDEN")) if flows.is_none() => {
            Outcome::Unclear
        }
        Some((401, "M_UNKNOWN_TOKEN") | (403, "M_FORBIDDEN")) => Outcome::NotApplicable(
            "The server checks the token first, so bridges may be able to log in.",
        ),
        Some(_) => fault(),
        None => Outcome::Unclear,
    }
}
