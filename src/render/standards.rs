//! The table of requirements, for `explain` and `docs/standards.md`.

use std::io::{self, Write};

use serde_json::json;

use super::terminal::{Style, Terminal};
use crate::base::text::count;
use crate::requirements::{self, Requirement, SECTIONS};

fn judged_by(requirement: &Requirement, delimiter: &str) -> String {
    let results = requirement
        .results
        .iter()
        .map(|id| format!("{delimiter}{id}{delimiter}"))
        .collect::<Vec<_>>()
        .join(", ");
    match (&requirement.why_not, requirement.trials.len()) {
        (Some(why), _) => format!("None. {why}"),
        (None, 0) => results,
        (None, trials) => format!("{results}, by {}", count(trials, "trial")),
    }
}

pub fn explain(style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    for section in SECTIONS.iter() {
        terminal.line(&terminal.bold(&section.name))?;
        for requirement in &section.requirements {
            let text = format!(
                "{}: {} Judged by: {}",
                requirement.id,
                requirement.text,
                judged_by(requirement, "")
            );
            terminal.wrapped(&format!("  {:<6}  ", requirement.level.name()), &text)?;
        }
    }
    Ok(())
}

pub fn json(out: &mut dyn Write) -> io::Result<()> {
    let all = requirements::all().map(|(section, requirement)| {
        json!({"id": requirement.id, "source": section.name, "url": section.url, "level": requirement.level, "text": requirement.text, "results": requirement.results, "why_not": requirement.why_not})
    });
    writeln!(out, "{:#}", json!({"requirements": all.collect::<Vec<_>>()}))
}

pub fn markdown(out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "# Standards\n\n<!-- Written by `matrix-auth-check explain requirements --format markdown`. Edit requirements/ instead. -->\n"
    )?;
    writeln!(
        out,
        "What the standards demand of a server on the way to a login, with the [results](rules.md) that judge it or the reason\nwhy none can. Trials are sent only with [`--conformance`](implementers.md). What a standard states as a fact, with no\nkey word, counts as a MUST. Where it binds what a client may send or register, a server that goes along with\nanything else is held to have broken it. Requirements on clients, and on grants that Matrix does not use, are left out."
    )?;
    for sections in SECTIONS.chunk_by(|a, b| a.source == b.source) {
        writeln!(
            out,
            "\n## {}\n\n| Section | Id | Level | Requirement | Judged by |\n|---|---|---|---|---|",
            sections[0].source
        )?;
        for (section, requirement) in sections.iter().flat_map(|section| {
            section.requirements.iter().map(move |requirement| (section, requirement))
        }) {
            writeln!(
                out,
                "| [{}]({}) | `{}` | {} | {} | {} |",
                section.title,
                section.url,
                requirement.id,
                requirement.level.name(),
                requirement.text,
                judged_by(requirement, "`")
            )?;
        }
    }
    Ok(())
}
