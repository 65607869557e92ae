//! Workflow commands for GitHub Actions. Every line starts with a command of this program, so a
//! server's text cannot inject one.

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
            let mut properties = format!(
                "title={}",
                escape_property(&format!("{} ({})", group.result.id, run.target))
            );
            // A position without a URL is in a file that `validate` read.
            if let Some(position) = group.finding.problems[0].position
                && group.finding.url.is_none()
            {
                properties += &format!(
                    ",file={},line={},col={}",
                    escape_property(&run.target),
                    position.line,
                    position.column
                );
            }
            write_command(out, level, &properties, &plain(|text| text.finding_body(&group, run)))?;
        }
        let summary = plain(|text| text.overview(run, report.strict));
        write_command(out, "notice", &format!("title={}", escape_property(&run.target)), &summary)?;
    }
    report
        .notes()
        .iter()
        .try_for_each(|note| write_command(out, "warning", "title=matrix-auth-check", note))
}

fn write_command(out: &mut dyn Write, level: &str, properties: &str, text: &str) -> io::Result<()> {
    writeln!(
        out,
        "::{level} {properties}::{}",
        escape_data(text.trim_start_matches('\n').trim_end())
    )
}

fn escape_data(text: &str) -> String {
    Escapes::TEXT.apply(text).replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn escape_property(text: &str) -> String {
    escape_data(text).replace(':', "%3A").replace(',', "%2C")
}
