//! The facts from which one problem is diagnosed: who responded, at which URL, after which step,
//! and with what text.

use serde::Deserialize;
use url::Url;

use super::{Id, ProblemKind, RuleId, Subject, Symptom, describe};
use crate::advice::Software;
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{
    ErrorMessage, Evidence, Exchange, Interception, LogEntry, LoginStep, Response,
};
use crate::resources::Resource;
use crate::resources::Resource::{ClientApi, LegacyLogin, Logout, SsoRedirect, Sync, Versions};

/// The component that sent a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Party {
    Proxy,
    Homeserver,
    Issuer,
    /// An identity provider, to which the issuer or the homeserver has sent the browser.
    Provider,
}

impl Party {
    pub fn name(self) -> &'static str {
        match self {
            Self::Proxy => "the proxy",
            Self::Homeserver => "the homeserver",
            Self::Issuer => "the OAuth server",
            Self::Provider => "the identity provider",
        }
    }
}

#[derive(Clone)]
pub struct Failure<'a> {
    pub subject: Subject<'a>,
    pub evidence: &'a Evidence,
    pub id: Id,
    pub symptom: &'a Symptom,
    pub exchange: &'a Exchange,
    pub response: Option<&'a Response>,
    /// The last URL that was requested, after any redirects.
    pub url: &'a Url,
    /// Who sent the response. `None` if there was no response, or its sender is unknown.
    pub party: Option<Party>,
    pub message: ErrorMessage,
    pub servers: Vec<Software>,
    /// The proxy that the user named.
    pub behind: Option<Software>,
    /// If set, `message` is this entry's text and not the response's.
    pub log_entry: Option<&'a LogEntry>,
}

impl<'a> Failure<'a> {
    /// `None` if no request shows the problem.
    pub fn of(subject: Subject<'a>, id: Id, symptom: &'a Symptom) -> Option<Self> {
        let exchange = symptom.shown.as_deref().or(subject.exchange().ok())?;
        let (evidence, response) = (subject.evidence, exchange.response());
        let url = exchange.urls().last().unwrap_or(&exchange.request.url);
        let mut failure = Self {
            subject,
            evidence,
            id,
            symptom,
            exchange,
            response,
            url,
            party: None,
            message: evidence.error_message(exchange),
            servers: evidence.servers(),
            behind: None,
            log_entry: None,
        };
        failure.party = response.and_then(|response| failure.sender_of(response));
        Some(failure)
    }

    pub fn with_log_entry(&self, entry: &'a LogEntry) -> Self {
        Self { message: entry.message(), log_entry: Some(entry), ..self.clone() }
    }

    /// Whether the entry has the id of the failed request, or names the device of its login at the
    /// moment of that request. The latter ties lines of other processes and lines without an id.
    pub fn has_log_entry(&self, entry: &LogEntry) -> bool {
        let is_of_login = |device: &String| {
            let login = self.evidence.logins.all.iter().find(|login| login.device_id == *device);
            let mut steps = login.iter().flat_map(|login| &login.steps);
            steps.any(|(_, step)| step.request == self.exchange.request)
        };
        entry.belongs_to(self.exchange)
            || entry.is_simultaneous_with(self.exchange)
                && entry.device.as_ref().is_some_and(is_of_login)
    }

