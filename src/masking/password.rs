//! Tells a leaked password from the same word appearing by chance.
//!
//! With the password `matrix`, a report that read `https://***.example.com` would give it away.
//! So a password that may be an ordinary word counts only where a server repeats it: in
//! surroundings that were not seen before it was sent.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use super::mask::{HIDDEN, Mask, SURROUNDING_BYTES, Surroundings, replace};
use crate::base::secret::Secret;

const MAX_WORD_BYTES: usize = 12;
/// A shorter password would match ordinary values, as in `step=1` or `lang=en`.
const MIN_VALUE_BYTES: usize = 3;
/// Fewer matching bytes than this do not show that two places are the same.
const MIN_COMMON_BYTES: usize = 6;
/// Limits the stored places, because each occurrence is compared with all of them and a server
/// controls how many there are.
const MAX_PLACES: usize = 1000;

/// Words that the responses after a login contain, whatever the password is.
const PROTOCOL_WORDS: &str = "access_token refresh_token id_token token_type Bearer expires_in \
                               scope user_id device_id is_guest errcode error error_description \
                               cache-control no-store M_UNKNOWN_TOKEN invalid_grant code state iss loginToken";

pub struct Password {
    mask: Mask,
    length: usize,
    /// The password may appear by chance, as a word or a number.
    is_ordinary: bool,
    /// The password equals the username, which is sent and shown anyway.
    is_username: bool,
    /// Where the word appeared before the password was sent.
    known: Places,
}

/// The surroundings in which the word appears without being the password.
struct Places(BTreeSet<Surroundings>);

pub trait Texts: Iterator<Item: AsRef<str>> {}

impl<T: Iterator<Item: AsRef<str>>> Texts for T {}

/// Where a server has repeated the password.
pub struct Echoes<'a> {
    password: &'a Password,
    spared: Places,
    seen: BTreeSet<Surroundings>,
}

impl Password {
    /// `sent` and `received` are all the text of the run before the password.
    pub fn new(secret: &Secret, user: &str, sent: impl Texts, received: impl Texts) -> Self {
        let text = secret.expose();
        let mask = Mask::new([].into_iter(), &[text]);
        let mut known = Places::of(&mask, PROTOCOL_WORDS.split(' ').chain([user]));
        known.0.extend(Places::of(&mask, sent).0);
        let is_word = text.len() <= MAX_WORD_BYTES
            && (text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b' ')
                || text.bytes().all(|byte| byte.is_ascii_digit()));
        // `received` is left out here: a password is not ordinary just because a server shows it.
        let is_ordinary = is_word || !known.0.is_empty();
        if is_ordinary {
            known.0.extend(Places::of(&mask, received).0);
            // The password may equal the server name in the user's Matrix ID.
            known.0.extend(Places::of(&mask, [format!("@{user}:{text}")].into_iter()).0);
        }
        Self {
            length: text.len(),
            is_ordinary,
            is_username: text.eq_ignore_ascii_case(user),
            mask,
            known,
        }
    }

    /// Whether sending `text`, a URL or `name=value`, would pass the password on.
    ///
    /// On the deployment's own hosts, an ordinary password counts only as a whole parameter value:
    /// `/consent` must stay open to somebody whose password is `consent`.
    pub fn is_in(&self, text: &str, is_familiar: bool) -> bool {
        let is_value = |around: &Surroundings| {
            self.length >= MIN_VALUE_BYTES
                && around.before.ends_with(b"=")
                && matches!(around.after[..], [] | [b'&' | b'#', ..])
        };
        self.repeated_in(text)
            .iter()
            .any(|around| !(is_familiar && self.is_ordinary) || is_value(around))
    }

    /// Hides the password in a line of a log. An ordinary word would be guessed from the rest of
    /// its line, so that is hidden too.
    pub fn hide_in_log<'a>(&self, line: &'a str) -> Cow<'a, str> {
        if !self.is_ordinary {
            self.mask.hide(line)
        } else if self.repeated_in(line).is_empty() {
            line.into()
        } else {
            HIDDEN.into()
        }
    }

    /// Finds where servers repeated the password. `received` is all they sent after getting it.
    pub fn echoes(&self, received: impl Texts) -> Echoes<'_> {
        let mut seen = BTreeSet::new();
        if self.is_ordinary {
            for around in received.flat_map(|text| self.repeated_in(text.as_ref())) {
                seen.insert(around);
                if seen.len() > MAX_PLACES {
                    break;
                }
            }
        }
        Echoes { password: self, spared: Places(BTreeSet::new()), seen }
    }

    fn repeated_in(&self, text: &str) -> Vec<Surroundings> {
        let found = self.mask.find(text).into_iter().map(|occurrence| occurrence.around);
        found.filter(|around| !self.is_username && !self.known.has(around)).collect()
    }
}

