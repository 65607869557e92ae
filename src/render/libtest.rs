//! Results as libtest-mimic trials.

use std::io::{self, Write};

use libtest_mimic::{Arguments, ColorSetting, Completion, Failed, Trial};

use super::requirements;
use super::terminal::{Style, Terminal, plain};
use super::view::{self, Group};
use crate::Report;
use crate::base::log_commands::Escapes;
use crate::report::{CheckResult, Mark, RequirementResult, Run, Verdict};

impl Report {
    /// The trials for `libtest_mimic::run`: one for each result, named by its id, and with
    /// `conformance` one for each requirement.
    ///
    /// Skipped and accepted results are ignored. A warning passes, unless the check was strict.
    pub fn trials(&self) -> Vec<Trial> {
        let trial = |run: &Run, result: &CheckResult| {
            let name = if self.runs.len() == 1 {
                result.id()
            } else {
                format!("{} {}", run.target, result.id)
            };
            let group = result.finding.as_deref().map(|finding| Group::alone((result, finding)));
            let completion = match (result.mark(), group) {
                (mark, Some(group)) if mark.fails_run(self.strict) => {
                    Err(plain(|out| out.finding_body(&group, run)))
                }
                (Mark::Accepted, Some(group)) => {
                    Ok(ignored(&format!("accepted: {}", group.accepted().unwrap_or_default())))
                }
                (Mark::Skip, _) => Ok(ignored(result.message())),
                _ => Ok(Completion::Completed),
            };
            Trial::ignorable_test(name, move || completion.map_err(failed))
        };
        let requirement_trial = |requirement: &RequirementResult| {
            let reason = requirement.reason.clone().unwrap_or_default();
            // A requirement fails only if its problem does, so tests and exit code agree.
            let problems = self
                .results()
                .flat_map(|result| &result.finding)
                .flat_map(|finding| &finding.problems);
            let fails = problems
                .filter(|problem| problem.requirements.contains(&requirement.id))
                .any(|problem| problem.is_failure || self.strict);
            let completion = match requirement.mark() {
                Mark::Pass => Ok(Completion::Completed),
                Mark::Fail | Mark::Warn if fails => Err(format!(
                    "{} ({}, {})\n{reason}",
                    requirement.text,
                    requirement.level_name(),
                    requirement.source
                )),
                Mark::Skip => Ok(ignored(&reason)),
                _ => Ok(ignored(&format!("{}: {reason}", requirement.word()))),
            };
            Trial::ignorable_test(format!("requirement::{}", requirement.id), move || {
                completion.map_err(failed)
            })
        };
        // Skipped results are ignored, which would pass a run in which nobody logged in.
        let is_incomplete = |run: &&Run| run.verdict == Verdict::Incomplete;
        let missed_trials =
            self.runs.iter().filter(is_incomplete).flat_map(requirements::inconclusive);
        let not_signed_in = self.runs.iter().filter_map(|run| run.not_signed_in.clone());
        self.runs
            .iter()
            .flat_map(|run| run.results.iter().map(move |result| trial(run, result)))
            .chain(self.runs.iter().flat_map(requirements::listed).map(requirement_trial))
            .chain(missed_trials.map(|why| Trial::test("trials", move || Err(failed(why)))))
            .chain(not_signed_in.map(|why| Trial::test("sign-in", move || Err(failed(why)))))
            .collect()
    }
}

// `ignored` and `failed` escape their text themselves, because a caller's test runner prints it
// without going through `render::write`.
fn ignored(reason: &str) -> Completion {
    Completion::ignored_with(Escapes::TEXT.apply(reason))
}

fn failed(message: String) -> Failed {
    Escapes::TEXT.apply(&message).into()
}

pub fn write(report: &Report, style: Style, out: &mut dyn Write) -> io::Result<()> {
    // libtest has no place for warnings or the apps, so they come first.
    let terminal = &mut Terminal { out, style };
    for run in &report.runs {
        terminal.opening(run)?;
        for group in
            view::groups(run).iter().filter(|group| !group.result.mark().fails_run(report.strict))
        {
            terminal.line("")?;
            terminal.finding_title(group)?;
            terminal.finding_body(group, run)?;
        }
        terminal.ending(run, report.strict)?;
    }
    report.notes().iter().try_for_each(|note| terminal.wrapped("note: ", note))?;

    // The output goes through a file, since libtest-mimic panics if standard output is closed.
    let log = tempfile::NamedTempFile::new()?;
    let arguments = Arguments {
        logfile: Some(log.path().to_str().ok_or(io::ErrorKind::InvalidFilename)?.to_owned()),
        color: Some(if style.color { ColorSetting::Always } else { ColorSetting::Never }),
        test_threads: Some(1),
        ..Arguments::default()
    };
    let _ = libtest_mimic::run(&arguments, report.trials());
    io::copy(&mut log.reopen()?, out).map(drop)
}
