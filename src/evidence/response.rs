//! One response, and what can be read from it alone.

use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use data_url::mime::Mime;
use serde_json::Value;
use url::Url;

use super::Document;
use crate::base::{encoding, urls};
use crate::browser::{Page, WithheldCookie, leads_into_login};
use crate::resources::made_up::ORIGIN;

#[derive(Clone, Debug)]
pub struct Response {
    pub url: Url,
    /// The `Origin` that was sent: `null` after a redirect between origins.
    pub origin: &'static str,
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// The rest of the body was left unread.
    pub is_truncated: bool,
    /// The cookies that a browser would have withheld from the request.
    pub withheld_cookies: Vec<WithheldCookie>,
    pub received_at: SystemTime,
    // Copies of a response share what was parsed, which is larger than the body.
    document: OnceLock<Arc<Document>>,
    page: OnceLock<Option<Arc<Page>>>,
}

impl Response {
    pub fn new(url: Url, status: u16, headers: Vec<(String, String)>, body: Vec<u8>) -> Self {
        Self {
            url,
            origin: ORIGIN,
            status,
            headers,
            body,
            is_truncated: false,
            withheld_cookies: Vec::new(),
            received_at: SystemTime::now(),
            document: OnceLock::new(),
            page: OnceLock::new(),
        }
    }

    pub fn headers_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let named =
            self.headers.iter().filter(move |(header, _)| header.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.trim_matches([' ', '\t']))
    }

    /// All values of a header joined by commas, as Fetch's "get" gives them.
    pub fn header(&self, name: &str) -> Option<String> {
        let values: Vec<_> = self.headers_named(name).collect();
        if values.is_empty() { None } else { Some(values.join(", ")) }
    }

    pub(super) fn header_has(&self, name: &str, word: &str) -> bool {
        self.headers_named(name).any(|value| value.to_lowercase().contains(word))
    }

    /// As in Fetch, the last of several content types counts, and `*/*` never does.
    fn mime(&self) -> Option<Mime> {
        let (values, mut is_quoted) = (self.header("content-type")?, false);
        let is_separator = |c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        };
        values
            .split(is_separator)
            .filter_map(|value| value.parse::<Mime>().ok())
            .filter(|mime| !mime.matches("*", "*"))
            .fold(None, |_, last| Some(last))
    }

    /// The content type in lower case, without parameters.
    pub fn media_type(&self) -> Option<String> {
        self.mime().map(|mime| format!("{}/{}", mime.type_, mime.subtype))
    }

    pub fn is_labelled(&self, media_type: &str) -> bool {
        self.media_type().is_some_and(|actual| actual == media_type)
    }

    pub fn is_labelled_json(&self) -> bool {
        self.is_labelled("application/json")
    }

    pub fn may_be_stored(&self) -> bool {
        !self.header_has("cache-control", "no-store")
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn is_redirect(&self) -> bool {
        matches!(self.status, 301 | 302 | 303 | 307 | 308)
    }

    pub fn location(&self) -> Option<Url> {
        if !self.is_redirect() {
            return None;
        }
        let location = self.headers_named("location").next()?;
        self.url.join(location).ok()
    }

    /// Whether this is a redirect from a document into a login. The run does not follow those.
    pub fn leads_into_login(&self) -> bool {
        self.location().is_some_and(|next| leads_into_login(&self.url, &next))
    }

    /// Looks only at the body, because JSON under the wrong content type is still JSON.
    pub fn is_html(&self) -> bool {
        let start = &self.body[..self.body.len().min(1024)];
        encoding::decode(start).text.trim_start().starts_with('<')
    }

    /// The parsed page, if the body is HTML, or is labelled as HTML and is not a JSON object.
    pub fn page(&self) -> Option<&Page> {
        let read = || {
            let is_labelled = self.is_labelled("text/html") && !self.body.is_empty();
            if !(self.is_html() || is_labelled && self.object().is_none()) {
                return None;
            }
            let mime = self.mime();
            let charset = mime.as_ref().and_then(|mime| mime.get_parameter("charset"));
            let mut page =
                Page::read(&self.url, &self.body, charset, |name| self.headers_named(name));
            if self.is_truncated {
                page.passed_limit.get_or_insert(format!("{} KiB", self.body.len() >> 10));
            }
            Some(Arc::new(page))
        };
        self.page.get_or_init(read).as_deref()
    }

    pub fn title(&self) -> Option<&str> {
        self.page()?.title.as_deref()
    }

    pub fn document(&self) -> &Document {
        self.document.get_or_init(|| Arc::new(Document::read(&self.body)))
    }

    pub fn object(&self) -> Option<&Value> {
        self.document().value.as_ref().filter(|value| value.is_object())
    }

    pub fn string(&self, member: &str) -> Option<&str> {
        self.object()?.get(member)?.as_str()
    }

    pub fn errcode(&self) -> Option<&str> {
        self.string("errcode")
    }

    /// An empty 200 with no content type, which is how Caddy answers a path that it does not route.
    pub fn is_blank(&self) -> bool {
        self.status == 200 && self.body.is_empty() && self.header("content-type").is_none()
    }

    /// The Matrix error for an unknown path, also under the 400 or 405 that some servers use.
    pub fn is_unrecognized(&self) -> bool {
        matches!(self.status, 400 | 404 | 405) && self.errcode() == Some("M_UNRECOGNIZED")
    }

    pub fn is_not_found(&self) -> bool {
        self.status == 404 || self.is_unrecognized() || self.is_blank()
    }

    /// Whether both responses are the same, apart from what changes each time, such as a nonce.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_same_page = || {
            self.is_html() && self.body.len() == other.body.len() && self.title() == other.title()
        };
        let redirect_target =
            |response: &Self| response.location().map(|url| urls::without_query(&url));
        (self.status, redirect_target(self)) == (other.status, redirect_target(other))
            && (self.body == other.body || self.is_redirect() || is_same_page())
    }
}
