//! Workflow commands for GitHub Actions. Every line is one of ours, so no server text starts a
//! line.

use std::io::{self, Write};

use super::terminal::plain;
use super::view;
use crate::Report;
use crate::base::log_commands::Escapes;
use crate::report::Mark;

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    for run in &report.runs {
        for group in view::groups(run) {
            let level = match group.result.mark() {
                mark if mark.fails_run(report.strict) => "error",
                Mark::Warn => "warning",
                _ => "notice",
            };
            let mut properties =
                format!("title={}", property(&format!("{} ({})", group.result.id, run.target)));
            // A position without a URL is in a file that `validate` read.
            if let Some(at) =
                group.finding.problems[0].position.filter(|_| group.finding.url.is_none())
            {
                properties +=
                    &format!(",file={},line={},col={}", property(&run.target), at.line, at.column);
            }
            command(
                out,
                level,
                &properties,
                &plain(|text| text.finding_body(&group, &run.target)),
            )?;
        }
        let summary = plain(|text| text.ending(run, report.strict));
        command(out, "notice", &format!("title={}", property(&run.target)), &summary)?;
    }
    report
        .notes()
        .iter()
        .try_for_each(|note| command(out, "warning", "title=matrix-auth-check", note))
}

fn command(out: &mut dyn Write, level: &str, properties: &str, text: &str) -> io::Result<()> {
    writeln!(out, "::{level} {properties}::{}", data(text.trim_start_matches('\n').trim_end()))
}

fn data(text: &str) -> String {
    Escapes::TEXT.apply(text).replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
