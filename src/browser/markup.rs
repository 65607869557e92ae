//! Decodes HTML and splits it into tags and text.
//!
//! No tree is built, because the standard's tree construction takes quadratic time on some pages.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use html5gum::{StartTag, State, Token, Tokenizer};

/// How far a browser looks for a `<meta>` that names the charset.
const PRESCAN_BYTES: usize = 1024;
/// The length at which a page's text, an alert or a label stops growing.
pub const MAX_TEXT_BYTES: usize = 2000;

pub enum Event {
    Open(Tag),
    Close(String),
    Text(String),
}

pub struct Tag {
    pub name: String,
    inner: StartTag<()>,
}

impl Tag {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        str::from_utf8(self.inner.attributes.get(attribute.as_bytes())?).ok()
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.get(attribute).is_some()
    }

    /// An attribute whose value is a keyword, in lower case.
    pub fn keyword(&self, attribute: &str) -> String {
        self.get(attribute).unwrap_or_default().trim().to_ascii_lowercase()
    }

    /// Only SVG and MathML honour the slash.
    pub fn is_self_closing(&self) -> bool {
        self.inner.self_closing
    }
}

pub fn events(text: &str) -> impl Iterator<Item = Event> {
    let string = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut tokenizer = Tokenizer::new(text);
    std::iter::from_fn(move || {
        loop {
            let Ok(token) = tokenizer.next()?;
            break Some(match token {
                Token::StartTag(inner) => {
                    let tag = Tag { name: string(&inner.name), inner };
                    if let Some(state) = state_after(&tag) {
                        tokenizer.set_state(state);
                    }
                    Event::Open(tag)
                }
                Token::EndTag(tag) => Event::Close(string(&tag.name)),
                Token::String(text) => Event::Text(string(&text)),
                _ => continue,
            });
        }
    })
}

/// The tokenizer state for an element whose content is text, in which `<` starts no tag.
fn state_after(tag: &Tag) -> Option<State> {
    match tag.name.as_str() {
        "title" | "style" if tag.is_self_closing() => None,
        "title" | "textarea" => Some(State::RcData),
        "script" => Some(State::ScriptData),
        "style" | "iframe" | "xmp" | "noembed" | "noframes" => Some(State::RawText),
        _ => None,
    }
}

/// Decodes `body` by its byte-order mark, else by the header's `charset`, else by its `<meta>`.
pub fn decode<'a>(body: &'a [u8], charset: Option<&str>) -> (Cow<'a, str>, &'static Encoding) {
    let labelled = charset.and_then(|label| Encoding::for_label(label.as_bytes()));
    let is_utf8 = str::from_utf8(body).err().is_none_or(|error| error.error_len().is_none());
    let fallback = if is_utf8 { UTF_8 } else { WINDOWS_1252 };
    let (text, encoding, _) =
        labelled.or_else(|| meta_charset(body)).unwrap_or(fallback).decode(body);
    (text, encoding)
}

fn meta_charset(body: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&body[..body.len().min(PRESCAN_BYTES)]);
    events(&start).find_map(|event| {
        let Event::Open(tag) = event else { return None };
        let content = tag.keyword("content");
        let label = match tag.keyword("http-equiv").as_str() {
            _ if tag.name != "meta" => None,
            "content-type" => content.split("charset=").nth(1),
            _ => tag.get("charset"),
        };
        // A page whose declaration is readable as ASCII cannot be UTF-16, whatever it declares.
        Encoding::for_label(label?.trim_matches(['"', '\'', ';']).as_bytes())
            .map(Encoding::output_encoding)
    })
}

/// What a character reference such as `&ouml;` or `&#246;` stands for.
pub fn named_character(reference: &str) -> Option<String> {
    let name = reference.strip_prefix('&')?.strip_suffix(';')?;
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'#');
    if !is_plain {
        return None;
    }
    match events(reference).next()? {
        Event::Text(text) if text.chars().count() <= 2 && text != reference => Some(text),
        _ => None,
    }
}

/// Adds the words of `text`, with one space before each.
pub fn append_words(to: &mut String, text: &str) {
    for word in text.split_whitespace() {
        if to.len() >= MAX_TEXT_BYTES {
            return;
        }
        if !to.is_empty() {
            to.push(' ');
        }
        to.push_str(&word[..word.floor_char_boundary(MAX_TEXT_BYTES)]);
    }
}
