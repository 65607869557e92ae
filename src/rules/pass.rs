//! Applying a run's rules to its evidence.

use super::rule::Rule;
use crate::judging::{Id, Judgement, Results, Subject};

/// The problems that the rules found and the clients that they stop, before any cause is diagnosed.
pub struct Judged {
    /// Each rule's judgement, in the order of the report.
    pub judgements: Vec<(Id, &'static Rule, Judgement)>,
    /// The judgements without their messages, from which the client verdicts are made.
    pub results: Results,
}

/// Applies the rules in order, so that each can read the results of the earlier ones.
pub fn apply(deployment: Subject, rules: &[(Id, &'static Rule)]) -> Judged {
    let mut results = Results::new();
    let mut judgements = Vec::with_capacity(rules.len());
    for &(id, rule) in rules {
        let subject = deployment.of(id.resource).after(&results);
        let judgement = rule.judge(subject).map(|problems| {
            problems.into_iter().map(|problem| problem.with_doubts(subject, id)).collect()
        });
        results.record(id, rule.depth, &judgement);
        judgements.push((id, rule, judgement));
    }
    Judged { judgements, results }
}
