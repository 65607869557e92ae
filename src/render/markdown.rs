//! Markdown. Server text appears only in code, where markup, links and mentions do nothing.

use std::io::{self, Write};

use super::terminal::plain;
use super::view;
use crate::Report;
use crate::report::{Mark, Run};

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    if report.runs.len() != 1 {
        writeln!(
            out,
            "# {}\n\n| Target | Verdict | Failures | Warnings |\n|---|---|---|---|",
            view::totals(&report.runs)
        )?;
        for run in &report.runs {
            let counts = run.counts();
            writeln!(
                out,
                "| {} | {} | {} | {} |",
                cell(&run.target),
                run.verdict.word(),
                counts.fail,
                counts.warn
            )?;
        }
        writeln!(out)?;
    }
    report.runs.iter().try_for_each(|run| write_run(run, report.strict, out))?;
    report.notes().iter().try_for_each(|note| writeln!(out, "{}", block(note)))
}

fn write_run(run: &Run, strict: bool, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "## {} {}\n", run.verdict.word(), code(&run.target))?;
    writeln!(out, "Profile `{}`: {}.\n", run.profile.name(), view::summary(run, strict))?;
    let rows = view::rows(run);
    for mark in [Mark::Fail, Mark::Warn, Mark::Accepted, Mark::Pass, Mark::Skip] {
        let names: Vec<_> =
            rows.iter().filter(|row| row.mark == mark).map(|row| row.resource.name()).collect();
        if !names.is_empty() {
            writeln!(out, "- **{}**: {}", mark.name(), names.join(", "))?;
        }
    }
    for group in view::groups(run) {
        writeln!(
            out,
            "\n### {} `{}`\n",
            group.result.mark().name().to_uppercase(),
            group.result.id
        )?;
        write!(out, "{}", block(&plain(|text| text.finding_body(&group, &run.target))))?;
        writeln!(out, "\n[{}]({})", group.finding.spec_title, group.finding.spec)?;
    }
    if !run.clients.is_empty() {
        writeln!(out, "\n### {}\n", view::clients_heading(run))?;
        writeln!(
            out,
            "| Library | Apps | Gets through | Where it stops | Finding |\n|---|---|---|---|---|"
        )?;
    }
    for client in &run.clients {
        let finding = client.finding.map(|id| id.to_string()).unwrap_or_default();
        let (remark, finding) = (cell(client.remark()), cell(&finding));
        writeln!(
            out,
            "| {} | {} | {} | {remark} | {finding} |",
            client.id,
            client.apps,
            client.answer()
        )?;
    }
    let created = view::created(run);
    if !created.is_empty() {
        write!(out, "\n### Created on the server\n\n{}", block(&created.join("\n")))?;
    }
    writeln!(out)
}

/// More backticks than any run of them in the text.
fn fence(text: &str, fewest: usize) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or_default();
    "`".repeat(fewest.max(longest + 1))
}

fn block(text: &str) -> String {
    format!("{0}text\n{1}\n{0}\n", fence(text, 3), text.trim_end())
}

fn code(text: &str) -> String {
    let padding = if text.contains('`') { " " } else { "" };
    if text.is_empty() {
        String::new()
    } else {
        format!("{0}{padding}{text}{padding}{0}", fence(text, 1))
    }
}

/// Renderers disagree on how to escape a bar inside code in a table, so a look-alike replaces it.
fn cell(text: &str) -> String {
    code(&text.replace('|', "¦"))
}
