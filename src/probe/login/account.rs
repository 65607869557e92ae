//! Opening the account page with the cookies of a sign-in. Nothing on it is submitted.

use futures_util::future::{OptionFuture, join_all};
use url::Url;

use super::attempt::Attempt;
use crate::base::{limits, urls};
use crate::evidence::MAS_GRAPHQL;
use crate::evidence::{Exchange, LoginStep, Method, Request};
use crate::probe::requests;
use crate::resources::Resource::AccountManagement;

/// The actions that only show something.
const VIEWS: [&str; 2] = ["org.matrix.profile", "org.matrix.devices_list"];

impl Attempt<'_> {
    pub async fn open_account(self) -> Option<Vec<(LoginStep, Exchange)>> {
        let evidence = self.context.evidence;
        let url =
            evidence.endpoint(AccountManagement).filter(|_| !self.context.schedule.must_stop())?;
        let link = |action| {
            let mut link = url.clone();
            link.query_pairs_mut().append_pair("action", action);
            link
        };
        let views = VIEWS
            .into_iter()
            .filter(|own| evidence.metadata_lists("account_management_actions_supported", own));
        let open = |url: Url| self.fetch(Request::new(Method::Navigate, url));
        let api = evidence.metadata(MAS_GRAPHQL).and_then(|(_, own)| urls::absolute(own.as_str()?));
        let ask =
            api.map(|url| self.fetch(requests::json(url, r#"{"query":"{__typename}"}"#.into())));
        let (pages, api) = tokio::join!(
            join_all([url.clone()].into_iter().chain(views.map(link)).map(open)),
            OptionFuture::from(ask)
        );
        let assets = self.load_scripts(pages.first()?).await.unwrap_or_default();
        let steps = [
            (LoginStep::Account, pages),
            (LoginStep::AccountAsset, assets),
            (LoginStep::AccountApi, Vec::from_iter(api)),
        ];
        Some(
            steps
                .into_iter()
                .flat_map(|(step, all)| all.into_iter().map(move |sent| (step, sent)))
                .collect(),
        )
    }

    async fn load_scripts(&self, opened: &Exchange) -> Option<Vec<Exchange>> {
        let page = opened.first_party_page().filter(|page| page.needs_script_to_render())?;
        let is_allowed =
            |url: &Url| self.password_guard().is_none_or(|own| !own.forbids(url.as_str(), url));
        let assets =
            page.assets.iter().filter(|own| own.blocked_by.is_none() && is_allowed(&own.url));
        let load = assets
            .take(limits::PAGE_ASSETS)
            .map(|own| self.fetch(opened.request.onward(page, own.kind, own.url.clone())));
        Some(join_all(load).await)
    }
}
