//! The report for a terminal.

use std::io::{self, Write};

use super::chain::{self, NOT_TRIED};
use super::terminal::{Style, Terminal};
use super::{closing, view};
use crate::Report;
use crate::base::text::list;
use crate::report::{Mark, Run};
use crate::resources::Resource;

pub fn write(report: &Report, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    if let [run] = report.runs.as_slice() {
        return write_run(terminal, run, report.strict, &report.notes());
    }
    for run in &report.runs {
        // Among many targets, one with nothing to say needs only its line in the summary.
        if style.verbose || run.findings().next().is_some() || view::left(run).is_some() {
            write_run(terminal, run, report.strict, &[])?;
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

fn write_run(terminal: &mut Terminal, run: &Run, strict: bool, notes: &[String]) -> io::Result<()> {
    terminal.line(&format!("{} (profile {})", terminal.bold(&run.target), run.profile.name()))?;
    if terminal.style.verbose {
        write_results(terminal, run)
    } else {
        write_resources(terminal, run)
    }?;
    for group in view::groups(run) {
        terminal.line("")?;
        terminal.finding_title(&group)?;
        terminal.finding_body(&group, &run.target)?;
    }
    terminal.requirements(run)?;
    terminal.logins(run)?;
    terminal.apps(run)?;
    terminal.created(run)?;
    terminal.line("")?;
    write_notes(terminal, notes)?;
    terminal.closing(run, strict)
}

/// Accepted results show as "ok'd", which keeps the column narrow.
fn mark_column(terminal: &Terminal, word: &str, mark: Mark) -> String {
    let word = if mark == Mark::Accepted { "ok'd" } else { word };
    format!("  {}  ", terminal.paint(&format!("{word:<5}"), mark))
}

fn write_resources(terminal: &mut Terminal, run: &Run) -> io::Result<()> {
    let (mut skipped, shown): (Vec<_>, Vec<_>) =
        chain::rows(run).into_iter().partition(|row| row.mark == Mark::Skip);
    let width = shown.iter().map(|row| row.resource.name().len()).max().unwrap_or_default();
    // The deployment row stands for no request, so it is shown only if it has a finding.
    for row in
        shown.iter().filter(|row| row.resource != Resource::Deployment || row.mark != Mark::Pass)
    {
        // A 400 is the right answer to a made-up request, but would read as a fault.
        let status = row
            .status
            .filter(|status| *status < 300 && !row.is_only_alive || row.mark != Mark::Pass);
        let status = status.map(|status| status.to_string()).unwrap_or_default();
        let remark = match row.findings.as_slice() {
            [] if row.is_only_alive => {
                terminal.paint(&format!("{}, {NOT_TRIED}", row.host), Mark::Skip)
            }
            [] => terminal.paint(row.host, Mark::Skip),
            findings => list(findings.iter().map(|id| id.rule)),
        };
        let mark = mark_column(terminal, row.word(), row.mark);
        terminal.wrapped(&format!("{mark}{:<width$}  {status:<3}  ", row.resource), &remark)?;
    }
    skipped.sort_by_key(|row| row.blocked_by);
    for rows in skipped.chunk_by(|a, b| a.blocked_by == b.blocked_by) {
        let names: Vec<_> = rows.iter().map(|row| row.resource.name()).collect();
        let reason = rows[0].blocked_by.map_or("optional".into(), |id| format!("blocked by {id}"));
        terminal.wrapped(
            &mark_column(terminal, "skip", Mark::Skip),
            &format!("{reason}: {}", names.join(", ")),
        )?;
    }
    Ok(())
}

fn write_results(terminal: &mut Terminal, run: &Run) -> io::Result<()> {
    for result in &run.results {
        let remark = if result.finding.is_some() { "See below." } else { result.message() };
        terminal.wrapped(
            &mark_column(terminal, result.mark().name(), result.mark()),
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
