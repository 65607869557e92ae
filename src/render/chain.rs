//! A run's results by resource and by login step. What was not tried is never shown as passed.

use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::report::{CheckResult, Mark, Reached, Run};
use crate::resources::{Resource, Step};

pub const NOT_TRIED: &str = "not tried";

/// The summary of one resource's results.
pub struct Row<'a> {
    pub resource: Resource,
    pub mark: Mark,
    /// The endpoint refused a made-up request as it should, but got no real request.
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

/// One step of a login, with the resources that it uses.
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
        let results: Vec<_> = run.results.iter().filter(|result| step_of(result) == step).collect();
        let rows = rows_of(run, &results);
        let is_tried = results
            .iter()
            .any(|result| result.mark() != Mark::Skip && result.depth >= min_depth(step))
            && run.reached >= reached_in(step);
        let worst = rows.iter().map(|row| row.mark).max().unwrap_or(Mark::Skip);
        let mark = if is_tried || worst > Mark::Pass { worst } else { Mark::Skip };
        if run.depth <= Depth::Document && rows.is_empty() {
            return None;
        }
        Some(Link { step, mark, rows })
    };
    Step::ALL.into_iter().filter_map(link).collect()
}

fn rows_of<'a>(run: &'a Run, results: &[&CheckResult]) -> Vec<Row<'a>> {
    results.chunk_by(|a, b| a.id.resource == b.id.resource).map(|chunk| row(run, chunk)).collect()
}

fn row<'a>(run: &'a Run, results: &[&CheckResult]) -> Row<'a> {
    let resource = results[0].id.resource;
    let worst = results.iter().map(|result| result.mark()).max().unwrap_or(Mark::Skip);
    // An absent resource passes `connect` and `tls`, but that does not make it a pass.
    let status = results.iter().find(|result| result.id.rule == RuleId::Status);
    let mark = match status {
        Some(status) if worst == Mark::Pass => status.mark(),
        _ => worst,
    };
    let location = run.resources.iter().find(|location| location.resource == resource);
    let depth_of_real_use = min_depth(resource.entry().step).max(Depth::Register);
    let is_proved = resource == Resource::SynapseClient
        || resource == Resource::Whoami && run.reached == Reached::LoggedIn;
    let is_used = is_proved
        || run.results.iter().any(|result| {
            result.id.resource == resource
                && result.mark() != Mark::Skip
                && result.depth >= depth_of_real_use
        });
    Row {
        resource,
        mark,
        is_only_alive: mark == Mark::Pass
            && location.is_some()
            && !resource.is_document()
            && !is_used,
        status: match results
            .iter()
            .filter(|result| result.mark() == worst)
            .find_map(|result| result.finding.as_ref())
        {
            Some(finding) => finding.status,
            None => location.and_then(|location| location.status),
        },
        host: location.and_then(|location| location.url.split('/').nth(2)).unwrap_or_default(),
        findings: results
            .iter()
            .filter(|result| result.finding.is_some())
            .map(|result| result.id)
            .collect(),
        blocked_by: status.unwrap_or(&results[0]).blocked_by,
    }
}

fn step_of(&CheckResult { id, depth, .. }: &CheckResult) -> Step {
    match (depth, id.rule) {
        (_, RuleId::CompletesLogin | RuleId::AcceptsPassword) => Step::SignIn,
        (Depth::Login, _) => Step::Session,
        (Depth::Register, _) => match id.resource.entry().step {
            Step::Homeserver => Step::Authorization,
            step => step,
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
fn min_depth(step: Step) -> Depth {
    match step {
        Step::WellKnown | Step::Homeserver | Step::Issuer => Depth::Document,
        Step::Registration | Step::Authorization => Depth::Register,
        Step::SignIn | Step::Session => Depth::Login,
    }
}
