//! A cookie jar that accepts what a browser accepts, and says why not.

use std::cmp::Reverse;
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cookie_store::{Cookie, CookieError, CookieStore, RawCookie};
use url::Url;

use crate::base::text::quote;
use crate::base::{limits, urls};

const MAX_COOKIE_BYTES: usize = 4096;

/// A cookie jar that concurrent requests can share.
#[derive(Default)]
pub struct CookieJar(Mutex<Store>);

#[derive(Clone, Default)]
struct Store {
    /// Host-only cookies, then cookies with a `Domain`. Browsers keep one of each kind under the
    /// same name, which a single store would not.
    cookies: [CookieStore; 2],
    /// The key of each cookie, oldest first. Chromium treats a cookie with a new value as new.
    order: Vec<[String; 5]>,
    has_overflowed: bool,
}

/// Whether a request is same-site or cross-site, which decides the `SameSite` cookies it gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteContext {
    SameSite,
    /// A GET of a page, from another site.
    CrossSiteNavigation,
    /// Anything else from another site.
    CrossSite,
}

/// A cookie that the browser holds for a URL, but does not send because of its `SameSite`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WithheldCookie {
    pub name: String,
    pub is_strict: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CookieRejection {
    OtherDomain(String),
    PublicSuffix(String),
    SecureOverHttp,
    CrossSiteWithoutSecure,
    PartitionedWithoutSecure,
    Prefix(&'static str),
    TooLarge,
    /// The cookie has a value, but had already expired when it arrived.
    Expired,
}

impl Clone for CookieJar {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.store().clone()))
    }
}

impl CookieJar {
    fn store(&self) -> MutexGuard<'_, Store> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stores one `Set-Cookie` header of a response from `url`.
    pub fn accept(&self, url: &Url, header: &str) -> Result<(), CookieRejection> {
        let Ok(cookie) = RawCookie::parse(header) else { return Ok(()) };
        check_browser_rules(url, &cookie)?;
        let mut store = self.store();
        let is_new = store.order.iter().all(|[name, ..]| name != cookie.name());
        // Cookies of one name may differ in their paths, so replacing them has a bound too.
        if store.order.len() >= if is_new { limits::COOKIES } else { 2 * limits::COOKIES } {
            store.has_overflowed = true;
            return Ok(());
        }
        let is_deletion = matches!(cookie.value_trimmed(), "" | "deleted" | "null")
            || cookie.max_age().is_some()
            || cookie.expires_datetime().is_some_and(|end| end.year() < 2002);
        let has_domain = cookie.domain().is_some_and(|domain| !domain.is_empty());
        let inserted = store.cookies[usize::from(has_domain)].insert_raw(&cookie, url);
        let held: Vec<_> =
            store.cookies.iter().flat_map(CookieStore::iter_unexpired).map(key).collect();
        store.order.retain(|stored| held.contains(stored));
        let new = held.into_iter().find(|stored| !store.order.contains(stored));
        store.order.extend(new);
        match inserted {
            Err(CookieError::DomainMismatch) => {
                Err(CookieRejection::OtherDomain(cookie.domain().unwrap_or_default().into()))
            }
            Err(CookieError::Expired) if !is_deletion => Err(CookieRejection::Expired),
            _ => Ok(()),
        }
    }

    /// Whether a cookie was dropped because the jar was full.
    pub fn has_overflowed(&self) -> bool {
        self.store().has_overflowed
    }

    /// Whether any cookie of the `earlier` jar has another value in this one.
    pub fn replaces_any_of(&self, earlier: &Self) -> bool {
        let old_keys = earlier.store().order.clone();
        self.store().order.iter().any(|[name, value, scope @ ..]| {
            old_keys.iter().any(|[old_name, old_value, old_scope @ ..]| {
                (name, scope) == (old_name, old_scope) && value != old_value
            })
        })
    }

