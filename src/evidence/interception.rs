//! Recognising a proxy, and the answers that it gives in the place of the server behind it.

use url::Url;

use super::Response;
use crate::advice::Software::{self, *};
use crate::base::urls;
use crate::browser::Page;

/// Something in front of the server that answered in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interception {
    BotChallenge,
    ClientCertificate,
    Portal,
    ProxyError,
}

const HAPROXY_MESSAGES: [&str; 4] = [
    "No server is available to handle this request.",
    "Request forbidden by administrative rules.",
    "You need a valid user and password to access this content.",
    "The server returned an invalid or incomplete response.",
];
/// The whole titles of the stock pages of Cloudflare, Anubis and DDoS-Guard.
const CHALLENGE_TITLES: [&str; 3] =
    ["Just a moment...", "Making sure you're not a bot!", "DDoS-Guard"];

/// The headers with which Cloudflare, AWS WAF and Vercel mark a challenge.
const CHALLENGE_HEADERS: [(&str, &str); 4] = [
    ("cf-mitigated", "challenge"),
    ("x-amzn-waf-action", "challenge"),
    ("x-amzn-waf-action", "captcha"),
    ("x-vercel-mitigated", "challenge"),
];

impl Response {
    pub fn proxy(&self) -> Option<Software> {
        // HAProxy names itself nowhere, but the sentences of its own pages are recognisable.
        let is_haproxy_page = |page: &Page| {
            page.passages.iter().any(|passage| HAPROXY_MESSAGES.contains(&passage.text.as_str()))
        };
        if self.header("server").is_none() && self.page().is_some_and(is_haproxy_page) {
            return Some(Haproxy);
        }
        [
            ("cloudflare", Cloudflare),
            ("nginx", Nginx),
            ("openresty", Nginx),
            ("caddy", Caddy),
            ("traefik", Traefik),
            ("apache", Apache),
        ]
        .into_iter()
        .find(|(word, _)| self.header_has("server", word) || self.header_has("via", word))
        .map(|(_, software)| software)
    }

    pub fn interception(&self) -> Option<Interception> {
        let (page, message) = (self.page(), self.error_message());
        let has_password_field = page.is_some_and(Page::has_password_field);
        let is_gateway_error = matches!(self.status, 502..=504 | 520..=530);
        let asks_for_password = self.status == 401
            && self.object().is_none()
            && self.header_has("www-authenticate", "basic");
        let is_challenge = page.is_some_and(|page| {
            let title = page.title.as_deref().unwrap_or_default();
            // A page with a message of its own and no script cannot be a challenge.
            CHALLENGE_TITLES.iter().any(|stock| title.eq_ignore_ascii_case(stock))
                && (page.has_script() || page.passages.iter().all(|passage| passage.text == title))
                || message.says("checking your browser|not a bot")
                || page.script_ids.iter().any(|id| id == "anubis_challenge")
        });
        let wants_certificate = "no required ssl certificate|client certificate";
        let is_marked = CHALLENGE_HEADERS.iter().any(|(name, word)| self.header_has(name, word));
        if is_marked || is_challenge && !has_password_field {
            Some(Interception::BotChallenge)
        } else if matches!(self.status, 495 | 496)
            || page.is_some() && self.status >= 400 && message.says(wants_certificate)
        {
            Some(Interception::ClientCertificate)
        } else if is_gateway_error && !self.is_api_error() || self.is_cloudflare_error() {
            Some(Interception::ProxyError)
        } else if self.is_sign_in_page() || asks_for_password || self.leads_into_login() {
            Some(Interception::Portal)
        } else {
            None
        }
    }

    /// Whether this is a Matrix or an OAuth error. A gateway's own JSON has other members.
    pub fn is_api_error(&self) -> bool {
        self.errcode().or(self.string("error")).is_some()
    }

    /// Whether this redirects to another page and tells it where to send the browser back to.
    pub fn redirects_to_portal(&self) -> bool {
        let leads_back = |next: &Url| {
            let is_way_back = |value: &str| {
                value.starts_with(&urls::origin(&self.url))
                    || value.starts_with('/') && self.url.path().starts_with(value)
            };
            urls::parameters(next).any(|(_, value)| is_way_back(&value))
        };
        self.location().is_some_and(|next| {
            next.path() != self.url.path()
                && (leads_back(&next) || urls::is_authorization_request(&next))
        })
    }

