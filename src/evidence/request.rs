//! A request, before it is sent.

use std::borrow::Cow;

use url::Url;

use super::Response;
use crate::base::secret::Secret;
use crate::base::urls;
use crate::browser::{Initiator, Link, Navigation, Page, Trigger, leads_into_login};
use crate::resources::made_up::ORIGIN;

/// What Chromium sends in English. Some login pages and firewalls refuse a request without it.
const LANGUAGE: (&str, &str) = ("Accept-Language", "en-US,en;q=0.9");

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    /// A script's GET.
    Get,
    /// A browser's GET of a page: with cookies, without `Origin`.
    Navigate,
    /// A browser's GET of a page's script or stylesheet.
    LoadAsset,
    /// A browser's POST of a form.
    Submit,
    Post,
    Put,
    Delete,
    Options,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Get | Self::Navigate | Self::LoadAsset => "GET",
            Self::Post | Self::Submit => "POST",
            Self::Put => "PUT",
            Self::Delete => "DELETE",
            Self::Options => "OPTIONS",
        }
    }

    /// Whether the browser makes the request, and not a script. Such a request carries cookies, and
    /// its URL may hold a session.
    pub fn is_browser_request(self) -> bool {
        matches!(self, Self::Navigate | Self::LoadAsset | Self::Submit)
    }
}

