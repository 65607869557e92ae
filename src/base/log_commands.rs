//! Keeps a CI runner from obeying commands that a server has put into its text.
//!
//! GitHub's runner obeys `::name::` at the start of a line, after any spaces, and `##[name]`
//! anywhere in one. Azure's obeys `##vso[name]`.

use std::borrow::Cow;
use std::io::{self, Write};

/// How a format writes the second `#` or `:` of a command, so that no runner recognises it.
#[derive(Clone, Copy)]
pub struct Escapes {
    hash: &'static str,
    colon: &'static str,
}

impl Escapes {
    pub const TEXT: Self = Self { hash: " #", colon: " :" };
    /// `JSON` and `MARKUP` do not change what a parser of the format reads.
    pub const JSON: Self = Self { hash: r"\u0023", colon: r"\u003a" };
    pub const MARKUP: Self = Self { hash: "&#35;", colon: "&#58;" };

    /// The text, of any number of lines, without a command in it.
    pub fn apply(self, text: &str) -> Cow<'_, str> {
        if !text.contains("##") && !text.lines().any(starts_with_command) {
            return text.into();
        }
        let escape_line = |line: &str| {
            let line = line
                .replace("##[", &format!("#{}[", self.hash))
                .replace("##vso[", &format!("#{}vso[", self.hash));
            if starts_with_command(&line) {
                line.replacen("::", &format!(":{}", self.colon), 1)
            } else {
                line
            }
        };
        text.split_inclusive('\n').map(escape_line).collect()
    }
}

/// An IPv6 address such as `::1` has no second pair of colons.
fn starts_with_command(line: &str) -> bool {
    line.trim_start().strip_prefix("::").is_some_and(|rest| rest.contains("::"))
}

/// A writer that escapes each line. Flush it at the end, or an unfinished last line is lost.
pub struct EscapingWriter<'a> {
    out: &'a mut dyn Write,
    escapes: Escapes,
    buffer: Vec<u8>,
}

impl<'a> EscapingWriter<'a> {
    pub fn new(out: &'a mut dyn Write, escapes: Escapes) -> Self {
        Self { out, escapes, buffer: Vec::new() }
    }

    fn write_buffered(&mut self) -> io::Result<()> {
        let text = String::from_utf8_lossy(&self.buffer);
        self.out.write_all(self.escapes.apply(&text).as_bytes())?;
        self.buffer.clear();
        Ok(())
    }
}

impl Write for EscapingWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let lines_end = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1);
        if lines_end > 0 {
            self.buffer.extend(&bytes[..lines_end]);
            self.write_buffered()?;
        }
        self.buffer.extend(&bytes[lines_end..]);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_buffered()?;
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_is_escaped_even_if_it_is_written_in_pieces() {
        let mut written = Vec::new();
        let mut out = EscapingWriter::new(&mut written, Escapes::TEXT);
        for byte in "a ###[x] ##vso[y]\n \u{a0}::error::é\n  ::1 and a::b\n::1".bytes() {
            out.write_all(&[byte]).unwrap();
        }
        out.flush().unwrap();
        assert_eq!(
            String::from_utf8(written).unwrap(),
            "a ## #[x] # #vso[y]\n \u{a0}: :error::é\n  : :1 and a::b\n::1"
        );
    }

    #[test]
    fn json_reads_the_same_afterwards() {
        let escaped = Escapes::JSON.apply(r#""a ##[error]""#);
        assert!(!escaped.contains("##["));
        assert_eq!(serde_json::from_str::<String>(&escaped).unwrap(), "a ##[error]");
    }
}
