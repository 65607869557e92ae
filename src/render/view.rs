//! The groupings and phrases that several formats share.

use crate::base::text::count;
use crate::judging::Id;
use crate::report::{CheckResult, Finding, Mark, Outcome, Run, TriedWay, Verdict};
use crate::resources::Resource;

/// A finding, with those on other resources that are the same or have the same cause.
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

    /// The other resources that it affects.
    pub fn others(&self) -> Vec<&'static str> {
        let others =
            self.also.iter().map(|id| id.resource).filter(|own| *own != self.result.id.resource);
        let mut names: Vec<_> = others.map(Resource::name).collect();
        names.dedup();
        names
    }

    fn takes(&self, result: &CheckResult, finding: &Finding) -> bool {
        let (own, id) = (self.finding, self.result.id);
        let is_same = (id.rule, self.result.outcome) == (result.id.rule, result.outcome)
            && (&own.problems, &own.fix) == (&finding.problems, &finding.fix);
        (is_same || own.cause.is_some() && own.cause == finding.cause)
            && own.accepted == finding.accepted
    }
}

/// Failures first, each kind in the order of discovery.
pub fn groups(run: &Run) -> Vec<Group<'_>> {
    let mut findings: Vec<_> = run.findings().collect();
    findings.sort_by_key(|(result, _)| std::cmp::Reverse(result.mark()));
    let mut groups: Vec<Group> = Vec::new();
    for (result, finding) in findings {
        match groups.iter_mut().find(|group| group.takes(result, finding)) {
            Some(group) => group.also.push(result.id),
            None => groups.push(Group::alone((result, finding))),
        }
    }
    groups
}

/// What follows the verdict's word.
pub fn summary(run: &Run, strict: bool) -> String {
    let counts = run.counts();
    let cause = match run.verdict {
        Verdict::Unreachable if !run.has_tls_fault => "no HTTP answer; ",
        Verdict::Fail if strict && counts.fail == 0 => "warnings fail with --strict; ",
        _ => "",
    };
    format!("{cause}{counts}")
}

pub fn totals(runs: &[Run]) -> String {
    let with = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let insecure = runs.iter().filter(|run| run.word() != run.verdict.word()).count();
    let (passed, failed, unreachable) =
        (with(Verdict::Pass), with(Verdict::Fail), with(Verdict::Unreachable) - insecure);
    let more = if insecure > 0 { format!(", {insecure} with a TLS error") } else { String::new() };
    format!(
        "{}: {passed} passed, {failed} failed, {unreachable} unreachable{more}",
        count(runs.len(), "target")
    )
}

pub fn logins_title(run: &Run) -> String {
    run.logged_in_as
        .as_ref()
        .map_or("Nobody logged in".into(), |user| format!("Logged in as {user}"))
}

impl TriedWay {
    pub fn mark(&self) -> Mark {
        match self.outcome {
            Outcome::Pass => Mark::Pass,
            Outcome::Skip => Mark::Skip,
            _ => Mark::Fail,
        }
    }

    pub fn remark(&self) -> String {
        self.finding.map_or(self.detail.clone(), |id| format!("see {id}"))
    }
}

/// What the run left on the server, a line for each thing.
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
