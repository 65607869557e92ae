//! The catalogue of causes, for `explain` and `docs/causes.md`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::terminal::{Style, Terminal};
use crate::advice::{ISSUER_PLACEHOLDER, name_settings};
use crate::base::text::capitalized;
use crate::diagnosis::Sign;

impl Sign {
    /// Replaces the placeholders in `text` with general words.
    fn in_general(text: &str) -> String {
        let words = [
            ("{service}", "the service"),
            (ISSUER_PLACEHOLDER, "the OAuth server"),
            ("{host}", "HOST"),
            ("{requested-host}", "HOST"),
            ("{callback}", "the callback"),
            ("{software}", "the server"),
            ("{captured}", "NAME"),
            ("{fix}", "[the rule's own fix]"),
        ];
        let text = name_settings(text, None);
        words.into_iter().fold(text, |text, (name, general)| text.replace(name, general))
    }

    fn conditions_in_words(&self) -> String {
        match self.conditions.describe().join("; ") {
            conditions if conditions.is_empty() => conditions,
            conditions => format!("Where {conditions}."),
        }
    }

    /// The labelled texts that the sign has.
    fn parts(&self) -> impl Iterator<Item = (&'static str, String)> {
        let basis = match self.run {
            _ if !self.candidates.is_empty() => "",
            true => "This mistake was reproduced on the real software.",
            false => "Read from its source or manual.",
        };
        let log = if self.log.is_empty() { String::new() } else { format!("Read {}.", self.log) };
        let parts = [
            ("cause", Self::in_general(&self.cause)),
            ("sign", self.conditions_in_words()),
            ("seen", Self::in_general(&self.seen)),
            ("log", Self::in_general(&log)),
            ("check", Self::in_general(&self.check)),
            ("fix", Self::in_general(&self.fix)),
            ("basis", basis.into()),
        ];
        parts.into_iter().filter(|(_, text)| !text.is_empty())
    }

    fn as_json(&self) -> Value {
        let mut members = json!({
            "id": self.id,
            "cause": Self::in_general(&self.cause),
            "sign": self.conditions_in_words(),
            "fix": Self::in_general(&self.fix),
            "run": self.run || self.candidates.iter().any(|candidate| candidate.run),
        });
        for (name, text) in [("check", &self.check), ("log", &self.log)] {
            if !text.is_empty() {
                members[name] = Self::in_general(text).into();
            }
        }
        if !self.examples.is_empty() {
            members["examples"] = self.examples.clone().into();
        }
        if !self.candidates.is_empty() {
            members["candidates"] = self.candidates.iter().map(|one| one.id.as_str()).collect();
        }
        members
    }
}

pub fn explain(signs: &[Sign], style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    for (index, sign) in signs.iter().enumerate() {
        let gap = if index == 0 { "" } else { "\n" };
        let candidates = (1..).zip(&sign.candidates);
        let candidates = candidates.map(|(number, one)| (format!("\n  Candidate {number}: "), one));
        for (lead, entry) in [(gap.into(), sign)].into_iter().chain(candidates) {
            terminal.line(&format!("{lead}{}", terminal.bold(&entry.id)))?;
            for (name, text) in entry.parts() {
                terminal.wrapped(&terminal.label(name), &text)?;
            }
        }
    }
    Ok(())
}

/// Candidates follow their sign in the same list, so that every id can be looked up there.
pub fn json(signs: &[Sign], out: &mut dyn Write) -> io::Result<()> {
    let with_candidates = |sign: &Sign| {
        let candidates = sign.candidates.iter().map(|candidate| {
            let mut members = candidate.as_json();
            members["candidate_of"] = sign.id.clone().into();
            members
        });
        Vec::from_iter([sign.as_json()].into_iter().chain(candidates))
    };
    let causes = Vec::from_iter(signs.iter().flat_map(with_candidates));
    writeln!(out, "{:#}", json!({"version": 1, "causes": causes}))
}

pub fn markdown(signs: &[Sign], out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "# Causes\n\n<!-- Written by `matrix-auth-check explain causes --format markdown`. Edit causes/ instead. -->\n"
    )?;
    writeln!(
        out,
        "A sign states a cause only if the response leaves no other. Otherwise it has candidates, likeliest first, of \
         which a\nreport shows the first four that fit. [How a cause is chosen](architecture.md#add-a-cause)."
    )?;
    let escaped = |text: String| {
        ['\\', '*', '$', '<', '`', '[']
            .iter()
            .fold(text, |text, c| text.replace(*c, &format!("\\{c}")))
    };
    for sign in signs {
        writeln!(out, "\n## `{}`\n", sign.id)?;
        for (name, text) in sign.parts() {
            writeln!(out, "- **{}:** {}", capitalized(name), escaped(text))?;
        }
        for candidate in &sign.candidates {
            writeln!(out, "- **Candidate** `{}`", candidate.id)?;
            for (name, text) in candidate.parts() {
                writeln!(out, "  - **{}:** {}", capitalized(name), escaped(text))?;
            }
        }
    }
    Ok(())
}
