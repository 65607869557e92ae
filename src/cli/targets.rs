//! The targets of the arguments and of `--targets`.

use std::path::Path;

use crate::Error;
use crate::base::files;
use crate::target::Target;

/// The good targets in the order given, and an error for each bad one.
pub fn collect(
    arguments: &[String],
    file: Option<&Path>,
) -> Result<(Vec<Target>, Vec<Error>), Error> {
    let mut parsed: Vec<_> = arguments.iter().map(|typed| typed.parse()).collect();
    if let Some(path) = file {
        let text = files::read_text(path)?;
        parsed.extend(
            parse_list(&text).map(|line| line.map_err(|error| error.within(path.display()))),
        );
    }
    if parsed.is_empty() {
        return Err(match file {
            Some(path) => Error::new("it lists no target").within(path.display()),
            None => Error::new(
                "no target given; try `matrix-auth-check example.com` or `matrix-auth-check demo`",
            ),
        });
    }
    let (mut targets, mut rejected) = (Vec::new(), Vec::new());
    for target in parsed {
        match target {
            Ok(target) => targets.push(target),
            Err(error) => rejected.push(error),
        }
    }
    Ok((targets, rejected))
}

pub fn parse_list(text: &str) -> impl Iterator<Item = Result<Target, Error>> {
    text.lines().zip(1..).filter_map(|(line, number)| {
        let typed = without_comment(line).trim();
        // A spreadsheet quotes a cell that it exports.
        let typed =
            typed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(typed);
        if typed.is_empty() {
            return None;
        }
        Some(typed.parse().map_err(|error: Error| error.within(format!("line {number}"))))
    })
}

/// Cuts the line at its first `#`, except for those in the `#/` or `#/#` of a link.
fn without_comment(line: &str) -> &str {
    let is_in_link = |at: usize| line[..at].ends_with('/') && line[at..].starts_with("#/");
    let first = line.find('#').map(|at| if is_in_link(at) { line.len().min(at + 3) } else { at });
    let from = line.floor_char_boundary(first.unwrap_or(line.len()));
    line[from..].find('#').map_or(line, |at| &line[..from + at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_of_a_link_starts_no_comment() {
        let text =
            "# ours\nhttps://matrix.to/#/@a:a.example # one\nb.example#two\nmatrix.to/#/#r:c";
        let parsed: Vec<_> =
            parse_list(text).map(|line| line.map(|target| target.to_string())).collect();
        assert_eq!(parsed[..2], [Ok("@a:a.example".into()), Ok("b.example".into())]);
        assert!(parsed[2].as_ref().unwrap_err().to_string().contains("room"));
    }
}
