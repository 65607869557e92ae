//! The catalogue of causes, for `explain` and `docs/causes.md`.

use std::io::{self, Write};

use serde_json::json;

use super::terminal::{Style, Terminal};
use crate::advice::ISSUER_PLACEHOLDER;
use crate::diagnosis::Sign;

impl Sign {
    /// Replaces the placeholders in `text` with general words.
    fn fill_placeholders(text: &str) -> String {
        let words = [
            ("{service}", "the service"),
            (ISSUER_PLACEHOLDER, "the OAuth server"),
            ("{host}", "HOST"),
            ("{callback}", "the callback"),
            ("{software}", "the server"),
            ("{fix}", "[the rule's own fix]"),
        ];
        words.into_iter().fold(text.into(), |text, (name, general)| text.replace(name, general))
    }

    fn parts(&self) -> [(&'static str, String); 4] {
        let basis = if self.run {
            "This mistake was reproduced on the real software."
        } else {
            "Read from its source or manual."
        };
        [
            ("cause", Self::fill_placeholders(&self.cause)),
            ("sign", format!("Where {}.", self.conditions())),
            ("fix", Self::fill_placeholders(&self.fix)),
            ("basis", basis.into()),
        ]
    }
}

pub fn explain(signs: &[Sign], style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    for (index, sign) in signs.iter().enumerate() {
        terminal.line(&format!(
            "{}{}",
            if index == 0 { "" } else { "\n" },
            terminal.bold(&sign.id)
        ))?;
        for (name, text) in sign.parts().iter().filter(|(_, text)| !text.is_empty()) {
            terminal.wrapped(&terminal.label(name), text)?;
        }
    }
    Ok(())
}

pub fn json(signs: &[Sign], out: &mut dyn Write) -> io::Result<()> {
    let describe = |sign: &Sign| {
        let [cause, known_by, fix, _] = sign.parts().map(|(_, text)| text);
        json!({"id": sign.id, "cause": cause, "sign": known_by, "fix": fix, "run": sign.run})
    };
    writeln!(
        out,
        "{:#}",
        json!({"version": 1, "causes": signs.iter().map(describe).collect::<Vec<_>>()})
    )
}

pub fn markdown(signs: &[Sign], out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "# Causes\n\n<!-- Written by `matrix-auth-check explain causes --format markdown`. Edit causes/ instead. -->\n"
    )?;
    writeln!(
        out,
        "The first sign that fits a finding gives its cause and fix. *Run* means that the mistake was made on the real\nsoftware; *read*, that it is known from its source or manual.\n"
    )?;
    writeln!(out, "| Id | Cause | Recognised | Fix | Basis |\n|---|---|---|---|---|")?;
    for sign in signs {
        let [cause, known_by, fix, _] =
            sign.parts().map(|(_, text)| text.replace('*', r"\*").replace('$', r"\$"));
        writeln!(
            out,
            "| `{}` | {cause} | {known_by} | {fix} | {} |",
            sign.id,
            if sign.run { "Run" } else { "Read" }
        )?;
    }
    Ok(())
}
