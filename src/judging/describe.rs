//! Describes what a server sent, for use in messages.

use serde_json::Value;

use crate::base::text::{list, quote, shorten};
use crate::base::urls;
use crate::evidence::{ClientProfile, Exchange, Request, Response};

/// The status and the gist of the body: `404 with an HTML page titled "Not Found"`.
pub fn response(response: &Response) -> String {
    let gist = if let Some(next) = response.location() {
        format!("a redirect to {}", quote(urls::up_to_path(&next)))
    } else if let Some(error) = error(response) {
        error
    } else if response.is_html() {
        match response.title() {
            Some(title) => format!("an HTML page titled {}", quote(title)),
            None => "an HTML page".into(),
        }
    } else if response.body.trim_ascii().is_empty() {
        "an empty body".into()
    } else if response.document().value.is_some() {
        "JSON".into()
    } else if response.status >= 400 {
        format!("the text {}", quote(&shorten(String::from_utf8_lossy(&response.body).trim(), 120)))
    } else {
        "a body that is not JSON".into()
    };
    format!("{} with {gist}{}", response.status, retry_after(response))
}

/// How long a rate limit says to wait, in brackets after a space, or nothing.
pub fn retry_after(response: &Response) -> String {
    let in_body = response.object().and_then(|error| error["retry_after_ms"].as_u64());
    match (response.header("retry-after"), in_body) {
        _ if !matches!(response.status, 429 | 503) => String::new(),
        (Some(value), _) => format!(" (Retry-After: {})", quote(&value)),
        (None, Some(milliseconds)) => format!(" (retry_after_ms: {milliseconds})"),
        (None, None) => String::new(),
    }
}

/// A Matrix or OAuth error, in the server's own words.
fn error(response: &Response) -> Option<String> {
    let (code, reason) = match response.errcode() {
        Some(code) => (code, response.string("error")),
        None => (response.string("error")?, response.string("error_description")),
    };
    Some(error_and_reason(code, reason))
}

pub fn error_and_reason(code: &str, reason: Option<&str>) -> String {
    let code = shorten(code, 80);
    match reason {
        Some(reason) => format!("the error {code}: {}", quote(reason)),
        None => format!("the error {code}"),
    }
}

/// How a request ended, worded to follow "got".
pub fn outcome(exchange: &Exchange) -> String {
    match (&exchange.fault, exchange.hops.last()) {
        (Some(fault), Some(last)) if fault.kind.leaves_answer_unread() => {
            format!("{}, which could not be used ({fault})", last.status)
        }
        (Some(fault), _) => format!("no response ({fault})"),
        (None, Some(last)) if exchange.hops.len() > 1 => {
            format!("{} after a redirect to {}", response(last), quote(urls::up_to_path(&last.url)))
        }
        (None, Some(last)) => response(last),
        (None, None) => "no response".into(),
    }
}

/// Such as `GET /_matrix/client/v3/pushrules/`. The ID of a user or room is shown as a placeholder.
pub fn method_and_path(request: &Request) -> String {
    let segments = request.url.path().split('/').map(|segment| match segment.get(..3) {
        Some("%40") => "USER",
        Some("%21") => "ROOM",
        _ => segment,
    });
    format!("{} {}", request.method.name(), shorten(&segments.collect::<Vec<_>>().join("/"), 200))
}

/// How an authorization request ended, unless it ended on a page.
pub fn failed_start(exchange: &Exchange) -> Option<String> {
    let Some(redirect) = exchange.returned() else {
        return (!exchange.ends_on_page()).then(|| outcome(exchange));
    };
    let Some(code) = urls::parameter(&redirect, "error") else {
        return Some("a redirect straight back to the client".into());
    };
    let error = error_and_reason(&code, urls::parameter(&redirect, "error_description").as_deref());
    Some(format!("a redirect back to the client with {error}"))
}

/// The names of the profiles. Several platforms of one app are listed as just the app.
pub fn client_profiles(client_profiles: &[&ClientProfile]) -> String {
    let app = |profile: &ClientProfile| profile.app.unwrap_or(profile.name);
    let by_app = client_profiles.chunk_by(|a, b| app(a) == app(b));
    list(by_app.map(|group| if group.len() > 1 { app(group[0]) } else { group[0].name }))
}

pub fn json_type(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    }
}

/// A member's name from its pointer: `base_url in m.homeserver`, `keys[0]`.
pub fn member(pointer: &str) -> String {
    let mut names: Vec<String> = Vec::new();
    for step in pointer.split('/').skip(1) {
        match names.last_mut() {
            Some(array) if step.parse::<usize>().is_ok() => array.extend(["[", step, "]"]),
            _ => names.push(shorten(step, 100).replace("~1", "/").replace("~0", "~")),
        }
    }
    names.reverse();
    names.truncate(3);
    names.join(" in ")
}

/// A clause that quotes the last page's text, to follow the page's description.
pub fn quoting_page(visit: &Exchange) -> String {
    visit
        .response()
        .and_then(page_words)
        .map(|words| format!(", which says {words}"))
        .unwrap_or_default()
}

/// The page's alert, or else its text without the title, in quotes.
pub fn page_words(response: &Response) -> Option<String> {
    let page = response.page()?;
    let title = page.title.as_deref().unwrap_or_default();
    let text = page.text.strip_prefix(title).unwrap_or(&page.text).trim();
    page.alert
        .as_deref()
        .or(Some(text).filter(|text| !text.is_empty()))
        .map(|words| quote(&shorten(words, 240)))
}

/// Whether two messages are equal apart from IDs in URLs. An issuer may give each login its own
/// URL.
pub fn is_alike(one: &str, other: &str) -> bool {
    let is_id = |part: &str| {
        part.len() >= 16
            && !part.contains([' ', '='])
            && !part.trim_end_matches(['"', '.']).contains('.')
    };
    let parts_without_ids = |text| str::split(text, '/').filter(|part| !is_id(part));
    parts_without_ids(one).eq(parts_without_ids(other))
}

#[cfg(test)]
mod tests {
    use super::is_alike;

    #[test]
    fn endings_that_differ_only_in_a_logins_id_are_alike() {
        let at = |step| format!("500 after a redirect to \"https://a.example/{step}\"");
        assert!(is_alike(&at("0123456789abcdef"), &at("fedcba9876543210")));
        assert!(!is_alike(&at("login"), &at("consent")));
        assert!(!is_alike(&at("a-long-page-name.html"), &at("another-long-name.html")));
    }
}
