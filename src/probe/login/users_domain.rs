//! Finding a homeserver from the domain in the user ID, as the user's app would. No token is sent.

use url::Url;

use super::interrupt::Interrupt;
use crate::base::{limits, urls};
use crate::browser::CookieJar;
use crate::evidence::{Evidence, Exchange, Request, UsersDomain, base_url_in};
use crate::probe::Probe;
use crate::resources::Resource::Versions;
use crate::target::Target;
use crate::wire::{Deadline, fetch};

impl Probe<'_> {
    pub async fn visit_users_domain(
        &self,
        evidence: &Evidence,
        interrupt: &Interrupt,
    ) -> Option<UsersDomain> {
        if self.target.is_test_setup() || interrupt.is_set() {
            return None;
        }
        let domain = Target::of_server_name(evidence.other_domain_of_user()?)?;
        if holds_secret(evidence, &domain.url) {
            return None;
        }
        interrupt.or(self.discover_from(&domain, evidence)).await?
    }

    async fn discover_from(&self, domain: &Target, evidence: &Evidence) -> Option<UsersDomain> {
        let well_known = self.get_after_logins(domain.well_known_url()).await;
        let base_url = well_known.ok_json().and_then(base_url_in).unwrap_or(domain.url.clone());
        let url = urls::append(&urls::bare(base_url), Versions.homeserver_path()?);
        let mut versions = None;
        if url != evidence.exchange(Versions)?.request.url {
            // A host that has just failed to answer need not be waited for again.
            let is_silent =
                well_known.hops.is_empty() && urls::same_origin(&url, &well_known.request.url);
            versions =
                Some(if is_silent { well_known.clone() } else { self.get_after_logins(url).await });
        }
        Some(UsersDomain { well_known, versions })
    }

    async fn get_after_logins(&self, url: Url) -> Exchange {
        let deadline = Deadline::after(limits::run_time(self.links.network.timeout));
        Box::pin(fetch(&self.links, Request::get(url), &CookieJar::default(), None, deadline)).await
    }
}

/// The homeserver chose the domain, and must not be able to pass a secret on in it.
fn holds_secret(evidence: &Evidence, url: &Url) -> bool {
    let sent = evidence.all_exchanges().filter_map(|sent| sent.request.secrets.bearer.as_ref());
    let mut tokens = sent.map(|token| token.expose().to_lowercase());
    let password = evidence.logins.password.as_ref();
    tokens.any(|token| url.as_str().contains(&token))
        || password.is_some_and(|password| password.is_in(url.as_str(), true))
}
