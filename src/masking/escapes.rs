//! Undoing the escapes of URLs, HTML, JSON and this program, while keeping track of places.

use std::ops::Range;

use crate::browser::named_character;

/// A byte, and the part of the original text that stands for it.
pub type Unit = (u8, Range<usize>);

/// `&CounterClockwiseContourIntegral;`
const LONGEST_ESCAPE: usize = 33;

pub fn units(bytes: &[u8]) -> Vec<Unit> {
    bytes.iter().zip(0..).map(|(byte, at)| (*byte, at..at + 1)).collect()
}

/// `None` if it holds no escape.
pub fn decode_once(layer: &[Unit]) -> Option<Vec<Unit>> {
    let bytes: Vec<_> = layer.iter().map(|(byte, _)| *byte).collect();
    let (mut decoded, mut at) = (Vec::with_capacity(layer.len()), 0);
    while at < layer.len() {
        let ahead = &bytes[at..bytes.len().min(at + LONGEST_ESCAPE)];
        let Some((length, meant)) = escape(ahead) else {
            decoded.push(layer[at].clone());
            at += 1;
            continue;
        };
        let place = layer[at].1.start..layer[at + length - 1].1.end;
        decoded.extend(meant.into_iter().map(|byte| (byte, place.clone())));
        at += length;
    }
    (decoded.len() != layer.len()).then_some(decoded)
}

/// The length of the escape that `ahead` starts with, and the bytes that it stands for.
fn escape(ahead: &[u8]) -> Option<(usize, Vec<u8>)> {
    let number =
        |digits: &[u8], radix| u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    let hex = |range: Range<usize>| number(ahead.get(range).filter(|own| own[0] != b'+')?, 16);
    let character = |code| Some(char::from_u32(code)?.to_string().into_bytes());
    let through = |last| ahead.iter().position(|byte| *byte == last).map(|at| at + 1);
    Some(match ahead {
        [b'%', ..] => (3, vec![hex(1..3)? as u8]),
        [b'\\', b'x', ..] => (4, vec![hex(2..4)? as u8]),
        [b'\\', b'u', b'{', ..] => {
            (through(b'}')?, character(number(&ahead[3..through(b'}')? - 1], 16)?)?)
        }
        [b'\\', b'u', ..] => match character(hex(2..6)?) {
            Some(bytes) => (6, bytes),
            None => (12, String::from_utf16(&[hex(2..6)? as u16, hex(8..12)? as u16]).ok()?.into()),
        },
        [b'\\', b'n' | b'r' | b't', ..] => (2, b" ".into()),
        [b'\\', own @ (b'"' | b'\'' | b'\\' | b'/'), ..] => (2, vec![*own]),
        [b'&', ..] => {
            let reference = str::from_utf8(&ahead[..through(b';')?]).ok()?;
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
        let decoded = decode_once(&units(text.as_bytes())).unwrap();
        let bytes: Vec<_> = decoded.iter().map(|(byte, _)| *byte).collect();
        assert_eq!(String::from_utf8(bytes).unwrap(), r#"ABCD😀 "/&E%zz\q"#);
        assert_eq!(decoded[2].1, 7..13);
    }
}
