//! Keeping cookies, tokens and private keys out of reports.

use std::borrow::Cow;

use serde_json::Value;

use crate::base::urls;
use crate::browser::{Page, cookie_pair};
use crate::evidence::{Evidence, Login, LoginStep, PRIVATE_KEY_MEMBERS, Response};
use crate::masking::{Echoes, HIDDEN, Mask};

/// Shorter values would match ordinary words. They are still hidden where they stand.
const SHORTEST_SOUGHT: usize = 8;
/// Each recoding of a cookie or field costs memory, and a server chooses how many there are.
const MOST_RECODED: usize = 500;
const LONGEST_RECODED: usize = 256;

/// A shorter word of an error is more likely a name or a code.
const SHORTEST_IN_ERROR: usize = 20;
/// So many unknown values of one answer are also sought elsewhere.
const MOST_UNKNOWN: usize = 32;
/// What an answer with tokens may hold beside them. Any other member may be a token too.
#[rustfmt::skip]
const PUBLIC_IN_TOKEN_ANSWERS: &[&str] = &[
    "base_url", "device_id", "errcode", "error", "error_description", "error_uri", "expires_in",
    "expires_in_ms", "home_server", "interval", "m.homeserver", "m.identity_server",
    "retry_after_ms", "scope", "token_type", "user_id", "verification_uri", "well_known",
];

pub fn is_secret_header(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["cookie", "token", "secret", "session", "api-key", "authorization"]
        .iter()
        .any(|word| name.contains(word))
}

fn is_secret_member(name: &str) -> bool {
    PRIVATE_KEY_MEMBERS.contains(&name)
        || matches!(name, "device_code" | "user_code" | "verification_uri_complete" | "token")
        || ["_secret", "access_token", "refresh_token", "id_token", "password"]
            .iter()
            .any(|end| name.ends_with(end))
}

/// For a line of JSON that would be quoted as it stands.
pub fn may_hold_secret(line: &str) -> bool {
    line.split('"').any(is_secret_member)
}

/// Which members of a JSON answer are secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SecretMembers {
    /// Those whose names say so.
    Named,
    /// All that are not known to be public, since a server may give a token any name.
    Unknown,
}

impl SecretMembers {
    pub fn at(step: LoginStep) -> Self {
        if step.may_issue_tokens() || step == LoginStep::DeviceCode {
            Self::Unknown
        } else {
            Self::Named
        }
    }

    fn has(self, name: &str, value: &Value) -> bool {
        let is_secret = match self {
            Self::Named => is_secret_member(name),
            Self::Unknown => !PUBLIC_IN_TOKEN_ANSWERS.contains(&name) && !value.is_null(),
        };
        is_secret && !value.is_boolean()
    }

    /// Hides the value of every secret member.
    pub fn redact(self, value: &mut Value) {
        match value {
            Value::Object(members) => {
                for (name, member) in members {
                    if self.has(name, member) {
                        *member = HIDDEN.into();
                    } else {
                        self.redact(member);
                    }
                }
            }
            Value::Array(items) => {
                for item in items {
                    if self == Self::Unknown && item.is_string() {
                        *item = HIDDEN.into();
                    }
                    self.redact(item);
                }
            }
            _ => {}
        }
    }

    fn collect<'a>(self, value: &'a Value, is_secret: bool, found: &mut Vec<&'a str>) {
        match value {
            Value::String(text) if is_secret => found.push(text),
            Value::Object(members) => {
                for (name, member) in members {
                    self.collect(member, is_secret || self.has(name, member), found);
                }
            }
            Value::Array(items) => {
                items.iter().for_each(|item| self.collect(item, is_secret, found))
            }
            _ => {}
        }
    }
}

/// Without a digit, a short value is a word such as "password", which findings need.
fn may_be_token(value: &str) -> bool {
    value.len() >= 16 || value.contains(|c: char| c.is_ascii_digit())
}

/// The values that may be tokens under another name. Not the user's or the device's ID, which an
/// answer may repeat under any name.
fn unknown_values<'a>(login: &Login, answer: &'a Value) -> Vec<&'a str> {
    let mut found = Vec::new();
    SecretMembers::Unknown.collect(answer, answer.is_array(), &mut found);
    found.retain(|value| {
        let is_id = *value == login.device_id || value.starts_with('@') && value.contains(':');
        may_be_token(value) && !is_id && !value.contains(' ')
    });
    found.truncate(MOST_UNKNOWN);
    found
}

