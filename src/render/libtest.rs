//! Results as tests: trials for libtest-mimic, and the text that `cargo test` would print for them.

use std::io::{self, Write};

use libtest_mimic::{Completion, Trial};

use super::requirements;
use super::terminal::{Style, Terminal, plain};
use super::view::{self, Group};
use crate::Report;
use crate::base::log_commands::Escapes;
use crate::base::text::count;
use crate::report::{CheckResult, Mark, RequirementResult, Run, Verdict};

enum TestOutcome {
    Passed,
    Ignored(String),
    Failed(String),
}

impl Report {
    /// The trials for `libtest_mimic::run`: one for each result, named by its id, and with
    /// `conformance` one for each requirement.
    ///
    /// Skipped and accepted results are ignored. A warning passes, unless the check was run.strict.
    pub fn trials(&self) -> Vec<Trial> {
        // A caller's test runner prints the text without going through `render::write`.
        let trial = |(name, outcome)| {
            Trial::ignorable_test(name, move || match outcome {
                TestOutcome::Passed => Ok(Completion::Completed),
                TestOutcome::Ignored(why) => {
                    Ok(Completion::ignored_with(Escapes::TEXT.apply(&why)))
                }
                TestOutcome::Failed(why) => Err(Escapes::TEXT.apply(&why).into()),
            })
        };
        tests(self).into_iter().map(trial).collect()
    }
}

fn tests(report: &Report) -> Vec<(String, TestOutcome)> {
    let is_alone = report.runs.len() + report.unfinished.len() == 1;
    let mut tests = Vec::new();
    for run in &report.runs {
        let mut add = |name: &str, outcome| {
            tests.push((
                if is_alone { name.into() } else { format!("{} {name}", run.target) },
                outcome,
            ));
        };
        for result in &run.results {
            add(&result.id(), of_result(run, result));
        }
        for requirement in requirements::listed(run) {
            let outcome = of_requirement(run, requirement);
            add(&format!("requirement::{}", requirement.id), outcome);
        }
        // Skipped results are ignored, which would pass a run that was not completed.
        if let Some(why) = view::local_problem(run) {
            add("check", TestOutcome::Failed(why));
        } else if run.verdict == Verdict::Incomplete {
            requirements::inconclusive(run)
                .into_iter()
                .for_each(|why| add("trials", TestOutcome::Failed(why)));
        }
        run.not_signed_in.iter().for_each(|why| add("sign-in", TestOutcome::Failed(why.clone())));
    }
    let unfinished =
        |target| (format!("{target} check"), TestOutcome::Failed(view::UNFINISHED.into()));
    tests.extend(report.unfinished.iter().map(unfinished));
    tests
}

fn of_result(run: &Run, result: &CheckResult) -> TestOutcome {
    let group = result.finding.as_deref().map(|finding| Group::alone((result, finding)));
    match (result.mark(), group) {
        (mark, Some(group)) if mark.fails_run(run.strict) => {
            TestOutcome::Failed(plain(|out| out.finding_body(&group, run)))
        }
        (Mark::Accepted, Some(group)) => {
            TestOutcome::Ignored(format!("accepted: {}", group.accepted().unwrap_or_default()))
        }
        (Mark::Skip, _) => TestOutcome::Ignored(result.message().into()),
        _ => TestOutcome::Passed,
    }
}

/// A requirement fails only if its problem does, so that the tests and the exit code agree.
fn of_requirement(run: &Run, requirement: &RequirementResult) -> TestOutcome {
    let reason = requirement.reason.clone().unwrap_or_default();
    let fails = run
        .findings()
        .flat_map(|(_, finding)| &finding.problems)
        .filter(|problem| problem.requirements.contains(&requirement.id))
        .any(|problem| problem.is_failure || run.strict);
    match requirement.mark() {
        Mark::Pass => TestOutcome::Passed,
        Mark::Fail | Mark::Warn if fails => TestOutcome::Failed(format!(
            "{} ({}, {})\n{reason}",
            requirement.text,
            requirement.level_name(),
            requirement.source
        )),
        Mark::Skip => TestOutcome::Ignored(reason),
        _ => TestOutcome::Ignored(format!("{}: {reason}", requirement.word())),
    }
}

pub fn write(report: &Report, style: Style, out: &mut dyn Write) -> io::Result<()> {
    // libtest has no place for warnings or the apps, so they come first.
    let terminal = &mut Terminal { out, style };
    terminal.changes(&report.runs)?;
    for run in &report.runs {
        terminal.opening(run)?;
        for group in
            view::groups(run).iter().filter(|group| !group.result.mark().fails_run(run.strict))
        {
            terminal.line("")?;
            terminal.finding_title(group)?;
            terminal.finding_body(group, run)?;
        }
        terminal.ending(run)?;
    }
    report.notes().iter().try_for_each(|note| terminal.wrapped("note: ", note))?;
    write_tests(terminal, &tests(report))
}

/// libtest-mimic can print only to standard output or to a file, and panics if that fails.
fn write_tests(terminal: &mut Terminal, tests: &[(String, TestOutcome)]) -> io::Result<()> {
    let (ok, failed) = (terminal.paint("ok", Mark::Pass), terminal.paint("FAILED", Mark::Fail));
    let width = tests.iter().map(|(name, _)| name.chars().count()).max().unwrap_or_default();
    terminal.line(&format!("\nrunning {}", count(tests.len(), "test")))?;
    let (mut failures, mut ignored) = (Vec::new(), 0);
    for (name, outcome) in tests {
        let word = match outcome {
            TestOutcome::Passed => ok.clone(),
            TestOutcome::Ignored(why) => {
                ignored += 1;
                terminal.paint(&format!("ignored ({why})"), Mark::Warn)
            }
            TestOutcome::Failed(why) => {
                failures.push((name, why));
                failed.clone()
            }
        };
        terminal.line(&format!("test {name:<width$} ... {word}"))?;
    }
    let out = &mut terminal.out;
    if !failures.is_empty() {
        writeln!(out, "\nfailures:\n")?;
        failures.iter().try_for_each(|(name, why)| writeln!(out, "---- {name} ----\n{why}\n"))?;
        writeln!(out, "\nfailures:")?;
        failures.iter().try_for_each(|(name, _)| writeln!(out, "    {name}"))?;
    }
    writeln!(
        out,
        "\ntest result: {}. {} passed; {} failed; {ignored} ignored; 0 measured; 0 filtered out; \
         finished in 0.00s\n",
        if failures.is_empty() { ok } else { failed },
        tests.len() - failures.len() - ignored,
        failures.len()
    )
}
