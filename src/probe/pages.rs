//! Depth `register`, second part: what a login page loads and links to. No form is submitted.

use std::sync::Arc;

use futures_util::future::join_all;
use url::Url;

use super::{ClientUri, Probe, requests};
use crate::base::{limits, urls};
use crate::browser::{Asset, Link, Page};
use crate::evidence::{
    AuthorizationVariant, Evidence, Exchange, Method, Purpose, RedirectPolicy, Request,
};
use crate::resources::Resource::SsoRedirect;

impl Probe<'_> {
    pub async fn start_sso(&self, evidence: &Evidence, client_uri: &ClientUri) -> Option<()> {
        let request = requests::sso(evidence.endpoint(SsoRedirect)?, &client_uri.for_sso());
        self.send(Purpose::SsoStart, request.by_web_client()).await;
        Some(())
    }

    pub async fn examine_pages(&self, evidence: &Evidence) {
        let (oauth, sso) =
            (evidence.authorization_with_login_page(), evidence.exchange_for(&Purpose::SsoStart));
        let sso = sso.filter(|sso| !oauth.is_some_and(|oauth| oauth.ends_at_same_url(sso)));
        let starts = oauth.into_iter().chain(sso);
        let sign_up = evidence
            .exchange_for(&Purpose::Authorize(AuthorizationVariant::SignUp))
            .filter(|sign_up| {
                sign_up.first_party_page().is_some_and(Page::needs_script_to_render)
                    && !oauth.is_some_and(|oauth| oauth.ends_at_same_url(sign_up))
            });
        tokio::join!(
            join_all(oauth.into_iter().chain(sign_up).map(|start| self.load_assets(start))),
            join_all(starts.clone().map(|start| self.request_callback(start))),
            join_all(starts.map(|start| self.follow_providers(start))),
        );
    }

    async fn load_assets(&self, start: &Exchange) -> Option<()> {
        let (page, cookies) = (start.first_party_page()?, Arc::new(start.cookies()));
        let load = |asset: &Asset| {
            let request = start.request.onward(page, asset.kind, asset.url.clone());
            self.send_with(Purpose::Asset(asset.url.clone()), request, cookies.clone())
        };
        let allowed = page.assets.iter().filter(|asset| asset.blocked_by.is_none());
        join_all(allowed.take(limits::PAGE_ASSETS).map(load)).await;
        Some(())
    }

    async fn follow_providers(&self, start: &Exchange) -> Option<()> {
        let page = start.first_party_page()?;
        let follow = async |link: &Link| {
            let (purpose, request) =
                (Purpose::Provider(link.url.clone()), start.request.following(page, link));
            let followed = self.send_with(purpose, request, start.cookies().into()).await;
            self.request_callback(&followed).await
        };
        let links = page.provider_links().into_iter().take(limits::PROVIDERS);
        join_all(links.map(follow)).await;
        Some(())
    }

    async fn request_callback(&self, visit: &Exchange) -> Option<()> {
        self.request_callback_at(urls::without_query(&visit.callback()?)).await
    }

    pub(super) async fn request_callback_at(&self, url: Url) -> Option<()> {
        let without_redirects = |request| Request {
            follows: RedirectPolicy::Nothing,
            from: Some(url.clone()),
            ..request
        };
        let request = without_redirects(Request::new(Method::Navigate, url.clone()));
        let callback = self.send(Purpose::Callback(url.clone()), request).await;
        if !callback.response()?.is_success() {
            return None;
        }
        let unknown_path = without_redirects(requests::unknown_path(Method::Navigate, &url));
        self.send(Purpose::BesideCallback(url.clone()), unknown_path).await;
        Some(())
    }
}
