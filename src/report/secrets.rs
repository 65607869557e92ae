//! Keeping cookies, tokens and private keys out of reports.

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use serde_json::Value;

use crate::browser::Page;
use crate::evidence::{Evidence, PRIVATE_KEY_MEMBERS};

pub const HIDDEN: &str = "***";
/// Shorter values would match ordinary words. They are still hidden where they stand.
const SHORTEST_SOUGHT: usize = 8;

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
    line.split('"').any(is_secret_member) || crate::base::urls::hide_credentials(line) != line
}

/// Hides the value of every secret member.
pub fn redact(value: &mut Value) {
    match value {
        Value::Object(members) => members.iter_mut().for_each(|(name, member)| match member {
            _ if is_secret_member(name) && !member.is_boolean() => *member = HIDDEN.into(),
            _ => redact(member),
        }),
        Value::Array(items) => items.iter_mut().for_each(redact),
        _ => {}
    }
}

fn collect<'a>(value: &'a Value, is_secret: bool, found: &mut Vec<&'a str>) {
    match value {
        Value::String(text) if is_secret => found.push(text),
        Value::Object(members) => {
            members.iter().for_each(|(name, member)| {
                collect(member, is_secret || is_secret_member(name), found)
            });
        }
        Value::Array(items) => items.iter().for_each(|item| collect(item, is_secret, found)),
        _ => {}
    }
}

/// The secrets of a run, to be hidden wherever a server repeats them.
pub struct Secrets(Option<AhoCorasick>);

impl Secrets {
    pub fn in_evidence(evidence: &Evidence) -> Self {
        let mut found = Vec::new();
        for response in evidence.responses() {
            let cookies = response.headers_named("set-cookie");
            found.extend(
                cookies.filter_map(|cookie| Some(cookie.split(';').next()?.split_once('=')?.1)),
            );
            // Without a digit, a short value is a word such as "password", which findings need.
            let is_token =
                |value: &&str| value.len() >= 16 || value.contains(|c: char| c.is_ascii_digit());
            found
                .extend(response.page().into_iter().flat_map(Page::hidden_values).filter(is_token));
            response.document().value.iter().for_each(|value| collect(value, false, &mut found));
        }
        // A value that is also an advertised URL or host is no secret, and the findings need it.
        let is_public = |text: &str| {
            evidence
                .exchanges
                .values()
                .any(|sent| sent.request.url[..url::Position::AfterPath].contains(text))
        };
        found.retain(|text| text.len() >= SHORTEST_SOUGHT && !is_public(text));
        // Left to choose, it builds a table for few patterns, which for long ones is huge.
        let mut builder = AhoCorasick::builder();
        builder
            .kind(Some(AhoCorasickKind::NoncontiguousNFA))
            .match_kind(MatchKind::LeftmostLongest);
        let build = || builder.build(&found).ok();
        Self((!found.is_empty()).then(build).flatten())
    }

    pub fn hide<'a>(&self, text: &'a str) -> std::borrow::Cow<'a, str> {
        let Some(sought) = &self.0 else { return text.into() };
        let mut hidden = String::new();
        sought.replace_all_with(text, &mut hidden, |_, _, out| {
            out.push_str(HIDDEN);
            true
        });
        hidden.into()
    }
}
