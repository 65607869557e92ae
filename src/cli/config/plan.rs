//! The validated targets of a configuration file, which become jobs once their secrets are read.

use std::sync::Arc;

use crate::checker::batch::Job;
use crate::checker::{Checker, other_secrets};
use crate::target::Target;
use crate::{Options, Secret};

pub struct Plan {
    pub(super) selected: Vec<(Target, Options, Checker)>,
    /// The other entries. Their files must not be overwritten, and their secrets are masked.
    pub(super) unselected: Vec<Options>,
}

impl Plan {
    /// Those of the selected targets come first.
    pub fn options(&self) -> impl Iterator<Item = &Options> {
        self.selected.iter().map(|(_, options, _)| options).chain(&self.unselected)
    }

    /// Reads the secrets. `prompt` is only called for a single target that names no password.
    pub fn into_jobs(
        mut self,
        writes_baseline: bool,
        prompt: impl Fn(&Target) -> Option<Secret>,
    ) -> Vec<Job> {
        let mut names = Vec::new();
        for (target, options, checker) in &mut self.selected {
            names.extend(options.user.iter().cloned().chain([target.name()]));
            let unreadable_secret = checker.read_secrets(options, || prompt(target)).err();
            checker.judge_mut().details.unreadable_secret = unreadable_secret;
        }
        let of_unselected =
            Vec::from_iter(self.unselected.iter().flat_map(other_secrets::named_in));
        // A run hides its own secrets with more care than this mask can.
        let with_others = self.selected.iter().filter(|_| self.selected.len() > 1);
        let secrets = with_others.flat_map(|(_, _, checker)| checker.secrets());
        let mask = Arc::new(other_secrets::mask(secrets.chain(&of_unselected), &names));
        let job = |(target, _, mut checker): (Target, Options, Checker)| {
            let judge = checker.judge_mut();
            (judge.details.other_secrets, judge.writes_baseline) = (mask.clone(), writes_baseline);
            Job { checker: Arc::new(checker), target }
        };
        self.selected.into_iter().map(job).collect()
    }
}
