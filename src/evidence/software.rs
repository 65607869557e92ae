//! Recognising the homeserver and the issuer, so that a fix can name their settings.

use url::Url;

use super::{Evidence, Response};
use crate::advice::Software::{self, *};
use crate::base::urls::same_origin;
use crate::resources::Resource;

pub const MAS_GRAPHQL: &str = "org.matrix.matrix-authentication-service.graphql_endpoint";

impl Response {
    pub fn is_synapses(&self) -> bool {
        self.header_has("server", "synapse")
            || self.header_has("access-control-expose-headers", "synapse-trace-id")
    }

    pub fn is_mas_page(&self) -> bool {
        self.title() == Some("matrix-authentication-service")
    }

    pub fn is_synapses_page_for_other_paths(&self) -> bool {
        self.status == 404 && self.title().is_some_and(|title| title.contains("No Such Resource"))
    }
}

impl Evidence {
    pub fn is_mas(&self) -> bool {
        self.metadata(MAS_GRAPHQL).is_some()
            || Resource::ALL
                .into_iter()
                .filter(|own| own.is_on_issuer() || *own == Resource::LegacyLogin)
                .filter_map(|own| self.response(own))
                .any(Response::is_mas_page)
    }

    /// One process is both, so there is no link between them to get wrong.
    pub fn is_own_issuer(&self) -> bool {
        let homeserver = self.homeserver.as_ref().map(|own| &own.base_url);
        let is_beside = self
            .exchange(Resource::Token)
            .zip(homeserver)
            .is_some_and(|(token, base)| same_origin(&token.request.url, base));
        is_beside && self.servers().is_empty() || self.is_known_as_own_issuer()
    }

    pub fn is_known_as_own_issuer(&self) -> bool {
        matches!(self.servers()[..], [Continuwuity | Tuwunel])
    }

    /// By its name in `versions`, the start of its own paths, or the words of its errors.
    fn shows(&self, name: &str, errors: &[&str]) -> bool {
        let named = self
            .document(Resource::Versions)
            .and_then(|own| own["net.zemos.msc4383.server"]["name"].as_str());
        let has_path = self
            .exchange(Resource::Token)
            .is_some_and(|own| own.request.url.path().starts_with(&format!("/_{name}/")));
        let mut refusals =
            Resource::AUTH_PATHS.into_iter().filter_map(|own| self.response(own)?.string("error"));
        named.is_some_and(|own| own.eq_ignore_ascii_case(name))
            || has_path
            || refusals.any(|own| errors.iter().any(|words| own.ends_with(words)))
    }

    /// The homeserver and the issuer, where they show themselves.
    pub fn servers(&self) -> Vec<Software> {
        let all = [
            (Synapse, self.responses().any(Response::is_synapses)),
            (Mas, self.is_mas()),
            (
                Continuwuity,
                self.shows(
                    "continuwuity",
                    &["OAuth is unavailable on this server", "not found :("],
                ),
            ),
            (Tuwunel, self.shows("tuwunel", &["OIDC server not configured"])),
        ];
        all.into_iter().filter(|(_, is_shown)| *is_shown).map(|(software, _)| software).collect()
    }

    pub fn proxy_before(&self, url: &Url) -> Option<Software> {
        self.responses_beside(url).find_map(Response::proxy)
    }
}
