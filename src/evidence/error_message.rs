//! What a response says about its own error, without the words that stand around it by chance.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;

use super::{Evidence, Exchange, Login, LoginStep, Method, Response};
use crate::base::text::shorten;
use crate::base::urls;
use crate::browser::{Page, Passage};

const MAX_CHARS: usize = 2000;

/// The text of an error. It has no title, banner, link or URL of the page that it came from.
#[derive(Clone, Debug, Default)]
pub struct ErrorMessage {
    text: String,
    lower_case: String,
    /// The page marks a part of the text as an error.
    pub is_alert: bool,
}

impl ErrorMessage {
    fn new(text: &str) -> Self {
        static URL: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r#"(?i)[a-z][a-z0-9+.-]*://[^\s"'<>)]*"#).expect("the pattern is a constant")
        });
        Self::with_urls(&URL.replace_all(&shorten(text, MAX_CHARS), " "))
    }

    /// For an entry of a log, where a URL shows which request has failed.
    pub(super) fn with_urls(text: &str) -> Self {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        Self { lower_case: text.to_lowercase(), text, is_alert: false }
    }

    /// Text that one of the `earlier` pages has too is part of the site's layout.
    fn of_page(page: &Page, earlier: &[&Page]) -> Self {
        let is_new = |passage: &&Passage| {
            !earlier.iter().any(|earlier_page| earlier_page.passages.contains(passage))
        };
        let passages: Vec<_> = page.passages.iter().filter(is_new).collect();
        let texts: Vec<_> = passages.iter().map(|passage| passage.text.as_str()).collect();
        let is_alert = passages.iter().any(|passage| passage.is_alert);
        Self { is_alert, ..Self::new(&texts.join(" ")) }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whether the message has one of `phrases` as whole words. They are in lower case and
    /// separated by `|`.
    pub fn says(&self, phrases: &str) -> bool {
        phrases.split('|').any(|phrase| has_whole_words(&self.lower_case, phrase))
    }
}

/// A host name, a host with its port, and an identifier such as `invalid_client` are one word each.
fn has_whole_words(text: &str, phrase: &str) -> bool {
    let is_letter = |c: Option<char>| c.is_some_and(|c| c.is_alphanumeric() || c == '_');
    let is_joined = |left: Option<char>, between: Option<char>, right: Option<char>| match between {
        Some('.' | '-') => is_letter(left) && is_letter(right),
        Some(':') => is_letter(left) && right.is_some_and(|c| c.is_ascii_digit()),
        _ => false,
    };
    let (first, last) = (phrase.chars().next(), phrase.chars().next_back());
    text.match_indices(phrase).any(|(start, _)| {
        let mut before = text[..start].chars().rev();
        let mut after = text[start + phrase.len()..].chars();
        let (previous, next) = (before.next(), after.next());
        let starts_in_word =
            is_letter(previous) && is_letter(first) || is_joined(before.next(), previous, first);
        let ends_in_word =
            is_letter(last) && is_letter(next) || is_joined(last, next, after.next());
        !starts_in_word && !ends_in_word
    })
}

fn strings_in(value: &Value) -> Vec<String> {
    match value {
        Value::String(text) => vec![text.clone()],
        Value::Number(code) => vec![code.to_string()],
        Value::Array(items) => items.iter().flat_map(strings_in).collect(),
        Value::Object(members) => members.values().flat_map(strings_in).collect(),
        _ => Vec::new(),
    }
}

impl Response {
    pub fn error_message(&self) -> ErrorMessage {
        match (self.page(), self.object()) {
            (Some(page), _) => ErrorMessage::of_page(page, &[]),
            _ if self.status < 400 => ErrorMessage::default(),
            (None, Some(object)) => ErrorMessage::new(&strings_in(object).join(" ")),
            (None, None) => ErrorMessage::new(&String::from_utf8_lossy(&self.body)),
        }
    }
}

impl Exchange {
    fn error_message(&self, earlier: &[&Page]) -> ErrorMessage {
        let Some(response) = self.response() else { return ErrorMessage::default() };
        match (self.returned(), response.page()) {
            (Some(redirect), _) => {
                let parameter = |name| urls::parameter(&redirect, name).unwrap_or_default();
                ErrorMessage::new(&["error", "error_description"].map(parameter).join(" "))
            }
            (None, Some(page)) => ErrorMessage::of_page(page, earlier),
            (None, None) => response.error_message(),
        }
    }
}

impl Login {
    /// The message that `visit` ended on, without what the pages said before any form was sent.
    pub fn error_message(&self, visit: &Exchange) -> ErrorMessage {
        let is_before = |earlier: &&Exchange| {
            earlier.request != visit.request && earlier.request.method != Method::Submit
        };
        let earlier = self.all(LoginStep::Visit).take_while(is_before);
        visit.error_message(&Vec::from_iter(earlier.filter_map(|visit| visit.response()?.page())))
    }
}

impl Evidence {
    pub fn login_with_visit(&self, visit: &Exchange) -> Option<&Login> {
        let has_visit =
            |login: &&Login| login.all(LoginStep::Visit).any(|own| own.request == visit.request);
        self.logins.all.iter().find(has_visit)
    }

    pub fn error_message(&self, exchange: &Exchange) -> ErrorMessage {
        match self.login_with_visit(exchange) {
            Some(login) => login.error_message(exchange),
            None => exchange.error_message(&[]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(status: u16, body: &str) -> ErrorMessage {
        let url = "https://example.com/".parse().unwrap();
        Response::new(url, status, Vec::new(), body.into()).error_message()
    }

    #[test]
    fn a_phrase_matches_only_whole_words() {
        for text in ["401", "status 401.", "(401)", "HTTP: 401 Unauthorized"] {
            assert!(message(500, text).says("401"), "{text}");
        }
        for text in ["8401", "4010", "idp:401", "idp-401.example", "10.401.0", "e_401"] {
            assert!(!message(500, text).says("401"), "{text}");
        }
        assert!(message(500, "error:invalid_client").says("nothing|invalid_client"));
        assert!(!message(500, "invalid_client_metadata").says("invalid_client"));
        assert!(!message(500, "cannot reach cookie:8080 or cookie.example").says("cookie"));
        assert!(message(500, "missing field `csrf`").says("missing field `csrf`"));
    }

    #[test]
    fn a_url_says_nothing() {
        let text = "error sending request for url (http://idp/401/invalid_client), refused";
        assert!(!message(500, text).says("401|invalid_client"));
        assert!(message(500, text).says("refused"));
    }

    #[test]
    fn only_the_values_of_a_json_error_count() {
        let error = message(400, r#"{"error": "invalid_grant", "missing": ["a \"b\""]}"#);
        assert!(error.says("invalid_grant") && error.says("a \"b\"") && !error.says("missing"));
        assert!(!message(200, r#"{"error": "invalid_grant"}"#).says("invalid_grant"));
    }

    #[test]
    fn only_the_message_of_a_page_counts() {
        let page = "<title>one</title><nav>two</nav><div class='top-banner' role=alert>three</div>\
                    <p>This site uses cookies, four.</p><h1>five</h1><a href=/>six</a>\
                    <p class='error-banner'>seven</p><button>eight</button><footer>nine</footer>";
        let found = message(500, page);
        assert_eq!(found.as_str(), "five seven");
        assert!(found.is_alert);
    }
}
