//! Recognising the software behind a response, so that a fix can name its setting.

use url::Url;

use super::{Evidence, Response};
use crate::advice::Software::{self, *};
use crate::resources::Resource;

/// Something in front of the server that answered in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interception {
    BotChallenge,
    ClientCertificate,
    Portal,
    ProxyError,
}

impl Response {
    fn header_has(&self, name: &str, word: &str) -> bool {
        self.headers_named(name).any(|value| value.to_lowercase().contains(word))
    }

    pub fn proxy(&self) -> Option<Software> {
        // Traefik names itself nowhere, but its answer for a missing router is recognisable.
        if self.body == b"404 page not found\n" && self.header("server").is_none() {
            return Some(Traefik);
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
        let page = if self.is_html() {
            String::from_utf8_lossy(&self.body).to_lowercase()
        } else {
            String::new()
        };
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| page.contains(phrase));
        let title = self.title().unwrap_or_default().to_lowercase();
        let is_login_title =
            ["sign in", "sign-in", "log in", "login"].iter().any(|word| title.contains(word));
        if self.header_has("cf-mitigated", "challenge")
            || says(&["just a moment...", "checking your browser", "not a bot", "anubis_challenge"])
        {
            Some(Interception::BotChallenge)
        } else if matches!(self.status, 495 | 496)
            || says(&["no required ssl certificate", "client certificate"])
        {
            Some(Interception::ClientCertificate)
        } else if is_login_title
            || says(&["type=\"password\""])
            || self.status == 401
                && self.object().is_none()
                && self.header_has("www-authenticate", "basic")
        {
            Some(Interception::Portal)
        } else if matches!(self.status, 502..=504 | 520..=530) && self.object().is_none() {
            Some(Interception::ProxyError)
        } else {
            None
        }
    }

    /// A 401 or 403 that says no more than its status does, as a proxy's own page would.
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
        let heading = match self.title() {
            Some(title) => title,
            None if self.is_html() => self.heading().unwrap_or_default(),
            None => String::from_utf8_lossy(&self.body).into_owned(),
        };
        let mut words =
            heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let is_stock = words.all(|word| STOCK_WORDS.contains(&word.to_lowercase().as_str()));
        let has_way_on = ["<form", "<script", "<meta http-equiv=\"refresh"]
            .iter()
            .any(|tag| String::from_utf8_lossy(&self.body).to_lowercase().contains(tag));
        matches!(self.status, 401 | 403)
            && (is_stock && !has_way_on || self.header_has("www-authenticate", "basic"))
    }

    fn heading(&self) -> Option<String> {
        self.element("<h1>")
    }

    /// The title of an HTML page.
    pub fn title(&self) -> Option<String> {
        self.element("<title>")
    }

    fn element(&self, tag: &str) -> Option<String> {
        let page = self.is_html().then(|| String::from_utf8_lossy(&self.body))?;
        let start = page.to_ascii_lowercase().find(tag)? + tag.len();
        let title = page[start..].split('<').next()?;
        Some(title.split_whitespace().collect::<Vec<_>>().join(" "))
    }
}

impl Evidence {
    /// The homeserver and the issuer, where they show themselves, and the proxy in front of `url`.
    pub fn software(&self, url: Option<&Url>) -> Vec<Software> {
        let is_synapse = self.responses().any(|response| {
            response.header_has("server", "synapse")
                || response.header_has("access-control-expose-headers", "synapse-trace-id")
        });
        let is_mas =
            self.metadata("org.matrix.matrix-authentication-service.graphql_endpoint").is_some();
        let url = url.or(self.exchange(Resource::Versions).map(|exchange| &exchange.request.url));
        let mut beside = self
            .responses()
            .filter(|response| url.is_some_and(|url| url.origin() == response.url.origin()));
        [is_synapse.then_some(Synapse), is_mas.then_some(Mas), beside.find_map(Response::proxy)]
            .into_iter()
            .flatten()
            .collect()
    }
}
