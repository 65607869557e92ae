//! Finds secrets in a text, however they are encoded there.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use encoding_rs::WINDOWS_1252;

use super::escapes::{TrackedByte, decode_once, track_bytes};

pub const HIDDEN: &str = "***";
/// How many layers of escapes are decoded. A URL in a URL in JSON in a message has four.
const MAX_LAYERS: usize = 4;
/// A shorter secret is only hidden where it is a word of its own.
const MIN_BYTES_WITHIN_WORDS: usize = 6;
/// Where a text is truncated, the start of a secret is hidden if it has at least this length.
const MIN_PREFIX_BYTES: usize = 3;
/// A shorter secret is not sought in hex, where it would match ordinary small numbers.
const MIN_BYTES_FOR_HEX: usize = 4;
/// Only this much of a secret is sought, because memory grows with the length. Where the start of a
/// longer secret is found, the rest of the text is hidden too.
const MAX_SOUGHT_BYTES: usize = 1024;
/// How many bytes are kept on each side of an occurrence.
pub const SURROUNDING_BYTES: usize = 10;

pub struct Occurrence {
    pub place: Range<usize>,
    pub around: Surroundings,
    /// No letter or digit touches the occurrence.
    pub is_word: bool,
}

/// The bytes on each side of an occurrence: decoded, in lower case and without spaces.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Surroundings {
    pub before: Vec<u8>,
    pub after: Vec<u8>,
}

impl Surroundings {
    fn of(bytes: &[u8], range: Range<usize>) -> Self {
        Self {
            before: bytes[range.start.saturating_sub(SURROUNDING_BYTES)..range.start].into(),
            after: bytes[range.end..bytes.len().min(range.end + SURROUNDING_BYTES)].into(),
        }
    }

    /// How many bytes match before the secret and after it, counting outwards from the secret.
    pub fn in_common(&self, other: &Self) -> (usize, usize) {
        let before = self.before.iter().rev().zip(other.before.iter().rev());
        let after = self.after.iter().zip(&other.after);
        (before.take_while(|(a, b)| a == b).count(), after.take_while(|(a, b)| a == b).count())
    }
}

#[derive(Default)]
pub struct Mask {
    finder: Option<AhoCorasick>,
    /// Sorted, so that a binary search can find a prefix.
    needles: Vec<Needle>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Needle {
    bytes: Vec<u8>,
    /// The bytes are only the start of a secret.
    is_partial: bool,
}

impl Mask {
    /// The `vital` secrets are also sought in other charsets, in base64 and in hex.
    pub fn new<'a>(secrets: impl Iterator<Item = &'a str>, vital: &[&'a str]) -> Self {
        let mut needles = Vec::new();
        let all =
            secrets.map(|secret| (secret, false)).chain(vital.iter().map(|secret| (*secret, true)));
        for (secret, is_vital) in all {
            let start = &secret[..secret.floor_char_boundary(MAX_SOUGHT_BYTES)];
            let recoded = if is_vital { other_encodings(start) } else { Vec::new() };
            for spelling in recoded.iter().map(Vec::as_slice).chain([start.as_bytes()]) {
                let is_partial = start.len() < secret.len();
                needles.extend(
                    layers(track_bytes(spelling))
                        .map(|layer| Needle { bytes: normalize(&layer).0, is_partial }),
                );
            }
        }
        needles.retain(|needle| !needle.bytes.is_empty());
        needles.sort();
        needles.dedup();
        // By default the builder makes a DFA for a few patterns, which is huge if they are long.
        let mut builder = AhoCorasick::builder();
        builder
            .kind(Some(AhoCorasickKind::NoncontiguousNFA))
            .match_kind(MatchKind::LeftmostLongest);
        let finder = if needles.is_empty() {
            None
        } else {
            builder.build(needles.iter().map(|needle| &needle.bytes)).ok()
        };
        Self { finder, needles }
    }

