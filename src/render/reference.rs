//! The registry of rules, for `list`, `explain` and `docs/rules.md`.

use std::io::{self, Write};

use serde_json::json;

use super::terminal::{Style, Terminal};
use crate::evidence::Depth;
use crate::rules::{self, RULES, Rule};

pub fn list(style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    if style.verbose {
        return rules::applicable(Depth::Login)
            .try_for_each(|(id, _)| terminal.line(&id.to_string()));
    }
    let width = RULES.iter().map(|rule| rule.id.name().len()).max().unwrap_or_default();
    RULES.iter().try_for_each(|rule| {
        let option = rule.option().map(|option| format!(" ({option})")).unwrap_or_default();
        terminal.wrapped(
            &terminal.bold(&format!("{:<width$}  ", rule.id)),
            &format!("{}{option}", rule.summary),
        )
    })
}

pub fn explain(rule: &Rule, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    terminal.wrapped(&terminal.bold(&format!("{}: ", rule.id)), rule.summary)?;
    terminal.line("")?;
    terminal.wrapped("  ", rule.description)?;
    terminal.line("")?;
    terminal.wrapped(
        &terminal.label("on"),
        &format!("{}{}", resources(rule).join(", "), option_note(rule)),
    )?;
    terminal.wrapped(&terminal.label("fix"), rule.remedy)?;
    match rule.spec {
        Some(spec) => {
            terminal.wrapped(&terminal.label("spec"), &format!("{} {}", spec.title, spec.url))
        }
        None => terminal.wrapped(
            &terminal.label("spec"),
            "The section that defines the resource; each finding names it.",
        ),
    }
}

pub fn json(rules: &[Rule], out: &mut dyn Write) -> io::Result<()> {
    let describe = |rule: &Rule| {
        json!({
            "id": rule.id, "summary": rule.summary, "description": rule.description,
            "fix": rule.remedy, "spec": rule.spec.map(|spec| spec.url), "depth": rule.depth,
            "resources": resources(rule), "register": rule.depth >= Depth::Register,
        })
    };
    writeln!(
        out,
        "{:#}",
        json!({ "version": 1, "rules": rules.iter().map(describe).collect::<Vec<_>>() })
    )
}

pub fn markdown(rules: &[Rule], out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "# Rules\n\n<!-- Written by `matrix-auth-check list --format markdown`. Edit src/rules \
         instead. -->\n"
    )?;
    writeln!(
        out,
        "A result's id is `resource::rule`. [The reference](reference.md) lists the resources."
    )?;
    let escape = |text: &str| {
        textwrap::fill(
            &text.replace('*', r"\*"),
            textwrap::Options::new(100)
                .break_words(false)
                .word_splitter(textwrap::WordSplitter::NoHyphenation),
        )
    };
    for rule in rules {
        writeln!(
            out,
            "\n## {}\n\n{}\n",
            rule.id,
            escape(&format!("{} {}", rule.summary, rule.description))
        )?;
        writeln!(out, "- **On**: {}{}", resources(rule).join(", "), option_note(rule))?;
        writeln!(out, "- **Fix**: {}", escape(rule.remedy).replace('\n', "\n  "))?;
        if let Some(spec) = rule.spec {
            writeln!(out, "- **Source**: [{}]({})", spec.title, spec.url)?;
        }
    }
    Ok(())
}

fn resources(rule: &Rule) -> Vec<&'static str> {
    rule.resources().map(|resource| resource.name()).collect()
}

fn option_note(rule: &Rule) -> &'static str {
    match rule.depth {
        Depth::Document => " (also with validate)",
        Depth::Discovery => "",
        Depth::Register if rule.option() == Some("--conformance") => " (only with --conformance)",
        Depth::Register => " (only with --register)",
        Depth::Login if rule.option() == Some("--token-file") => " (only with --token-file)",
        Depth::Login if rules::WITH_EXISTING_TOKEN.iter().any(|id| id.rule == rule.id) => {
            " (only with --login or --token-file)"
        }
        Depth::Login => " (only with --login)",
    }
}
