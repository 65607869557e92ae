//! The definition of a rule, and how a rule is applied to a resource.

use crate::advice::spec::Spec;
use crate::evidence::Depth;
use crate::judging::{Judgement, RuleId, Subject};
use crate::requirements;
use crate::resources::Resource;

pub struct Rule {
    pub id: RuleId,
    /// What holds when the rule passes.
    pub summary: &'static str,
    /// When the rule fails or warns, and why that matters.
    pub description: &'static str,
    /// The usual remedy. A finding gives the exact one.
    pub remedy: &'static str,
    /// The spec section to cite. `None` stands for the section that defines the resource.
    pub spec: Option<Spec>,
    pub applies_to: fn(Resource) -> bool,
    /// The least depth at which the rule can be judged.
    pub depth: Depth,
    pub(super) check: fn(Subject) -> Judgement,
}

impl Rule {
    pub fn judge(&self, subject: Subject) -> Judgement {
        let is_lenient = subject.is_lenient() && self.depth < Depth::Login;
        Ok((self.check)(subject)?
            .into_iter()
            .map(|problem| problem.map(|symptom| symptom.warn_if(is_lenient)))
            .collect())
    }

    /// The command-line option without which the rule gives no result.
    pub fn option(&self) -> Option<&'static str> {
        let is_conformance =
            |resource| requirements::has_trials(&format!("{resource}::{}", self.id));
        if self.resources().all(is_conformance) {
            Some("--conformance")
        } else if self.id == RuleId::ExistingToken {
            Some("--token-file")
        } else {
            self.depth.option()
        }
    }

    pub fn resources(&self) -> impl Iterator<Item = Resource> {
        Resource::ALL.into_iter().filter(|resource| (self.applies_to)(*resource))
    }
}