/// Which redirects a request follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RedirectPolicy {
    Nothing,
    /// Only redirects to the same page at another address, since any other page may start a login.
    Moves,
    /// All redirects, except that a script's request follows none into a login.
    Redirects,
    /// All redirects, and a page's refresh too.
    Refreshes,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: Vec<(&'static str, Cow<'static, str>)>,
    pub body: Option<String>,
    pub follows: RedirectPolicy,
    /// The page that supplied `url`. Such a URL may hold a session.
    pub from: Option<Url>,
    /// The page that a browser names as the source of the request.
    pub initiator: Option<Initiator>,
    pub trigger: Trigger,
    /// The client's redirect URI. A login ends there, and the URI is never requested.
    pub ends_at: Option<Url>,
    /// A login's `state` and first URL. They identify the authorization response, whichever URL it
    /// is sent to.
    pub expected_state: Option<(String, Url)>,
    /// The request is needed to end a session, so it goes before others under a rate limit.
    pub is_urgent: bool,
    /// What is really sent where `headers` and `body` have placeholders.
    pub secrets: RequestSecrets,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestSecrets {
    pub body: Option<Secret>,
    pub bearer: Option<Secret>,
    /// The body holds the password, so it is sent once at most.
    pub is_password: bool,
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        let headers: &[_] = match method {
            Method::Navigate | Method::Submit => &[("Accept", "text/html"), LANGUAGE],
            Method::LoadAsset => &[("Accept", "*/*"), LANGUAGE],
            Method::Options => &[("Origin", ORIGIN)],
            _ => &[("Origin", ORIGIN), ("Accept", "application/json, */*")],
        };
        Self {
            method,
            url: urls::bare(url),
            headers: headers.iter().map(|&(name, value)| (name, value.into())).collect(),
            body: None,
            follows: RedirectPolicy::Redirects,
            from: None,
            initiator: None,
            trigger: Trigger::Click,
            ends_at: None,
            expected_state: None,
            is_urgent: false,
            secrets: RequestSecrets::default(),
        }
    }

    pub fn get(url: Url) -> Self {
        Self::new(Method::Get, url)
    }

    /// The navigation that starts a login for a client at `ends_at`.
    pub fn start(url: Url, ends_at: &str) -> Self {
        let ends_at = Url::parse(ends_at).ok();
        Self { follows: RedirectPolicy::Refreshes, ends_at, ..Self::new(Method::Navigate, url) }
    }

    /// The same request, made by a web client from its own page.
    pub fn by_web_client(self) -> Self {
        let page = self.ends_at.as_ref().and_then(|uri| uri.join("/").ok());
        Self { initiator: page.map(Initiator::at), ..self }
    }

    /// The next request of the same login, which `page` makes.
    pub fn onward(&self, page: &Page, trigger: Trigger, url: Url) -> Self {
        let (method, follows) = if trigger.is_load() {
            (Method::LoadAsset, RedirectPolicy::Redirects)
        } else {
            (Method::Navigate, self.follows)
        };
        Self {
            follows,
            from: Some(page.url.clone()),
            initiator: Some(if trigger == Trigger::Refresh {
                page.initiator_of_refresh()
            } else {
                page.initiator()
            }),
            trigger,
            ends_at: self.ends_at.clone(),
            expected_state: self.expected_state.clone(),
            ..Self::new(method, url)
        }
    }

    pub fn following(&self, page: &Page, link: &Link) -> Self {
        let referrer_policy = link.referrer_policy.unwrap_or(page.referrer_policy);
        let initiator = Some(Initiator { referrer_policy, ..page.initiator() });
        Self { initiator, ..self.onward(page, Trigger::Click, link.url.clone()) }
    }

    pub fn with(mut self, name: &'static str, value: impl Into<Cow<'static, str>>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(header, _)| *header == name).map(|(_, value)| &**value)
    }

    pub fn returns_to(&self, url: &Url) -> bool {
        let is_authorization_response = |(state, issuer): &(String, Url)| {
            !urls::same_origin(url, issuer)
                && ["code", "error", "access_token"]
                    .iter()
                    .any(|name| urls::parameter(url, name).is_some())
                && urls::parameter(url, "state").as_ref() == Some(state)
        };
        self.ends_at
            .as_ref()
            .is_some_and(|redirect_uri| urls::up_to_path(redirect_uri) == urls::up_to_path(url))
            || self.expected_state.as_ref().is_some_and(is_authorization_response)
    }

    pub fn navigation(&self) -> Navigation {
        Navigation::new(self.initiator.clone(), self.trigger, &self.url)
    }

    /// The headers as a report may show them. For a form they include those that a browser adds,
    /// except `Referer`, which may hold a session.
    pub fn shown_headers(&self) -> Vec<String> {
        let mut headers: Vec<String> =
            self.headers.iter().map(|(name, value)| format!("{name}: {value}")).collect();
        if self.method == Method::Submit {
            for (name, value) in self.navigation().headers(true) {
                if name != "Referer" {
                    headers.push(format!("{name}: {value}"));
                }
            }
        }
        headers
    }

    /// The URL as a report may show it. A page's links may carry its session.
    pub fn shown_url(&self) -> Url {
        if self.from.is_some() { urls::without_query(&self.url) } else { self.url.clone() }
    }

    /// Whether `follows` allows a redirect to `next`. The redirect may still fail other checks.
    pub fn may_follow(&self, next: &Url) -> bool {
        match self.follows {
            RedirectPolicy::Nothing => false,
            RedirectPolicy::Moves => urls::is_same_page(&self.url, next),
            _ => self.method.is_browser_request() || !leads_into_login(&self.url, next),
        }
    }

    /// The URL to which `response` sends the browser next.
    pub fn next_after(&self, response: &Response) -> Option<Url> {
        if response.is_redirect() || self.follows != RedirectPolicy::Refreshes {
            let upgrades = self.upgrades_redirects();
            return response.location().map(|url| if upgrades { urls::upgraded(url) } else { url });
        }
        let page = response
            .page()
            .filter(|page| !page.has_password_field() && !response.is_challenge())?;
        let refresh = page
            .refresh
            .as_ref()
            .filter(|refresh| !refresh.is_fallback && refresh.url != page.url)?;
        Some(refresh.url.clone())
    }

    /// Whether the initiator's `upgrade-insecure-requests` applies to redirects. This follows what
    /// Chromium does, which is not what the spec says.
    fn upgrades_redirects(&self) -> bool {
        let Some(page) = self.initiator.as_ref().filter(|page| page.upgrades) else { return false };
        match self.trigger {
            Trigger::Click => false,
            Trigger::Form => {
                self.method == Method::Submit
                    && self.url.scheme() == "https"
                    && urls::same_origin(&page.url, &self.url)
            }
            _ => true,
        }
    }
}
