//! A body read as JSON: as much of it as can be recovered, and what is wrong with it.

use std::collections::HashSet;

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use serde_json::Value;

use crate::base::encoding::{Encoding, decode};
use crate::base::limits;
use crate::base::text::Position;
use crate::base::urls;

/// About what a parsed value takes in memory, and what an object takes on top of that.
const BYTES_PER_VALUE: usize = 64;
const BYTES_PER_OBJECT: usize = 640;

#[derive(Clone, Debug, Default)]
pub struct Document {
    /// The value is kept even if the encoding is wrong, so that its content can still be checked.
    pub value: Option<Value>,
    pub flaws: Vec<Flaw>,
    /// Pointers to the members that an object holds twice. `value` has the last of each.
    pub repeated: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flaw {
    ByteOrderMark,
    Utf16,
    NotUtf8(Position),
    Empty,
    Html,
    TooDeep,
    TooManyValues,
    /// Parsed, it would take more than this many bytes.
    TooMuchMemory(usize),
    UrlTooLong,
    Syntax(Position, String),
    NotAnObject,
}

impl Document {
    pub fn read(body: &[u8]) -> Self {
        let decoded = decode(body);
        let text = &*decoded.text;
        let mut document = Self::default();
        let unreadable = match text.trim_start().chars().next() {
            None => Some(Flaw::Empty),
            Some('<') => Some(Flaw::Html),
            Some(_) => exceeded_limit(text),
        };
        if let Some(flaw) = unreadable {
            return Self { flaws: vec![flaw], ..document };
        }
        document.flaws.extend(match (decoded.encoding, decoded.damaged_at) {
            (Encoding::Utf16, _) => Some(Flaw::Utf16),
            (_, Some(offset)) => Some(Flaw::NotUtf8(Position::of(text, offset))),
            (Encoding::Utf8WithMark, None) => Some(Flaw::ByteOrderMark),
            (Encoding::Utf8, None) => None,
        });
        match serde_json::from_str::<Value>(text) {
            Ok(value) if text.len() > limits::URL_BYTES && has_overlong_url(&value) => {
                document.flaws = vec![Flaw::UrlTooLong];
            }
            Ok(value) => {
                if !value.is_object() {
                    document.flaws.push(Flaw::NotAnObject);
                }
                document.value = Some(value);
                if let Some(tree) = syntax_tree(text) {
                    find_repeated(&tree, &mut String::new(), &mut document.repeated);
                }
                document.repeated.sort();
                document.repeated.dedup();
            }
            Err(error) => document.flaws.push(syntax_flaw(text, &error)),
        }
        document
    }

    /// Describes the limit that kept the document from being parsed.
    pub fn passed_limit(&self) -> Option<String> {
        match self.flaws.first()? {
            Flaw::TooDeep => {
                Some(format!("nesting deeper than the limit of {} levels", limits::JSON_DEPTH))
            }
            Flaw::TooManyValues => {
                Some(format!("more values than the limit of {}", limits::JSON_VALUES))
            }
            Flaw::TooMuchMemory(limit) => Some(format!(
                "so many small objects or values that it would take more than the limit of {} KiB \
                 of memory for a document of its size",
                limit >> 10
            )),
            Flaw::UrlTooLong => Some(format!(
                "a URL that is longer than the limit of {} KiB",
                limits::URL_BYTES >> 10
            )),
            _ => None,
        }
    }
}

/// The position in `body` of the member at `pointer`, or of its nearest parent if it is missing.
pub fn locate(body: &[u8], pointer: &str) -> Option<Position> {
    let text = decode(body).text;
    let tree = syntax_tree(&text)?;
    let mut node = &tree;
    for step in pointer.split('/').skip(1) {
        let child = match node {
            ast::Value::Object(object) => {
                let mut members = object.properties.iter().rev();
                members
                    .find(|member| escape_pointer(member.name.as_str()) == step)
                    .map(|member| &member.value)
            }
            ast::Value::Array(array) => {
                step.parse().ok().and_then(|i: usize| array.elements.get(i))
            }
            _ => None,
        };
        let Some(child) = child else { break };
        node = child;
    }
    Some(Position::of(&text, node.start()))
}

/// Whether `array` is a JSON array that contains `text`.
pub fn holds(array: &Value, text: &str) -> bool {
    array.as_array().is_some_and(|items| items.iter().any(|item| item == text))
}

/// Whether `value` is a non-empty string.
pub fn is_text(value: &Value) -> bool {
    value.as_str().is_some_and(|text| !text.is_empty())
}

/// Escapes a member's name for a JSON Pointer (RFC 6901 §3).
pub fn escape_pointer(name: &str) -> String {
    name.replace('~', "~0").replace('/', "~1")
}

/// Checks the limits before any parser runs, because parsers recurse, and a parsed value is far
/// larger than its text.
fn exceeded_limit(text: &str) -> Option<Flaw> {
    let (mut depth, mut values, mut in_string, mut escaped) = (0usize, 1, false, false);
    let mut objects = 0;
    for byte in text.bytes() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = in_string,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' => (depth, values) = (depth + 1, values + 1),
            b'{' => (depth, values, objects) = (depth + 1, values + 1, objects + 1),
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
        if depth > limits::JSON_DEPTH {
            return Some(Flaw::TooDeep);
        }
        if values > limits::JSON_VALUES {
            return Some(Flaw::TooManyValues);
        }
    }
    let allowed = limits::JSON_GROWTH * text.len() + limits::JSON_SPARE_BYTES;
    let needed = values * BYTES_PER_VALUE + objects * BYTES_PER_OBJECT;
    (needed > allowed).then_some(Flaw::TooMuchMemory(allowed))
}

