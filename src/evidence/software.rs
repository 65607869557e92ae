//! Recognising the homeserver and the issuer, so that a fix can name their settings.

use url::Url;

use super::{Evidence, Exchange, Purpose, Response};
use crate::advice::Release;
use crate::advice::Software::{self, *};
use crate::base::text::shorten;
use crate::base::urls::same_origin;
use crate::resources::Resource;

pub const MAS_GRAPHQL: &str = "org.matrix.matrix-authentication-service.graphql_endpoint";

impl Response {
    pub fn is_from_synapse(&self) -> bool {
        self.header_has("server", "synapse")
            || self.header_has("access-control-expose-headers", "synapse-trace-id")
    }

    pub fn is_mas_page(&self) -> bool {
        self.title() == Some("matrix-authentication-service")
    }

    pub fn is_synapse_404_page(&self) -> bool {
        self.status == 404
            && self.title().is_some_and(|title| title.starts_with("404 - No Such Resource"))
    }
}

impl Evidence {
    pub fn is_mas(&self) -> bool {
        self.metadata(MAS_GRAPHQL).is_some()
            || Resource::ALL
                .into_iter()
                .filter(|resource| resource.is_on_issuer() || *resource == Resource::LegacyLogin)
                .filter_map(|resource| self.response(resource))
                .any(Response::is_mas_page)
    }

    /// Whether one process is both homeserver and issuer, so that no link between them can be
    /// wrong.
    pub fn is_own_issuer(&self) -> bool {
        let homeserver = self.homeserver.as_ref().map(|homeserver| &homeserver.base_url);
        let shares_origin = self
            .exchange(Resource::Token)
            .zip(homeserver)
            .is_some_and(|(token, base)| same_origin(&token.request.url, base));
        shares_origin && self.servers().is_empty() || self.is_known_as_own_issuer()
    }

    pub fn is_known_as_own_issuer(&self) -> bool {
        matches!(self.servers()[..], [Continuwuity | Tuwunel])
    }

    /// Recognises a server by its name in `versions`, the prefix of its token endpoint's path, or
    /// the wording of its errors.
    fn is_software(&self, name: &str, errors: &[&str]) -> bool {
        let advertised_name = self
            .document(Resource::Versions)
            .and_then(|versions| versions["net.zemos.msc4383.server"]["name"].as_str());
        let has_path = self
            .exchange(Resource::Token)
            .is_some_and(|token| token.request.url.path().starts_with(&format!("/_{name}/")));
        let mut refusals = Resource::AUTH_PATHS
            .into_iter()
            .filter_map(|resource| self.response(resource)?.string("error"));
        advertised_name.is_some_and(|advertised| advertised.eq_ignore_ascii_case(name))
            || has_path
            || refusals.any(|error| errors.iter().any(|words| error.ends_with(words)))
    }

    /// The software of the homeserver and of the issuer, as far as it can be recognised.
    pub fn servers(&self) -> Vec<Software> {
        let all = [
            (Synapse, self.responses().any(Response::is_from_synapse)),
            (Mas, self.is_mas()),
            (
                Continuwuity,
                self.is_software(
                    "continuwuity",
                    &["OAuth is unavailable on this server", "not found :("],
                ),
            ),
            (Tuwunel, self.is_software("tuwunel", &["OIDC server not configured"])),
        ];
        all.into_iter()
            .filter(|(_, is_recognised)| *is_recognised)
            .map(|(software, _)| software)
            .collect()
    }

    /// The release of Synapse, unless a proxy has replaced the `Server` header that gives it.
    pub fn synapse_release(&self) -> Option<Release> {
        let server = self.response(Resource::Versions)?.header("server")?;
        Release::parse(server.split_once("Synapse/")?.1)
    }

    /// The homeserver's name and release, as it gives them itself.
    pub fn server_release(&self) -> Option<String> {
        let in_versions =
            self.document(Resource::Versions).map(|all| &all["net.zemos.msc4383.server"]);
        let by_federation = self.exchange_for(&Purpose::ServerVersion).and_then(Exchange::ok_json);
        let mut servers = in_versions.into_iter().chain(by_federation.map(|all| &all["server"]));
        let named = servers
            .find_map(|server| Some((server["name"].as_str()?, server["version"].as_str()?)));
        let header = self.response(Resource::Versions)?.header("server").unwrap_or_default();
        let in_header = header.split_once("Synapse/").map(|(_, release)| ("Synapse", release));
        let (name, release) = named.or(in_header)?;
        Some(shorten(&format!("{name} {release}"), 100).into())
    }

    pub fn proxy_before(&self, url: &Url) -> Option<Software> {
        self.responses_from_origin(url).find_map(Response::proxy)
    }
}
