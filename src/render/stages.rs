//! The opening of a report: the software, and a line for each stage. A stage that was not tried is
//! never shown as passed.

use super::view::{self, Group, stage_of};
use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::report::{Counts, Mark, Reached, Run};
use crate::resources::{Resource, Stage};

pub struct StageLine {
    pub stage: Stage,
    pub mark: Mark,
    pub remark: String,
    /// The stage's first finding.
    pub finding: Option<Id>,
}

/// Such as "Synapse with MAS, behind nginx".
pub fn software(run: &Run) -> Option<String> {
    let servers = run.software.join(" with ");
    match run.proxy {
        None if servers.is_empty() => None,
        None => Some(servers),
        Some(proxy) if servers.is_empty() => Some(format!("behind {proxy}")),
        Some(proxy) => Some(format!("{servers}, behind {proxy}")),
    }
}

/// No lines for a document that `validate` has read, or if nothing was checked.
pub fn lines(run: &Run) -> Vec<StageLine> {
    if run.depth == Depth::Document || run.local_problem.is_some() {
        return Vec::new();
    }
    let groups = view::groups(run);
    let line = |stage| {
        let in_stage: Vec<_> = groups.iter().filter(|group| group.stage() == stage).collect();
        match in_stage.first() {
            Some(first) => Some(with_findings(stage, &in_stage, first.result.id)),
            None if stage == Stage::Apps => None,
            None => Some(without_findings(run, stage, &groups)),
        }
    };
    Stage::ALL.into_iter().filter_map(line).collect()
}

fn with_findings(stage: Stage, groups: &[&Group], first: Id) -> StageLine {
    let marks = groups.iter().map(|group| group.result.mark());
    let remark = match groups {
        [only] if only.is_lack_of_oauth() => "not enabled".into(),
        [only] if only.result.id.rule == RuleId::ExistingToken => {
            "the existing token did not work".into()
        }
        _ => view::in_words(Counts::of_marks(marks.clone())),
    };
    StageLine { stage, mark: marks.max().unwrap_or(Mark::Skip), remark, finding: Some(first) }
}

fn without_findings(run: &Run, stage: Stage, groups: &[Group]) -> StageLine {
    let results = || run.results.iter().filter(|result| stage_of(result.id, result.depth) == stage);
    // A finding that is shown under another stage may include results of this one.
    if let Some(group) = groups.iter().find(|group| results().any(|result| group.has(result.id))) {
        let remark = format!("same cause as {}", group.stage().name());
        return StageLine {
            stage,
            mark: group.result.mark(),
            remark,
            finding: Some(group.result.id),
        };
    }
    let has_passes = results()
        .any(|result| result.mark() == Mark::Pass && result.id.resource != Resource::Deployment);
    let is_blocked = results().filter_map(|result| result.blocked_by).any(|blocker| {
        groups.iter().any(|group| {
            group.has(blocker) && group.result.mark() != Mark::Warn && !group.is_lack_of_oauth()
        })
    });
    let passed = |remark: Option<&str>| (Mark::Pass, remark.unwrap_or_default().to_owned());
    let untried = |remark: &str| (Mark::Skip, remark.to_owned());
    let (mark, remark) = match stage {
        Stage::OauthServer if !run.has_oauth => untried("not enabled, and not required"),
        _ if run.left_out.iter().any(|(id, depth)| stage_of(*id, *depth) == stage) => {
            untried("has findings that were left out")
        }
        Stage::Login if run.not_signed_in.is_some() => untried("not finished"),
        Stage::Login if run.reached == Reached::LoggedIn => passed(run.logged_in_as.as_deref()),
        Stage::Login
            if run.existing_token.as_ref().is_some_and(|token| token.user_id.is_some()) =>
        {
            untried("not tried, but the existing token was accepted")
        }
        Stage::LoginPage if run.has_login_page && run.depth >= Depth::Register => passed(None),
        Stage::Login | Stage::LoginPage | Stage::Apps => untried("not tried"),
        _ if !has_passes => untried("not checked"),
        Stage::Discovery if run.homeserver.is_some() => passed(run.homeserver.as_deref()),
        _ if is_blocked => untried("only partly checked"),
        Stage::OauthServer => passed(run.issuer.as_deref()),
        Stage::Discovery | Stage::Homeserver => passed(None),
    };
    StageLine { stage, mark, remark, finding: None }
}
