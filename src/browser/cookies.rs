//! A cookie jar that accepts what a browser accepts, and says why not.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cookie_store::{CookieError, CookieStore, RawCookie};
use url::Url;

use crate::base::address::Locality;
use crate::base::limits;
use crate::base::text::quote;

const LONGEST_COOKIE: usize = 4096;

/// It can be shared by requests that run side by side.
#[derive(Default)]
pub struct Jar(Mutex<CookieStore>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rejection {
    OtherDomain(String),
    PublicSuffix(String),
    SecureOverHttp,
    CrossSiteWithoutSecure,
    Prefix(&'static str),
    TooLarge,
    /// It has a value, but its time was up when it came.
    Expired,
}

impl Clone for Jar {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.store().clone()))
    }
}

impl Jar {
    fn store(&self) -> MutexGuard<'_, CookieStore> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes in one `Set-Cookie` header of a response from `url`.
    pub fn accept(&self, url: &Url, header: &str) -> Result<(), Rejection> {
        let Ok(cookie) = RawCookie::parse(header) else { return Ok(()) };
        check(url, &cookie)?;
        let mut store = self.store();
        if store.iter_any().count() >= limits::COOKIES {
            return Ok(());
        }
        let is_deletion = matches!(cookie.value_trimmed(), "" | "deleted" | "null")
            || cookie.max_age().is_some()
            || cookie.expires_datetime().is_some_and(|end| end.year() < 2002);
        match store.insert_raw(&cookie, url) {
            Err(CookieError::DomainMismatch) => {
                Err(Rejection::OtherDomain(cookie.domain().unwrap_or_default().into()))
            }
            Err(CookieError::Expired) if !is_deletion => Err(Rejection::Expired),
            _ => Ok(()),
        }
    }

    /// The `Cookie` header for a navigation to `url` that the page at `from` starts.
    pub fn header(&self, url: &Url, from: Option<&Url>, is_post: bool) -> Option<String> {
        let is_cross_site = from.is_some_and(|from| !is_same_site(from, url));
        let store = self.store();
        let mut sent = store.matches(url);
        sent.retain(|cookie| match cookie.same_site().filter(|_| is_cross_site) {
            Some(rule) => !(rule.is_strict() || rule.is_lax() && is_post),
            None => true,
        });
        sent.sort_by(|a, b| (b.path.len(), a.name()).cmp(&(a.path.len(), b.name())));
        let pairs: Vec<_> =
            sent.iter().map(|own| format!("{}={}", own.name(), own.value())).collect();
        (!pairs.is_empty()).then(|| pairs.join("; "))
    }
}

/// What browsers demand beyond RFC 6265, which the store implements.
fn check(url: &Url, cookie: &RawCookie) -> Result<(), Rejection> {
    let is_secure = cookie.secure() == Some(true);
    let starts = |prefix: &str| cookie.name().to_ascii_lowercase().starts_with(prefix);
    let is_suffix =
        |domain: &&str| psl::suffix_str(domain) == Some(domain) && url.host_str() != Some(domain);
    let domain = cookie.domain().map(str::to_ascii_lowercase).filter(|domain| !domain.is_empty());
    if cookie.name().len() + cookie.value().len() > LONGEST_COOKIE {
        Err(Rejection::TooLarge)
    } else if is_secure && url.scheme() != "https" && Locality::of_url(url) != Locality::Loopback {
        Err(Rejection::SecureOverHttp)
    } else if !is_secure && cookie.same_site().is_some_and(|rule| rule.is_none()) {
        Err(Rejection::CrossSiteWithoutSecure)
    } else if starts("__secure-") && !is_secure {
        Err(Rejection::Prefix("Secure"))
    } else if starts("__host-") && (!is_secure || domain.is_some() || cookie.path() != Some("/")) {
        Err(Rejection::Prefix("Secure, Path=/ and no Domain"))
    } else if let Some(suffix) = domain.as_deref().filter(is_suffix) {
        Err(Rejection::PublicSuffix(suffix.into()))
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

impl fmt::Display for Rejection {
    /// To follow "because".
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
            Self::Prefix(needs) => write!(f, "its name's prefix demands {needs}"),
            Self::TooLarge => write!(f, "it is longer than {LONGEST_COOKIE} bytes"),
            Self::Expired => f.write_str("it had expired when it came, so a clock is wrong"),
        }
    }
}