/// The words of an error that look like tokens. A failed database query may quote a new one.
fn tokens_in_error(answer: &Response) -> impl Iterator<Item = &str> {
    let mut texts = Vec::new();
    match &answer.document().value {
        _ if answer.status < 400 => {}
        Some(value) => SecretMembers::Named.collect(value, true, &mut texts),
        None => texts.extend(str::from_utf8(&answer.body)),
    }
    let ends_word = |c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-');
    let words = texts.into_iter().flat_map(move |text| text.split(ends_word));
    let looks_random = |word: &&str| {
        let has = |kind: fn(&u8) -> bool| word.as_bytes().iter().any(kind);
        let is_mixed =
            word.contains('_') && has(u8::is_ascii_uppercase) && has(u8::is_ascii_lowercase);
        word.len() >= SHORTEST_IN_ERROR && (has(u8::is_ascii_digit) || is_mixed)
    };
    words.filter(looks_random).take(MOST_UNKNOWN)
}

/// The secrets of a run, to be hidden wherever a server repeats them.
pub struct Secrets<'a> {
    password: Option<Echoes<'a>>,
    issued: Mask,
}

impl<'a> Secrets<'a> {
    pub fn of(evidence: &'a Evidence) -> Self {
        let password = evidence.logins.password.as_ref();
        Self {
            password: password.map(|own| own.echoes(evidence.texts_after_password())),
            issued: issued(evidence),
        }
    }

    /// `innocent` gives the text of a report that no echo of the password can have reached.
    pub fn sparing(mut self, innocent: impl FnOnce() -> Vec<String>) -> Self {
        if let Some(echoes) = self.password.as_mut().filter(|own| own.are_ambiguous()) {
            echoes.spare(innocent().into_iter());
        }
        self
    }

    pub fn hide(&self, text: &str) -> String {
        // The password first, since it is told by what stands around it.
        let text = self.password.as_ref().map_or(Cow::from(text), |own| own.hide(text));
        urls::hide_credentials(&self.issued.hide(&text)).into_owned()
    }
}

fn issued(evidence: &Evidence) -> Mask {
    let (mut found, mut of_logins) = (Vec::new(), Vec::new());
    for response in evidence.responses() {
        let cookies = response.headers_named("set-cookie");
        found.extend(cookies.map(|cookie| cookie_pair(cookie).1.trim_matches('"')));
        let hidden_fields = response.page().into_iter().flat_map(Page::hidden_values);
        found.extend(
            hidden_fields
                .filter(|value| may_be_token(value))
                .filter(|value| !value.contains("://") && !value.starts_with('/')),
        );
        response
            .document()
            .value
            .iter()
            .for_each(|value| SecretMembers::Named.collect(value, false, &mut found));
    }
    for login in &evidence.logins.all {
        let steps = login
            .steps
            .iter()
            .filter(|(step, _)| SecretMembers::at(*step) == SecretMembers::Unknown);
        for answer in steps.flat_map(|(_, sent)| &sent.hops) {
            found.extend(
                answer.document().value.iter().flat_map(|value| unknown_values(login, value)),
            );
            found.extend(tokens_in_error(answer));
        }
    }
    // A value that is also an advertised URL or host is no secret, and the findings need it.
    let is_public = |text: &str| {
        let advertised = evidence.exchanges.values().filter(|sent| sent.request.from.is_none());
        advertised.map(|sent| urls::up_to_path(&sent.request.url)).any(|place| place.contains(text))
    };
    found.retain(|text| text.len() >= SHORTEST_SOUGHT && !is_public(text));
    for login in &evidence.logins.all {
        let passed =
            login.steps.iter().flat_map(|(_, sent)| &sent.hops).filter_map(Response::location);
        for url in passed.chain(login.returned()) {
            of_logins.extend(
                ["code", "loginToken", "access_token", "id_token"]
                    .iter()
                    .filter_map(|name| urls::parameter(&url, name)),
            );
        }
        let tokens = login.steps.iter().filter_map(|(_, sent)| sent.tokens());
        let tokens = tokens.flat_map(|tokens| [tokens.access].into_iter().chain(tokens.refresh));
        of_logins.extend(tokens.chain([login.verifier.clone()]).map(|own| own.expose().to_owned()));
    }
    let mut vital: Vec<_> = of_logins.iter().map(String::as_str).collect();
    if !evidence.logins.all.is_empty() {
        vital.extend(found.iter().filter(|text| text.len() <= LONGEST_RECODED).take(MOST_RECODED));
    }
    vital.sort_unstable();
    vital.dedup();
    Mask::new(found.into_iter(), &vital)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_kind_of_secret_member_is_hidden_at_any_depth() {
        let mut value = json!({"keys": [{"d": "a", "n": "b"}], "user_code": "c", "client_secret": "d", "password": false});
        SecretMembers::Named.redact(&mut value);
        assert_eq!(
            value,
            json!({"keys": [{"d": "***", "n": "b"}], "user_code": "***", "client_secret": "***", "password": false})
        );
        assert!(
            may_hold_secret(r#"  "client_secret": "a","#)
                && !may_hold_secret(r#"  "issuer": "a","#)
        );
    }
}