    /// The `name=value` pairs for a request to `url`, and the cookies that `SameSite` withholds.
    pub fn for_request(
        &self,
        url: &Url,
        context: SiteContext,
    ) -> (Vec<String>, Vec<WithheldCookie>) {
        let store = self.store();
        let as_secure = urls::is_trustworthy(url).then(|| urls::upgraded(url.clone()));
        let mut held: Vec<_> = store
            .cookies
            .iter()
            .flat_map(|cookies| cookies.matches(as_secure.as_ref().unwrap_or(url)))
            .collect();
        held.sort_by_cached_key(|cookie| {
            let cookie_key = key(cookie);
            (Reverse(cookie.path.len()), store.order.iter().position(|other| *other == cookie_key))
        });
        // Without SameSite, Chromium sends a cookie with any form in its first two minutes.
        let (sent, kept): (Vec<_>, Vec<_>) =
            held.into_iter().partition(|cookie| match (cookie.same_site(), context) {
                (None, _) | (_, SiteContext::SameSite) => true,
                (Some(rule), SiteContext::CrossSiteNavigation) => !rule.is_strict(),
                (Some(rule), SiteContext::CrossSite) => rule.is_none(),
            });
        let withheld_cookies = |cookie: &Cookie| WithheldCookie {
            name: cookie.name().into(),
            is_strict: cookie.same_site().is_some_and(|rule| rule.is_strict()),
        };
        (
            sent.iter().map(|cookie| format!("{}={}", cookie.name(), cookie.value())).collect(),
            kept.into_iter().map(withheld_cookies).collect(),
        )
    }
}

fn key(cookie: &Cookie) -> [String; 5] {
    let named_domain = cookie.domain().map(|_| ".").unwrap_or_default();
    [
        cookie.name().into(),
        cookie.value().into(),
        named_domain.into(),
        String::from(&cookie.domain),
        String::from(&cookie.path),
    ]
}

/// Checks what browsers demand beyond RFC 6265. The store itself implements the RFC.
fn check_browser_rules(url: &Url, cookie: &RawCookie) -> Result<(), CookieRejection> {
    let is_secure = cookie.secure() == Some(true);
    let starts = |prefix: &str| cookie.name().to_ascii_lowercase().starts_with(prefix);
    let is_suffix =
        |domain: &&str| psl::suffix_str(domain) == Some(domain) && url.host_str() != Some(domain);
    let domain = cookie.domain().map(str::to_ascii_lowercase).filter(|domain| !domain.is_empty());
    if cookie.name().len() + cookie.value().len() > MAX_COOKIE_BYTES {
        Err(CookieRejection::TooLarge)
    } else if is_secure && !urls::is_trustworthy(url) {
        Err(CookieRejection::SecureOverHttp)
    } else if !is_secure && cookie.same_site().is_some_and(|rule| rule.is_none()) {
        Err(CookieRejection::CrossSiteWithoutSecure)
    } else if !is_secure && cookie.partitioned() == Some(true) {
        Err(CookieRejection::PartitionedWithoutSecure)
    } else if starts("__secure-") && !is_secure {
        Err(CookieRejection::Prefix("Secure"))
    } else if starts("__host-") && (!is_secure || domain.is_some() || cookie.path() != Some("/")) {
        Err(CookieRejection::Prefix("Secure, Path=/ and no Domain"))
    } else if let Some(suffix) = domain.as_deref().filter(is_suffix) {
        Err(CookieRejection::PublicSuffix(suffix.into()))
    } else {
        Ok(())
    }
}

/// The name and the value in a `Set-Cookie` header.
pub fn cookie_pair(header: &str) -> (&str, &str) {
    let pair = header.split(';').next().unwrap_or_default();
    let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
    (name.trim(), value.trim())
}

/// Whether both hosts are under one registered name.
pub fn is_same_site(a: &Url, b: &Url) -> bool {
    let site = |url: &Url| Some(psl::domain_str(url.domain()?)?.to_owned());
    a.host() == b.host() || site(a).is_some() && site(a) == site(b)
}

impl fmt::Display for CookieRejection {
    /// Writes a clause that can follow "because".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherDomain(domain) => {
                write!(f, "its Domain, {}, does not cover the host", quote(domain))
            }
            Self::PublicSuffix(domain) => {
                write!(f, "its Domain, {}, is a public suffix", quote(domain))
            }
            Self::SecureOverHttp => f.write_str("it is marked Secure, but comes over plain http"),
            Self::CrossSiteWithoutSecure => f.write_str("it has SameSite=None without Secure"),
            Self::PartitionedWithoutSecure => f.write_str("it is Partitioned without Secure"),
            Self::Prefix(needs) => write!(f, "its name's prefix demands {needs}"),
            Self::TooLarge => write!(f, "it is longer than {MAX_COOKIE_BYTES} bytes"),
            Self::Expired => f.write_str("it had expired when it came, so a clock is wrong"),
        }
    }
}
