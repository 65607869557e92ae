//! The login methods and identity providers that a server offers, whether or not they work.

use std::collections::BTreeMap;

use serde::Serialize;
use url::Url;

use super::text::{holds_text, safe};
use crate::base::text::shorten;
use crate::base::{limits, urls};
use crate::evidence::{Evidence, LoginMethod, Purpose, sso_flows};
use crate::judging::Subject;
use crate::resources::Resource::LegacyLogin;

/// Whether each method is offered. A method of which the run cannot tell is left out.
pub type LoginMethods = BTreeMap<LoginMethod, bool>;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Offers {
    pub login_methods: LoginMethods,
    /// The ids of the providers in the SSO flow of `/login`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sso_providers: Option<Vec<String>>,
    /// The hosts of the providers that the OAuth login page leads to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login_page_providers: Option<Vec<String>>,
}

safe!(LoginMethods);
holds_text!(Offers { login_methods, sso_providers, login_page_providers });

impl Offers {
    pub fn of(subject: Subject) -> Self {
        let is_offered = |method| Some((method, is_offered(subject, method)?));
        Self {
            login_methods: LoginMethod::ALL.into_iter().filter_map(is_offered).collect(),
            sso_providers: sso_providers(subject.evidence),
            login_page_providers: login_page_providers(subject.evidence),
        }
    }
}

fn is_offered(subject: Subject, method: LoginMethod) -> Option<bool> {
    let evidence = subject.evidence;
    match (method, evidence.document(LegacyLogin)) {
        (LoginMethod::Oauth, _) if evidence.issuer().is_some() => Some(true),
        (LoginMethod::Oauth, _) => subject.is_known_to_lack_oauth().then_some(false),
        (_, Some(offered)) => offered["flows"].is_array().then(|| method.is_in(offered)),
        _ => {
            (evidence.is_absent(LegacyLogin) && subject.real_homeserver().is_ok()).then_some(false)
        }
    }
}

fn sso_providers(evidence: &Evidence) -> Option<Vec<String>> {
    let offered = evidence.document(LegacyLogin).filter(|offered| offered["flows"].is_array())?;
    let providers = sso_flows(offered).filter_map(|flow| flow["identity_providers"].as_array());
    let ids = providers.flatten().filter_map(|provider| provider["id"].as_str());
    Some(ids.take(limits::LISTED_PROVIDERS).map(|id| shorten(id, 255).into()).collect())
}

/// `None` unless the page was opened, and each of its links was seen to reach a provider.
fn login_page_providers(evidence: &Evidence) -> Option<Vec<String>> {
    let start = evidence.authorization_with_login_page()?;
    start.response().filter(|page| page.status == 200)?;
    let links = start.first_party_page().map(|page| page.provider_links()).unwrap_or_default();
    let behind_links = links.iter().map(|link| {
        evidence.exchange_for(&Purpose::Provider(link.url.clone()))?.provider_request()
    });
    let host =
        |url: Option<&Url>| Some(urls::origin(url?).trim_start_matches("https://").to_owned());
    let all = start.provider_request().map(Some).into_iter().chain(behind_links);
    let mut hosts: Vec<_> = all.map(host).collect::<Option<_>>()?;
    hosts.sort();
    hosts.dedup();
    Some(hosts)
}
