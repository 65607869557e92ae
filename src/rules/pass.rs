//! Applying a run's rules to its evidence.

use super::rule::Rule;
use crate::judging::{Id, Judgement, Results, Subject};

/// What the rules have found, and whom that stops. No cause has been chosen yet.
pub struct Judged {
    /// In the order of the report.
    pub judgements: Vec<(Id, &'static Rule, Judgement)>,
    /// The same without any words, for the client verdicts.
    pub results: Results,
}

/// Each rule sees the results of those before it.
pub fn apply(deployment: Subject, rules: &[(Id, &'static Rule)]) -> Judged {
    let (mut results, mut judgements) = (Results::new(), Vec::with_capacity(rules.len()));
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
