//! Whether a trial got the answer that is due.

use super::record::{Found, Record, Reply};
use super::{pages, shapes};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::LoginStep::{Afterwards, Redeem};
use crate::evidence::{Evidence, Exchange, holds};
use crate::judging::describe;
use crate::requirements::{Expected, RequestKind};
use crate::resources::Resource::LegacyLogin;

const A_DAY: f64 = 86_400.0;

/// To follow "got".
pub fn came(record: Record, sent: &Exchange) -> String {
    let Some(back) = record.returned().filter(|_| sent.request.method.is_browser_request()) else {
        return if sent.tokens().is_some() { "tokens".into() } else { describe::ending(sent) };
    };
    let carried = match urls::parameter(&back, "error") {
        _ if urls::parameter(&back, "code").is_some() => "a code".into(),
        _ if urls::parameter(&back, "access_token").is_some() => "a token".into(),
        Some(code) => describe::error_and_reason(&code, None),
        None => "nothing".into(),
    };
    format!("a redirect to {} with {carried}", quote(urls::up_to_path(&back)))
}

pub fn judge<'a>(
    evidence: &Evidence,
    expected: Expected,
    record: Record<'a>,
    reply: Reply,
    sent: &'a Exchange,
) -> Found<'a> {
    let fault = || Found::Fault(came(record, sent), sent);
    let has_crashed = sent.response().is_some_and(|own| {
        own.status >= 500 && !own.is_proxy_error_page() && own.interception().is_none()
    });
    match (expected, reply) {
        _ if sent.could_not_be_checked() => Found::Unclear,
        (
            Expected::NoFraming
            | Expected::StaysText
            | Expected::AsksConsent
            | Expected::Connections
            | Expected::NamesClient
            | Expected::Denied,
            _,
        ) => pages::judge(expected, record, reply, fault),
        (Expected::NoCors, _) => cors(sent),
        (Expected::Shaped(shape), _) => shapes::judge(evidence, shape, record, sent),
        (Expected::AppserviceError, _) => appservice(evidence, sent, fault),
        (Expected::OauthError, _) if is_oauth_error(sent) => Found::Met,
        (Expected::OauthError, _) => fault(),
        (Expected::NotSentThere, _) if is_sent_there(record, sent) => fault(),
        (Expected::HasState, _) if let Some(back) = record.returned() => {
            let asked = record
                .visits()
                .next()
                .and_then(|first| urls::parameter(&first.request.url, "state"));
            if urls::parameter(&back, "state") == asked { Found::Met } else { fault() }
        }
        (Expected::Accepted, Reply::Accepted | Reply::SignIn) => Found::Met,
        (Expected::Accepted, _)
            if record.trial_request.send != RequestKind::Register
                && record.client.is_some_and(|own| own.client_id().is_none()) =>
        {
            Found::Unclear
        }
        (Expected::Accepted, _) if reply == Reply::Refused || has_crashed => fault(),
        (Expected::Explained, _)
            if sent
                .response()
                .is_some_and(|own| own.status == 400 && own.body.trim_ascii().is_empty()) =>
        {
            fault()
        }
        (Expected::SessionEnds, _) => session_ends(record, reply, sent),
        (_, Reply::SignIn) => Found::NeedsAccount,
        (_, Reply::Unclear) if record.cannot_refuse() => {
            Found::NotApplicable("The consent page has no way to refuse.")
        }
        (_, Reply::Unclear) if record.lacks_id_token() => {
            Found::NotApplicable("No ID token was issued.")
        }
        (_, Reply::Unclear) => Found::Unclear,
        (Expected::HasState, _) => Found::NotApplicable("Nothing was sent back to the client."),
        (Expected::ShortLived | Expected::NotCached, Reply::Refused) => Found::Unclear,
        (Expected::Explained, Reply::Accepted) => Found::NotApplicable("It was not refused."),
        (_, Reply::Refused) | (Expected::NotSentThere, _) => Found::Met,
        (Expected::Refused, _) if was_put_right(record, sent) => Found::Met,
        (Expected::NoWider, _) => no_wider(record, sent),
        (Expected::WholeDevice, _) => whole_device(record, sent),
        (Expected::ShortLived, _) => {
            match sent.ok_json().and_then(|own| own["expires_in"].as_f64()) {
                Some(seconds) if seconds > A_DAY => Found::Fault(format!("{seconds} s"), sent),
                Some(_) => Found::Met,
                None => Found::Fault("none".into(), sent),
            }
        }
        (Expected::NotCached, _) => not_cached(sent),
        (Expected::Refused, _) => fault(),
    }
}

fn is_oauth_error(sent: &Exchange) -> bool {
    sent.response().is_some_and(|own| {
        // A Matrix error has a sentence there.
        let is_code =
            |error: &str| own.errcode().is_none() || error.contains('_') && !error.contains(' ');
        matches!(own.status, 400 | 401) && own.string("error").is_some_and(is_code)
    })
}

