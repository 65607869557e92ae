//! Workflow commands for GitHub Actions. Every line starts with a command of this program, so a
//! server's text cannot inject one.

use std::io::{self, Write};

use super::changes;
use super::terminal::plain;
use super::view::{self, Group};
use crate::Report;
use crate::base::log_commands::Escapes;
use crate::base::text::{count, list};
use crate::report::{Mark, Run, Verdict};

/// GitHub keeps this many annotations of each level for a step.
const KEPT_OF_EACH_LEVEL: usize = 10;
const LEVELS: [&str; 3] = ["error", "warning", "notice"];

struct Annotation {
    level: &'static str,
    /// Annotations with a lower rank come first, so that every target shows its worst finding.
    rank: usize,
    title: String,
    /// Further properties, each after a comma.
    position: String,
    text: String,
}

impl Annotation {
    fn new(level: &'static str, title: &str, text: String) -> Self {
        Self { level, rank: 0, title: title.into(), position: String::new(), text }
    }
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let note = |level| move |text| Annotation::new(level, "matrix-auth-check", text);
    let interruption = report.interruption().map(note("error"));
    let remarks = report.remarks().into_iter().map(note("warning"));
    let of_runs = report.runs.iter().flat_map(annotations);
    let changes = Some(changes::as_text(&report.runs)).filter(|text| !text.is_empty());
    let opening = changes.map(|text| Annotation::new("notice", "Changes", text));
    let mut all: Vec<_> =
        opening.into_iter().chain(interruption).chain(remarks).chain(of_runs).collect();
    all.sort_by_key(|annotation| annotation.rank);
    for level in LEVELS {
        let at_level: Vec<_> = all.iter().filter(|annotation| annotation.level == level).collect();
        let fits = at_level.len() <= KEPT_OF_EACH_LEVEL;
        let (shown, left_out) =
            at_level.split_at(if fits { at_level.len() } else { KEPT_OF_EACH_LEVEL - 1 });
        for Annotation { title, position, text, .. } in shown {
            write_command(
                out,
                level,
                &format!("title={}{position}", escape_property(title)),
                text,
            )?;
        }
        if !fits {
            let text = format!(
                "{} were left out, because GitHub keeps only {KEPT_OF_EACH_LEVEL}: {}. The job \
                 summary has them.",
                count(left_out.len(), &format!("more {level}")),
                list(left_out.iter().map(|annotation| &annotation.title))
            );
            write_command(out, level, "title=matrix-auth-check", &text)?;
        }
    }
    Ok(())
}

fn annotations(run: &Run) -> Vec<Annotation> {
    let groups = view::groups(run);
    let mut all: Vec<Annotation> = Vec::new();
    for group in &groups {
        let level = match group.result.mark() {
            mark if mark.fails_run(run.strict) => "error",
            Mark::Warn => "warning",
            _ => "notice",
        };
        // Under --strict warnings are errors too, and must not push out another target's failure.
        let after_others = if group.result.mark() == Mark::Fail { 0 } else { usize::MAX / 2 };
        all.push(Annotation {
            level,
            rank: after_others + all.iter().filter(|earlier| earlier.level == level).count(),
            title: format!("{} ({})", group.result.id, run.target),
            position: position(run, group),
            text: plain(|text| text.finding_body(group, run)),
        });
    }
    let level = if run.verdict == Verdict::Incomplete { "error" } else { "notice" };
    let overview = Annotation::new(level, &run.target, plain(|text| text.overview(run)));
    all.push(Annotation { rank: usize::from(run.verdict == Verdict::Pass), ..overview });
    all
}

/// A position without a URL is in a file that `validate` read.
fn position(run: &Run, group: &Group) -> String {
    match group.finding.problems[0].position {
        Some(position) if group.finding.url.is_none() => {
            format!(
                ",file={},line={},col={}",
                escape_property(&run.target),
                position.line,
                position.column
            )
        }
        _ => String::new(),
    }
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
