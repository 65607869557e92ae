//! Keeping cookies, tokens and private keys out of reports.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::Value;

use crate::base::urls;
use crate::browser::{Page, cookie_pair};
use crate::evidence::{Evidence, Login, LoginStep, PRIVATE_KEY_MEMBERS, Response};
use crate::masking::{Echoes, HIDDEN, Mask};

/// A shorter secret is hidden only in its own field, since a search would match ordinary words.
const MIN_SEARCHED_LEN: usize = 8;
/// Limits the cookies and fields that are also sought in encoded forms. Each form costs memory, and
/// the server chooses how many values there are.
const MAX_ENCODED_VALUES: usize = 500;
const MAX_ENCODED_LEN: usize = 256;

/// A part of an access token is hidden if it has at least this length.
const TOKEN_PART_LEN: usize = 16;

/// A shorter word in an error response is more likely a name or a code than a token.
const MIN_TOKEN_LEN_IN_ERROR: usize = 20;
/// At most this many possible tokens from one response are also sought in the rest of the report.
const MAX_POSSIBLE_TOKENS: usize = 32;
/// The members of a token response that are not secret. Any other member may be a token.
#[rustfmt::skip]
const PUBLIC_TOKEN_RESPONSE_MEMBERS: &[&str] = &[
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

/// Whether a line of JSON names a secret member, and so must not be quoted.
pub fn may_hold_secret(line: &str) -> bool {
    line.split('"').any(is_secret_member)
}

/// Which members of a JSON response are secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SecretMembers {
    /// The members whose names mark them as secret.
    Named,
    /// All members that are not known to be public, since a server may give a token any name.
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

    fn includes(self, name: &str, value: &Value) -> bool {
        let is_secret = match self {
            Self::Named => is_secret_member(name),
            Self::Unknown => !PUBLIC_TOKEN_RESPONSE_MEMBERS.contains(&name) && !value.is_null(),
        };
        is_secret && !value.is_boolean()
    }

    /// Hides the value of every secret member.
    pub fn redact(self, value: &mut Value) {
        match value {
            Value::Object(members) => {
                for (name, member) in members {
                    if self.includes(name, member) {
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
                    self.collect(member, is_secret || self.includes(name, member), found);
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

/// The values that may be tokens under another name. The user ID and the device ID are left out,
/// since a response may repeat them under any name.
fn possible_tokens<'a>(login: &Login, body: &'a Value) -> Vec<&'a str> {
    let mut found = Vec::new();
    SecretMembers::Unknown.collect(body, body.is_array(), &mut found);
    found.retain(|value| {
        let is_id = *value == login.device_id || value.starts_with('@') && value.contains(':');
        may_be_token(value) && !is_id && !value.contains(' ')
    });
    found.truncate(MAX_POSSIBLE_TOKENS);
    found
}

/// The words of an error that look like tokens. A failed database query may quote a new one.
fn tokens_in_error(response: &Response) -> impl Iterator<Item = &str> {
    let mut texts = Vec::new();
    match &response.document().value {
        _ if response.status < 400 => {}
        Some(value) => SecretMembers::Named.collect(value, true, &mut texts),
        None => texts.extend(str::from_utf8(&response.body)),
    }
    let ends_word = |c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-');
    let words = texts.into_iter().flat_map(move |text| text.split(ends_word));
    let looks_random = |word: &&str| {
        let has = |kind: fn(&u8) -> bool| word.as_bytes().iter().any(kind);
        let is_mixed =
            word.contains('_') && has(u8::is_ascii_uppercase) && has(u8::is_ascii_lowercase);
        word.len() >= MIN_TOKEN_LEN_IN_ERROR && (has(u8::is_ascii_digit) || is_mixed)
    };
    words.filter(looks_random).take(MAX_POSSIBLE_TOKENS)
}

/// The secrets of a run, to be hidden wherever a server repeats them.
pub struct Secrets<'a> {
    password: Option<Echoes<'a>>,
    issued: Mask,
    others: Option<&'a Mask>,
}

impl<'a> Secrets<'a> {
    pub fn of(evidence: &'a Evidence) -> Self {
        let password = evidence.logins.password.as_ref();
        Self {
            password: password.map(|password| password.echoes(evidence.texts_after_password())),
            issued: issued_secrets(evidence),
            others: None,
        }
    }

    /// Hides the secrets of other targets too, which a shared host or a shared log may repeat.
    pub fn with_others(self, others: &'a Mask) -> Self {
        Self { others: Some(others), ..self }
    }

    /// `innocent` gives the text of a report in which no server can have echoed the password. If
    /// the password is an ordinary word, it is left as it is in the places where that text has it.
    pub fn with_innocent_text(mut self, innocent: impl FnOnce() -> Vec<String>) -> Self {
        if let Some(echoes) = self.password.as_mut().filter(|echoes| echoes.are_ambiguous()) {
            echoes.spare(innocent().into_iter());
        }
        self
    }

    pub fn hide(&self, text: &str) -> String {
        // The password is hidden first, since it is recognised by the text around it.
        let text = self.password.as_ref().map_or(Cow::from(text), |echoes| echoes.hide(text));
        let text = self.others.map_or(Cow::from(&*text), |others| others.hide(&text));
        urls::hide_credentials(&self.issued.hide(&text)).into_owned()
    }
}

/// A mask for the cookies, form fields, codes and tokens that the run has seen.
fn issued_secrets(evidence: &Evidence) -> Mask {
    let (mut found, mut login_secrets) = (Vec::new(), Vec::new());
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
        for response in steps.flat_map(|(_, exchange)| &exchange.hops) {
            found.extend(
                response.document().value.iter().flat_map(|value| possible_tokens(login, value)),
            );
            found.extend(tokens_in_error(response));
        }
    }
    // A value that is also an advertised URL or host is no secret, and the findings need it.
    let is_public = |text: &str| {
        let advertised =
            evidence.exchanges.values().filter(|exchange| exchange.request.from.is_none());
        advertised
            .map(|exchange| urls::up_to_path(&exchange.request.url))
            .any(|place| place.contains(text))
    };
    found.retain(|text| text.len() >= MIN_SEARCHED_LEN && !is_public(text));
    for login in &evidence.logins.all {
        let redirects = login
            .steps
            .iter()
            .flat_map(|(_, exchange)| &exchange.hops)
            .filter_map(Response::location);
        for url in redirects.chain(login.returned()) {
            login_secrets.extend(
                ["code", "loginToken", "access_token", "id_token"]
                    .iter()
                    .filter_map(|name| urls::parameter(&url, name)),
            );
        }
        let tokens = login.steps.iter().filter_map(|(_, exchange)| exchange.tokens());
        let tokens = tokens.flat_map(|tokens| [tokens.access].into_iter().chain(tokens.refresh));
        login_secrets.extend(
            tokens.chain([login.verifier.clone()]).map(|secret| secret.expose().to_owned()),
        );
    }
    let existing_token = evidence.existing_token.as_ref();
    login_secrets.extend(existing_token.map(|existing| existing.token.expose().to_owned()));
    let mut also_encoded: Vec<_> = login_secrets.iter().map(String::as_str).collect();
    if !evidence.logins.all.is_empty() {
        also_encoded.extend(
            found.iter().filter(|text| text.len() <= MAX_ENCODED_LEN).take(MAX_ENCODED_VALUES),
        );
    }
    also_encoded.sort_unstable();
    also_encoded.dedup();
    Mask::new(found.into_iter().chain(parts_of_failed_tokens(evidence)), &also_encoded)
}

/// Every short run of each token whose request failed, since an error may quote any part of it.
fn parts_of_failed_tokens(evidence: &Evidence) -> BTreeSet<&str> {
    let failed = evidence.all_exchanges().filter(|exchange| exchange.ok_json().is_none());
    let tokens =
        failed.filter_map(|exchange| Some(exchange.request.secrets.bearer.as_ref()?.expose()));
    let parts = tokens.flat_map(|token| {
        // The end of a long token is its signature, without which the rest is of no use.
        let starts = token.len().saturating_sub(MAX_ENCODED_LEN)..token.len();
        starts.filter_map(|start| token.get(start..start + TOKEN_PART_LEN))
    });
    parts.collect()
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