/// Back to its registered URI is allowed.
fn is_sent_there(record: Record, sent: &Exchange) -> bool {
    let asked = sent.request.ends_at.as_ref();
    record.returned().zip(asked).is_some_and(|(back, asked)| {
        urls::up_to_path(&back) == urls::up_to_path(asked)
            && asked.query_pairs().all(|pair| back.query_pairs().any(|own| own == pair))
    })
}

/// A server may register other values than were asked for, or grant another scope, if its answer says so.
fn was_put_right(record: Record, sent: &Exchange) -> bool {
    if record.trial_request.send == RequestKind::Register {
        let answer = sent
            .response()
            .and_then(|own| own.object())
            .filter(|own| own.get("redirect_uris").is_some());
        let asked = sent.sent_json();
        return answer.is_some_and(|answer| {
            record.trial_request.client.keys().all(|name| match asked[name][0].as_str() {
                Some(uri) => {
                    !holds(&answer[name], uri)
                        && answer[name]
                            .as_array()
                            .is_some_and(|all| all.iter().all(|own| !is_same_url(own, uri)))
                }
                None => {
                    answer[name].is_null()
                        || asked[name].as_str().is_some_and(|own| {
                            !is_same_url(&answer[name], own) && answer[name] != own
                        })
                }
            })
        });
    }
    let is_usual = |scope: &str| scope.contains(":api:*") && scope.matches(":device:").count() == 1;
    record.trial_request.set.is_empty()
        && record.trial_request.asking.contains_key("scope")
        && granted(record.step(Redeem)).is_some_and(is_usual)
}

fn is_same_url(echoed: &serde_json::Value, asked: &str) -> bool {
    let parsed = |text: &str| url::Url::parse(text).ok();
    echoed.as_str().and_then(parsed).is_some_and(|own| Some(own) == parsed(asked))
}

fn granted(sent: Option<&Exchange>) -> Option<&str> {
    sent?.response()?.string("scope")
}

fn no_wider<'a>(record: Record<'a>, sent: &'a Exchange) -> Found<'a> {
    let device = record.login.map(|own| format!(":device:{}B", own.device_id)).unwrap_or_default();
    match granted(Some(sent)) {
        Some(scope) if !scope.contains(&device) => Found::Met,
        Some(_) => Found::Fault("tokens with that scope".into(), sent),
        None => {
            Found::Fault("tokens with no scope named, which means the one asked for".into(), sent)
        }
    }
}

fn whole_device<'a>(record: Record<'a>, sent: &'a Exchange) -> Found<'a> {
    let asked =
        record.visits().next().and_then(|first| urls::parameter(&first.request.url, "scope"));
    match sent.response().and_then(|own| own.string("device_id")) {
        Some(id) if asked.is_some_and(|scope| scope.ends_with(&format!(":device:{id}"))) => {
            Found::Met
        }
        other => Found::Fault(
            other.map_or("no device".into(), |id| format!("the device {}", quote(id))),
            sent,
        ),
    }
}

fn session_ends<'a>(record: Record<'a>, reply: Reply, sent: &'a Exchange) -> Found<'a> {
    match record.step(Afterwards) {
        _ if record.trial_request.send != RequestKind::Revoke && reply == Reply::Accepted => {
            Found::NotApplicable("It still works, which is another requirement's fault.")
        }
        Some(after) if after.tokens().is_some() && reply != Reply::Unclear => Found::Fault(
            format!("{}, after which the session can still be refreshed", describe::ending(sent)),
            sent,
        ),
        Some(after) if after.shows_dead_token() => Found::Met,
        _ => Found::Unclear,
    }
}

fn not_cached(sent: &Exchange) -> Found<'_> {
    sent.response().filter(|own| own.may_be_stored()).map_or(Found::Met, |answer| {
        Found::Fault(answer.header("cache-control").map_or("none".into(), |own| quote(&own)), sent)
    })
}

fn cors(sent: &Exchange) -> Found<'_> {
    let Some(answer) = sent.hops.first().filter(|own| own.status < 500) else {
        return Found::Unclear;
    };
    answer.header("access-control-allow-origin").map_or(Found::Met, |value| {
        Found::Fault(format!("{} with {}", answer.status, quote(&value)), sent)
    })
}

fn appservice<'a>(
    evidence: &Evidence,
    sent: &Exchange,
    fault: impl Fn() -> Found<'a>,
) -> Found<'a> {
    let flows = evidence.document(LegacyLogin).and_then(|own| own["flows"].as_array());
    let is_offered =
        flows.into_iter().flatten().any(|flow| flow["type"] == "m.login.application_service");
    match sent.response().and_then(|own| Some((own.status, own.errcode()?))) {
        Some((400, "M_APPSERVICE_LOGIN_UNSUPPORTED")) => Found::Met,
        _ if is_offered => Found::NotApplicable("Bridges can log in here."),
        Some((401, "M_UNKNOWN_TOKEN") | (403, "M_FORBIDDEN")) => {
            Found::NotApplicable("It looks at the token first, so bridges may be able to log in.")
        }
        Some(_) => fault(),
        None => Found::Unclear,
    }
}
