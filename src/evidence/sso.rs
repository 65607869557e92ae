//! What a read-only run can learn about legacy SSO.

use url::Url;

use super::{Evidence, Exchange, LoginMethod, Purpose, Response, sso_flows};
use crate::base::urls;
use crate::resources::Resource::{LegacyLogin, SsoRedirect, SynapseClient};

/// The start of the id that Synapse gives to a kind of provider, and where that kind sends users
/// back. CAS returns to a path under `/_matrix`.
const SYNAPSE_CALLBACKS: [(&str, &str); 2] =
    [("oidc", "/_synapse/client/oidc/callback"), ("saml", "/_synapse/client/saml2/authn_response")];

impl Exchange {
    /// The target of a redirect to the SSO endpoint again, without any parameter. Synapse redirects
    /// a request in that way until its URL is under `public_baseurl`.
    pub fn moved_sso_url(&self) -> Option<Url> {
        self.unfollowed().filter(|next| {
            next.path().ends_with("/login/sso/redirect") && next.query().is_none_or(str::is_empty)
        })
    }
}

impl Evidence {
    pub fn has_only_sso(&self) -> bool {
        self.signs_in_by_sso() && !self.offers(LoginMethod::Password)
    }

    /// The callbacks of Synapse's providers, if SSO is the only login and `/_synapse/client` may not
    /// be routed. `None` if a provider can do without them, or if they are on another host.
    pub fn synapse_callbacks_in_doubt(&self) -> Option<Vec<Url>> {
        let is_routed =
            |response: &Response| response.status == 400 && !response.is_proxy_error_page();
        if !self.has_only_sso()
            || self.exchange(SynapseClient)?.response().is_some_and(is_routed)
            || self.exchange(SsoRedirect)?.moved_sso_url().is_some()
        {
            return None;
        }
        let base_url = &self.homeserver.as_ref()?.base_url;
        let providers = sso_flows(self.document(LegacyLogin)?)
            .flat_map(|flow| flow["identity_providers"].as_array().into_iter().flatten());
        let mut callbacks = Vec::new();
        for provider in providers {
            let kind = provider["id"].as_str()?.split('-').next();
            let (_, path) = SYNAPSE_CALLBACKS.iter().find(|(start, _)| kind == Some(start))?;
            callbacks.push(urls::append(base_url, path));
        }
        (!callbacks.is_empty()).then_some(callbacks)
    }

    /// The request to one of those callbacks, if none of them reaches Synapse.
    pub fn dead_synapse_callback(&self) -> Option<&Exchange> {
        let dead = self.synapse_callbacks_in_doubt()?.into_iter().map(|url| {
            self.exchange_for(&Purpose::Callback(url)).filter(|sent| self.is_dead_callback(sent))
        });
        dead.collect::<Option<Vec<_>>>()?.first().copied()
    }
}
