//! What there is to go by for one problem: who answered, where, after which step, and in what words.

use serde::Deserialize;
use url::Url;

use super::{Id, ProblemKind, RuleId, Subject, Symptom, describe};
use crate::advice::Software;
use crate::base::text::{quote, shorten};
use crate::base::urls;
use crate::evidence::Interception;
use crate::evidence::{Evidence, Exchange, LoginStep, Response};
use crate::resources::Resource;
use crate::resources::Resource::{LegacyLogin, Logout, SsoRedirect, Sync, Versions};

/// Whose answer it is.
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
            Self::Issuer => "the issuer",
            Self::Provider => "the identity provider",
        }
    }
}

pub struct Failure<'a> {
    pub subject: Subject<'a>,
    pub evidence: &'a Evidence,
    pub id: Id,
    pub symptom: &'a Symptom,
    pub sent: &'a Exchange,
    pub answer: Option<&'a Response>,
    /// The last that was tried.
    pub url: &'a Url,
    /// `None` where nothing came, or it cannot be told.
    pub party: Option<Party>,
    /// All that the answer says, in lower case.
    pub words: String,
    pub servers: Vec<Software>,
}

impl<'a> Failure<'a> {
    /// `None` if no request shows the problem.
    pub fn of(subject: Subject<'a>, id: Id, symptom: &'a Symptom) -> Option<Self> {
        let sent = symptom.shown.as_deref().or(subject.exchange().ok())?;
        let (evidence, answer) = (subject.evidence, sent.response());
        let url = sent.urls().last().unwrap_or(&sent.request.url);
        let mut failure = Self {
            subject,
            evidence,
            id,
            symptom,
            sent,
            answer,
            url,
            party: None,
            words: words(sent).to_lowercase(),
            servers: evidence.servers(),
        };
        failure.party = answer.and_then(|answer| failure.author_of(answer));
        Some(failure)
    }

    /// Whether the answer has one of the phrases, which are in lower case and parted by bars.
    pub fn says(&self, phrases: &str) -> bool {
        phrases.split('|').any(|phrase| self.words.contains(phrase))
    }

    /// A problem with a whole host, or with a conformance trial, is not explained by one answer.
    pub fn is_about_answer(&self) -> bool {
        use RuleId::{Addresses, Tls, TlsExpiry, TlsVersions};
        !matches!(self.id.rule, Tls | TlsExpiry | TlsVersions | Addresses)
            && self.symptom.requirement.is_none()
    }

    fn author_of(&self, answer: &Response) -> Option<Party> {
        let owner = self.owner_of(&answer.url);
        let is_intercepted = self.interception().is_some();
        if owner != Some(Party::Provider) && (answer.is_proxy_error_page() || is_intercepted) {
            Some(Party::Proxy)
        } else if answer.is_mas_page() && owner != Some(Party::Provider) {
            Some(Party::Issuer)
        } else if answer.is_unrecognized() && !self.is_at_mas_legacy_api()
            || answer.errcode().is_some() && owner.is_none()
        {
            Some(Party::Homeserver)
        } else {
            owner
        }
    }

    /// On the way to a login, a sign-in page is no portal.
    pub fn interception(&self) -> Option<Interception> {
        let is_pages_own = |own: &Interception| {
            *own == Interception::Portal
                && self.sent.request.method.is_browser_request()
                && self.id.rule != RuleId::Status
                && !self.answer.is_some_and(Response::is_bare_refusal)
        };
        self.answer?.interception().filter(|own| !is_pages_own(own))
    }

    /// Who should answer there.
    pub fn owner_of(&self, url: &Url) -> Option<Party> {
        let is_there = |resource: Resource| {
            self.evidence
                .exchange(resource)
                .is_some_and(|own| urls::same_origin(&own.request.url, url))
        };
        let is_homeservers = ["/_matrix/", "/_synapse/"].iter().any(|own| url.path().contains(own));
        let is_issuers = Resource::ALL.into_iter().filter(|own| own.is_on_issuer()).any(is_there);
        if is_there(Versions)
            && (is_homeservers && !self.is_issuers_legacy_api(url)
                || !is_issuers && !is_homeservers
                || self.evidence.is_own_issuer())
        {
            Some(Party::Homeserver)
        } else if is_issuers || is_there(Versions) {
            Some(Party::Issuer)
        } else {
            let is_targets = urls::same_origin(url, &self.evidence.target.url);
            (self.sent.request.method.is_browser_request()
                && !is_targets
                && self.is_reached_as_provider(url))
            .then_some(Party::Provider)
        }
    }