impl Places {
    fn of(mask: &Mask, texts: impl Texts) -> Self {
        let found = texts.flat_map(|text| mask.find(text.as_ref()));
        let mut places = BTreeSet::new();
        for sighting in found {
            if places.len() < MAX_PLACES {
                places.insert(sighting.around);
            }
        }
        Self(places)
    }

    fn has(&self, around: &Surroundings) -> bool {
        self.0.iter().any(|known| {
            let (before, after) = known.in_common(around);
            let agrees = before == known.before.len().min(around.before.len())
                && after == known.after.len().min(around.after.len());
            // One of the texts may end sooner, as a URL does without its path.
            let overlaps = agrees && before + after >= MIN_COMMON_BYTES;
            known == around || before.max(after) == SURROUNDING_BYTES || overlaps
        })
    }
}

impl Echoes<'_> {
    /// Whether a server repeated an ordinary password, so that other uses of the word must be told
    /// apart from the echoes.
    pub fn are_ambiguous(&self) -> bool {
        !self.seen.is_empty()
    }

    /// Keeps the word visible wherever it appears as it does in `innocent`, a set of texts that
    /// cannot contain an echo.
    pub fn spare(&mut self, innocent: impl Texts) {
        self.spared = Places::of(&self.password.mask, innocent);
    }

    pub fn hide<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let password = self.password;
        if !password.is_ordinary {
            return password.mask.hide(text);
        }
        let found = password.mask.find(text);
        let is_innocent = |around| password.known.has(around) || self.spared.has(around);
        let repeated = found.iter().filter(|occurrence| {
            self.may_be_quoted_at(&occurrence.around) && !is_innocent(&occurrence.around)
        });
        replace(
            text,
            repeated.map(|occurrence| widen_to_quotation(text, occurrence.place.clone())).collect(),
            HIDDEN,
        )
    }

    /// Whether a report's text may be quoting an echo at the place with these surroundings.
    fn may_be_quoted_at(&self, around: &Surroundings) -> bool {
        let is_quoted = |echo: &Surroundings| {
            let (before, after) = echo.in_common(around);
            let rest = &around.after[after..];
            // A quotation may start and end anywhere in what the server said.
            let fits_before = before == echo.before.len()
                || around.before[..around.before.len() - before].ends_with(b"\"");
            let fits_after = after == echo.after.len()
                || rest.starts_with(b"\"")
                || rest.starts_with("…".as_bytes());
            before.max(after) == SURROUNDING_BYTES || fits_before && fits_after
        };
        self.seen.len() > MAX_PLACES || self.seen.iter().any(is_quoted)
    }
}

/// Widens `place` to the quoted sentence around it, since `"Wrong name or ***"` hides nothing.
fn widen_to_quotation(text: &str, place: Range<usize>) -> Range<usize> {
    let (before, after) = (&text.as_bytes()[..place.start], &text.as_bytes()[place.end..]);
    let is_quote = |byte: &u8| *byte == b'"';
    let is_in_quotes = before.iter().filter(|byte| is_quote(byte)).count() % 2 == 1;
    let (Some(opening), Some(closing)) =
        (before.iter().rposition(is_quote), after.iter().position(is_quote))
    else {
        return place;
    };
    let quotation = opening + 1..place.end + closing;
    if is_in_quotes && text[quotation.clone()].contains(' ') { quotation } else { place }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(***)")
    }
}