fn has_overlong_url(value: &Value) -> bool {
    match value {
        Value::String(text) => {
            text.len() > limits::URL_BYTES && text.parse().is_ok_and(|url| urls::is_web(&url))
        }
        Value::Array(items) => items.iter().any(has_overlong_url),
        Value::Object(members) => members.values().any(has_overlong_url),
        _ => false,
    }
}

fn syntax_flaw(text: &str, error: &serde_json::Error) -> Flaw {
    // serde_json counts columns in bytes, and appends the position to its message.
    let line_start: usize =
        text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let position = Position::of(text, line_start + error.column().saturating_sub(1));
    let message = error.to_string();
    Flaw::Syntax(position, message.split(" at line ").next().unwrap_or_default().to_owned())
}

fn syntax_tree(text: &str) -> Option<ast::Value<'_>> {
    jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default()).ok()?.value
}

fn find_repeated(node: &ast::Value, pointer: &mut String, found: &mut Vec<String>) {
    let mut descend = |step: &str, child: &ast::Value, is_repeat: bool| {
        let length = pointer.len();
        pointer.extend(["/", step]);
        // Keep one more than the report shows, so that it can say that there are more.
        if is_repeat && found.len() <= limits::PROBLEMS_PER_RULE {
            found.push(pointer.clone());
        }
        find_repeated(child, pointer, found);
        pointer.truncate(length);
    };
    match node {
        ast::Value::Object(object) => {
            let mut seen = HashSet::new();
            for member in &object.properties {
                let name = member.name.as_str();
                descend(&escape_pointer(name), &member.value, !seen.insert(name));
            }
        }
        ast::Value::Array(array) => {
            for (index, element) in array.elements.iter().enumerate() {
                descend(&index.to_string(), element, false);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nesting_is_limited_but_brackets_in_strings_do_not_count() {
        let nested = |depth| format!("{{\"a\":{}{}}}", "[".repeat(depth), "]".repeat(depth));
        assert_eq!(Document::read(nested(63).as_bytes()).flaws, []);
        assert_eq!(Document::read(nested(64).as_bytes()).flaws, [Flaw::TooDeep]);
        let quoted = format!(r#"{{"a":"\"{}"}}"#, "[".repeat(99));
        assert_eq!(Document::read(quoted.as_bytes()).flaws, []);
    }

    #[test]
    fn the_number_of_values_is_limited() {
        let listing = |items: usize| format!("{{\"a\":[{}0]}}", "1234567,".repeat(items - 1));
        assert_eq!(Document::read(listing(99_998).as_bytes()).flaws, []);
        assert_eq!(Document::read(listing(99_999).as_bytes()).flaws, [Flaw::TooManyValues]);
    }

    #[test]
    fn a_document_may_take_eight_times_its_size_and_512_kib() {
        // Each item has 8 bytes, and counts as two values and one object.
        let listing = |items: usize| format!("{{\"a\":[{}0]}}", "{\"a\":0},".repeat(items));
        assert_eq!(Document::read(listing(743).as_bytes()).flaws, []);
        assert!(matches!(
            Document::read(listing(744).as_bytes()).flaws[..],
            [Flaw::TooMuchMemory(_)]
        ));
    }

    #[test]
    fn a_url_may_have_16_kib_and_other_text_more() {
        let flaws = |start: &str, bytes: usize| {
            let text = format!("{start:a<bytes$}");
            Document::read(serde_json::json!({"a": [text]}).to_string().as_bytes()).flaws
        };
        assert_eq!(flaws("https://a.example/", 16_384), []);
        assert_eq!(flaws("https://a.example/", 16_385), [Flaw::UrlTooLong]);
        assert_eq!(flaws("data:image/png,", 16_385), []);
    }

    #[test]
    fn a_key_repeated_in_another_spelling_is_found() {
        assert_eq!(Document::read(br#"{"o":[{"a/b":1,"\u0061/b":2}]}"#).repeated, ["/o/0/a~1b"]);
    }

    #[test]
    fn a_pointer_leads_to_its_value_or_to_the_nearest_parent() {
        let body = b"{\n \"a\": {\"b\": [1,\n  2]}}";
        assert_eq!(locate(body, "/a/b/1"), Some(Position { line: 3, column: 3 }));
        assert_eq!(locate(body, "/a/missing"), Some(Position { line: 2, column: 7 }));
    }
}
