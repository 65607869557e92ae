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
        let typed = line.split('#').next().unwrap_or_default().trim();
        // A spreadsheet quotes a cell that it exports.
        let typed =
            typed.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(typed);
        (!typed.is_empty())
            .then(|| typed.parse().map_err(|error: Error| error.within(format!("line {number}"))))
    })
}
