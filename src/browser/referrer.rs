//! How much of its page a request gives away (W3C Referrer Policy).

use url::Url;

use self::ReferrerPolicy::*;
use crate::base::urls;

const LONGEST_REFERRER: usize = 4096;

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

/// Only a `<meta>` may use these.
const OLD_NAMES: [(&str, ReferrerPolicy); 5] = [
    ("never", NoReferrer),
    ("none", NoReferrer),
    ("always", UnsafeUrl),
    ("default", StrictOriginWhenCrossOrigin),
    ("origin-when-crossorigin", OriginWhenCrossOrigin),
];

impl ReferrerPolicy {
    pub fn named(name: &str) -> Option<Self> {
        Self::among(&NAMES, name)
    }

    pub fn of_meta(content: &str) -> Option<Self> {
        Self::named(content).or_else(|| Self::among(&OLD_NAMES, content))
    }

    /// The last one that is known counts.
    pub fn of_headers<'a>(values: impl Iterator<Item = &'a str>) -> Option<Self> {
        values.flat_map(|value| value.split(',')).filter_map(Self::named).last()
    }

    fn among(names: &[(&str, Self)], name: &str) -> Option<Self> {
        names.iter().find(|(own, _)| own.eq_ignore_ascii_case(name.trim())).map(|own| own.1)
    }

    pub fn name(self) -> &'static str {
        NAMES.iter().find(|(_, own)| *own == self).map_or("", |own| own.0)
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
        match is_whole && whole.as_str().len() <= LONGEST_REFERRER {
            true => Some(whole),
            false => whole.join("/").ok(),
        }
    }
}
