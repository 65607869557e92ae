//! The report for a terminal.

use std::io::{self, Write};

use super::terminal::{Style, Terminal};
use super::{closing, view};
use crate::Report;
use crate::report::{Mark, Run, Verdict};

pub fn write(report: &Report, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    terminal.changes(&report.runs)?;
    if let [run] = report.runs.as_slice() {
        return write_run(terminal, run, &report.notes());
    }
    for run in &report.runs {
        // Among many targets, one with nothing to say needs only its line in the summary.
        let has_something_to_say = run.verdict != Verdict::Pass
            || run.findings().next().is_some()
            || view::left(run).is_some();
        if style.verbose || has_something_to_say {
            write_run(terminal, run, &[])?;
            terminal.line("")?;
        }
    }
    if !report.runs.is_empty() {
        write_summary(terminal, &report.runs)?;
    }
    write_notes(terminal, &report.notes())
}

fn write_notes(terminal: &mut Terminal, notes: &[String]) -> io::Result<()> {
    notes.iter().try_for_each(|note| terminal.wrapped(&terminal.paint("note  ", Mark::Warn), note))
}

fn write_run(terminal: &mut Terminal, run: &Run, notes: &[String]) -> io::Result<()> {
    terminal.opening(run)?;
    for group in view::groups(run) {
        terminal.line("")?;
        terminal.finding_title(&group)?;
        terminal.finding_body(&group, run)?;
    }
    if terminal.style.verbose {
        write_details(terminal, run)?;
    }
    terminal.requirements(run)?;
    terminal.logins(run)?;
    terminal.apps(run)?;
    terminal.created(run)?;
    terminal.line("")?;
    write_notes(terminal, notes)?;
    terminal.closing(run)
}

/// Every resource, result and request.
fn write_details(terminal: &mut Terminal, run: &Run) -> io::Result<()> {
    if let Some(width) = run.resources.iter().map(|found| found.resource.name().len()).max() {
        terminal.line(&format!("\n{}", terminal.bold("Resources")))?;
        for found in &run.resources {
            terminal.line(&format!("  {:<width$}  {}", found.resource, found.url))?;
        }
    }
    let counts = run.counts();
    let heading = terminal.bold("Results");
    terminal.line(&format!(
        "\n{heading} (profile {}; {} passed, {} skipped)",
        run.profile.name(),
        counts.pass,
        counts.skip
    ))?;
    for result in &run.results {
        let remark = if result.finding.is_some() { "See above." } else { result.message() };
        let word = terminal.paint(&format!("{:<8}", result.mark().name()), result.mark());
        terminal.wrapped(
            &format!("  {word}  "),
            &format!("{}  {}", result.id, terminal.paint(remark, Mark::Skip)),
        )?;
    }
    if !run.exchanges.is_empty() {
        terminal.line(&format!("\n{}", terminal.bold("Requests")))?;
    }
    for exchange in &run.exchanges {
        let statuses = exchange.responses.iter().map(|response| response.status.to_string());
        let failure = exchange.error.is_some().then(|| "failed".to_owned());
        let answers: Vec<_> = statuses.chain(failure).collect();
        terminal.line(&format!(
            "  {:<7} {} -> {}",
            exchange.method,
            exchange.url,
            answers.join(" -> ")
        ))?;
    }
    Ok(())
}

fn write_summary(terminal: &mut Terminal, runs: &[Run]) -> io::Result<()> {
    terminal.line(&terminal.bold("VERDICT      FAIL  WARN  TARGET"))?;
    for run in runs {
        let (verdict, counts) =
            (terminal.paint(&format!("{:<11}", run.word()), run.verdict.mark()), view::counts(run));
        terminal
            .line(&format!("{verdict}  {:>4}  {:>4}  {}", counts.fail, counts.warn, run.target))?;
    }
    terminal.line(&format!("\n{}", view::totals(runs)))?;
    closing::of_all(runs).iter().try_for_each(|sentence| terminal.wrapped("", sentence))
}
