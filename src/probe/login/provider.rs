//! Which links on the login page lead to the upstream provider that `--provider` names.

use url::{Origin, Url};

use crate::evidence::{Evidence, Exchange, Purpose, SignInObstacle};

pub struct Provider {
    origin: Origin,
    /// The login page's links that lead there.
    pub links: Vec<Url>,
    /// The hosts that its other links lead to.
    others: Vec<String>,
}

impl Provider {
    pub fn find(origin: &Origin, evidence: &Evidence) -> Self {
        let mut provider = Self { origin: origin.clone(), links: Vec::new(), others: Vec::new() };
        for (purpose, exchange) in &evidence.exchanges {
            let Purpose::Provider(link) = purpose else { continue };
            if exchange.urls().any(|url| provider.is_reached(url)) {
                provider.links.push(link.clone());
            } else {
                provider.others.extend(host_of(exchange));
            }
        }
        provider.others.sort();
        provider.others.dedup();
        provider
    }

    pub fn is_reached(&self, url: &Url) -> bool {
        url.origin() == self.origin
    }

    pub fn not_found(&self) -> SignInObstacle {
        SignInObstacle::NoProvider(self.origin.ascii_serialization(), self.others.clone())
    }
}

fn host_of(exchange: &Exchange) -> Option<String> {
    exchange.provider_request()?;
    Some(exchange.urls().last()?.origin().ascii_serialization())
}
