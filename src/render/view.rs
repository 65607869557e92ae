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

/// Those that stop the most apps first, then failures, and otherwise in the order of discovery.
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
    let weight = |group: &Group| {
        run.findings()
            .filter(|(own, _)| own.id == group.result.id || group.also.contains(&own.id))
            .map(|(_, own)| own.weight)
            .max()
    };
    groups.sort_by_cached_key(|group| {
        std::cmp::Reverse((
            group.accepted().is_none(),
            weight(group).map(|own| (own.stopped, own.doubted)),
            group.result.mark(),
            weight(group),
        ))
    });
    groups
}

/// Of the findings as they are shown, and of the other results.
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

/// What follows the verdict's word.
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
    let with = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let insecure = runs.iter().filter(|run| run.is_tls_error()).count();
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
    let mut things =
        Vec::from_iter((!run.created.is_empty()).then(|| count(run.created.len(), "client")));
    things.extend(run.device_grant_started.then(|| "a device code that expires".into()));
    let has_had_sessions = run.reached >= Reached::SignIn && run.left_behind.is_empty();
    things.extend(has_had_sessions.then(|| "no session".into()));
    (!things.is_empty() || !run.left_behind.is_empty())
        .then(|| if things.is_empty() { "this".into() } else { list(things) })
}

/// The things themselves, a line for each. The clients are only listed where `all` are wanted.
pub fn created(run: &Run, all: bool) -> Vec<String> {
    let clients =
        run.created.iter().filter(|_| all).map(|client| match client.redirect_uri.as_str() {
            "" => format!("client {} for the device grant", client.client_id),
            uri => format!("client {} for {uri}", client.client_id),
        });
    run.left_behind.iter().cloned().chain(clients).collect()
}
