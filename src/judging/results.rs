//! The results so far, without their messages, for later rules and for the verdicts.

use std::collections::BTreeMap;

use super::{Id, Impact, Judgement, Severity};
use crate::evidence::Depth;
use crate::resources::Resource;

pub struct Results {
    outcomes: BTreeMap<Id, Outcome>,
    /// The effects of the findings, in the order of the report.
    pub effects: Vec<Effect>,
}

#[derive(Clone, Copy)]
enum Outcome {
    Pass,
    Skip(Option<Id>),
    Finding(Severity),
}

/// What one problem of a finding does to clients.
#[derive(Clone, Debug)]
pub struct Effect {
    pub finding: Id,
    /// The resource that does not work: the finding's own, or one that the finding blocks.
    pub needed: Resource,
    /// The depth of the finding's rule.
    pub depth: Depth,
    pub impact: Impact,
}

impl Results {
    pub const fn new() -> Self {
        Self { outcomes: BTreeMap::new(), effects: Vec::new() }
    }

    pub fn record(&mut self, id: Id, depth: Depth, judgement: &Judgement) {
        let problems = || judgement.iter().flatten();
        let worst = problems().map(|problem| problem.symptom.severity).max();
        let outcome = match judgement {
            Err(skip) => Outcome::Skip(skip.blocked_by),
            Ok(_) => worst.map_or(Outcome::Pass, Outcome::Finding),
        };
        self.outcomes.insert(id, outcome);
        for problem in problems() {
            let doubted = problem.doubted.clone();
            let possible_impact = doubted.map(|reach| Impact {
                reach,
                is_certain: false,
                aspect: None,
                only: problem.impact.only.clone(),
            });
            let impacts = [problem.impact.clone()].into_iter().chain(possible_impact);
            self.effects.extend(impacts.map(|impact| Effect {
                finding: id,
                needed: id.resource,
                depth,
                impact,
            }));
        }
    }

    /// The result, if it is a finding, or else the finding that blocked it.
    pub fn behind(&self, id: Id) -> Option<(Id, Severity)> {
        let id =
            if let Outcome::Skip(blocker) = self.outcomes.get(&id)? { (*blocker)? } else { id };
        let Outcome::Finding(severity) = self.outcomes.get(&id)? else { return None };
        Some((id, *severity))
    }
}
