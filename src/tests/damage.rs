//! Real evidence, damaged at random.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use super::TestDeployment;
use crate::checker::block_on;
use crate::evidence::{Evidence, Exchange, Fault, FaultKind, Response};
use crate::mock::Case;

pub fn gather(case: Case) -> Evidence {
    block_on(async { TestDeployment::new(case).evidence().await }).unwrap()
}

pub static SAMPLES: LazyLock<Vec<Evidence>> = LazyLock::new(|| {
    let names = [
        "healthy-with-everything",
        "healthy-registration",
        "draft-unrelated-faults",
        "hostile-text",
        "no-oauth",
        "keys-untidy",
        "healthy-provider",
        "healthy-qr-login",
    ];
    names.map(|name| gather(Case::load(name).unwrap())).into()
});

fn any_json() -> impl Strategy<Value = Value> {
    let urls = select(&[
        "https://auth.example.com",
        "http://[::1]:1/?a#b",
        "https://u:p@x/",
        "a://b",
        "",
        "RS256",
        "oct",
    ]);
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<String>().prop_map(Value::from),
        "[\\x00-\\x20\u{202e}\u{9b}<`|:]{1,6}".prop_map(Value::from),
        urls.prop_map(Value::from),
    ];
    let names = select(&[
        "issuer", "base_url", "keys", "kty", "d", "rel", "href", "type", "error", "errcode",
        "\u{1b}/~",
    ]);
    leaf.boxed().prop_recursive(3, 12, 4, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::vec((names.clone(), inner), 0..4)
                .prop_map(|members| members.into_iter().collect()),
        ]
    })
}

#[derive(Clone, Debug)]
pub enum Damage {
    Remove,
    Fault(FaultKind),
    Status(u16),
    Header(&'static str, String),
    Body(Vec<u8>),
    Member(Index, Value),
}

pub fn any_damage() -> impl Strategy<Value = Vec<(Index, Damage)>> {
    use FaultKind::*;
    let faults = vec![
        NotHttps,
        NotPublic,
        Refused,
        PlainHttp,
        Closed,
        RedirectLoop,
        BodyTooLarge,
        RunTimeout(Duration::MAX),
    ];
    let headers = select(&[
        "content-type",
        "access-control-allow-origin",
        "access-control-allow-headers",
        "location",
        "set-cookie",
    ]);
    let damage = prop_oneof![
        1 => Just(Damage::Remove),
        1 => select(faults).prop_map(Damage::Fault),
        2 => prop_oneof![100..600u16, select(&[200, 302, 401, 404, 429, 503])].prop_map(Damage::Status),
        1 => (headers, any::<String>()).prop_map(|(name, value)| Damage::Header(name, value)),
        1 => prop_oneof![any::<Vec<u8>>(), any_json().prop_map(|json| json.to_string().into())].prop_map(Damage::Body),
        6 => (any::<Index>(), any_json()).prop_map(|(index, value)| Damage::Member(index, value)),
    ];
    prop::collection::vec((any::<Index>(), damage.boxed()), 0..16)
}

/// Copies a response without its cached parse of the body, and applies `edit` to the copy.
pub fn edited(response: &Response, edit: impl FnOnce(&mut Response)) -> Response {
    let mut copy = Response::new(
        response.url.clone(),
        response.status,
        response.headers.clone(),
        response.body.clone(),
    );
    copy.origin = response.origin;
    edit(&mut copy);
    copy
}

pub fn damaged(sample: Index, damages: Vec<(Index, Damage)>) -> Evidence {
    let mut evidence = sample.get(&SAMPLES).clone();
    for (index, damage) in damages {
        let purpose =
            evidence.exchanges.keys().nth(index.index(evidence.exchanges.len())).unwrap().clone();
        let mut exchange = Exchange::clone(&evidence.exchanges.remove(&purpose).unwrap());
        let last = exchange.hops.pop();
        match (damage, last) {
            (Damage::Remove, _) | (_, None) => continue,
            (Damage::Fault(kind), Some(last)) => {
                exchange.fault = Some(Fault { url: last.url, kind })
            }
            (damage, Some(last)) => exchange.hops.push(edited(&last, |response| match damage {
                Damage::Status(status) => response.status = status,
                Damage::Header(name, value) => response.headers.insert(0, (name.into(), value)),
                Damage::Body(body) => response.body = body,
                Damage::Member(index, value) => {
                    if let Some(members) = last.object().and_then(Value::as_object)
                        && !members.is_empty()
                    {
                        let mut members = members.clone();
                        let chosen = index.index(members.len());
                        *members.values_mut().nth(chosen).unwrap() = value;
                        response.body = Value::from(members).to_string().into();
                    }
                }
                Damage::Remove | Damage::Fault(_) => {}
            })),
        }
        evidence.exchanges.insert(purpose, Arc::new(exchange));
    }
    evidence
}
