//! How many apps a finding stops. Findings are sorted by this weight.

use super::Model;
use crate::evidence::Depth;
use crate::judging::{ClientGroup, Id, Reach, Subject};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Weight {
    /// The number of current apps that the finding stops.
    pub stopped: usize,
    /// The number of current apps that the finding may stop, or stops on only one platform.
    pub doubted: usize,
    /// The finding affects an older release, or a login method that no current app depends on.
    pub hinders_others: bool,
}

impl Weight {
    pub(super) fn of(finding: Id, run: Subject, models: &[Model]) -> Self {
        let mut effects = run.effects();
        effects.retain(|effect| effect.finding == finding);
        let hinders_others = effects
            .iter()
            .any(|effect| effect.impact.reach == Reach::Group(ClientGroup::LegacySso));
        let mut weight = Self { hinders_others, ..Self::default() };
        if run.evidence.depth <= Depth::Document {
            return weight;
        }
        for model in models {
            let (oauth, legacy) =
                (model.oauth_verdict(run, &effects), model.legacy_verdict(run, &effects));
            if oauth.finding == Some(finding) {
                weight.add(
                    model.is_current,
                    oauth.login == Some(false) && oauth.stopped_platform.is_none(),
                );
            }
            if legacy.finding == Some(finding) {
                let has_no_other_method = !model.has_oauth() || run.evidence.offers_no_oauth();
                weight.add(model.is_current && has_no_other_method, legacy.login == Some(false));
            }
        }
        weight
    }

    fn add(&mut self, is_needed: bool, is_stopped: bool) {
        match (is_needed, is_stopped) {
            (true, true) => self.stopped += 1,
            (true, false) => self.doubted += 1,
            (false, _) => self.hinders_others = true,
        }
    }
}
