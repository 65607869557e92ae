//! Where a browser ends up, and whose page that is.

use url::Url;

use super::Interception;
use super::{AuthorizationVariant, Evidence, Exchange, Purpose, RedirectPolicy, Response};
use crate::base::urls;
use crate::browser::{CookieJar, CookieRejection, Link, Page, cookie_pair, is_same_site};

/// How providers that do not use a 400 for it refuse the request itself, whoever sends it.
const PROVIDER_REFUSALS: &str =
    "unknown client|invalid_client|unauthorized_client|https required|aadsts50011|aadsts700016";

pub struct RejectedCookie<'a> {
    pub set_by: &'a Response,
    /// The whole `Set-Cookie` header, which is a secret.
    pub header: &'a str,
    pub why: CookieRejection,
}

impl RejectedCookie<'_> {
    pub fn name(&self) -> &str {
        cookie_pair(self.header).0
    }
}

impl Exchange {
    /// Whether a navigation ended on a page, which may be where people sign in.
    pub fn ends_on_page(&self) -> bool {
        self.response().is_some_and(|last| {
            // An upstream provider may block programs, or ask for HTTP authentication.
            let is_blocked_by_provider =
                matches!(last.status, 401 | 403 | 429) && self.ends_at_provider();
            let is_page =
                last.is_success() && last.string("error").is_none() && !last.body.is_empty();
            let is_client_refused = self.ends_at_provider()
                && !last.page().is_some_and(Page::has_password_field)
                && last.error_message().says(PROVIDER_REFUSALS);
            self.returned().is_none()
                && !is_client_refused
                && (is_page || is_blocked_by_provider || last.is_challenge())
        })
    }

    /// Whether a navigation ended in an error that people would meet too.
    pub fn is_refused(&self) -> bool {
        !self.ends_on_page() && !self.could_not_be_checked()
    }

    /// The page at the end, unless it is an error or a third party's.
    pub fn first_party_page(&self) -> Option<&Page> {
        let last = self.response().filter(|last| last.is_success() && !last.is_challenge())?;
        let page = last.page()?;
        if self.ends_at_third_party() { None } else { Some(page) }
    }

    /// Whether both exchanges end at the same URL, ignoring the query.
    pub fn ends_at_same_url(&self, other: &Self) -> bool {
        self.urls().last().map(urls::up_to_path) == other.urls().last().map(urls::up_to_path)
    }

    /// The first request on the way that asks another provider to sign the user in.
    pub fn provider_request(&self) -> Option<&Url> {
        let returns_to_client =
            |url: &Url| redirect_uri_in(url).is_some_and(|uri| self.request.returns_to(&uri));
        self.urls().find(|url| urls::is_authorization_request(url) && !returns_to_client(url))
    }

    /// The URL to which the upstream provider is asked to send the user back.
    pub fn callback(&self) -> Option<Url> {
        redirect_uri_in(self.provider_request()?)
    }

    fn ends_at_provider(&self) -> bool {
        let start = self.request.from.as_ref().unwrap_or(&self.request.url);
        let is_elsewhere = self.urls().last().is_some_and(|last| !urls::same_origin(last, start));
        self.provider_request().is_some() && is_elsewhere
    }

    /// Whether the last page belongs to a third party, so that the operator cannot fix it.
    pub fn ends_at_third_party(&self) -> bool {
        self.ends_at_provider()
            || self.urls().last().is_some_and(|last| !is_same_site(last, &self.request.url))
    }

    /// The cookies that a browser holds at the end.
    pub fn cookies(&self) -> CookieJar {
        let jar = CookieJar::default();
        for hop in &self.hops {
            for header in hop.headers_named("set-cookie") {
                _ = jar.accept(&hop.url, header);
            }
        }
        jar
    }

    /// The cookies that a browser would reject, in the responses before any upstream provider's.
    pub fn rejected_cookies(&self) -> Vec<RejectedCookie<'_>> {
        let (jar, provider) = (CookieJar::default(), self.provider_request());
        let mut rejected = Vec::new();
        for hop in self.hops.iter().take_while(|hop| Some(&hop.url) != provider) {
            for header in hop.headers_named("set-cookie") {
                if let Err(why) = jar.accept(&hop.url, header) {
                    rejected.push(RejectedCookie { set_by: hop, header, why });
                }
            }
        }
        rejected
    }
}

fn redirect_uri_in(request: &Url) -> Option<Url> {
    Url::parse(&urls::parameter(request, "redirect_uri")?).ok()
}

impl Evidence {
    /// Whether a page redirected to a URL that a read-only run does not request.
    pub fn has_unfollowed_page(&self) -> bool {
        let mut pages = self
            .exchanges
            .values()
            .filter(|exchange| exchange.request.follows == RedirectPolicy::Moves);
        pages.any(|page| page.unfollowed().is_some())
    }

    /// The authorization request whose login page is checked. A web client's is preferred.
    pub fn authorization_with_login_page(&self) -> Option<&Exchange> {
        let variants =
            [AuthorizationVariant::Fragment, AuthorizationVariant::Query].map(Purpose::Authorize);
        let variants = variants.iter().filter_map(|purpose| self.exchange_for(purpose));
        let apps =
            self.exchanges.iter().filter(|(purpose, _)| matches!(purpose, Purpose::AuthorizeAs(_)));
        variants.chain(apps.map(|(_, start)| &**start)).find(|start| start.ends_on_page())
    }

    /// The exchange for the callback that `visit` names as its `redirect_uri` at a provider.
    pub fn callback_of(&self, visit: &Exchange) -> Option<&Exchange> {
        self.exchange_for(&Purpose::Callback(urls::without_query(&visit.callback()?)))
    }

    /// Whether the callback does not reach the service. An error is expected, since the request has
    /// no parameters, but that error has to come from the service.
    pub fn is_dead_callback(&self, callback: &Exchange) -> bool {
        let Some(response) = callback.response() else { return !callback.could_not_be_checked() };
        let unknown_path = self.answer_to(&Purpose::BesideCallback(callback.request.url.clone()));
        response.is_not_found()
            || response.is_bare_refusal()
            || response.interception() == Some(Interception::ProxyError)
            || unknown_path.is_some_and(|unknown_path| unknown_path.is_like(response))
    }

    /// Whether `start` ended in an error, or at providers of which none works. A page that this
    /// program does not understand does not count, since it may still lead on.
    pub fn is_dead_end(&self, start: &Exchange) -> bool {
        let has_providers =
            start.first_party_page().is_none_or(|page| !page.provider_links().is_empty());
        has_providers && self.has_only_broken_providers(start)
    }

    /// Whether people can sign in only through other providers, and not one of those works.
    pub fn has_only_broken_providers(&self, start: &Exchange) -> bool {
        let is_broken = |visit: &Exchange| {
            visit.is_refused()
                || self.callback_of(visit).is_some_and(|callback| self.is_dead_callback(callback))
        };
        let Some(page) = start.first_party_page() else { return is_broken(start) };
        let is_dead = |link: &&Link| {
            self.exchange_for(&Purpose::Provider(link.url.clone())).is_some_and(is_broken)
        };
        page.sign_in_form().is_none() && page.provider_links().iter().all(is_dead)
    }
}
