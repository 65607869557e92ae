//! The groupings and phrases that several formats share.

use crate::base::text::{count, list};
use crate::clients::AffectedLogin;
use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::report::{
    CheckResult, Counts, Finding, LoginResult, Mark, Outcome, Reached, Run, Verdict,
};
use crate::resources::{Resource, Stage};

/// A finding, with those on other resources that are the same or have the same cause.
pub struct Group<'a> {
    pub result: &'a CheckResult,
    pub finding: &'a Finding,
    pub also: Vec<Id>,
    /// The logins that any of these findings affects.
    pub affected: Vec<&'a AffectedLogin>,
}

impl<'a> Group<'a> {
    pub fn alone((result, finding): (&'a CheckResult, &'a Finding)) -> Self {
        Self { result, finding, also: Vec::new(), affected: finding.affected.iter().collect() }
    }

    pub fn has(&self, id: Id) -> bool {
        self.result.id == id || self.also.contains(&id)
    }

    pub fn stage(&self) -> Stage {
        stage_of(self.result.id, self.result.depth)
    }

    pub fn is_lack_of_oauth(&self) -> bool {
        self.result.id.rule == RuleId::OauthOffered
    }

    /// How many current apps the findings stop, and how many more they affect in some way.
    pub fn app_counts(&self, run: &Run) -> (usize, usize) {
        let count = |is_counted: fn(&AffectedLogin) -> bool| {
            let is_affected =
                |id| self.affected.iter().any(|login| login.model == id && is_counted(login));
            run.apps().filter(|app| is_affected(app.id)).count()
        };
        (count(|login| login.is_certain && login.platform.is_none()), count(|_| true))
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
            && (&first.problems, &first.fix) == (&finding.problems, &finding.fix)
            && first.candidates == finding.candidates;
        (is_same || first.shares_cause_with(finding)) && first.accepted == finding.accepted
    }
}

pub fn candidates_title(finding: &Finding) -> &'static str {
    match finding.candidates.len() {
        1 => "The response does not show the cause. This one is possible:",
        _ => "The response does not show the cause. These are possible, likeliest first:",
    }
}

pub fn stage_of(id: Id, depth: Depth) -> Stage {
    match (id.rule, depth) {
        (RuleId::OauthOffered, _) => Stage::OauthServer,
        (RuleId::ClientStops | RuleId::Clients | RuleId::NoRegression, _) => Stage::Apps,
        (RuleId::UsersDomain, _) => Stage::Discovery,
        (_, Depth::Login) => Stage::Login,
        (_, Depth::Register) if id.resource.is_page() => Stage::LoginPage,
        _ => id.resource.entry().stage,
    }
}

/// The grouped findings: first those that stop the most apps, then failures, and otherwise in the
/// order of discovery. A lack of OAuth comes last, since many servers are meant to have none.
pub fn groups(run: &Run) -> Vec<Group<'_>> {
    let mut findings: Vec<_> = run.findings().collect();
    findings.sort_by_key(|(result, _)| std::cmp::Reverse(result.mark()));
    let mut groups: Vec<Group> = Vec::new();
    for (result, finding) in findings {
        match groups.iter_mut().find(|group| group.should_include(result, finding)) {
            Some(group) => {
                group.also.push(result.id);
                group.affected.extend(&finding.affected);
            }
            None => groups.push(Group::alone((result, finding))),
        }
    }
    groups.sort_by_cached_key(|group| {
        std::cmp::Reverse((
            !group.is_lack_of_oauth(),
            group.accepted().is_none(),
            group.app_counts(run),
            group.result.mark(),
            !group.affected.is_empty(),
        ))
    });
    groups
}