    /// Cloudflare alone uses these statuses, and writes its error as text, HTML or JSON.
    fn is_cloudflare_error(&self) -> bool {
        (520..=530).contains(&self.status) && self.proxy() == Some(Cloudflare)
    }

    /// Decided by what the page lets a person do, since any page may have "login" in its title.
    fn is_sign_in_page(&self) -> bool {
        let Some(page) = self.page() else { return false };
        let signs_in = |label: &str| {
            let label = label.to_lowercase();
            ["sign in", "sign-in", "log in", "login"].iter().any(|words| label.starts_with(words))
        };
        let is_refusal = matches!(self.status, 401 | 403);
        page.has_password_field()
            || page.buttons().any(|(_, button)| signs_in(&button.label))
            || is_refusal && page.links.iter().any(|link| signs_in(&link.text))
    }

    /// A 503 counts too, because that is the default status of nginx's rate limit.
    pub fn may_be_rate_limit(&self) -> bool {
        self.status == 429 || self.status == 503 && self.object().is_none()
    }

    /// Whether this is a web server's stock response, not written by a service behind it.
    pub fn is_proxy_error_page(&self) -> bool {
        const TRAEFIK_MESSAGES: [&str; 5] = [
            "404 page not found",
            "Bad Gateway",
            "Gateway Timeout",
            "no available server",
            "Request Entity Too Large",
        ];
        let Some(page) = self.page() else {
            let text = str::from_utf8(&self.body).unwrap_or_default().trim();
            return self.is_blank()
                || self.status >= 400 && TRAEFIK_MESSAGES.contains(&text)
                || self.status == 413 && text.is_empty();
        };
        let title = page.title.as_deref().unwrap_or(page.heading());
        // The titles of Synapse's error pages do not match: they have a dash after the status.
        let is_status_line = title
            .strip_prefix(&format!("{} ", self.status))
            .is_some_and(|rest| rest.starts_with(char::is_alphabetic));
        let is_cloudflare_title =
            title.ends_with(" | Cloudflare") || title.contains(&format!(" | {}: ", self.status));
        let last_word = page.passages.last().and_then(|passage| passage.text.rsplit(' ').next());
        let has_server_signature = last_word
            .is_some_and(|last| last.starts_with("nginx") || last.starts_with("openresty"));
        self.status >= 400 && !page.has_script() && (is_status_line || has_server_signature)
            || self.status >= 400 && is_cloudflare_title
    }

    pub fn is_challenge(&self) -> bool {
        self.interception() == Some(Interception::BotChallenge)
    }

    /// Whether this is a 401 or 403 that says no more than its status, like a proxy's error page.
    pub fn is_bare_refusal(&self) -> bool {
        const STOCK_WORDS: [&str; 9] = [
            "401",
            "403",
            "forbidden",
            "unauthorized",
            "authorization",
            "required",
            "access",
            "denied",
            "error",
        ];
        if !matches!(self.status, 401 | 403) {
            return false;
        }
        let (text, can_continue) = match self.page() {
            Some(page) => (
                page.title.as_deref().unwrap_or(page.heading()).into(),
                !page.forms.is_empty() || page.has_script() || page.refresh.is_some(),
            ),
            None => (String::from_utf8_lossy(&self.body), false),
        };
        let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        // Without a title, a proxy's page has the status as its heading and a sentence after it.
        let heading_words =
            if self.page().is_some_and(|page| page.title.is_none()) { 2 } else { usize::MAX };
        let is_stock = words
            .take(heading_words)
            .all(|word| STOCK_WORDS.contains(&word.to_lowercase().as_str()));
        (is_stock || self.is_proxy_error_page()) && !can_continue
            || self.header_has("www-authenticate", "basic")
    }

    /// Whether this is the empty 400 with which a server answers bytes that are not HTTP.
    pub fn is_bare_bad_request(&self) -> bool {
        self.status == 400 && self.body.is_empty() && self.header("content-type").is_none()
    }

    /// Whether this is the page that a web server shows until a site is configured.
    pub fn is_welcome_page(&self) -> bool {
        let title = self.title().unwrap_or_default().to_lowercase();
        let starts =
            ["welcome to nginx", "welcome to openresty", "caddy works", "it works", "iis windows"];
        starts.iter().any(|start| title.starts_with(start))
            || title.starts_with("apache") && title.contains("default page")
    }
}
