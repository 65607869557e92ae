//! The `Origin`, `Referer` and `Sec-Fetch-*` headers that a browser sends at each redirect hop.

use url::Url;

use super::cookies::{SiteContext, is_same_site};
use super::referrer::ReferrerPolicy;
use crate::base::urls;

/// The page that makes a request.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Initiator {
    pub url: Url,
    pub referrer_policy: ReferrerPolicy,
    /// A CSP sandbox gives the page an opaque origin, so all its requests are cross-site.
    pub is_opaque: bool,
    /// The page's CSP has `upgrade-insecure-requests`.
    pub upgrades: bool,
}

/// What makes the browser send a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trigger {
    /// A link, or a URL that an app opens.
    #[default]
    Click,
    Form,
    Refresh,
    Stylesheet,
    Script,
    Module,
}

/// The values of `Sec-Fetch-Site`, the nearest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum FetchSite {
    None,
    SameOrigin,
    SameSite,
    CrossSite,
}

pub struct Navigation {
    initiator: Option<Initiator>,
    trigger: Trigger,
    url: Url,
    /// The most distant value of any hop so far.
    fetch_site: FetchSite,
    referrer: Option<Url>,
    /// The current policy, which a redirect may change.
    referrer_policy: ReferrerPolicy,
    has_changed_origin: bool,
}

impl Initiator {
    /// A page with no policies.
    pub fn at(url: Url) -> Self {
        Self { url, referrer_policy: ReferrerPolicy::default(), is_opaque: false, upgrades: false }
    }

    /// Whether a form that this page posts to `to` is sent with `Origin: null`.
    pub fn hides_origin_from(&self, to: &Url) -> bool {
        self.is_opaque || self.referrer_policy.referrer(&self.url, to).is_none()
    }

    fn fetch_site_for(&self, url: &Url) -> FetchSite {
        if self.is_opaque || self.url.scheme() != url.scheme() || !is_same_site(&self.url, url) {
            FetchSite::CrossSite
        } else if urls::same_origin(&self.url, url) {
            FetchSite::SameOrigin
        } else {
            FetchSite::SameSite
        }
    }
}

impl Trigger {
    pub fn is_load(self) -> bool {
        matches!(self, Self::Stylesheet | Self::Script | Self::Module)
    }
}

impl Navigation {
    /// Without an initiator, an app or a person has opened `url`.
    pub fn new(initiator: Option<Initiator>, trigger: Trigger, url: &Url) -> Self {
        let referring = initiator.as_ref().filter(|page| !page.is_opaque);
        let mut navigation = Self {
            referrer: referring.map(|page| page.url.clone()),
            referrer_policy: referring.map(|page| page.referrer_policy).unwrap_or_default(),
            initiator,
            trigger,
            url: url.clone(),
            fetch_site: FetchSite::None,
            has_changed_origin: false,
        };
        navigation.redirect(url, None);
        navigation
    }

    /// Follows a redirect. `policy` is the redirect's `Referrer-Policy`, if it has one.
    pub fn redirect(&mut self, to: &Url, policy: Option<ReferrerPolicy>) {
        self.referrer_policy = policy.unwrap_or(self.referrer_policy);
        self.referrer =
            self.referrer.take().and_then(|from| self.referrer_policy.referrer(&from, to));
        self.has_changed_origin |= !urls::same_origin(&self.url, to);
        self.url = to.clone();
        self.fetch_site = self.fetch_site.max(self.current_fetch_site());
    }

    fn current_fetch_site(&self) -> FetchSite {
        self.initiator.as_ref().map_or(FetchSite::None, |page| page.fetch_site_for(&self.url))
    }

    /// Chromium applies `SameSite` by the current hop alone, and ignores earlier hops.
    pub fn site_context(&self, is_post: bool) -> SiteContext {
        match self.current_fetch_site() {
            FetchSite::CrossSite if is_post || self.trigger.is_load() => SiteContext::CrossSite,
            FetchSite::CrossSite => SiteContext::CrossSiteNavigation,
            _ => SiteContext::SameSite,
        }
    }

    pub fn headers(&self, is_post: bool) -> Vec<(&'static str, String)> {
        let mut headers = Vec::new();
        let sends_origin = is_post || self.trigger == Trigger::Module;
        if sends_origin && let Some(page) = self.initiator.as_ref() {
            let is_null = self.has_changed_origin
                || page.is_opaque
                || is_post && page.hides_origin_from(&self.url);
            let origin = if is_null { "null".to_owned() } else { urls::origin(&page.url) };
            headers.push(("Origin", origin));
        }
        headers.extend(self.referrer.as_ref().map(|url| ("Referer", url.to_string())));
        if urls::is_trustworthy(&self.url) {
            headers.extend(self.fetch_metadata().map(|(name, value)| (name, value.into())));
        }
        headers
    }

    fn fetch_metadata(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let site = match self.fetch_site {
            FetchSite::None => "none",
            FetchSite::SameOrigin => "same-origin",
            FetchSite::SameSite => "same-site",
            FetchSite::CrossSite => "cross-site",
        };
        let (mode, destination) = match self.trigger {
            Trigger::Click | Trigger::Form | Trigger::Refresh => ("navigate", "document"),
            Trigger::Stylesheet => ("no-cors", "style"),
            Trigger::Script => ("no-cors", "script"),
            Trigger::Module => ("cors", "script"),
        };
        let is_by_user = matches!(self.trigger, Trigger::Click | Trigger::Form);
        [("Sec-Fetch-Site", site), ("Sec-Fetch-Mode", mode), ("Sec-Fetch-Dest", destination)]
            .into_iter()
            .chain(is_by_user.then_some(("Sec-Fetch-User", "?1")))
    }
}
