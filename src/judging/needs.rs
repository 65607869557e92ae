//! Which clients a resource's fault affects. That follows from who needs the resource.

use super::{Aspect, ClientGroup, Effect, Impact, Problem, Reach, Severity, Subject, Symptom};
use crate::evidence::{Depth, Exchange};
use crate::resources::{NeededBy, Resource};

impl Subject<'_> {
    /// Turns symptoms of one aspect of the resource's own response into problems.
    pub fn problems(
        self,
        aspect: Aspect,
        symptoms: impl IntoIterator<Item = Symptom>,
    ) -> Vec<Problem> {
        let problem = |symptom: Symptom| Problem {
            impact: self.impact(self.resource, aspect, symptom.severity),
            symptom,
            doubted: None,
        };
        symptoms.into_iter().map(problem).collect()
    }

    /// The effects of all findings so far. A failure also affects everyone who needs a resource
    /// that it blocks, as when a host is down.
    pub fn effects(self) -> Vec<Effect> {
        let needed = Resource::ALL
            .into_iter()
            .filter(|resource| resource.entry().needed_by != NeededBy::Readers);
        let indirect_effects = needed.filter_map(|blocked| {
            let blocker = self.of(blocked).answered().err()?.blocked_by?;
            let (finding, severity) = self.earlier.behind(blocker)?;
            let mut impact = self.of(finding.resource).impact(blocked, Aspect::Answer, severity);
            // The diagnosis may have found that clients get past the blocking finding.
            let mut effects =
                self.earlier.effects.iter().filter(|effect| effect.finding == finding);
            impact.is_certain &= effects.any(|effect| effect.impact.is_certain);
            Some(Effect {
                finding,
                needed: blocked,
                depth: Depth::Discovery,
                impact: Impact { aspect: None, ..impact },
            })
        });
        indirect_effects.chain(self.earlier.effects.iter().cloned()).collect()
    }

    /// The impact of a fault in the subject's response on the clients that need `needed`.
    fn impact(self, needed: Resource, aspect: Aspect, severity: Severity) -> Impact {
        let needed_by = needed.entry().needed_by;
        let reach = match (needed_by, aspect) {
            (NeededBy::Readers, _) => Reach::Readers(needed),
            (NeededBy::V3Sync, Aspect::Answer) => Reach::needing(needed_by),
            _ if severity == Severity::Warn => Reach::Nobody,
            (_, Aspect::Answer) => Reach::needing(needed_by),
            (NeededBy::EveryLogin | NeededBy::V3Sync, Aspect::Cors | Aspect::Preflight) => {
                Reach::Browsers
            }
            _ => Reach::Nobody,
        };
        // A limit of this program says nothing about clients.
        let is_local_fault =
            self.evidence.exchange(self.resource).is_some_and(Exchange::could_not_be_checked);
        let is_doubtful =
            is_local_fault || needed_by == NeededBy::V3Sync && severity == Severity::Warn;
        Impact { reach, is_certain: !is_doubtful, aspect: Some(aspect), only: None }
    }
}

impl Reach {
    /// The clients that are stopped when a request that they need fails.
    pub fn needing(needed_by: NeededBy) -> Self {
        match needed_by {
            NeededBy::EveryLogin => Self::Everyone,
            NeededBy::DeviceGrant => Self::Group(ClientGroup::DeviceGrant),
            NeededBy::LegacySso => Self::Group(ClientGroup::LegacySso),
            NeededBy::V3Sync => Self::Group(ClientGroup::NeedingV3Sync),
            NeededBy::SlidingSync => Self::Group(ClientGroup::NeedingSlidingSync),
            NeededBy::Apps(apps) => Self::apps(apps.certainly),
            // Which clients read a document is known only for that document.
            NeededBy::Readers => Self::Nobody,
        }
    }
}

impl Symptom {
    pub fn stops_those_needing(self, needed_by: NeededBy) -> Problem {
        match needed_by {
            NeededBy::Apps(apps) => self.stops_apps(apps),
            _ => self.stops(Reach::needing(needed_by)),
        }
    }
}
