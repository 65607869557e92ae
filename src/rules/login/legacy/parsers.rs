//! Reads the response to a legacy login as strictly as each app does.
//!
//! Read from `Login.ts` of Element Web, `loginUtil.ts` of Cinny, `session/login.rs` of ruma,
//! `LoginResponse` of matrix-dart-sdk, `RespLogin` of mautrix-go and `Schemas.login` of matrix-nio.
//! Cases compare the table with the real matrix-js-sdk, matrix-sdk and matrix-nio.

use serde_json::Value;

use crate::evidence::{Exchange, Flaw, Response};
use crate::judging::{Problem, ProblemKind, Symptom, describe};
use crate::resources::App::{self, *};
use crate::resources::StoppedApps;
use crate::target::is_server_name;

struct MemberCheck {
    pointer: &'static str,
    /// Takes the member, which is null if it is missing, and the object that holds it.
    is_wrong: fn(&Value, &Value) -> bool,
    expected: &'static str,
    rejected_by: StoppedApps,
}

/// The apps that parse the response into types. Go's decoder accepts a missing member.
const TYPED: &[App] = &[ElementX, FluffyChat, Gomuks];
const STRICT: &[App] = &[ElementX, FluffyChat];
/// The other apps accept the response, but then cannot set up encryption.
const NEEDING_IDS: StoppedApps =
    StoppedApps { certainly: &[ElementX, FluffyChat, Nio], possibly: &[ElementWeb, Cinny, Gomuks] };

const fn check(
    pointer: &'static str,
    expected: &'static str,
    rejected_by: StoppedApps,
    is_wrong: fn(&Value, &Value) -> bool,
) -> MemberCheck {
    MemberCheck { pointer, is_wrong, expected, rejected_by }
}

const HOMESERVER: &str = "/well_known/m.homeserver";
const IDENTITY_SERVER: &str = "/well_known/m.identity_server";
const SERVER: &str = "an object with a base_url";

/// For each member, only the first check that finds a fault counts.
const IN_LOGIN: &[MemberCheck] = &[
    check("/user_id", "a user ID", NEEDING_IDS, |id, _| {
        !id.as_str().is_some_and(|id| id.starts_with('@') && id.contains(':'))
    }),
    check(
        "/user_id",
        "a user ID with a valid server name",
        StoppedApps { certainly: &[ElementX], possibly: &[ElementWeb, Cinny] },
        |id, _| {
            id.as_str()
                .and_then(|id| id.split_once(':'))
                .is_some_and(|(_, name)| !is_server_name(name))
        },
    ),
    check("/device_id", "a string", NEEDING_IDS, |id, _| !id.is_string()),
    check("/home_server", "a string", StoppedApps::only(STRICT), |name, _| {
        is_not(name, Value::is_string)
    }),
    check("/home_server", "a server name", StoppedApps::only(&[ElementX]), |name, _| {
        name.as_str().is_some_and(|name| !is_server_name(name))
    }),
    check("/well_known", "an object", StoppedApps::only(TYPED), |value, _| {
        is_not(value, Value::is_object)
    }),
    check(HOMESERVER, SERVER, StoppedApps::only(TYPED), |server, _| is_mistyped(server)),
    check(HOMESERVER, SERVER, StoppedApps::only(STRICT), |server, well_known| {
        well_known.is_object() && !server["base_url"].is_string()
    }),
    check(IDENTITY_SERVER, SERVER, StoppedApps::only(TYPED), |server, _| is_mistyped(server)),
    check(IDENTITY_SERVER, SERVER, StoppedApps::only(STRICT), |server, _| {
        is_not(server, |server| server["base_url"].is_string())
    }),
];

const IN_LOGIN_AND_REFRESH: &[MemberCheck] = &[
    check("/expires_in_ms", "a whole number", StoppedApps::only(TYPED), |time, _| {
        is_not(time, |time| time.is_i64() || time.is_u64())
    }),
    check(
        "/expires_in_ms",
        "a positive number",
        StoppedApps { certainly: &[ElementX], possibly: &[FluffyChat] },
        |time, _| is_not(time, Value::is_u64),
    ),
    // Only FluffyChat asks for a refresh token, so the others may not be sent one.
    check(
        "/refresh_token",
        "a string",
        StoppedApps { certainly: &[FluffyChat], possibly: &[ElementX, Gomuks] },
        |token, _| is_not(token, Value::is_string),
    ),
];