/// The id under which the finding `id` is shown, which is that of the first in its group.
pub fn shown_id(groups: &[Group], id: Id) -> Id {
    groups.iter().find(|group| group.has(id)).map_or(id, |group| group.result.id)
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

/// Such as "2 problems, 1 warning".
pub fn in_words(counts: Counts) -> String {
    let all =
        [(counts.fail, "problem"), (counts.warn, "warning"), (counts.accepted, "accepted finding")];
    let found = all.into_iter().filter(|(number, _)| *number > 0);
    found.map(|(number, noun)| count(number, noun)).collect::<Vec<_>>().join(", ")
}

/// The sentence that follows the verdict.
pub fn summary(run: &Run) -> String {
    let counts = counts(run);
    match in_words(counts) {
        _ if run.local_problem.is_some() => {
            "A problem on this machine stopped the check, so it says nothing about the server."
                .into()
        }
        found if found.is_empty() && run.verdict == Verdict::Pass && !run.left_out.is_empty() => {
            "The selected results have no problems, but some that were left out do.".into()
        }
        found if found.is_empty() && run.verdict == Verdict::Pass => {
            "No problems were found.".into()
        }
        found
            if found.is_empty()
                && (run.asked_for < Depth::Login || run.not_signed_in.is_none()) =>
        {
            "The check could not be finished.".into()
        }
        found if found.is_empty() => "A login that was asked for could not be made.".into(),
        found if run.verdict == Verdict::Fail && run.strict && counts.fail == 0 => {
            format!("{found}. With --strict, a warning fails the check.")
        }
        found => format!("{found}."),
    }
}

pub const UNFINISHED: &str = "The check was interrupted before this target had a result.";

/// What went wrong on this machine, and its fix.
pub fn local_problem(run: &Run) -> Option<String> {
    run.local_problem.as_ref().map(|problem| format!("{} {}", problem.message, problem.fix))
}

pub fn totals(runs: &[Run]) -> String {
    let count_with = |verdict| runs.iter().filter(|run| run.verdict == verdict).count();
    let tls_errors = runs.iter().filter(|run| run.is_tls_error()).count();
    let (passed, failed, unreachable) = (
        count_with(Verdict::Pass),
        count_with(Verdict::Fail),
        count_with(Verdict::Unreachable) - tls_errors,
    );
    let rarer = [(tls_errors, "with a TLS error"), (count_with(Verdict::Incomplete), "incomplete")];
    let more: String = rarer
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, words)| format!(", {number} {words}"))
        .collect();
    format!(
        "{}: {passed} passed, {failed} failed, {unreachable} unreachable{more}",
        count(runs.len(), "target")
    )
}

pub fn logins_title(run: &Run) -> String {
    run.logged_in_as.as_ref().map_or("Logins".into(), |user| format!("Logins as {user}"))
}

impl LoginResult {
    pub fn mark(&self) -> Mark {
        match self.outcome {
            Outcome::Pass => Mark::Pass,
            Outcome::Skip => Mark::Skip,
            _ if self.has_only_warning => Mark::Warn,
            _ => Mark::Fail,
        }
    }

    pub fn remark(&self, groups: &[Group]) -> String {
        match (self.finding.map(|id| shown_id(groups, id)), self.outcome) {
            (Some(id), Outcome::Skip) => format!("not tried; see {id}"),
            (Some(id), _) if self.has_session => format!("got a token, but see {id}"),
            (Some(id), _) => format!("see {id}"),
            (None, Outcome::Skip) => format!("not tried: {}", self.detail),
            (None, _) => self.detail.clone(),
        }
    }
}

/// What the run has left on the server, in a few words.
pub fn left(run: &Run) -> Option<String> {
    let mut things: Vec<String> = Vec::new();
    if !run.created.is_empty() {
        things.push(count(run.created.len(), "OAuth client"));
    }
    if run.device_grant_started {
        things.push("an unused device code".into());
    }
    let has_ended_sessions = run.reached >= Reached::SignIn && run.left_behind.is_empty();
    match (things.is_empty(), has_ended_sessions) {
        (true, true) => Some("nothing".into()),
        (true, false) => (!run.left_behind.is_empty()).then(|| "the following".into()),
        (false, true) => Some(format!("{}, but no session", list(things))),
        (false, false) => Some(list(things)),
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
