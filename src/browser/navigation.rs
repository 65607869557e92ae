//! What a browser tells a server of where a request comes from, at each hop of its redirects.

use url::Url;

use super::cookies::{SiteContext, is_same_site};
use super::referrer::ReferrerPolicy;
use crate::base::urls;

/// The page that makes a request.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Initiator {
    pub url: Url,
    pub referrer_policy: ReferrerPolicy,
    /// Its sandbox makes it a stranger to every site, its own too.
    pub is_opaque: bool,
    /// Its policy has `upgrade-insecure-requests`.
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
enum Distance {
    None,
    SameOrigin,
    SameSite,
    CrossSite,
}

pub struct Navigation {
    initiator: Option<Initiator>,
    trigger: Trigger,
    url: Url,
    /// Of the farthest hop so far.
    distance: Distance,
    referrer: Option<Url>,
    /// A redirect may change it.
    referrer_policy: ReferrerPolicy,
    has_changed_origin: bool,
}

impl Initiator {
    /// A page with no policies.
    pub fn at(url: Url) -> Self {
        Self { url, referrer_policy: ReferrerPolicy::default(), is_opaque: false, upgrades: false }
    }

    /// Whether its form, sent to `to`, has `Origin: null`.
    pub fn hides_origin_from(&self, to: &Url) -> bool {
        self.is_opaque || self.referrer_policy.referrer(&self.url, to).is_none()
    }

    fn distance_to(&self, url: &Url) -> Distance {
        if self.is_opaque || self.url.scheme() != url.scheme() || !is_same_site(&self.url, url) {
            Distance::CrossSite
        } else if urls::same_origin(&self.url, url) {
            Distance::SameOrigin
        } else {
            Distance::SameSite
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
        let referring = initiator.as_ref().filter(|own| !own.is_opaque);
        let mut navigation = Self {
            referrer: referring.map(|own| own.url.clone()),
            referrer_policy: referring.map(|own| own.referrer_policy).unwrap_or_default(),
            initiator,
            trigger,
            url: url.clone(),
            distance: Distance::None,
            has_changed_origin: false,
        };
        navigation.redirect(url, None);
        navigation
    }

    /// `policy` is the one that the redirect names.
    pub fn redirect(&mut self, to: &Url, policy: Option<ReferrerPolicy>) {
        self.referrer_policy = policy.unwrap_or(self.referrer_policy);
        self.referrer =
            self.referrer.take().and_then(|own| self.referrer_policy.referrer(&own, to));
        self.has_changed_origin |= !urls::same_origin(&self.url, to);
        self.url = to.clone();
        self.distance = self.distance.max(self.distance_now());
    }

    fn distance_now(&self) -> Distance {
        self.initiator.as_ref().map_or(Distance::None, |own| own.distance_to(&self.url))
    }

    /// For cookies, Chromium asks only where this hop goes, and not where those before it went.
    pub fn site_context(&self, is_post: bool) -> SiteContext {
        match self.distance_now() {
            Distance::CrossSite if is_post || self.trigger.is_load() => SiteContext::Foreign,
            Distance::CrossSite => SiteContext::Arriving,
            _ => SiteContext::Own,
        }
    }

    pub fn headers(&self, is_post: bool) -> Vec<(&'static str, String)> {
        let mut headers = Vec::new();
        if let Some(page) = self.initiator.as_ref() {
            let origin = match self.has_changed_origin || page.is_opaque {
                _ if !is_post && self.trigger != Trigger::Module => None,
                false if !(is_post && page.hides_origin_from(&self.url)) => {
                    Some(urls::origin(&page.url))
                }
                _ => Some("null".into()),
            };
            headers.extend(origin.map(|origin| ("Origin", origin)));
        }
        headers.extend(self.referrer.as_ref().map(|own| ("Referer", own.to_string())));
        if urls::is_trustworthy(&self.url) {
            headers.extend(self.fetch_metadata().map(|(name, value)| (name, value.into())));
        }
        headers
    }

    fn fetch_metadata(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let site = match self.distance {
            Distance::None => "none",
            Distance::SameOrigin => "same-origin",
            Distance::SameSite => "same-site",
            Distance::CrossSite => "cross-site",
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
