//! Telling the password from the same word where it stands anyway.
//!
//! With the password `matrix`, a report that read `https://***.example.com` would give it away.
//! So a password that may be an ordinary word counts only where a server repeats it: in
//! surroundings that were not seen before it was sent.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use super::mask::{HIDDEN, Mask, SURROUNDINGS, Surroundings, replace};
use crate::base::secret::Secret;

const LONGEST_WORD: usize = 12;
/// A shorter one is the value of `step=1` or `lang=en`.
const SHORTEST_VALUE: usize = 3;
/// Less than this in common says nothing about whether two places are the same.
const LEAST_IN_COMMON: usize = 6;
/// Each sighting is compared with all of them, and a server chooses how many there are.
const MOST_KEPT: usize = 1000;

/// What the answers after a sign-in hold, whatever the password is.
const OF_THE_PROTOCOL: &str = "access_token refresh_token id_token token_type Bearer expires_in \
                               scope user_id device_id is_guest errcode error error_description \
                               cache-control no-store M_UNKNOWN_TOKEN invalid_grant code state iss loginToken";

pub struct Password {
    mask: Mask,
    length: usize,
    /// It may turn up by chance, as a word or a number.
    is_ordinary: bool,
    /// It is the account's name too, which is sent and shown in its own right.
    is_name: bool,
    /// Where it stood before it was sent.
    known: Places,
}

/// Where the word stands without being the password.
struct Places(BTreeSet<Surroundings>);

pub trait Texts: Iterator<Item: AsRef<str>> {}

impl<T: Iterator<Item: AsRef<str>>> Texts for T {}

/// Where a server has repeated the password.
pub struct Echoes<'a> {
    password: &'a Password,
    own: Places,
    seen: BTreeSet<Surroundings>,
}

impl Password {
    /// `sent` and `received` are all the text of the run before the password.
    pub fn new(secret: &Secret, user: &str, sent: impl Texts, received: impl Texts) -> Self {
        let text = secret.expose();
        let mask = Mask::new([].into_iter(), &[text]);
        let mut known = Places::of(&mask, OF_THE_PROTOCOL.split(' ').chain([user]));
        known.0.extend(Places::of(&mask, sent).0);
        let is_word = text.len() <= LONGEST_WORD
            && (text.bytes().all(|own| own.is_ascii_alphabetic() || own == b' ')
                || text.bytes().all(|own| own.is_ascii_digit()));
        // That a server shows it unasked does not make it ordinary.
        let is_ordinary = is_word || !known.0.is_empty();
        if is_ordinary {
            known.0.extend(Places::of(&mask, received).0);
            // It may be the server's name.
            known.0.extend(Places::of(&mask, [format!("@{user}:{text}")].into_iter()).0);
        }
        Self {
            length: text.len(),
            is_ordinary,
            is_name: text.eq_ignore_ascii_case(user),
            mask,
            known,
        }
    }

    /// Whether sending `text`, a URL or `name=value`, would pass the password on.
    ///
    /// On the deployment's own hosts an ordinary one has to be the whole of a value: `/consent` must
    /// stay open to somebody whose password is `consent`.
    pub fn is_in(&self, text: &str, is_familiar: bool) -> bool {
        let is_value = |around: &Surroundings| {
            self.length >= SHORTEST_VALUE
                && around.before.ends_with(b"=")
                && matches!(around.after[..], [] | [b'&' | b'#', ..])
        };
        self.repeated_in(text).iter().any(|own| !(is_familiar && self.is_ordinary) || is_value(own))
    }

    /// `received` is all that servers said once they had the password.
    pub fn echoes(&self, received: impl Texts) -> Echoes<'_> {
        let received = received.take_while(|_| self.is_ordinary);
        let mut seen = BTreeSet::new();
        for around in received.flat_map(|text| self.repeated_in(text.as_ref())) {
            seen.insert(around);
            if seen.len() > MOST_KEPT {
                break;
            }
        }
        Echoes { password: self, own: Places(BTreeSet::new()), seen }
    }

    fn repeated_in(&self, text: &str) -> Vec<Surroundings> {
        let found = self.mask.find(text).into_iter().map(|own| own.around);
        found.filter(|own| !self.is_name && !self.known.has(own)).collect()
    }
}

impl Places {
    fn of(mask: &Mask, texts: impl Texts) -> Self {
        let found = texts.flat_map(|text| mask.find(text.as_ref()));
        let mut places = BTreeSet::new();
        for sighting in found {
            if places.len() < MOST_KEPT {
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
            let overlaps = agrees && before + after >= LEAST_IN_COMMON;
            known == around || before.max(after) == SURROUNDINGS || overlaps
        })
    }
}

impl Echoes<'_> {
    /// Whether it matters where else the word stands.
    pub fn are_ambiguous(&self) -> bool {
        !self.seen.is_empty()
    }

    /// Leaves it alone wherever it stands as in these texts, which no echo can have reached.
    pub fn spare(&mut self, innocent: impl Texts) {
        self.own = Places::of(&self.password.mask, innocent);
    }

    pub fn hide<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let password = self.password;
        if !password.is_ordinary {
            return password.mask.hide(text);
        }
        let found = password.mask.find(text);
        let is_innocent = |around| password.known.has(around) || self.own.has(around);
        let repeated =
            found.iter().filter(|own| self.has(&own.around) && !is_innocent(&own.around));
        replace(
            text,
            repeated.map(|own| with_its_sentence(text, own.place.clone())).collect(),
            HIDDEN,
        )
    }

    /// Whether a report's text may be quoting one of them there.
    fn has(&self, around: &Surroundings) -> bool {
        let is_quoted = |echo: &Surroundings| {
            let (before, after) = echo.in_common(around);
            let rest = &around.after[after..];
            // A quotation may start and end anywhere in what the server said.
            let fits_before = before == echo.before.len()
                || around.before[..around.before.len() - before].ends_with(b"\"");
            let fits_after = after == echo.after.len()
                || rest.starts_with(b"\"")
                || rest.starts_with("…".as_bytes());
            before.max(after) == SURROUNDINGS || fits_before && fits_after
        };
        self.seen.len() > MOST_KEPT || self.seen.iter().any(is_quoted)
    }
}

/// The whole of a quoted sentence, since `"Wrong name or ***"` hides nothing.
fn with_its_sentence(text: &str, place: Range<usize>) -> Range<usize> {
    let (before, after) = (&text.as_bytes()[..place.start], &text.as_bytes()[place.end..]);
    let is_quote = |byte: &u8| *byte == b'"';
    let is_in_quotes = before.iter().filter(|own| is_quote(own)).count() % 2 == 1;
    let quotes = before.iter().rposition(is_quote).zip(after.iter().position(is_quote));
    quotes
        .map(|(start, end)| start + 1..place.end + end)
        .filter(|quotation| is_in_quotes && text[quotation.clone()].contains(' '))
        .unwrap_or(place)
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(***)")
    }
}
