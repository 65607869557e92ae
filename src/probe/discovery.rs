//! Depth `discovery`: what a default run sends.
//!
//! Each resource awaits just the documents that give its URL, so each starts as soon as that is
//! known, with no schedule to keep.

use std::sync::Arc;

use futures_util::future::{BoxFuture, join_all};
use serde_json::Value;
use url::Url;

use super::{Probe, requests};
use crate::base::urls;
use crate::evidence::{
    Depth, Evidence, Exchange, Fault, FaultKind, Homeserver, Issuer, Method, Purpose,
    RedirectPolicy, Request, base_url_in, identity_url_in, is_offered,
};
use crate::resources::Resource::{self, *};
use crate::resources::client_api::{ClientRoute, ROUTES, SEND_MESSAGE};
use crate::resources::{RequestShape, UrlSource};

impl Probe<'_> {
    pub async fn discover(&self) {
        let examine = |resource| async move {
            tokio::join!(
                self.request(resource),
                self.second_request(resource),
                self.preflight(resource),
                self.unknown_path(resource)
            )
        };
        tokio::join!(
            join_all(Resource::ALL.map(examine)),
            join_all(ROUTES.iter().chain([&SEND_MESSAGE]).map(|route| self.client_route(route))),
            self.sso_at_public_url(),
            self.account_parent_path(),
            self.target_as_issuer()
        );
        self.synapse_callbacks().await;
    }

    async fn request(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let ask = async {
            let request =
                requests::for_resource(resource.entry().ask, self.locate(resource).await?);
            Some(self.send(Purpose::Resource(resource), self.limit_page_redirects(request)).await)
        };
        self.by_resource.get(resource, ask).await
    }

    async fn preflight(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let preflight = resource.entry().preflight?;
        // A homeserver's endpoint gets a preflight only if it exists. An issuer's endpoint is in the
        // last round of requests, so its preflight does not wait for the response.
        if resource.is_on_homeserver() {
            let exchange = self.request(resource).await?;
            let response = exchange.response()?;
            if response.is_not_found() || response.status >= 500 {
                return None;
            }
        }
        let request = requests::preflight(preflight, self.locate(resource).await?);
        Some(self.send(Purpose::Preflight(resource), request).await)
    }

    async fn second_request(&self, resource: Resource) -> Option<Arc<Exchange>> {
        let second_request = resource.entry().second_request?;
        let mut url = self.locate(resource).await?;
        if let Some(feature) = second_request.feature {
            let versions = self.request(Versions).await?;
            let has_feature = versions.ok_json()?["unstable_features"][feature] == true;
            if !has_feature {
                self.stable_sliding_sync().await;
                return None;
            }
        }
        if let Some(path) = second_request.path {
            url = urls::append(&self.homeserver().await?.base_url, path);
        }
        let request = requests::for_resource(second_request.ask, url);
        let exchange = self.send(Purpose::SecondRequest(resource), request).await;
        if second_request.feature.is_some()
            && exchange.response().is_some_and(|last| last.is_not_found())
        {
            self.stable_sliding_sync().await;
        }
        Some(exchange)
    }

    /// No flag in `/versions` announces this path, so it has to be asked for.
    async fn stable_sliding_sync(&self) -> Option<Arc<Exchange>> {
        let url = urls::append(&self.homeserver().await?.base_url, "/_matrix/client/v4/sync");
        let request = requests::for_resource(RequestShape::PostWithMadeUpToken, url);
        Some(self.send(Purpose::StableSlidingSync, request).await)
    }

    async fn client_route(&self, route: &ClientRoute) -> Option<()> {
        let url = urls::append(&self.homeserver().await?.base_url, route.path);
        let request = requests::for_resource(route.ask, url.clone());
        let exchange = self.send(Purpose::ClientRoute(route.path), request).await;
        exchange.response()?.errcode()?;
        let request = requests::preflight(route.preflight, url);
        self.send(Purpose::ClientRoutePreflight(route.path), request).await;
        Some(())
    }

    /// The request has no `redirectUrl`, so it starts no login wherever the same path is served.
    async fn sso_at_public_url(&self) -> Option<()> {
        let url = urls::without_query(&self.request(SsoRedirect).await?.moved_sso_url()?);
        let request =
            Request { follows: RedirectPolicy::Moves, ..Request::new(Method::Navigate, url) };
        self.send(Purpose::SsoAtPublicUrl, request).await;
        Some(())
    }

    async fn synapse_callbacks(&self) -> Option<()> {
        self.request(SynapseClient).await?;
        let so_far = Evidence {
            homeserver: self.homeserver().await.cloned(),
            exchanges: self.by_purpose.finished(),
            ..Evidence::new(self.target.clone(), Depth::Discovery)
        };
        let callbacks = so_far.synapse_callbacks_in_doubt()?;
        join_all(callbacks.into_iter().map(|url| self.request_callback_at(url))).await;
        Some(())
    }

    async fn unknown_path(&self, resource: Resource) -> Option<Arc<Exchange>> {
        if !resource.entry().is_compared {
            let exchange = self.request(resource).await?;
            if !exchange.response()?.may_be_catch_all(resource) {
                return None;
            }
        }
        let method = if resource.is_page() { Method::Navigate } else { Method::Get };
        let request = requests::unknown_path(method, &self.locate(resource).await?);
        Some(self.send(Purpose::UnknownPath(resource), self.limit_page_redirects(request)).await)
    }

    async fn account_parent_path(&self) -> Option<Arc<Exchange>> {
        let mut url = self.locate(AccountManagement).await.filter(|url| url.path() != "/")?;
        url.path_segments_mut().ok()?.pop_if_empty().pop().push("");
        let request =
            requests::for_resource(RequestShape::NavigateOneStep, urls::without_query(&url));
        Some(self.send(Purpose::AccountParentPath, request).await)
    }

    fn limit_page_redirects(&self, request: Request) -> Request {
        match request.method {
            Method::Navigate => {
                Request { follows: request.follows.min(self.page_redirects), ..request }
            }
            _ => request,
        }
    }

    /// Asks a target that leads to no homeserver for OAuth metadata, in case the user typed the
    /// issuer's URL.
    async fn target_as_issuer(&self) -> Option<()> {
        if self.homeserver().await.is_some() {
            return None;
        }
        self.request(WellKnown).await?.response()?;
        let issuer = Issuer(self.target.url.as_str());
        let ask = |document: Resource| async move {
            let request = Request::get(issuer.document_url(document.entry().place)?);
            Some(self.send(Purpose::TargetAsIssuer(document), request).await)
        };
        tokio::join!(ask(OpenidConfiguration), ask(OauthAuthorizationServer));
        Some(())
    }

    /// The resource's URL, once the documents that give it have come.
    fn locate(&self, resource: Resource) -> BoxFuture<'_, Option<Url>> {
        Box::pin(async move {
            match resource.entry().place {
                UrlSource::WellKnown => Some(self.target.well_known_url()),
                UrlSource::Webfinger => {
                    let user_id = self.target.user_id.as_ref()?;
                    Some(requests::webfinger_url(&self.target.well_known_url(), user_id))
                }
                UrlSource::IdentityServer(path) => {
                    let base_url = identity_url_in(self.request(WellKnown).await?.ok_json()?)?;
                    Some(urls::append(&base_url, path))
                }
                UrlSource::Homeserver(path) => {
                    let offer = resource.entry().offer;
                    if let Some(source) = offer.source()
                        && !is_offered(offer, &*self.request(source).await?)
                    {
                        return None;
                    }
                    Some(urls::append(&self.homeserver().await?.base_url, path))
                }
                place @ (UrlSource::AfterIssuer(_) | UrlSource::BeforeIssuer(_)) => {
                    let has_issuer = |document: &Value| Issuer::named_in(document).is_some();
                    let source = self.first_document(&Resource::AUTH_PATHS, has_issuer).await?;
                    Issuer::named_in(source.ok_json()?)?.document_url(place)
                }
                UrlSource::Advertised(member, _) => {
                    let has_member = |document: &Value| document.get(member).is_some();
                    let source =
                        self.first_document(&Resource::ENDPOINT_SOURCES, has_member).await?;
                    urls::absolute(source.ok_json()?[member].as_str()?)
                }
                UrlSource::Nowhere => None,
            }
        })
    }

    async fn first_document(
        &self,
        sources: &[Resource],
        is_wanted: impl Fn(&Value) -> bool,
    ) -> Option<Arc<Exchange>> {
        for source in sources {
            if let Some(exchange) = self.request(*source).await
                && exchange.ok_json().is_some_and(&is_wanted)
            {
                return Some(exchange);
            }
        }
        None
    }

    pub(super) async fn homeserver(&self) -> Option<&Homeserver> {
        self.homeserver.get_or_init(|| self.find_homeserver()).await.as_ref()
    }

    async fn find_homeserver(&self) -> Option<Homeserver> {
        let serves_versions: fn(&Exchange) -> bool = |exchange| {
            exchange.ok_json().is_some_and(|document| document.get("versions").is_some())
        };
        if !self.target.is_server_name
            && let Some(homeserver) = self.try_target(serves_versions).await
        {
            return Some(homeserver);
        }
        let well_known = self.request(WellKnown).await?;
        if let Some(base_url) = well_known.ok_json().and_then(base_url_in) {
            return Some(Homeserver { base_url: urls::bare(base_url), is_target: false });
        }
        // If connecting to the target has already timed out, do not wait for it again.
        let is_target_timeout = |fault: &Fault| {
            matches!(fault.kind, FaultKind::ConnectTimeout(_))
                && urls::same_origin(&fault.url, &self.target.url)
        };
        if well_known.fault.as_ref().is_some_and(is_target_timeout) && !self.target.is_test_setup()
        {
            return None;
        }
        // As a last resort, accept even a malformed response, so that the report names its fault.
        self.try_target(|exchange| {
            exchange.response().is_some_and(|response| {
                response.status == 200 && !response.is_html() && !response.is_blank()
            })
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
