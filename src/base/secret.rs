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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_found_within_a_value_unless_it_is_as_short_as_a_word() {
        let (short, long) = (Secret::new("callback"), Secret::new("1+1 is 2%21"));
        assert!(short.is_in("callback") && !short.is_in("/callback"));
        assert!(
            long.is_in("x 1+1 is 2%21") && long.is_in("/?p=1%2B1+is+2%2521") && !long.is_in("1+1")
        );
    }

    #[test]
    fn it_is_not_printed() {
        assert_eq!(format!("{:?}", Secret::new("pw")), "Secret(***)");
    }
}
