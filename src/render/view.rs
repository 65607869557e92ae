//! The groupings and phrases that several formats share.

use crate::base::text::count;
use crate::evidence::Depth;
use crate::judging::Id;
use crate::report::{CheckResult, ClientVerdict, Finding, Mark, Run, Verdict};
use crate::resources::Resource;

/// One resource in a word.
pub struct Row<'a> {
    pub resource: Resource,
    pub mark: Mark,
    pub status: Option<u16>,
    pub host: &'a str,
    pub findings: Vec<Id>,
    pub blocked_by: Option<Id>,
}

pub fn rows(run: &Run) -> Vec<Row<'_>> {
    run.results
        .chunk_by(|a, b| a.id.resource == b.id.resource)
        .map(|results| row(run, results))
        .collect()
}

fn row<'a>(run: &'a Run, results: &[CheckResult]) -> Row<'a> {
    let resource = results[0].id.resource;
    let worst = results.iter().map(CheckResult::mark).max().unwrap_or(Mark::Skip);
    // An absent resource passes `connect` and `tls`, but that does not make it a pass.
    let status = results.iter().find(|result| result.id.rule == "status");
    let located = run.resources.iter().find(|located| located.resource == resource);
    Row {
        resource,
        mark: status.filter(|_| worst == Mark::Pass).map_or(worst, CheckResult::mark),
        status: located.and_then(|located| located.status),
        host: located.and_then(|located| located.url.split('/').nth(2)).unwrap_or_default(),
        findings: results
            .iter()
            .filter(|result| result.finding.is_some())
            .map(|result| result.id)
            .collect(),
        blocked_by: status.unwrap_or(&results[0]).blocked_by,
    }
}

/// A finding, with the other resources on which it is the same.
pub struct Group<'a> {
    pub result: &'a CheckResult,
    pub finding: &'a Finding,
    pub also: Vec<Id>,
}

impl<'a> Group<'a> {
    pub fn alone((result, finding): (&'a CheckResult, &'a Finding)) -> Self {
        Self { result, finding, also: Vec::new() }
    }

    pub fn accepted(&self) -> Option<&str> {
        Some(self.finding.accepted.as_ref()?.reason.as_deref().unwrap_or("no reason given"))
    }
}

/// Failures first, each kind in the order of discovery.
pub fn groups(run: &Run) -> Vec<Group<'_>> {
    let mut groups: Vec<Group> = Vec::new();
    for (result, finding) in run.findings() {
        let is_same = |group: &&mut Group| {
            (group.result.id.rule, group.result.outcome) == (result.id.rule, result.outcome)
                && (&group.finding.problems, &group.finding.fix)
                    == (&finding.problems, &finding.fix)
                && group.finding.accepted == finding.accepted
        };
        match groups.iter_mut().find(is_same) {
            Some(group) => group.also.push(result.id),
            None => groups.push(Group::alone((result, finding))),
        }
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.result.mark()));
    groups
}

impl ClientVerdict {
    pub(crate) fn answer(&self) -> &'static str {
        match self.oauth {
            Some(true) => "yes",
            Some(false) => "no",
            None => "?",
        }
    }

    pub(crate) fn mark(&self) -> Mark {
        match self.oauth {
            _ if self.login == Some(false) => Mark::Fail,
            Some(true) if self.note.is_none() => Mark::Pass,
            Some(true) => Mark::Warn,
            Some(false) => Mark::Fail,
            None => Mark::Skip,
        }
    }

    pub(crate) fn remark(&self) -> &str {
        self.reason.as_deref().or(self.note).unwrap_or_default()
    }
}

pub fn clients_heading(run: &Run) -> &'static str {
    if run.depth >= Depth::Register {
        "Clients that get through discovery and registration"
    } else {
        "Clients that get through OAuth discovery"
    }
}

/// What follows the verdict's word.
pub fn summary(run: &Run, strict: bool) -> String {
    let counts = run.counts();
    let cause = match run.verdict {
        Verdict::Unreachable => "no HTTP answer; ",
        Verdict::Fail if strict && counts.fail == 0 => "warnings fail with --strict; ",
        _ => "",
    };
    format!("{cause}{counts}")
}

pub fn totals(runs: &[Run]) -> String {
    let with = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let (passed, failed, unreachable) =
        (with(Verdict::Pass), with(Verdict::Fail), with(Verdict::Unreachable));
    format!(
        "{}: {passed} passed, {failed} failed, {unreachable} unreachable",
        count(runs.len(), "target")
    )
}

/// What `--register` left on the server, a line for each thing.
pub fn created(run: &Run) -> Vec<String> {
    let clients = run.created.iter().map(|client| match client.redirect_uri.as_str() {
        "" => format!("client {} for the device grant", client.client_id),
        uri => format!("client {} for {uri}", client.client_id),
    });
    clients
        .chain(run.device_grant_started.then(|| "a device login, left to expire".into()))
        .chain(run.left_behind.iter().cloned())
        .collect()
}
