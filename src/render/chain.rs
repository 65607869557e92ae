//! A run by resource and by step, which never shows as passed what was not tried.

use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::report::{CheckResult, Mark, Reached, Run};
use crate::resources::{Resource, Step};

pub const NOT_TRIED: &str = "not tried";

/// One resource in a word.
pub struct Row<'a> {
    pub resource: Resource,
    pub mark: Mark,
    /// It refused a made-up request as it should, and was not used for real.
    pub is_only_alive: bool,
    pub status: Option<u16>,
    pub host: &'a str,
    pub findings: Vec<Id>,
    pub blocked_by: Option<Id>,
}

impl Row<'_> {
    pub fn word(&self) -> &'static str {
        if self.is_only_alive { "alive" } else { self.mark.name() }
    }
}

pub struct Link<'a> {
    pub step: Step,

    pub mark: Mark,
    pub rows: Vec<Row<'a>>,
}

impl Link<'_> {
    pub fn word(&self) -> &'static str {
        if self.mark == Mark::Skip { NOT_TRIED } else { self.mark.name() }
    }
}

pub fn rows(run: &Run) -> Vec<Row<'_>> {
    rows_of(run, &run.results.iter().collect::<Vec<_>>())
}

pub fn links(run: &Run) -> Vec<Link<'_>> {
    let link = |step| {
        let results: Vec<_> = run.results.iter().filter(|own| step_of(own) == step).collect();
        let rows = rows_of(run, &results);
        let is_tried =
            results.iter().any(|own| own.mark() != Mark::Skip && own.depth >= needs(step))
                && run.reached >= reached_in(step);
        let worst = rows.iter().map(|row| row.mark).max().unwrap_or(Mark::Skip);
        let mark = if is_tried || worst > Mark::Pass { worst } else { Mark::Skip };
        (run.depth > Depth::Document || !rows.is_empty()).then_some(Link { step, mark, rows })
    };
    Step::ALL.into_iter().filter_map(link).collect()
}

fn rows_of<'a>(run: &'a Run, results: &[&CheckResult]) -> Vec<Row<'a>> {
    results.chunk_by(|a, b| a.id.resource == b.id.resource).map(|own| row(run, own)).collect()
}

fn row<'a>(run: &'a Run, results: &[&CheckResult]) -> Row<'a> {
    let resource = results[0].id.resource;
    let worst = results.iter().map(|result| result.mark()).max().unwrap_or(Mark::Skip);
    // An absent resource passes `connect` and `tls`, but that does not make it a pass.
    let status = results.iter().find(|result| result.id.rule == RuleId::Status);
    let mark = status.filter(|_| worst == Mark::Pass).map_or(worst, |status| status.mark());
    let located = run.resources.iter().find(|located| located.resource == resource);
    let least = needs(resource.entry().step).max(Depth::Register);
    let is_proved = resource == Resource::SynapseClient
        || resource == Resource::Whoami && run.reached == Reached::LoggedIn;
    let is_used = is_proved
        || run.results.iter().any(|own| {
            own.id.resource == resource && own.mark() != Mark::Skip && own.depth >= least
        });
    Row {
        resource,
        mark,
        is_only_alive: mark == Mark::Pass
            && located.is_some()
            && !resource.is_document()
            && !is_used,
        status: match results
            .iter()
            .filter(|own| own.mark() == worst)
            .find_map(|own| own.finding.as_ref())
        {
            Some(finding) => finding.status,
            None => located.and_then(|located| located.status),
        },
        host: located.and_then(|located| located.url.split('/').nth(2)).unwrap_or_default(),
        findings: results.iter().filter(|own| own.finding.is_some()).map(|own| own.id).collect(),
        blocked_by: status.unwrap_or(&results[0]).blocked_by,
    }
}

fn step_of(&CheckResult { id, depth, .. }: &CheckResult) -> Step {
    match (depth, id.rule) {
        (_, RuleId::CompletesLogin | RuleId::AcceptsPassword) => Step::SignIn,
        (Depth::Login, _) => Step::Session,
        (Depth::Register, _) => match id.resource.entry().step {
            Step::Homeserver => Step::Authorization,
            own => own,
        },
        _ => id.resource.entry().step,
    }
}

fn reached_in(step: Step) -> Reached {
    match step {
        Step::WellKnown | Step::Homeserver | Step::Issuer => Reached::Discovery,
        Step::Registration => Reached::Registration,
        Step::Authorization => Reached::Request,
        Step::SignIn | Step::Session => Reached::Waiting,
    }
}

/// The least depth at which the step is really taken.
fn needs(step: Step) -> Depth {
    match step {
        Step::WellKnown | Step::Homeserver | Step::Issuer => Depth::Document,
        Step::Registration | Step::Authorization => Depth::Register,
        Step::SignIn | Step::Session => Depth::Login,
    }
}
