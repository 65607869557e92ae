//! Decodes the escapes of URLs, HTML, JSON and this program, keeping each byte's original position.

use std::ops::Range;

use crate::browser::named_character;

/// A byte, and the part of the original text that stands for it.
pub type TrackedByte = (u8, Range<usize>);

/// The length of `&CounterClockwiseContourIntegral;`, the longest escape.
const MAX_ESCAPE_BYTES: usize = 33;

pub fn track_bytes(bytes: &[u8]) -> Vec<TrackedByte> {
    bytes.iter().zip(0..).map(|(byte, at)| (*byte, at..at + 1)).collect()
}

/// Decodes one layer of escapes. Returns `None` if `layer` has none.
pub fn decode_once(layer: &[TrackedByte]) -> Option<Vec<TrackedByte>> {
    let bytes: Vec<_> = layer.iter().map(|(byte, _)| *byte).collect();
    let (mut decoded, mut at) = (Vec::with_capacity(layer.len()), 0);
    while at < layer.len() {
        let ahead = &bytes[at..bytes.len().min(at + MAX_ESCAPE_BYTES)];
        let Some((length, unescaped)) = parse_escape(ahead) else {
            decoded.push(layer[at].clone());
            at += 1;
            continue;
        };
        let place = layer[at].1.start..layer[at + length - 1].1.end;
        decoded.extend(unescaped.into_iter().map(|byte| (byte, place.clone())));
        at += length;
    }
    if decoded.len() == layer.len() { None } else { Some(decoded) }
}

/// The length of the escape that `ahead` starts with, and the bytes that it stands for.
fn parse_escape(ahead: &[u8]) -> Option<(usize, Vec<u8>)> {
    let number =
        |digits: &[u8], radix| u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    let hex = |range: Range<usize>| {
        let digits = ahead.get(range)?;
        // `from_str_radix` would accept a leading plus sign.
        if digits[0] == b'+' { None } else { number(digits, 16) }
    };
    let character = |code| Some(char::from_u32(code)?.to_string().into_bytes());
    let length_through = |last| ahead.iter().position(|byte| *byte == last).map(|at| at + 1);
    Some(match ahead {
        [b'%', ..] => (3, vec![hex(1..3)? as u8]),
        [b'\\', b'x', ..] => (4, vec![hex(2..4)? as u8]),
        [b'\\', b'u', b'{', ..] => {
            let length = length_through(b'}')?;
            (length, character(number(&ahead[3..length - 1], 16)?)?)
        }
        [b'\\', b'u', ..] => match character(hex(2..6)?) {
            Some(bytes) => (6, bytes),
            None => (12, String::from_utf16(&[hex(2..6)? as u16, hex(8..12)? as u16]).ok()?.into()),
        },
        [b'\\', b'n' | b'r' | b't', ..] => (2, b" ".into()),
        [b'\\', escaped @ (b'"' | b'\'' | b'\\' | b'/'), ..] => (2, vec![*escaped]),
        [b'&', ..] => {
            let reference = str::from_utf8(&ahead[..length_through(b';')?]).ok()?;
            (reference.len(), named_character(reference)?.into())
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_escape_is_undone() {
        let text = r#"%41\x42\u{43}\u0044\ud83d\ude00\t\"\/&amp;&#69;%zz\q"#;
        let decoded = decode_once(&track_bytes(text.as_bytes())).unwrap();
        let bytes: Vec<_> = decoded.iter().map(|(byte, _)| *byte).collect();
        assert_eq!(String::from_utf8(bytes).unwrap(), r#"ABCD😀 "/&E%zz\q"#);
        assert_eq!(decoded[2].1, 7..13);
    }
}
