//! Reading the files that people write.

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::Error;
use crate::base::encoding::decode;
use crate::base::limits;
use crate::base::text::Position;

/// Reads a file, or standard input for `-`, up to the size limit.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    read_up_to(path, limits::FILE_BYTES)
}

pub fn read_up_to(path: &Path, max_bytes: usize) -> Result<Vec<u8>, Error> {
    let unreadable = |error| Error::new(format!("cannot read {}: {error}", path.display()));
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(std::fs::File::open(path).map_err(unreadable)?),
    };
    let mut bytes = Vec::new();
    source.take(max_bytes as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > max_bytes {
        let limit = max_bytes >> 20;
        return Err(
            Error::new(format!("larger than the limit of {limit} MiB")).within(path.display())
        );
    }
    Ok(bytes)
}

pub fn read_text(path: &Path) -> Result<String, Error> {
    text_of(&read_bytes(path)?).map_err(|error| error.within(path.display()))
}

/// The same text with `\n` line ends, whichever way an editor saved it.
pub fn text_of(bytes: &[u8]) -> Result<String, Error> {
    let decoded = decode(bytes);
    if let Some(offset) = decoded.damaged_at.or_else(|| decoded.text.find('\0')) {
        let error = Error::new("not UTF-8 or UTF-16 text; save the file as UTF-8");
        return Err(error.within(Position::of(&decoded.text, offset)));
    }
    // Joining files leaves a byte-order mark at the start of a line.
    Ok(decoded.text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n"))
}

/// Parses TOML whose `version` key must equal `known`, the version that this release reads.
pub fn parse_toml<T: DeserializeOwned>(text: &str, known: i64) -> Result<T, Error> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        version: Option<serde_json::Value>,
    }
    let located = |error: toml_edit::de::Error| {
        let place = Position::of(text, error.span().map_or(0, |span| span.start));
        // Text that was pasted from a web page or a chat looks right, but is not.
        let line = text.lines().nth(place.line - 1).unwrap_or_default();
        let pasted = line.chars().find(|c| matches!(c, '\u{a0}' | '“' | '”' | '‘' | '’'));
        let hint = pasted.map(|c| {
            format!("; the line holds U+{:04X}, a typographic space or quote", u32::from(c))
        });
        Error::new(error.message().trim().replace('\n', "; ") + &hint.unwrap_or_default())
            .within(place)
    };
    match toml_edit::de::from_str::<Versioned>(text).map_err(located)?.version {
        Some(version) if version == known => toml_edit::de::from_str(text).map_err(located),
        Some(other) => Err(Error::new(format!(
            "format version {other} is unknown to this release, which reads version {known}"
        ))),
        None => Err(Error::new(format!("the file must start with `version = {known}`"))),
    }
}

/// The TOML files of an embedded folder, in the order of their names.
pub fn embedded<T: DeserializeOwned>(folder: &include_dir::Dir) -> impl Iterator<Item = T> {
    let mut files: Vec<_> = folder.files().collect();
    files.sort_by_key(|file| file.path());
    let read = |file: &include_dir::File| {
        toml_edit::de::from_slice(file.contents()).expect("tests parse every one")
    };
    files.into_iter().map(read).collect::<Vec<_>>().into_iter()
}
