//! Finding secrets in a text, however they are spelt there.

use std::borrow::Cow;
use std::ops::Range;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use encoding_rs::WINDOWS_1252;

use super::escapes::{Unit, decode_once, units};

pub const HIDDEN: &str = "***";
/// A URL in a URL in JSON in a message is four.
const MOST_LAYERS: usize = 4;
/// A shorter secret is only hidden where it is a word of its own.
const SHORTEST_WITHIN_WORDS: usize = 6;
/// So much of a secret's start is hidden where a text is cut short.
const SHORTEST_START: usize = 3;

#[derive(Default)]
pub struct Mask {
    finder: Option<AhoCorasick>,
    /// Sorted.
    needles: Vec<Vec<u8>>,
}

impl Mask {
    /// The `vital` ones are also sought in other charsets, in base64 and in hex.
    pub fn new<'a>(secrets: impl Iterator<Item = &'a str>, vital: &[&'a str]) -> Self {
        let plain = secrets
            .chain(vital.iter().copied())
            .flat_map(|secret| layers(units(secret.as_bytes())));
        let recoded = vital
            .iter()
            .flat_map(|secret| recodings(secret))
            .flat_map(|bytes| layers(units(&bytes)));
        let mut needles: Vec<_> = plain.chain(recoded).map(|layer| fold(&layer).0).collect();
        needles.retain(|needle| !needle.is_empty());
        needles.sort();
        needles.dedup();
        // Left to choose, it builds a table for few patterns, which for long ones is huge.
        let mut builder = AhoCorasick::builder();
        builder
            .kind(Some(AhoCorasickKind::NoncontiguousNFA))
            .match_kind(MatchKind::LeftmostLongest);
        Self {
            finder: (!needles.is_empty()).then(|| builder.build(&needles).ok()).flatten(),
            needles,
        }
    }

    pub fn hide<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let Some(finder) = &self.finder else { return text.into() };
        let mut found = Vec::new();
        for layer in layers(units(text.as_bytes())) {
            let (bytes, places) = fold(&layer);
            let in_text =
                |range: Range<usize>| places[range.start].start..places[range.end - 1].end;
            let is_whole = |place: &Range<usize>| {
                let is_letter = |at: Option<usize>| {
                    at.and_then(|at| text.as_bytes().get(at)).is_some_and(u8::is_ascii_alphanumeric)
                };
                !is_letter(place.start.checked_sub(1)) && !is_letter(Some(place.end))
            };
            let matches = finder.find_iter(&bytes).map(|own| (own.len(), in_text(own.range())));
            found.extend(
                matches
                    .filter(|(length, place)| *length >= SHORTEST_WITHIN_WORDS || is_whole(place))
                    .map(|own| own.1),
            );
            found.extend(self.cut_short(&bytes).map(in_text));
        }
        if found.is_empty() { text.into() } else { replace(text, found).into() }
    }

    /// The start of a secret, where an ellipsis follows it.
    fn cut_short(&self, bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let starts_secret = |part: &[u8]| {
            let next = self.needles.partition_point(|needle| needle.as_slice() < part);
            self.needles.get(next).is_some_and(|needle| needle.starts_with(part))
        };
        let cuts = (0..bytes.len()).filter(|at| bytes[*at..].starts_with("…".as_bytes()));
        cuts.filter_map(move |cut| {
            // The cut may have gone through an escape, whose stump is then not decoded.
            let stump = bytes[cut.saturating_sub(12)..cut]
                .iter()
                .rev()
                .take_while(|own| own.is_ascii())
                .position(|own| b"%&\\".contains(own));
            let start_before = |end: usize| {
                (0..=end.checked_sub(SHORTEST_START)?)
                    .find(|start| starts_secret(&bytes[*start..end]))
            };
            let before_stump = stump.and_then(|length| start_before(cut - length - 1));
            Some(before_stump.into_iter().chain(start_before(cut)).min()?..cut)
        })
    }
}

/// The text as it stands, and after each round of decoding that changes it.
fn layers(first: Vec<Unit>) -> impl Iterator<Item = Vec<Unit>> {
    std::iter::successors(Some(first), |layer| decode_once(layer)).take(MOST_LAYERS + 1)
}

/// In lower case and without spaces, which forms and pages both respell.
fn fold(layer: &[Unit]) -> (Vec<u8>, Vec<Range<usize>>) {
    let kept = layer.iter().filter(|(byte, _)| !byte.is_ascii_whitespace() && *byte != b'+');
    kept.map(|(byte, place)| (byte.to_ascii_lowercase(), place.clone())).unzip()
}

fn recodings(secret: &str) -> Vec<Vec<u8>> {
    let (bytes, legacy) = (secret.as_bytes(), WINDOWS_1252.encode(secret).0);
    let mut all = vec![
        legacy.to_vec(),
        String::from_utf8_lossy(&legacy).into_owned().into(),
        WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned().into(),
        bytes.iter().map(|byte| char::from(*byte)).collect::<String>().into(),
        secret.to_uppercase().into(),
        secret.to_lowercase().into(),
        secret.split_whitespace().collect::<String>().into(),
        bytes.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect(),
    ];
    // Within longer base64 it may start at any of three places, and its ends mix with neighbours.
    for shift in (0..3).filter(|_| bytes.len() >= SHORTEST_WITHIN_WORDS) {
        let shifted = [&[0; 2][..shift], bytes].concat();
        let own = (shift * 8).div_ceil(6)..shifted.len() * 8 / 6;
        all.extend(
            [STANDARD_NO_PAD, URL_SAFE_NO_PAD]
                .map(|engine| engine.encode(&shifted)[own.clone()].into()),
        );
    }
    all
}

fn replace(text: &str, mut found: Vec<Range<usize>>) -> String {
    found.sort_by_key(|place| place.start);
    let (mut hidden, mut done) = (String::new(), None);
    for place in found {
        let (start, end) =
            (text.floor_char_boundary(place.start), text.ceil_char_boundary(place.end));
        if done.is_none_or(|done| start > done) {
            hidden.extend([&text[done.unwrap_or(0)..start], HIDDEN]);
        }
        done = done.max(Some(end));
    }
    hidden + &text[done.unwrap_or(0)..]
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
    fn a_short_secret_is_hidden_only_as_a_word() {
        assert_eq!(Mask::new([].into_iter(), &["ken"]).hide("token ken, kens"), "token ***, kens");
        assert_eq!(Mask::new([].into_iter(), &["ken"]).hide("token…"), "to***…");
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
