//! Finds the Matrix server that belongs to a web client or a login page whose URL was pasted.

use std::sync::Arc;

use serde_json::Value;
use url::Url;

use super::Probe;
use crate::base::urls;
use crate::evidence::{Exchange, FaultKind, Purpose, Request, base_url_in};
use crate::target::{Clue, Pasted, Target};

impl Probe<'_> {
    /// The target to check in place of the page. `None` if nothing points to a server.
    pub async fn server_of_page(&self) -> Option<Target> {
        let (target, clue) = self.find_server_of_page().await?;
        let pasted = Some(Pasted::FoundFromPage(self.target.clone().into(), clue));
        Some(Target { pasted, ..target })
    }

    async fn find_server_of_page(&self) -> Option<(Target, Clue)> {
        let origin: Target = urls::origin(&self.target.url).parse().ok()?;
        let has_versions = async |base_url: &Url| {
            let exchange = self.get(urls::append(base_url, "/_matrix/client/versions")).await;
            exchange.ok_json().is_some_and(|document| document.get("versions").is_some())
        };
        // The path may only look like a login page's.
        if has_versions(&self.target.url).await {
            return Some((self.target.clone(), Clue::SameHost));
        }
        if let Some(configured) = self.web_clients_server().await {
            return Some((configured, Clue::WebClientConfig));
        }
        if self.has_well_known(&origin).await || has_versions(&origin.url).await {
            return Some((origin, Clue::SameHost));
        }
        for parent in parent_domains(&self.target.url) {
            if self.has_well_known(&parent).await {
                return Some((parent, Clue::ParentDomain));
            }
        }
        // A host that is down is a fault of the deployment, whatever the host is for.
        let is_up = self
            .get(origin.well_known_url())
            .await
            .response()
            .is_some_and(|last| last.status < 500);
        if is_up { None } else { Some((origin, Clue::SameHost)) }
    }

    async fn web_clients_server(&self) -> Option<Target> {
        let page = self.target.url.as_str().trim_end_matches("index.html");
        let config = self.get(urls::append(&urls::absolute(page)?, "/config.json")).await;
        let server: Target = default_server(config.ok_json()?)?.parse().ok()?;
        // The guard's refusal is no fault of that server, so it must not be reported as one.
        let fault = self.get(server.well_known_url()).await.fault.clone();
        let is_refused = fault.is_some_and(|fault| {
            matches!(fault.kind, FaultKind::NotHttps | FaultKind::NotPublic | FaultKind::Guarded(_))
        });
        (!is_refused && server.user_id.is_none()).then_some(server)
    }

    async fn has_well_known(&self, target: &Target) -> bool {
        self.get(target.well_known_url()).await.ok_json().and_then(base_url_in).is_some()
    }

    async fn get(&self, url: Url) -> Arc<Exchange> {
        self.send(Purpose::ForClient(url.clone()), Request::get(url)).await
    }
}

/// The server that the `config.json` of Element Web or Cinny starts with.
fn default_server(config: &Value) -> Option<&str> {
    let cinnys_index = config["defaultHomeserver"].as_u64().and_then(|index| index.try_into().ok());
    [
        &config["default_server_name"],
        &config["default_server_config"]["m.homeserver"]["base_url"],
        &config["default_hs_url"],
        &config["homeserverList"][cinnys_index.unwrap_or(0_usize)],
    ]
    .into_iter()
    .find_map(Value::as_str)
}

/// The domains above the URL's host, nearest first, down to the one that its owner has registered.
fn parent_domains(url: &Url) -> Vec<Target> {
    let host = url.domain().unwrap_or_default();
    let registered = psl::domain_str(host).unwrap_or(host);
    let parents = host.match_indices('.').map(|(dot, _)| &host[dot + 1..]);
    parents
        .filter(|parent| parent.ends_with(registered))
        .filter_map(|name| name.parse().ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guess_never_leaves_the_registered_domain() {
        let parents = |url: &str| {
            parent_domains(&url.parse().unwrap()).iter().map(Target::to_string).collect::<Vec<_>>()
        };
        assert_eq!(parents("https://a.b.example.co.uk"), ["b.example.co.uk", "example.co.uk"]);
        assert_eq!(parents("https://me.github.io"), [""; 0]);
        assert_eq!(parents("http://127.0.0.1"), [""; 0]);
    }
}
