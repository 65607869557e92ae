//! The groupings and phrases that several formats share.

use crate::base::text::{count, list};
use crate::judging::Id;
use crate::report::{
    CheckResult, Counts, Finding, LoginResult, Mark, Outcome, Reached, Run, Verdict,
};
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

    /// The other resources that the finding affects.
    pub fn others(&self) -> Vec<&'static str> {
        let others = self
            .also
            .iter()
            .map(|id| id.resource)
            .filter(|resource| *resource != self.result.id.resource);
        let mut names: Vec<_> = others.map(Resource::name).collect();
        names.dedup();
        names
    }

    fn should_include(&self, result: &CheckResult, finding: &Finding) -> bool {
        let (first, id) = (self.finding, self.result.id);
        let is_same = (id.rule, self.result.outcome) == (result.id.rule, result.outcome)
            && (&first.problems, &first.fix) == (&finding.problems, &finding.fix);
        (is_same || first.cause.is_some() && first.cause == finding.cause)
            && first.accepted == finding.accepted
    }
}

/// The grouped findings: first those that stop the most apps, then failures, and otherwise in the
/// order of discovery.
pub fn groups(run: &Run) -> Vec<Group<'_>> {
    let mut findings: Vec<_> = run.findings().collect();
    findings.sort_by_key(|(result, _)| std::cmp::Reverse(result.mark()));
    let mut groups: Vec<Group> = Vec::new();
    for (result, finding) in findings {
        match groups.iter_mut().find(|group| group.should_include(result, finding)) {
            Some(group) => group.also.push(result.id),
            None => groups.push(Group::alone((result, finding))),
        }
    }
    let max_weight = |group: &Group| {
        run.findings()
            .filter(|(result, _)| result.id == group.result.id || group.also.contains(&result.id))
            .map(|(_, finding)| finding.weight)
            .max()
    };
    groups.sort_by_cached_key(|group| {
        std::cmp::Reverse((
            group.accepted().is_none(),
            max_weight(group).map(|weight| (weight.stopped, weight.doubted)),
            group.result.mark(),
            max_weight(group),
        ))
    });
    groups
}

/// Counts the results. A group of findings counts once, since it is shown once.
pub fn counts(run: &Run) -> Counts {
    let groups = groups(run);
    let shown = |mark| groups.iter().filter(|group| group.result.mark() == mark).count();
    Counts {
        fail: shown(Mark::Fail),
        warn: shown(Mark::Warn),
        accepted: shown(Mark::Accepted),
        ..run.counts()
    }
}

/// The counts that follow the verdict, with its cause if the counts do not show that.
pub fn summary(run: &Run, strict: bool) -> String {
    let counts = counts(run);
    let cause = match run.verdict {
        Verdict::Unreachable if !run.has_tls_fault => "no HTTP answer; ",
        Verdict::Fail if strict && counts.fail == 0 => "warnings fail with --strict; ",
        _ => "",
    };
    format!("{cause}{counts}")
}

pub fn totals(runs: &[Run]) -> String {
    let count_with = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let tls_errors = runs.iter().filter(|run| run.is_tls_error()).count();
    let (passed, failed, unreachable) = (
        count_with(Verdict::Pass),
        count_with(Verdict::Fail),
        count_with(Verdict::Unreachable) - tls_errors,
    );
    let more =
        if tls_errors > 0 { format!(", {tls_errors} with a TLS error") } else { String::new() };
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

impl LoginResult {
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

/// What the run has left on the server, in a few words.
pub fn left(run: &Run) -> Option<String> {
    let mut things: Vec<String> = Vec::new();
    if !run.created.is_empty() {
        things.push(count(run.created.len(), "client"));
    }
    if run.device_grant_started {
        things.push("a device code that expires".into());
    }
    if run.reached >= Reached::SignIn && run.left_behind.is_empty() {
        things.push("no session".into());
    }
    if !things.is_empty() {
        Some(list(things))
    } else if !run.left_behind.is_empty() {
        Some("this".into())
    } else {
        None
    }
}

/// A line for each thing that the run has left on the server.
pub fn created(run: &Run, with_clients: bool) -> Vec<String> {
    let mut lines = run.left_behind.clone();
    if with_clients {
        lines.extend(run.created.iter().map(|client| match client.redirect_uri.as_str() {
            "" => format!("client {} for the device grant", client.client_id),
            uri => format!("client {} for {uri}", client.client_id),
        }));
    }
    lines
}
