//! The way to the provider that `--provider` names, as the register depth has found it.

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
        for (purpose, way) in &evidence.exchanges {
            let Purpose::Provider(link) = purpose else { continue };
            if way.urls().any(|url| provider.is_reached(url)) {
                provider.links.push(link.clone());
            } else {
                provider.others.extend(host_of(way));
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

fn host_of(way: &Exchange) -> Option<String> {
    way.provider_request()?;
    Some(way.urls().last()?.origin().ascii_serialization())
}
