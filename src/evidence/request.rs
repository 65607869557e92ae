//! A request, before it is sent.

use url::Url;

use crate::base::urls;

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
    pub follows_redirects: bool,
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
        Self { method, url: urls::bare(url), headers, body: None, follows_redirects: true }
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
