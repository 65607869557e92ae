//! Text that must not be shown.

use std::fmt;
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use url::Url;

use super::urls;

/// A secret that is no longer may be part of any word, so it has to be the whole of a value.
const LONGEST_WORD: usize = 8;

/// A password or token. It cannot be printed or serialised.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Secret(Arc<str>);

impl Secret {
    /// Wraps the text.
    pub fn new(text: impl AsRef<str>) -> Self {
        Self(text.as_ref().into())
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }

    /// Whether `value` holds it, as it is or encoded for a URL.
    pub(crate) fn is_in(&self, value: &str) -> bool {
        let secret = self.expose();
        if secret.len() <= LONGEST_WORD {
            return value == secret;
        }
        let spaced = value.replace('+', " ");
        value.contains(secret) || percent_decode_str(&spaced).decode_utf8_lossy().contains(secret)
    }

    pub(crate) fn is_in_url(&self, url: &Url) -> bool {
        urls::parameters(url).any(|(_, value)| self.is_in(&value))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(***)")
    }
}