    pub fn log_entries(&self) -> impl Iterator<Item = &'a LogEntry> {
        let all = self.evidence.logs.iter().flat_map(|logs| &logs.entries);
        all.filter(|entry| self.has_log_entry(entry))
    }

    /// Whether the request itself failed. Otherwise a rule has found fault with a response that the
    /// server meant to give, and what the server logged about it is beside the point.
    pub fn is_failed_request(&self) -> bool {
        let has_failed = self.response.is_none_or(|response| response.status >= 500);
        self.is_about_response() && (self.symptom.is_refusal || has_failed)
    }

    /// Whether `software` is the homeserver, the OAuth server, or a proxy in front of this URL.
    pub fn involves(&self, software: Software) -> bool {
        let proxies = [self.behind, self.evidence.proxy_before(self.url)];
        self.servers.contains(&software) || proxies.contains(&Some(software))
    }

    /// A problem with a whole host, or with a conformance trial, is not explained by one response.
    pub fn is_about_response(&self) -> bool {
        use RuleId::{Addresses, Tls, TlsExpiry, TlsVersions};
        let is_about_host = matches!(self.id.rule, TlsExpiry | TlsVersions | Addresses)
            || self.id.rule == Tls && self.exchange.fault.is_none();
        !is_about_host && self.symptom.requirement.is_none()
    }

    fn sender_of(&self, response: &Response) -> Option<Party> {
        let owner = self.owner_of(&response.url);
        let is_intercepted = self.interception().is_some();
        if owner != Some(Party::Provider) && (response.is_proxy_error_page() || is_intercepted) {
            Some(Party::Proxy)
        } else if response.is_mas_page() && owner != Some(Party::Provider) {
            Some(Party::Issuer)
        } else if response.is_unrecognized() && !self.is_at_mas_legacy_api()
            || response.errcode().is_some() && owner.is_none()
        {
            Some(Party::Homeserver)
        } else {
            owner
        }
    }

    /// What intercepted the request. A sign-in page is expected during a login, so there it does
    /// not count as an authentication portal.
    pub fn interception(&self) -> Option<Interception> {
        let is_expected_sign_in = |interception: &Interception| {
            *interception == Interception::Portal
                && self.exchange.request.method.is_browser_request()
                && self.id.rule != RuleId::Status
                && !self.response.is_some_and(Response::is_bare_refusal)
        };
        self.response?.interception().filter(|interception| !is_expected_sign_in(interception))
    }

    /// The component that should respond at `url`.
    pub fn owner_of(&self, url: &Url) -> Option<Party> {
        let has_origin_of = |resource: Resource| {
            self.evidence
                .exchange(resource)
                .is_some_and(|exchange| urls::same_origin(&exchange.request.url, url))
        };
        let is_homeserver_path =
            ["/_matrix/", "/_synapse/"].iter().any(|prefix| url.path().contains(prefix));
        let is_issuer_origin =
            Resource::ALL.into_iter().filter(|resource| resource.is_on_issuer()).any(has_origin_of);
        if has_origin_of(Versions)
            && (is_homeserver_path && !self.is_issuers_legacy_api(url)
                || !is_issuer_origin && !is_homeserver_path
                || self.evidence.is_own_issuer())
        {
            Some(Party::Homeserver)
        } else if is_issuer_origin || has_origin_of(Versions) {
            Some(Party::Issuer)
        } else {
            let is_target_origin = urls::same_origin(url, &self.evidence.target.url);
            let is_provider = self.exchange.request.method.is_browser_request()
                && !is_target_origin
                && self.is_reached_as_provider(url);
            is_provider.then_some(Party::Provider)
        }
    }

    fn is_reached_as_provider(&self, url: &Url) -> bool {
        let mut provider_urls = self.evidence.all_exchanges().flat_map(|exchange| {
            exchange.urls().skip_while(|next| Some(*next) != exchange.provider_request())
        });
        provider_urls.any(|visited| urls::same_origin(visited, url))
    }

    fn is_issuers_legacy_api(&self, url: &Url) -> bool {
        let is_legacy =
            ["/login", "/logout", "/refresh"].iter().any(|path| url.path().contains(path));
        is_legacy && self.servers.contains(&Software::Mas)
    }

    /// MAS and Synapse have the same error for a request that they do not know.
    fn is_at_mas_legacy_api(&self) -> bool {
        self.is_issuers_legacy_api(self.url)
            && self.response.is_some_and(|response| response.status != 404)
    }

    /// The service that should have responded, as a fix names it.
    fn service(&self) -> String {
        let is_homeserver_up = self.evidence.document(Versions).is_some();
        let has_own_route =
            matches!(self.subject.resource, LegacyLogin | Logout | SsoRedirect | Sync);
        match self.owner_of(self.url) {
            Some(Party::Homeserver) if self.subject.resource == ClientApi => {
                "the service that handles this path".into()
            }
            Some(Party::Homeserver)
                if is_homeserver_up
                    && has_own_route
                    && (self.subject.resource == Sync || !self.evidence.offers_no_oauth()) =>
            {
                let route = if self.subject.resource == Sync { "sync" } else { "legacy logins" };
                format!("the service that handles {route}")
            }
            Some(Party::Homeserver) if is_homeserver_up && has_own_route => {
                "the service that handles this path".into()
            }
            Some(party) => party.name().into(),
            None => format!("the service behind {}", urls::origin(self.url)),
        }
    }

    /// The URL that the suggested proxy configuration has to cover.
    pub fn place(&self) -> &Url {
        if self.symptom.is_refusal
            && self.exchange.request.method.is_browser_request()
            && self.response.is_some()
        {
            self.url
        } else {
            &self.exchange.request.url
        }
    }

    pub fn fill_placeholders(&self, text: &str) -> String {
        let callback = self
            .exchange
            .callback()
            .map_or("the callback URL".into(), |url| quote(urls::up_to_path(&url)));
        text.replace("{service}", &self.service())
            .replace("{host}", &urls::origin(self.url))
            .replace("{requested-host}", &urls::origin(&self.exchange.request.url))
            .replace("{callback}", &callback)
    }

    /// The text of the error page, unless the rule has already quoted it.
    pub fn unquoted_page_text(&self) -> Option<String> {
        use ProblemKind::{CredentialsRefused, FormComesAgain, LoginStops};
        let is_quoted =
            matches!(self.symptom.kind, CredentialsRefused | FormComesAgain | LoginStops);
        let is_wanted = self.symptom.is_refusal && !is_quoted;
        let response = self.response?;
        if is_wanted && response.status >= 400 && response.status != 404 {
            describe::page_words(response)
        } else {
            None
        }
    }

    /// Whether the browser has been to an identity provider and come back.
    pub fn is_after_provider(&self) -> bool {
        let is_provider_url = |url: &Url| self.owner_of(url) == Some(Party::Provider);
        !is_provider_url(self.url)
            && self.exchange.urls().chain(&self.exchange.request.from).any(is_provider_url)
    }

    /// The OAuth error code with which an identity provider sent the browser back.
    pub fn provider_error(&self) -> Option<String> {
        let is_callback = |url: &&Url| {
            !self.exchange.request.returns_to(url) && self.owner_of(url) != Some(Party::Provider)
        };
        let mut callbacks = self.exchange.urls().filter(is_callback);
        callbacks.find_map(|url| urls::parameter(url, "error")).filter(|_| self.is_after_provider())
    }

    /// Whether the provider has the authorization code flow turned off for this client.
    pub fn is_code_flow_forbidden(&self) -> bool {
        matches!(
            self.provider_error().as_deref(),
            Some("unauthorized_client" | "unsupported_response_type")
        )
    }

    /// The page visits of the login that made this request, or else the request alone.
    pub fn login_visits(&self) -> Vec<&'a Exchange> {
        let login = self.evidence.login_with_visit(self.exchange);
        login.map_or(vec![self.exchange], |login| login.all(LoginStep::Visit).collect())
    }
}
