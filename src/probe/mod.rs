//! All of a run's I/O.
//!
//! Each resource awaits just the documents that give its URL, and every request is made once
//! however many await it. So each starts as soon as its URL is known, with no schedule to keep.

mod register;
mod requests;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use futures_util::future::{BoxFuture, join_all};
use tokio::sync::OnceCell;
use tokio::time::Instant;
use url::Url;

pub use register::ClientUri;

use crate::base::memo::Memo;
use crate::base::{limits, urls};
use crate::evidence::{
    Evidence, Exchange, Fault, FaultKind, Homeserver, Issuer, Purpose, Request, base_url_in,
    identity_url_in,
};
use crate::resources::Resource::{self, *};
use crate::target::Target;
use crate::wire::{Links, Network, fetch};

pub struct Probe<'a> {
    target: &'a Target,
    links: Links<'a>,
    deadline: Instant,
    homeserver: OnceCell<Option<Homeserver>>,
    by_request: Memo<Request, Arc<Exchange>>,
    by_purpose: Memo<Purpose, Arc<Exchange>>,
}

impl<'a> Probe<'a> {
    pub fn new(network: &'a Network, target: &'a Target) -> Self {
        Self {
            target,
            links: Links::new(network, target),
            deadline: Instant::now() + limits::run_time(network.timeout),
            homeserver: OnceCell::new(),
            by_request: Memo::new(),
            by_purpose: Memo::new(),
        }
    }

    /// Sends everything that a default run does.
    pub async fn discover(&self) {
        let login_r0 = async {
            let url = urls::append(&self.homeserver().await?.base_url, "/_matrix/client/r0/login");
            Some(self.send(Purpose::LoginR0, Request::get(url)).await)
        };
        // The one preflight that is due whatever its endpoint answers.
        let registration = self.preflight(Registration);
        tokio::join!(
            join_all(Resource::ALL.map(|resource| self.examine(resource))),
            registration,
            login_r0
        );
    }

    /// Fetches documents that clients would ask for at URLs of their own.
    pub async fn fetch_for_clients(&self, wanted: Vec<Url>) {
        join_all(
            wanted
                .into_iter()
                .map(|url| self.send(Purpose::ForClient(url.clone()), Request::get(url))),
        )
        .await;
    }

    pub async fn evidence(&self) -> Evidence {
        Evidence {
            homeserver: self.homeserver().await.cloned(),
            exchanges: self.by_purpose.finished(),
            hosts: self.links.hosts().await,
            ..Evidence::new(self.target.clone())
        }
    }

    async fn send(&self, purpose: Purpose, request: Request) -> Arc<Exchange> {
        let fetch =
            async { Arc::new(Box::pin(fetch(&self.links, request.clone(), self.deadline)).await) };
        self.by_purpose.get(purpose, self.by_request.get(request.clone(), fetch)).await
    }

    /// Requests a resource, then what its answer calls for.
    async fn examine(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let exchange = self.request(resource).await?;
        let response = exchange.response()?;
        if response.may_be_catch_all(resource) {
            Some(
                self.send(
                    Purpose::UnknownPath(resource),
                    requests::unknown_path(&exchange.request.url),
                )
                .await,
            )
        } else if resource.is_on_homeserver() && !response.is_not_found() && response.status < 500 {
            self.preflight(resource).await
        } else {
            None
        }
    }

    async fn request(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let request = requests::for_resource(resource, self.locate(resource).await?);
        Some(self.send(Purpose::Resource(resource), request).await)
    }

    async fn preflight(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let request = requests::preflight(resource, self.locate(resource).await?);
        Some(self.send(Purpose::Preflight(resource), request).await)
    }

    /// The resource's URL, once the documents that give it have come.
    fn locate(&self, resource: Resource) -> BoxFuture<'_, Option<Url>> {
        Box::pin(async move {
            if let Some(path) = resource.homeserver_path() {
                return Some(urls::append(&self.homeserver().await?.base_url, path));
            }
            if let Some(member) = resource.member() {
                let has_member = |document: &serde_json::Value| document.get(member).is_some();
                let source = self.first_document(&Resource::ENDPOINT_SOURCES, has_member).await?;
                return urls::absolute(source.served()?[member].as_str()?);
            }
            match resource {
                WellKnown => Some(self.target.well_known_url()),
                Webfinger => Some(requests::webfinger_url(
                    &self.target.well_known_url(),
                    self.target.user_id.as_ref()?,
                )),
                IdentityServer => identity_url_in(self.request(WellKnown).await?.served()?),
                OpenidConfiguration | OauthAuthorizationServer => {
                    let has_issuer =
                        |document: &serde_json::Value| Issuer::named_in(document).is_some();
                    let source = self.first_document(&Resource::AUTH_PATHS, has_issuer).await?;
                    Issuer::named_in(source.served()?)?.document_url(resource)
                }
                _ => None,
            }
        })
    }

    async fn first_document(
        &self,
        sources: &[Resource],
        fits: impl Fn(&serde_json::Value) -> bool,
    ) -> Option<Arc<Exchange>> {
        for source in sources {
            if let Some(exchange) = self.request(*source).await
                && exchange.served().is_some_and(&fits)
            {
                return Some(exchange);
            }
        }
        None
    }

    async fn homeserver(&self) -> Option<&Homeserver> {
        self.homeserver.get_or_init(|| self.find_homeserver()).await.as_ref()
    }

    async fn find_homeserver(&self) -> Option<Homeserver> {
        if !self.target.is_server_name
            && let found @ Some(_) = self
                .try_target(|exchange| {
                    exchange.served().is_some_and(|v| v.get("versions").is_some())
                })
                .await
        {
            return found;
        }
        let well_known = self.request(WellKnown).await?;
        if let Some(base_url) = well_known.served().and_then(base_url_in) {
            return Some(Homeserver { base_url: urls::bare(base_url), is_target: false });
        }
        // A port that took no connection in all that time is not worth waiting for again.
        let is_silent = |fault: &Fault| {
            matches!(fault.kind, FaultKind::ConnectTimeout(_))
                && fault.url.origin() == self.target.url.origin()
        };
        if well_known.fault.as_ref().is_some_and(is_silent) && !self.target.is_test_setup() {
            return None;
        }
        // With nowhere else to go, even a malformed answer is taken, so that its fault is named.
        self.try_target(|exchange| {
            exchange.response().is_some_and(|r| r.status == 200 && !r.is_html())
        })
        .await
    }

    async fn try_target(&self, is_homeserver: fn(&Exchange) -> bool) -> Option<Homeserver> {
        for base_url in self.target.candidates() {
            let versions = Request::get(urls::append(&base_url, Versions.homeserver_path()?));
            if is_homeserver(&*self.send(Purpose::Candidate(base_url.clone()), versions).await) {
                return Some(Homeserver { base_url, is_target: true });
            }
        }
        None
    }
}
