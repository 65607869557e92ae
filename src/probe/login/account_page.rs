//! Opens the account management page with the cookies of a sign-in. Nothing on it is submitted.

use futures_util::future::join_all;
use url::Url;

use super::attempt::Attempt;
use super::context::LoginContext;
use super::plans::Plan;
use crate::base::{limits, urls};
use crate::browser::CookieJar;
use crate::evidence::{CROSS_SIGNING_RESET, Exchange, LoginStep, MAS_GRAPHQL, Method, Request};
use crate::probe::requests;
use crate::resources::Resource::AccountManagement;

/// The account management actions that only show something. A reset of cross-signing is allowed only
/// by a button on its page.
const READ_ONLY_ACTIONS: [&str; 3] =
    ["org.matrix.profile", "org.matrix.devices_list", CROSS_SIGNING_RESET];

/// Returns the steps to add to the login that `plan` made, whose `cookies` these are.
pub async fn open(
    context: &LoginContext<'_>,
    plan: Plan,
    cookies: CookieJar,
) -> Option<Vec<(LoginStep, Exchange)>> {
    let mut attempt = Attempt::new(context, plan, cookies)?;
    attempt.has_sent_password = true;
    context.pacing.unless_stopped(load_pages(&attempt)).await?
}

async fn load_pages(attempt: &Attempt<'_>) -> Option<Vec<(LoginStep, Exchange)>> {
    let evidence = attempt.context.evidence;
    let url = evidence.endpoint(AccountManagement)?;
    if attempt.context.pacing.must_stop() {
        return None;
    }
    let mut urls = vec![url.clone()];
    for action in READ_ONLY_ACTIONS {
        if evidence.metadata_lists("account_management_actions_supported", action) {
            let mut link = url.clone();
            link.query_pairs_mut().append_pair("action", action);
            urls.push(link);
        }
    }
    let pages = urls.into_iter().map(|url| attempt.fetch(Request::new(Method::Navigate, url)));
    let graphql = async {
        let endpoint = urls::absolute(evidence.metadata(MAS_GRAPHQL)?.1.as_str()?)?;
        Some(attempt.fetch(requests::json(endpoint, r#"{"query":"{__typename}"}"#.into())).await)
    };
    let (pages, graphql) = tokio::join!(join_all(pages), graphql);
    let scripts = load_scripts(attempt, pages.first()?).await.unwrap_or_default();

    let mut steps: Vec<_> = pages.into_iter().map(|page| (LoginStep::Account, page)).collect();
    steps.extend(scripts.into_iter().map(|script| (LoginStep::AccountAsset, script)));
    steps.extend(graphql.map(|exchange| (LoginStep::AccountApi, exchange)));
    Some(steps)
}

/// Loads the scripts and stylesheets of a page that is blank without them.
async fn load_scripts(attempt: &Attempt<'_>, visit: &Exchange) -> Option<Vec<Exchange>> {
    let page = visit.first_party_page().filter(|page| page.needs_script_to_render())?;
    let leaks_password =
        |url: &Url| attempt.password_guard().is_some_and(|guard| guard.forbids(url.as_str(), url));
    let allowed = page
        .assets
        .iter()
        .filter(|asset| asset.blocked_by.is_none() && !leaks_password(&asset.url));
    let loads = allowed
        .take(limits::PAGE_ASSETS)
        .map(|asset| attempt.fetch(visit.request.onward(page, asset.kind, asset.url.clone())));
    Some(join_all(loads).await)
}
