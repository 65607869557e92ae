//! Where a browser ends up, and whose page that is.

use url::Url;

use super::Interception;
use super::{AuthorizationVariant, Evidence, Exchange, Follows, Purpose, Response};
use crate::base::urls;
use crate::browser::{Jar, Link, Page, Rejection, cookie_pair, is_same_site};

pub struct RejectedCookie<'a> {
    pub set_by: &'a Response,
    /// The whole `Set-Cookie` header, which is a secret.
    pub header: &'a str,
    pub why: Rejection,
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
            // A provider may well turn a program away, or want the browser's own password dialog.
            let is_wary = matches!(last.status, 401 | 403 | 429) && self.ends_at_provider();
            let is_page =
                last.is_success() && last.string("error").is_none() && !last.body.is_empty();
            self.returned().is_none() && (is_page || is_wary || last.is_challenge())
        })
    }

    /// A navigation ended in an error that people would meet too.
    pub fn is_refused(&self) -> bool {
        !self.ends_on_page() && !self.could_not_be_checked()
    }

    /// The page at the end, unless it is an error or a third party's.
    pub fn own_page(&self) -> Option<&Page> {
        let last = self.response().filter(|last| last.is_success() && !last.is_challenge())?;
        last.page().filter(|_| !self.ends_at_third_party())
    }

    /// Whether both end at the same place, whatever their queries.
    pub fn ends_where(&self, other: &Self) -> bool {
        self.urls().last().map(urls::place) == other.urls().last().map(urls::place)
    }

    /// The first request on the way that asks another provider to sign the user in.
    pub fn provider_request(&self) -> Option<&Url> {
        let is_ours =
            |url: &Url| named_callback(url).is_some_and(|uri| self.request.returns_to(&uri));
        self.urls().find(|url| urls::is_authorization_request(url) && !is_ours(url))
    }

    /// Where that provider is to send the user back.
    pub fn callback(&self) -> Option<Url> {
        named_callback(self.provider_request()?)
    }

    fn ends_at_provider(&self) -> bool {
        let own = self.request.from.as_ref().unwrap_or(&self.request.url);
        let is_elsewhere = self.urls().last().is_some_and(|last| !urls::same_origin(last, own));
        self.provider_request().is_some() && is_elsewhere
    }

    /// The page is not the operator's to mend.
    pub fn ends_at_third_party(&self) -> bool {
        self.ends_at_provider()
            || self.urls().last().is_some_and(|last| !is_same_site(last, &self.request.url))
    }

    /// The cookies that a browser holds at the end.
    pub fn cookies(&self) -> Jar {
        let jar = Jar::default();
        for hop in &self.hops {
            hop.headers_named("set-cookie").for_each(|header| _ = jar.accept(&hop.url, header));
        }
        jar
    }

    /// Those of the responses before any other provider's.
    pub fn rejected_cookies(&self) -> Vec<RejectedCookie<'_>> {
        let (jar, provider) = (Jar::default(), self.provider_request());
        let own = self.hops.iter().take_while(|hop| Some(&hop.url) != provider);
        let set =
            own.flat_map(|hop| hop.headers_named("set-cookie").map(move |header| (hop, header)));
        set.filter_map(|(set_by, header)| {
            Some(RejectedCookie { set_by, header, why: jar.accept(&set_by.url, header).err()? })
        })
        .collect()
    }
}

fn named_callback(request: &Url) -> Option<Url> {
    Url::parse(&urls::parameter(request, "redirect_uri")?).ok()
}

impl Evidence {
    /// A page was redirected to where only a run that may write goes.
    pub fn has_unfollowed_page(&self) -> bool {
        let mut pages = self.exchanges.values().filter(|own| own.request.follows == Follows::Moves);
        pages.any(|page| page.unfollowed().is_some())
    }

    /// The authorization request whose page is judged: a web client's, if that got one.
    pub fn start_with_page(&self) -> Option<&Exchange> {
        let trials =
            [AuthorizationVariant::Fragment, AuthorizationVariant::Query].map(Purpose::Authorize);
        let trials = trials.iter().filter_map(|purpose| self.sent(purpose));
        let apps =
            self.exchanges.iter().filter(|(purpose, _)| matches!(purpose, Purpose::Start(_)));
        trials.chain(apps.map(|(_, start)| &**start)).find(|start| start.ends_on_page())
    }

    /// The request for the callback that a way into a provider names.
    pub fn callback_of(&self, way: &Exchange) -> Option<&Exchange> {
        self.sent(&Purpose::Callback(urls::without_query(&way.callback()?)))
    }

    /// Without parameters a callback rightly gives an error, but it has to be the service's own.
    pub fn is_dead_callback(&self, asked: &Exchange) -> bool {
        let Some(answer) = asked.response() else { return !asked.could_not_be_checked() };
        let beside = self.answer_to(&Purpose::BesideCallback(asked.request.url.clone()));
        answer.is_not_found()
            || answer.is_bare_refusal()
            || answer.interception() == Some(Interception::ProxyError)
            || beside.is_some_and(|beside| beside.is_like(answer))
    }

    /// It has ended in an error, or at providers of which none works. A page that is not understood may still lead on.
    pub fn is_dead_way(&self, start: &Exchange) -> bool {
        let has_providers = start.own_page().is_none_or(|page| !page.provider_links().is_empty());
        has_providers && self.has_only_broken_providers(start)
    }

    /// Whether people can sign in only through other providers, and not one of those works.
    pub fn has_only_broken_providers(&self, start: &Exchange) -> bool {
        let is_broken = |way: &Exchange| {
            way.is_refused()
                || self.callback_of(way).is_some_and(|asked| self.is_dead_callback(asked))
        };
        let Some(page) = start.own_page() else { return is_broken(start) };
        let is_dead =
            |link: &&Link| self.sent(&Purpose::Provider(link.url.clone())).is_some_and(is_broken);
        page.sign_in_form().is_none() && page.provider_links().iter().all(is_dead)
    }
}
