//! JUnit XML: a suite for each target, a test case for each result and requirement.

use std::io::{self, Write};

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::requirements;
use super::terminal::{Terminal, plain};
use super::view::{self, Group};
use crate::Report;
use crate::report::{CheckResult, Mark, RequirementResult, Run, Status};

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let mut xml = quick_junit::Report::new("matrix-auth-check");
    xml.add_test_suites(report.runs.iter().map(suite));
    xml.add_test_suites(report.unfinished.iter().map(|target| {
        let mut suite = TestSuite::new(target);
        suite.add_test_case(not_checked(target, view::UNFINISHED));
        suite
    }));
    let notes = report.notes();
    if !notes.is_empty() || report.is_unfinished() {
        let mut suite = TestSuite::new("matrix-auth-check");
        if report.interrupted || report.is_unfinished() {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
            status.set_message("The check is not complete.");
            suite.add_test_case(TestCase::new("targets", status));
        }
        suite.set_system_out(notes.join("\n"));
        xml.add_test_suite(suite);
    }
    let mut text = Vec::new();
    xml.serialize(&mut text).map_err(io::Error::other)?;
    out.write_all(&text)
}

fn suite(run: &Run) -> TestSuite {
    let mut suite = TestSuite::new(&run.target);
    suite.add_properties([("profile", run.profile.name()), ("verdict", run.verdict.word())]);
    suite.add_test_cases(run.results.iter().map(|result| case(run, result)));
    suite.add_test_cases(requirements::listed(run).iter().map(|one| requirement_case(run, one)));
    suite.add_test_cases(view::local_problem(run).map(|why| not_checked(&run.target, &why)));
    let overview = |out: &mut Terminal| {
        out.changes(std::slice::from_ref(run))?;
        out.overview(run)
    };
    suite.set_system_out(plain(overview).trim_start());
    suite
}

fn not_checked(target: &str, why: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
    status.set_message(why);
    let mut case = TestCase::new("check", status);
    case.set_classname(target);
    case
}

fn case(run: &Run, result: &CheckResult) -> TestCase {
    let mark = result.mark();
    let group = result.finding.as_deref().map(|finding| Group::alone((result, finding)));
    let details = group.map(|group| {
        plain(|out| out.finding_title(&group).and_then(|()| out.finding_body(&group, run)))
    });
    let mut status = match mark {
        _ if mark.fails_run(run.strict) => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Mark::Skip | Mark::Accepted => TestCaseStatus::skipped(),
        _ => TestCaseStatus::success(),
    };
    status.set_message(result.message()).set_type(mark.name());
    if let Some(details) = &details {
        status.set_description(details);
    }
    let mut case = TestCase::new(result.id(), status);
    case.set_classname(&run.target);
    // JUnit has no warnings, so a warning passes with its text as output.
    if let Some(details) = details
        && mark == Mark::Warn
        && !run.strict
    {
        case.set_system_out(details);
    }
    case
}

/// An unmet requirement fails only if its finding fails the run.
fn requirement_case(run: &Run, requirement: &RequirementResult) -> TestCase {
    let fails_run = |result: &CheckResult| {
        let mut problems = result.finding.iter().flat_map(|finding| &finding.problems);
        result.mark().fails_run(run.strict)
            && problems.any(|problem| {
                problem.requirements.contains(&requirement.id) && (run.strict || problem.is_failure)
            })
    };
    let mut status = match requirement.status {
        Status::Met => TestCaseStatus::success(),
        Status::Unmet if !requirement.accepted && run.results.iter().any(fails_run) => {
            TestCaseStatus::non_success(NonSuccessKind::Failure)
        }
        Status::NotTried
            if run.is_missed(requirement) && (run.strict || run.has_selected_requirements) =>
        {
            TestCaseStatus::non_success(NonSuccessKind::Error)
        }
        Status::Unmet | Status::NotTried => TestCaseStatus::skipped(),
    };
    if requirement.status != Status::Met {
        let reason = requirement.reason.as_deref().unwrap_or_default();
        status
            .set_message(format!("{}: {reason}", requirement.word()))
            .set_type(requirement.word());
        status.set_description(plain(|out| out.requirement(requirement, true)));
    }
    let mut case = TestCase::new(format!("requirement::{}", requirement.id), status);
    case.set_classname(&run.target);
    case
}
