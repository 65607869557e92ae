//! The results so far without their words, for the rules and verdicts that come after them.

use std::collections::BTreeMap;

use super::{Id, Impact, Judgement, Severity};
use crate::evidence::Depth;
use crate::resources::Resource;

pub struct Results {
    judged: BTreeMap<Id, Judged>,
    /// In the order of the report.
    pub effects: Vec<Effect>,
}

#[derive(Clone, Copy)]
enum Judged {
    Pass,
    Skip(Option<Id>),
    Found(Severity),
}

/// What one problem of a finding does to clients.
#[derive(Clone, Debug)]
pub struct Effect {
    pub finding: Id,
    /// What it keeps from working: its own resource, or one that it blocks.
    pub needed: Resource,
    /// That of its rule.
    pub depth: Depth,
    pub impact: Impact,
}

impl Results {
    pub const fn new() -> Self {
        Self { judged: BTreeMap::new(), effects: Vec::new() }
    }

    pub fn record(&mut self, id: Id, depth: Depth, judgement: &Judgement) {
        let problems = || judgement.iter().flatten();
        let worst = problems().map(|problem| problem.symptom.severity).max();
        let judged = match judgement {
            Err(skip) => Judged::Skip(skip.blocked_by),
            Ok(_) => worst.map_or(Judged::Pass, Judged::Found),
        };
        self.judged.insert(id, judged);
        for problem in problems() {
            let doubted = problem.doubted.clone();
            let doubt = doubted.map(|reach| Impact {
                reach,
                is_certain: false,
                aspect: None,
                only: problem.impact.only.clone(),
            });
            let impacts = [problem.impact.clone()].into_iter().chain(doubt);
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
        let id = if let Judged::Skip(blocker) = self.judged.get(&id)? { (*blocker)? } else { id };
        let Judged::Found(severity) = self.judged.get(&id)? else { return None };
        Some((id, *severity))
    }
}
