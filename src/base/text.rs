//! Putting text from servers and users into sentences.

use std::borrow::Cow;

use regex::Regex;

use super::limits::{SHOWN_TEXT_CHARS, SHOWN_WORD_CHARS};

const QUOTED_CHARS: usize = 300;
const LISTED_ITEMS: usize = 8;

/// Characters that move the cursor, reorder text, hide in it, or are illegal in XML.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
        )
        || matches!(c, '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// One line in which every unprintable character is spelt out.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unprintable(c) {
            line.extend(c.escape_default());
        } else {
            line.push(c);
        }
    }
    line.into()
}

pub fn shorten(text: &str, max_chars: usize) -> Cow<'_, str> {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// Cuts the text, and each word in it, to the length that a report shows.
pub fn within_shown_limits(text: &str) -> String {
    if text.len() <= SHOWN_WORD_CHARS {
        return text.into();
    }
    let words: Vec<_> = text.split(' ').map(|word| shorten(word, SHOWN_WORD_CHARS)).collect();
    shorten(&words.join(" "), SHOWN_TEXT_CHARS).into()
}

pub fn is_overlong(text: &str) -> bool {
    within_shown_limits(text) != text
}

pub fn quote(text: &str) -> String {
    format!("\"{}\"", printable(&shorten(text, QUOTED_CHARS)))
}

/// "a", "a and b", "a, b and c", with a long list cut short.
pub fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> =
        items.by_ref().take(LISTED_ITEMS).map(|item| item.to_string()).collect();
    let more = items.count();
    if more > 0 {
        shown.push(format!("{more} more"));
    }
    match shown.pop() {
        None => "nothing".into(),
        Some(last) if shown.is_empty() => last,
        Some(last) => format!("{} and {last}", shown.join(", ")),
    }
}

pub fn capitalized(text: &str) -> String {
    let mut chars = text.chars();
    chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect()
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A place in a text. Both numbers start at 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Position {
    pub fn of(text: &str, offset: usize) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self { line: before.matches('\n').count() + 1, column: last_line.chars().count() + 1 }
    }
}

impl std::fmt::Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Compiles a pattern that is written in the source.
pub fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is a constant")
}

/// A name in the form that an option takes: "Element X" is element-x.
pub fn slug(name: &str) -> String {
    name.to_lowercase().replace(' ', "-")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_direction_overrides_are_spelt_out() {
        assert_eq!(printable("a\x1b[2J\u{202e}\n\u{9b}é"), r"a\u{1b}[2J\u{202e}\n\u{9b}é");
    }

    #[test]
    fn lists_read_as_prose_and_stay_short() {
        assert_eq!(list(["a", "b", "c"]), "a, b and c");
        assert_eq!(list(1..=20), "1, 2, 3, 4, 5, 6, 7, 8 and 12 more");
    }

    #[test]
    fn a_shown_word_has_1000_characters_and_a_text_4000() {
        assert!(!is_overlong(&"é".repeat(1000)) && !is_overlong(&"a ".repeat(2000)));
        assert_eq!(
            within_shown_limits(&format!("{} b", "é".repeat(1001))),
            "é".repeat(1000) + "… b"
        );
        assert_eq!(within_shown_limits(&("a ".repeat(2000) + "b")), "a ".repeat(2000) + "…");
    }

    #[test]
    fn columns_count_characters() {
        assert_eq!(Position::of("a\néé!", 6), Position { line: 2, column: 3 });
    }
}