    pub fn hide<'a>(&self, text: &'a str) -> Cow<'a, str> {
        replace(
            text,
            self.find(text).into_iter().map(|occurrence| occurrence.place).collect(),
            HIDDEN,
        )
    }

    /// Every occurrence of a secret, in the order of the text.
    pub fn find(&self, text: &str) -> Vec<Occurrence> {
        let Some(finder) = &self.finder else { return Vec::new() };
        // A later layer overwrites an earlier one, because the fully decoded surroundings are the
        // same for every encoding.
        let mut found = BTreeMap::new();
        for layer in layers(track_bytes(text.as_bytes())) {
            let (bytes, indices) = normalize(&layer);
            let ends = |range: &Range<usize>| (indices[range.start], indices[range.end - 1]);
            let is_alphanumeric = |at: Option<usize>| {
                at.and_then(|at| layer.get(at))
                    .is_some_and(|(byte, _)| byte.is_ascii_alphanumeric())
            };
            let is_word = |range: &Range<usize>| {
                let (first, last) = ends(range);
                !is_alphanumeric(first.checked_sub(1)) && !is_alphanumeric(Some(last + 1))
            };
            let is_significant =
                |range: &Range<usize>| range.len() >= MIN_BYTES_WITHIN_WORDS || is_word(range);
            let extent = |found: aho_corasick::Match| {
                let is_partial = self.needles[found.pattern().as_usize()].is_partial;
                found.start()..if is_partial { bytes.len() } else { found.end() }
            };
            let matches = finder.find_iter(&bytes).map(extent).filter(is_significant);
            for range in matches.chain(self.find_truncated(&bytes)) {
                let (first, last) = ends(&range);
                let (start, end) = (layer[first].1.start, layer[last].1.end);
                let (is_word, around) = (is_word(&range), Surroundings::of(&bytes, range));
                found.insert((start, end), Occurrence { place: start..end, around, is_word });
            }
        }
        found.into_values().collect()
    }

    /// Finds the start of a secret wherever an ellipsis follows it.
    fn find_truncated(&self, bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let starts_secret = |part: &[u8]| {
            let next = self.needles.partition_point(|needle| needle.bytes.as_slice() < part);
            self.needles.get(next).is_some_and(|needle| needle.bytes.starts_with(part))
        };
        let cuts = (0..bytes.len()).filter(|at| bytes[*at..].starts_with("…".as_bytes()));
        cuts.filter_map(move |cut| {
            // The cut may have split an escape, whose first part is then left undecoded.
            let partial_escape = bytes[cut.saturating_sub(12)..cut]
                .iter()
                .rev()
                .take_while(|byte| byte.is_ascii())
                .position(|byte| b"%&\\".contains(byte));
            let start_before = |end: usize| {
                (0..=end.checked_sub(MIN_PREFIX_BYTES)?)
                    .find(|start| starts_secret(&bytes[*start..end]))
            };
            let before_escape = partial_escape.and_then(|length| start_before(cut - length - 1));
            Some(before_escape.into_iter().chain(start_before(cut)).min()?..cut)
        })
    }
}

/// The text as it stands, and after each round of decoding that changes it.
fn layers(first: Vec<TrackedByte>) -> impl Iterator<Item = Vec<TrackedByte>> {
    std::iter::successors(Some(first), |layer| decode_once(layer)).take(MAX_LAYERS + 1)
}

/// Lower-cases the bytes and drops spaces, because forms and pages change both. Also returns the
/// index in `layer` of each remaining byte.
fn normalize(layer: &[TrackedByte]) -> (Vec<u8>, Vec<usize>) {
    let bytes = layer.iter().map(|(byte, _)| byte.to_ascii_lowercase()).zip(0..);
    bytes.filter(|(byte, _)| !byte.is_ascii_whitespace() && *byte != b'+').unzip()
}

