//! The table in `requirements/`: what the standards demand of a server, and how each demand is judged.

mod selection;
mod trial;

use std::sync::LazyLock;

use include_dir::{Dir, include_dir};
use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

pub use selection::Selection;
pub use trial::{ABSENT, After, Edits, Expected, RequestKind, Shape, Trial, TrialId, TrialRequest};

use crate::advice::spec::Spec;
use crate::base::files;
use crate::resources::ProblemKind;

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/requirements");

pub static SECTIONS: LazyLock<Vec<Section>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        section: Vec<Section>,
    }
    let mut all: Vec<_> = files::embedded::<File>(&FILES).flat_map(|file| file.section).collect();
    for section in &mut all {
        let comma = if section.title.starts_with('§') { "" } else { "," };
        section.name = format!("{}{comma} {}", section.source, section.title);
        for requirement in &mut section.requirements {
            requirement.applies.splice(..0, section.applies.iter().cloned());
        }
    }
    all
});

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Section {
    pub source: String,
    pub title: String,
    /// The source and the title together.
    #[serde(skip)]
    pub name: String,
    pub url: String,
    /// Conditions that all of its requirements have.
    #[serde(default)]
    applies: Vec<String>,
    #[serde(rename = "requirement")]
    pub requirements: Vec<Requirement>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    #[default]
    Must,
    Should,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Requirement {
    /// Baselines refer to this ID, so it must never change.
    pub id: String,
    pub level: Level,
    pub text: String,
    /// What the standard does say, if the requirement follows only from prose or from a rule for
    /// clients. The level is then `Should`.
    pub inferred: Option<String>,
    /// The names of the conditions without which it does not bind a server.
    pub applies: Vec<String>,
    /// Globs of the results that judge the requirement. If it has trials, this is the one result
    /// that reports them.
    pub results: Vec<String>,
    /// The kinds of problem that break the requirement. If none is listed, any does.
    pub problems: Vec<ProblemKind>,
    /// The kinds of problem that do not break the requirement.
    pub other_problems: Vec<ProblemKind>,
    /// Globs of JSON pointers. If any is listed, only a problem at such a member breaks the requirement.
    pub pointers: Vec<String>,
    /// A problem of a login with a draft's scopes, or with `openid`, does not break it.
    pub only_stable_scopes: bool,
    /// The names of the conditions without which a pass of `results` shows nothing about it.
    pub needs: Vec<String>,
    /// The name of the observation that judges it from responses which the run has anyway.
    pub observes: Option<String>,
    pub trials: Vec<Trial>,
    /// The fix to report for an unmet trial.
    pub fix: String,
    /// An unmet trial only warns, because the standard gives no figure or another rule warns of
    /// the same thing.
    pub only_warns: bool,
    /// The reason why nothing judges the requirement.
    pub why_not: Option<String>,
}

impl Level {
    pub fn name(self, is_inferred: bool) -> &'static str {
        match self {
            _ if is_inferred => "SHOULD, inferred",
            Self::Must => "MUST",
            Self::Should => "SHOULD",
        }
    }
}

impl Section {
    pub fn spec(&'static self) -> Spec {
        Spec { title: &self.name, url: &self.url }
    }
}

impl Requirement {
    pub fn is_about_member(&self, pointer: &str) -> bool {
        self.pointers.is_empty()
            || self.pointers.iter().any(|glob| WildMatch::new(glob).matches(pointer))
    }

    /// Whether a problem in one of the requirement's results breaks the requirement.
    pub fn is_broken_by(&self, kind: ProblemKind) -> bool {
        (self.problems.is_empty() || self.problems.contains(&kind))
            && !self.other_problems.contains(&kind)
    }

    /// Whether one of the rules of `--conformance` judges it.
    pub fn needs_conformance(&self) -> bool {
        !self.trials.is_empty() || self.observes.is_some()
    }

    pub fn level_name(&self) -> &'static str {
        self.level.name(self.inferred.is_some())
    }

    /// Returns a test for the ids of the results that judge the requirement.
    pub fn result_matcher(&self) -> impl Fn(&str) -> bool {
        // A glob is slow to match, and most of these are plain ids.
        let (globs, ids): (Vec<_>, Vec<_>) =
            self.results.iter().partition(|text| text.contains('*'));
        let globs: Vec<_> = globs.into_iter().map(|glob| WildMatch::new(glob)).collect();
        move |result| {
            ids.iter().any(|id| *id == result) || globs.iter().any(|glob| glob.matches(result))
        }
    }
}

/// Such as "Matrix v1.19".
pub fn spec_version() -> &'static str {
    &SECTIONS[0].source
}

pub fn all() -> impl Iterator<Item = (&'static Section, &'static Requirement)> {
    SECTIONS.iter().flat_map(|section| {
        section.requirements.iter().map(move |requirement| (section, requirement))
    })
}

/// The requests of all trials and of their controls, without duplicates.
pub static TRIAL_REQUESTS: LazyLock<Vec<TrialRequest>> = LazyLock::new(|| {
    let mut requests = Vec::new();
    for trial in all().flat_map(|(_, requirement)| &requirement.trials) {
        for trial_request in trial.controls().chain([trial.trial_request.clone()]) {
            if !requests.contains(&trial_request) {
                requests.push(trial_request);
            }
        }
    }
    requests
});

pub fn trial_requests() -> impl Iterator<Item = (TrialId, &'static TrialRequest)> {
    TRIAL_REQUESTS.iter().enumerate().map(|(index, trial_request)| (TrialId(index), trial_request))
}

pub fn trial_request(id: TrialId) -> Option<&'static TrialRequest> {
    TRIAL_REQUESTS.get(id.0)
}

pub fn id_of(trial_request: &TrialRequest) -> TrialId {
    TrialId(TRIAL_REQUESTS.iter().position(|known| known == trial_request).unwrap_or(usize::MAX))
}

/// The requirements whose trials or observation `result` reports.
pub fn with_trials(result: &str) -> impl Iterator<Item = (&'static Section, &'static Requirement)> {
    all().filter(move |(_, requirement)| {
        requirement.needs_conformance() && requirement.results == [result]
    })
}

/// Whether `result` reports trials. Such a result only exists with `--conformance`.
pub fn has_trials(result: &str) -> bool {
    with_trials(result).next().is_some()
}