    fn is_reached_as_provider(&self, url: &Url) -> bool {
        let mut after_requests = self
            .evidence
            .all_exchanges()
            .flat_map(|own| own.urls().skip_while(|next| Some(*next) != own.provider_request()));
        after_requests.any(|own| urls::same_origin(own, url))
    }

    fn is_issuers_legacy_api(&self, url: &Url) -> bool {
        let is_legacy =
            ["/login", "/logout", "/refresh"].iter().any(|own| url.path().contains(own));
        is_legacy && self.servers.contains(&Software::Mas)
    }

    /// MAS and Synapse have the same error for a request that they do not know.
    fn is_at_mas_legacy_api(&self) -> bool {
        self.is_issuers_legacy_api(self.url) && self.answer.is_some_and(|own| own.status != 404)
    }

    /// What should have answered, as a fix would call it.
    fn service(&self) -> String {
        let is_homeserver_up = self.evidence.document(Versions).is_some();
        let has_own_route =
            matches!(self.subject.resource, LegacyLogin | Logout | SsoRedirect | Sync);
        match self.owner_of(self.url) {
            Some(Party::Homeserver)
                if is_homeserver_up
                    && has_own_route
                    && (self.subject.resource == Sync || !self.evidence.offers_no_oauth()) =>
            {
                format!(
                    "the service for {}",
                    if self.subject.resource == Sync { "sync" } else { "legacy logins" }
                )
            }
            Some(party) => party.name().into(),
            None => format!("the service behind {}", urls::origin(self.url)),
        }
    }

    /// The URL that lines for a proxy are to cover.
    pub fn place(&self) -> &Url {
        if self.symptom.is_refusal
            && self.sent.request.method.is_browser_request()
            && self.answer.is_some()
        {
            self.url
        } else {
            &self.sent.request.url
        }
    }

    pub fn fill(&self, text: &str) -> String {
        let callback =
            self.sent.callback().map_or("its callback".into(), |own| quote(urls::up_to_path(&own)));
        text.replace("{service}", &self.service())
            .replace("{host}", &urls::origin(self.url))
            .replace("{callback}", &callback)
    }

    /// What a service's own page says, if the rule has not quoted it.
    pub fn unquoted_words(&self) -> Option<String> {
        use ProblemKind::{CredentialsRefused, FormComesAgain, LoginStops};
        let is_quoted =
            matches!(self.symptom.kind, CredentialsRefused | FormComesAgain | LoginStops);
        let is_wanted = self.symptom.is_refusal && self.party != Some(Party::Proxy) && !is_quoted;
        describe::page_words(
            self.answer.filter(|own| is_wanted && own.status >= 400 && own.status != 404)?,
        )
    }

    /// The browser had been at a provider, and has come back.
    pub fn is_after_provider(&self) -> bool {
        let is_providers = |url: &Url| self.owner_of(url) == Some(Party::Provider);
        !is_providers(self.url) && self.sent.urls().chain(&self.sent.request.from).any(is_providers)
    }

    /// The visits of its login up to it, or itself alone.
    pub fn way_here(&self) -> Vec<&'a Exchange> {
        let mut logins = self.evidence.logins.all.iter();
        let own = logins.find(|login| {
            login.all(LoginStep::Visit).any(|visit| visit.request == self.sent.request)
        });
        own.map_or(vec![self.sent], |login| login.all(LoginStep::Visit).collect())
    }
}

fn words(sent: &Exchange) -> String {
    let Some(answer) = sent.response() else { return String::new() };
    if let Some(back) = sent.returned() {
        return ["error", "error_description"]
            .map(|name| urls::parameter(&back, name).unwrap_or_default())
            .join(" ");
    }
    match answer.page() {
        Some(page) => format!("{} {}", page.title.as_deref().unwrap_or_default(), page.text),
        None if answer.status >= 400 => {
            shorten(&String::from_utf8_lossy(&answer.body), 2000).into()
        }
        None => String::new(),
    }
}