fn other_encodings(secret: &str) -> Vec<Vec<u8>> {
    let (bytes, legacy) = (secret.as_bytes(), WINDOWS_1252.encode(secret).0);
    let mut all = vec![
        legacy.to_vec(),
        String::from_utf8_lossy(&legacy).into_owned().into(),
        WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned().into(),
        bytes.iter().map(|byte| char::from(*byte)).collect::<String>().into(),
        secret.to_uppercase().into(),
        secret.to_lowercase().into(),
        secret.split_whitespace().collect::<String>().into(),
    ];
    let hex = bytes.iter().flat_map(|byte| format!("{byte:02x}").into_bytes());
    if bytes.len() >= MIN_BYTES_FOR_HEX {
        all.push(hex.collect());
    }
    if bytes.len() < MIN_BYTES_WITHIN_WORDS {
        return all;
    }
    // Inside longer base64 the secret may start at any of three offsets, and its first and last
    // characters depend on its neighbours.
    for shift in 0..3 {
        let shifted = [&[0; 2][..shift], bytes].concat();
        let stable = (shift * 8).div_ceil(6)..shifted.len() * 8 / 6;
        all.extend(
            [STANDARD_NO_PAD, URL_SAFE_NO_PAD]
                .map(|engine| engine.encode(&shifted)[stable.clone()].into()),
        );
    }
    all
}

/// Replaces each range by `with`. Ranges that touch or overlap are replaced as one.
pub fn replace<'a>(text: &'a str, mut found: Vec<Range<usize>>, with: &str) -> Cow<'a, str> {
    if found.is_empty() {
        return text.into();
    }
    found.sort_by_key(|place| place.start);
    let (mut hidden, mut done) = (String::new(), None);
    for place in found {
        let (start, end) =
            (text.floor_char_boundary(place.start), text.ceil_char_boundary(place.end));
        if done.is_none_or(|done| start > done) {
            hidden.extend([&text[done.unwrap_or(0)..start], with]);
        }
        done = done.max(Some(end));
    }
    (hidden + &text[done.unwrap_or(0)..]).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_secret_is_hidden() {
        let mask = Mask::new(["a-long-token"].into_iter(), &["pö &w"]);
        assert_eq!(mask.hide("x A-Long-Token y"), "x *** y");
        assert_eq!(mask.hide("?p=p%C3%B6+%26w&q=p%25F6%2520%2526w&r=1"), "?p=***&q=***&r=1");
        assert_eq!(mask.hide(r#""p\u00f6 &amp;w", p&ouml; &#38;w"#), r#""***", ***"#);
        assert_eq!(mask.hide("said a-long-t…, a-long%2… and an…"), "said ***…, ***… and an…");
    }

    #[test]
    fn of_a_long_secret_only_the_start_is_kept_and_all_of_it_is_hidden() {
        let secret: String = (0..150_000).map(|number| format!("{number:06}")).collect();
        let mask = Mask::new([].into_iter(), &[&secret]);
        assert!(mask.needles.iter().all(|needle| needle.bytes.len() <= 2 * MAX_SOUGHT_BYTES));
        assert_eq!(mask.hide(&format!("?t={}", &secret[..5000])), "?t=***");
        assert_eq!(mask.hide(&format!("said {}…", &secret[..300])), "said ***…");
    }

    #[test]
    fn it_is_sought_in_hex_unless_that_is_any_small_number() {
        assert_eq!(Mask::new([].into_iter(), &["hunt"]).hide("0x68756E74"), "0x***");
        assert_eq!(Mask::new([].into_iter(), &["ab"]).hide("port 6162"), "port 6162");
    }

    #[test]
    fn a_short_secret_is_hidden_only_as_a_word() {
        assert_eq!(Mask::new([].into_iter(), &["ken"]).hide("token ken, kens"), "token ***, kens");
        assert_eq!(Mask::new([].into_iter(), &["ken"]).hide("token…"), "to***…");
        assert_eq!(Mask::new([].into_iter(), &["ken"]).hide("p%3Dken%26q"), "p%3D***%26q");
    }

    #[test]
    fn a_secret_is_found_under_four_layers_and_twice_in_a_row() {
        let mask = Mask::new(["a&secret"].into_iter(), &[]);
        assert_eq!(mask.hide("a%25252526secret"), "***");
        assert_eq!(mask.hide("a&secreta&secret"), "***");
    }

    #[test]
    fn in_base64_only_the_characters_that_it_shares_with_its_neighbours_stay() {
        let mask = Mask::new([].into_iter(), &["a long password"]);
        for (before, left) in [("", "***Lg"), (":", "Om***C4"), ("::", "Ojp***Qu")] {
            assert_eq!(
                mask.hide(&STANDARD_NO_PAD.encode(format!("{before}a long password."))),
                left
            );
        }
    }
}
