//! One request and all that came back for it.

use std::sync::OnceLock;
use std::time::Duration;

use data_url::mime::Mime;
use serde_json::Value;
use url::Url;

use super::{Document, Fault};
use crate::base::{encoding, urls};

/// Where the imagined web client runs. No server has a reason to list it.
pub const ORIGIN: &str = "https://matrix-auth-check.example.org";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// A script's GET.
    Get,
    /// A browser's GET of a page: with cookies, without `Origin`.
    Navigate,
    Post,
    Options,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Get | Self::Navigate => "GET",
            Self::Post => "POST",
            Self::Options => "OPTIONS",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: Vec<(&'static str, &'static str)>,
    pub body: Option<String>,
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        let headers = match method {
            Method::Navigate => vec![("Accept", "text/html")],
            Method::Options => vec![("Origin", ORIGIN)],
            Method::Get | Method::Post => {
                vec![("Origin", ORIGIN), ("Accept", "application/json, */*")]
            }
        };
        Self { method, url: urls::bare(url), headers, body: None }
    }

    pub fn get(url: Url) -> Self {
        Self::new(Method::Get, url)
    }

    pub fn with(mut self, name: &'static str, value: &'static str) -> Self {
        self.headers.push((name, value));
        self
    }

    pub fn header(&self, name: &str) -> Option<&'static str> {
        self.headers.iter().find(|(own, _)| *own == name).map(|(_, value)| *value)
    }

    /// Whether `url` is the redirect URI of this authorization request, which is never requested.
    pub fn returns_to(&self, url: &Url) -> bool {
        let place = |url: &Url| url[..url::Position::AfterPath].to_owned();
        let own = self.url.query_pairs().filter(|(name, _)| name == "redirect_uri").last();
        own.and_then(|(_, uri)| Url::parse(&uri).ok()).is_some_and(|own| place(&own) == place(url))
    }
}

#[derive(Clone, Debug)]
pub struct Response {
    pub url: Url,
    /// The `Origin` that was sent: `null` after a redirect between origins.
    pub origin: &'static str,
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    document: OnceLock<Document>,
}

impl Response {
    pub fn new(url: Url, status: u16, headers: Vec<(String, String)>, body: Vec<u8>) -> Self {
        Self { url, origin: ORIGIN, status, headers, body, document: OnceLock::new() }
    }

    pub fn headers_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let named = self.headers.iter().filter(move |(own, _)| own.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.trim_matches([' ', '\t']))
    }

    /// All values of a header joined by commas, as Fetch's "get" gives them.
    pub fn header(&self, name: &str) -> Option<String> {
        let values: Vec<_> = self.headers_named(name).collect();
        (!values.is_empty()).then(|| values.join(", "))
    }

    /// The content type in lower case, without parameters. Of several the last counts, as in Fetch.
    fn media_type(&self) -> Option<String> {
        let (values, mut is_quoted) = (self.header("content-type")?, false);
        let is_separator = |c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        };
        let mime = values
            .split(is_separator)
            .filter_map(|value| value.parse::<Mime>().ok())
            .fold(None, |_, last| Some(last))?;
        Some(format!("{}/{}", mime.type_, mime.subtype))
    }

    pub fn is_labelled(&self, media_type: &str) -> bool {
        self.media_type().is_some_and(|own| own == media_type)
    }

    pub fn is_labelled_json(&self) -> bool {
        self.is_labelled("application/json")
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn is_redirect(&self) -> bool {
        matches!(self.status, 301 | 302 | 303 | 307 | 308)
    }

    pub fn location(&self) -> Option<Url> {
        let location = self.headers_named("location").next().filter(|_| self.is_redirect())?;
        self.url.join(location).ok()
    }

    /// Judged by the body: JSON under the wrong content type is still JSON.
    pub fn is_html(&self) -> bool {
        let start = &self.body[..self.body.len().min(1024)];
        encoding::decode(start).text.trim_start().starts_with('<')
    }

    pub fn document(&self) -> &Document {
        self.document.get_or_init(|| Document::read(&self.body))
    }

    pub fn object(&self) -> Option<&Value> {
        self.document().value.as_ref().filter(|value| value.is_object())
    }

    pub fn string(&self, member: &str) -> Option<&str> {
        self.object()?.get(member)?.as_str()
    }

    /// 404, or the Matrix error for an unknown path under the 400 or 405 that some servers use.
    pub fn is_not_found(&self) -> bool {
        self.status == 404
            || matches!(self.status, 400 | 405) && self.string("errcode") == Some("M_UNRECOGNIZED")
    }
}

#[derive(Clone, Debug)]
pub struct Exchange {
    pub request: Request,
    /// The redirects, then the last response that came.
    pub hops: Vec<Response>,
    pub fault: Option<Fault>,
    /// A 429 was waited out.
    pub was_throttled: bool,
    pub elapsed: Duration,
}

impl Exchange {
    pub fn new(request: Request) -> Self {
        Self {
            request,
            hops: Vec::new(),
            fault: None,
            was_throttled: false,
            elapsed: Duration::ZERO,
        }
    }

    /// The whole final response.
    pub fn response(&self) -> Option<&Response> {
        self.hops.last().filter(|_| self.fault.is_none())
    }

    /// The JSON object of a 200.
    pub fn served(&self) -> Option<&Value> {
        self.response().filter(|response| response.status == 200)?.object()
    }

    /// Every URL that was tried.
    pub fn urls(&self) -> impl Iterator<Item = &Url> {
        self.hops.iter().map(|hop| &hop.url).chain(self.fault.iter().map(|fault| &fault.url))
    }

    /// Where an authorization request sent the browser back to the client.
    pub fn returned(&self) -> Option<Url> {
        self.response()?.location().filter(|url| self.request.returns_to(url))
    }

    /// The `client_id` of an accepted registration.
    pub fn client_id(&self) -> Option<&str> {
        let accepted = self.response().filter(|response| response.is_success())?;
        accepted.string("client_id").filter(|id| !id.is_empty())
    }

    /// The JSON that a registration sent.
    pub fn sent_json(&self) -> Value {
        serde_json::from_str(self.request.body.as_deref().unwrap_or_default()).unwrap_or_default()
    }

    /// The one redirect URI that a registration asked for.
    pub fn redirect_uri(&self) -> String {
        self.sent_json()["redirect_uris"][0].as_str().unwrap_or_default().to_owned()
    }
}