fn is_not(optional: &Value, is_right: fn(&Value) -> bool) -> bool {
    !optional.is_null() && !is_right(optional)
}

fn is_mistyped(server: &Value) -> bool {
    is_not(server, Value::is_object) || is_not(&server["base_url"], Value::is_string)
}

pub fn in_login_response(exchange: &Exchange) -> Vec<Problem> {
    let Some(response) = exchange.response() else { return Vec::new() };
    let checks = IN_LOGIN.iter().chain(IN_LOGIN_AND_REFRESH);
    let faults = wrong_members(response, "The login response", checks).into_iter();
    let faults = faults.chain(wrong_syntax(response));
    faults.map(|(symptom, apps)| symptom.with_exchange(Some(exchange)).stops_apps(apps)).collect()
}

pub fn in_refresh_response(exchange: &Exchange) -> Vec<Symptom> {
    let Some(response) = exchange.response() else { return Vec::new() };
    let faults = wrong_members(response, "The refresh response", IN_LOGIN_AND_REFRESH.iter());
    faults.into_iter().map(|(symptom, _)| symptom.with_exchange(Some(exchange))).collect()
}

fn wrong_members<'a>(
    response: &Response,
    name: &str,
    checks: impl Iterator<Item = &'a MemberCheck>,
) -> Vec<(Symptom, StoppedApps)> {
    let at =
        |pointer| response.object().and_then(|body| body.pointer(pointer)).unwrap_or(&Value::Null);
    let mut failed: Vec<_> = checks
        .filter(|check| {
            let (parent, _) = check.pointer.rsplit_once('/').unwrap_or_default();
            (check.is_wrong)(at(check.pointer), at(parent))
        })
        .collect();
    failed.dedup_by_key(|check| check.pointer);
    let describe = |&MemberCheck { pointer, expected, rejected_by, .. }: &MemberCheck| {
        let (member, is_required) = (describe::member(pointer), rejected_by == NEEDING_IDS);
        let kind = if is_required {
            ProblemKind::LoginAnswerIncomplete
        } else {
            ProblemKind::MalformedLoginAnswer
        };
        let message = match at(pointer) {
            Value::Null => format!("{name} lacks {member}."),
            _ => format!("{name} has a value for {member} that is not {expected}."),
        };
        let or_omit = if pointer == IDENTITY_SERVER { ", or leave it out" } else { "" };
        (
            Symptom::fail(kind, message, format!("Send {member} as {expected}{or_omit}.")),
            rejected_by,
        )
    };
    failed.into_iter().map(describe).collect()
}

fn wrong_syntax(response: &Response) -> Vec<(Symptom, StoppedApps)> {
    let document = response.document();
    let malformed = |what: &str, fix| {
        Symptom::fail(ProblemKind::MalformedLoginAnswer, format!("The login response {what}."), fix)
    };
    let mut faults = Vec::new();
    if document.flaws.contains(&Flaw::ByteOrderMark) {
        faults.push((
            malformed("starts with a byte-order mark", "Send UTF-8 without a byte-order mark."),
            StoppedApps { certainly: &[ElementX], possibly: &[Gomuks, Nio] },
        ));
    }
    let is_parsed = |pointer: &&String| {
        let mut checks = IN_LOGIN.iter().chain(IN_LOGIN_AND_REFRESH);
        *pointer == "/access_token" || checks.any(|check| check.pointer == *pointer)
    };
    if let Some(pointer) = document.repeated.iter().find(is_parsed) {
        let what = format!("contains {} twice", describe::member(pointer));
        faults.push((
            malformed(&what, "Send each JSON field only once."),
            StoppedApps::only(&[ElementX]),
        ));
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_member_is_a_fault_only_if_apps_parse_it() {
        for (member, faults) in [("access_token", 1), ("device_id", 1), ("org.example.note", 0)] {
            let url = "https://example.com/".parse().unwrap();
            let body = format!(r#"{{"{member}": "a", "{member}": "b"}}"#);
            let response = Response::new(url, 200, Default::default(), body.into());
            assert_eq!(wrong_syntax(&response).len(), faults, "{member}");
        }
    }
}
