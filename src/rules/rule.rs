//! What a rule is, and what is done with all that one finds.

use crate::advice::spec::Spec;
use crate::evidence::Depth;
use crate::judging::{Judgement, Problem, Subject, Symptom};
use crate::resources::Resource;

pub struct Rule {
    pub id: &'static str,
    /// What holds when the rule passes.
    pub summary: &'static str,
    /// When it fails or warns, and why that matters.
    pub description: &'static str,
    /// The usual remedy. A finding gives the exact one.
    pub remedy: &'static str,
    /// `None` for the section that defines the resource.
    pub spec: Option<Spec>,
    pub applies_to: fn(Resource) -> bool,
    /// The least depth at which it can be judged.
    pub depth: Depth,
    pub(super) check: fn(Subject) -> Judgement,
}

impl Rule {
    pub fn judge(&self, subject: Subject) -> Judgement {
        let is_lenient = subject.is_lenient();
        let settled =
            |problem: Problem| problem.map(|own| self.located(subject, own.warn_if(is_lenient)));
        Ok((self.check)(subject)?.into_iter().map(settled).collect())
    }

    /// With the place and the shared cause of the request that shows it.
    fn located(&self, subject: Subject, problem: Symptom) -> Symptom {
        let sent = match problem.request.as_deref() {
            Some(request) => subject.evidence.all_exchanges().find(|own| own.request == *request),
            None => subject.exchange().ok(),
        };
        let Some(sent) = sent else { return problem };
        let problem =
            Symptom { place: problem.place.or(Some(sent.request.url.clone())), ..problem };
        let is_about_host = self.id.starts_with("tls") || self.id == "addresses";
        if is_about_host { problem } else { problem.attributed(subject, sent) }
    }

    pub fn resources(&self) -> impl Iterator<Item = Resource> {
        Resource::ALL.into_iter().filter(|resource| (self.applies_to)(*resource))
    }
}
