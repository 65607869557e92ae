//! Models of the apps and their libraries: pure functions that walk the evidence as they would.

mod dart_sdk;
mod fate;
mod halt;
mod http;
mod js_sdk;
mod mautrix_go;
mod model;
mod rust_sdk;

use url::Url;

pub use fate::Fate;
pub use model::Model;

use self::halt::Halt;
use crate::evidence::{Applicant, Evidence};
use crate::judging::Subject;

pub const MODELS: &[Model] = &[
    js_sdk::model::<43>("js-sdk-43"),
    js_sdk::model::<42>("js-sdk-42"),
    js_sdk::model::<41>("js-sdk-41"),
    js_sdk::model::<38>("js-sdk-38"),
    js_sdk::model::<34>("js-sdk-34"),
    rust_sdk::MODEL,
    dart_sdk::MODEL,
    mautrix_go::MODEL,
];

pub fn current() -> impl Iterator<Item = &'static Model> {
    MODELS.iter().filter(|model| model.is_current)
}

impl Model {
    /// By its id, or for a current one by its app's option name.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = name.trim().to_lowercase().replace(' ', "-");
        MODELS
            .iter()
            .find(|model| model.id == name)
            .or_else(|| current().find(|model| model.slug() == name))
    }
}

/// What becomes of each of `models`. `run` has to know the results so far.
pub fn fates(
    run: Subject,
    models: impl IntoIterator<Item = &'static Model>,
) -> impl Iterator<Item = (&'static Model, Fate)> {
    let effects = run.effects();
    models.into_iter().map(move |model| (model, model.fate(run, &effects)))
}

/// What all the apps register, each once.
pub fn applicants(evidence: &Evidence) -> Vec<&'static Applicant> {
    let mut all = Vec::new();
    for applicant in MODELS.iter().flat_map(|model| (model.applicants)(evidence)) {
        if !all.contains(applicant) {
            all.push(*applicant);
        }
    }
    all
}

/// The documents that the models need to see before they can go on.
pub fn wanted(evidence: &Evidence) -> Vec<Url> {
    let wants = |model: &Model| match model.walk_from_target(evidence) {
        Err(Halt::Wants(url)) => Some(url),
        _ => None,
    };
    let mut urls: Vec<_> = MODELS.iter().filter_map(wants).collect();
    urls.sort();
    urls.dedup();
    urls
}
