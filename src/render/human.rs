//! The report for a terminal.

use std::io::{self, Write};

use super::terminal::{Style, Terminal, rule_names};
use super::view::{self, Row};
use crate::Report;
use crate::report::{Mark, Run};

pub fn write(report: &Report, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    let is_single = report.runs.len() == 1;
    for run in &report.runs {
        // Among many targets, one with nothing to say needs only its line in the summary.
        let has_news = run.findings().next().is_some() || !view::created(run).is_empty();
        if is_single || style.verbose || has_news {
            write_run(terminal, run, report.strict)?;
            if !is_single {
                terminal.line("")?;
            }
        }
    }
    if !is_single {
        write_summary(terminal, &report.runs)?;
    }
    report
        .notes()
        .iter()
        .try_for_each(|note| terminal.wrapped(&terminal.paint("note  ", Mark::Warn), note))
}

fn write_run(terminal: &mut Terminal, run: &Run, strict: bool) -> io::Result<()> {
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
    if !run.clients.is_empty() {
        terminal.line("")?;
        terminal.clients(run)?;
    }
    terminal.created(run)?;
    terminal.line("")?;
    let verdict = terminal.paint(run.verdict.word(), run.verdict.mark());
    terminal.wrapped(&format!("{verdict}  "), &view::summary(run, strict))
}

/// Accepted results show as "ok'd", which keeps the column narrow.
fn mark_column(terminal: &Terminal, mark: Mark) -> String {
    format!(
        "  {}  ",
        terminal.paint(if mark == Mark::Accepted { "ok'd" } else { mark.name() }, mark)
    )
}

fn write_resources(terminal: &mut Terminal, run: &Run) -> io::Result<()> {
    let (mut skipped, shown): (Vec<_>, Vec<_>) =
        view::rows(run).into_iter().partition(|row| row.mark == Mark::Skip);
    let width = shown.iter().map(|row| row.resource.name().len()).max().unwrap_or_default();
    for Row { resource, mark, status, host, findings, .. } in shown {
        let status = status.map(|status| status.to_string()).unwrap_or_default();
        let remark = if findings.is_empty() {
            terminal.paint(host, Mark::Skip)
        } else {
            rule_names(&findings)
        };
        terminal.wrapped(
            &format!("{}{resource:<width$}  {status:<3}  ", mark_column(terminal, mark)),
            &remark,
        )?;
    }
    skipped.sort_by_key(|row| row.blocked_by);
    for rows in skipped.chunk_by(|a, b| a.blocked_by == b.blocked_by) {
        let names: Vec<_> = rows.iter().map(|row| row.resource.name()).collect();
        let reason = rows[0].blocked_by.map_or("optional".into(), |id| format!("blocked by {id}"));
        terminal.wrapped(
            &mark_column(terminal, Mark::Skip),
            &format!("{reason}: {}", names.join(", ")),
        )?;
    }
    Ok(())
}

fn write_results(terminal: &mut Terminal, run: &Run) -> io::Result<()> {
    for result in &run.results {
        let remark = if result.finding.is_some() { "See below." } else { result.message() };
        terminal.wrapped(
            &mark_column(terminal, result.mark()),
            &format!("{}  {}", result.id, terminal.paint(remark, Mark::Skip)),
        )?;
    }
    if !run.exchanges.is_empty() {
        terminal.line(&format!("\n{}", terminal.bold("Requests")))?;
    }
    for sent in &run.exchanges {
        let statuses = sent.responses.iter().map(|response| response.status.to_string());
        let answers: Vec<_> = statuses.chain(sent.error.iter().map(|_| "failed".into())).collect();
        terminal.line(&format!("  {:<7} {} -> {}", sent.method, sent.url, answers.join(" -> ")))?;
    }
    Ok(())
}

fn write_summary(terminal: &mut Terminal, runs: &[Run]) -> io::Result<()> {
    terminal.line(&terminal.bold("VERDICT      FAIL  WARN  TARGET"))?;
    for run in runs {
        let (verdict, counts) = (
            terminal.paint(&format!("{:<11}", run.verdict.word()), run.verdict.mark()),
            run.counts(),
        );
        terminal
            .line(&format!("{verdict}  {:>4}  {:>4}  {}", counts.fail, counts.warn, run.target))?;
    }
    terminal.line(&format!("\n{}", view::totals(runs)))
}
