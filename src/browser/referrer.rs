//! How much of a page's URL the `Referer` header reveals (W3C Referrer Policy).

use url::Url;

use self::ReferrerPolicy::*;
use crate::base::urls;

const MAX_REFERRER_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReferrerPolicy {
    NoReferrer,
    NoReferrerWhenDowngrade,
    SameOrigin,
    Origin,
    StrictOrigin,
    OriginWhenCrossOrigin,
    #[default]
    StrictOriginWhenCrossOrigin,
    UnsafeUrl,
}

const NAMES: [(&str, ReferrerPolicy); 8] = [
    ("no-referrer", NoReferrer),
    ("no-referrer-when-downgrade", NoReferrerWhenDowngrade),
    ("same-origin", SameOrigin),
    ("origin", Origin),
    ("strict-origin", StrictOrigin),
    ("origin-when-cross-origin", OriginWhenCrossOrigin),
    ("strict-origin-when-cross-origin", StrictOriginWhenCrossOrigin),
    ("unsafe-url", UnsafeUrl),
];

/// Only a `<meta>` may use these legacy names.
const LEGACY_NAMES: [(&str, ReferrerPolicy); 5] = [
    ("never", NoReferrer),
    ("none", NoReferrer),
    ("always", UnsafeUrl),
    ("default", StrictOriginWhenCrossOrigin),
    ("origin-when-crossorigin", OriginWhenCrossOrigin),
];

impl ReferrerPolicy {
    pub fn named(name: &str) -> Option<Self> {
        Self::look_up(&NAMES, name)
    }

    pub fn of_meta(content: &str) -> Option<Self> {
        Self::named(content).or_else(|| Self::look_up(&LEGACY_NAMES, content))
    }

    /// Parses `Referrer-Policy` headers, in which the last known policy wins.
    pub fn from_headers<'a>(values: impl Iterator<Item = &'a str>) -> Option<Self> {
        values.flat_map(|value| value.split(',')).filter_map(Self::named).last()
    }

    fn look_up(names: &[(&str, Self)], name: &str) -> Option<Self> {
        let (_, policy) =
            names.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))?;
        Some(*policy)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(_, policy)| *policy == self).map_or("", |&(name, _)| name)
    }

    /// The `Referer` of a request from `from` to `to`.
    pub fn referrer(self, from: &Url, to: &Url) -> Option<Url> {
        let is_downgrade = from.scheme() == "https" && to.scheme() != "https";
        let is_same_origin = urls::same_origin(from, to);
        let is_whole = match self {
            NoReferrer => return None,
            SameOrigin if !is_same_origin => return None,
            NoReferrerWhenDowngrade | StrictOrigin | StrictOriginWhenCrossOrigin
                if is_downgrade =>
            {
                return None;
            }
            Origin | StrictOrigin => false,
            OriginWhenCrossOrigin | StrictOriginWhenCrossOrigin => is_same_origin,
            NoReferrerWhenDowngrade | SameOrigin | UnsafeUrl => true,
        };
        let whole = urls::bare(from.clone());
        if is_whole && whole.as_str().len() <= MAX_REFERRER_BYTES {
            Some(whole)
        } else {
            whole.join("/").ok()
        }
    }
}
