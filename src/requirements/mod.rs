//! The table in `requirements/`: what the standards demand of a server, and how each demand is judged.

mod trial;

use std::sync::LazyLock;

use include_dir::{Dir, include_dir};
use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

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
    }
    all
});

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Section {
    pub source: String,
    pub title: String,
    /// Both together.
    #[serde(skip)]
    pub name: String,
    pub url: String,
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
    /// Baselines name it, so it is kept for good.
    pub id: String,
    pub level: Level,
    pub text: String,
    /// Globs of the results that judge it. With trials, the one result that reports them.
    pub results: Vec<String>,
    /// The kinds of problem that break it. Without them, any failure does, and for a SHOULD any
    /// warning too.
    pub problems: Vec<ProblemKind>,
    /// The kinds of problem that do not break it.
    pub other_problems: Vec<ProblemKind>,
    /// A warning does not break it, even if its kind is listed.
    pub only_failures: bool,
    /// Those results pass without it unless the run fills in the forms.
    pub by_form: bool,
    pub trials: Vec<Trial>,
    /// For an unmet trial.
    pub fix: String,
    /// A trial only warns: the standard gives no measure, or a rule warns of the same elsewhere.
    pub only_warns: bool,
    /// Why nothing judges it.
    pub why_not: Option<String>,
}

impl Level {
    pub fn name(self) -> &'static str {
        match self {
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
    /// Whether a problem of one of its results breaks it.
    pub fn is_broken_by(&self, kind: ProblemKind, is_failure: bool) -> bool {
        let counts_warnings =
            !self.only_failures && (!self.problems.is_empty() || self.level == Level::Should);
        (is_failure || counts_warnings)
            && (self.problems.is_empty() || self.problems.contains(&kind))
            && !self.other_problems.contains(&kind)
    }

    pub fn is_judged_by(&self, result: &str) -> bool {
        self.results.iter().any(|glob| WildMatch::new(glob).matches(result))
    }
}

pub fn all() -> impl Iterator<Item = (&'static Section, &'static Requirement)> {
    SECTIONS.iter().flat_map(|section| section.requirements.iter().map(move |own| (section, own)))
}

/// Each once, with their controls.
pub static TRIAL_REQUESTS: LazyLock<Vec<TrialRequest>> = LazyLock::new(|| {
    let mut scripts = Vec::new();
    for trial in all().flat_map(|(_, own)| &own.trials) {
        for trial_request in trial.controls().chain([trial.trial_request.clone()]) {
            scripts.extend((!scripts.contains(&trial_request)).then_some(trial_request));
        }
    }
    scripts
});

pub fn trial_requests() -> impl Iterator<Item = (TrialId, &'static TrialRequest)> {
    TRIAL_REQUESTS.iter().enumerate().map(|(index, trial_request)| (TrialId(index), trial_request))
}

pub fn id_of(trial_request: &TrialRequest) -> TrialId {
    TrialId(TRIAL_REQUESTS.iter().position(|own| own == trial_request).unwrap_or(usize::MAX))
}

/// Those that the result reports the trials of.
pub fn with_trials(result: &str) -> impl Iterator<Item = (&'static Section, &'static Requirement)> {
    all().filter(move |(_, own)| !own.trials.is_empty() && own.results == [result])
}

/// Such a result is only there with `--conformance`.
pub fn has_trials(result: &str) -> bool {
    with_trials(result).next().is_some()
}
