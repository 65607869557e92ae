//! Models of the apps and their libraries: pure functions that walk the evidence as they would.

mod dart_sdk;
mod http;
mod js_sdk;
mod logins;
mod mautrix_go;
mod rust_sdk;
mod verdict;

use url::Url;

pub use verdict::Verdict;

use crate::evidence::{Applicant, Evidence};
use crate::resources::Resource;

pub struct Model {
    /// The library and its release.
    pub id: &'static str,
    pub app: &'static str,
    /// It is the newest release of its library.
    pub is_current: bool,
    pub runs_in_browser: bool,
    needs_sliding_sync: bool,
    checks_id_token: bool,
    /// The base URL that it comes to from the target.
    homeserver: fn(&Evidence) -> Result<Url, Halt>,
    /// From there through discovery and registration.
    walk: fn(&Evidence, &Url) -> Result<(), Halt>,
    /// What the app registers, on each platform where that differs.
    pub applicants: fn(&Evidence) -> &'static [&'static Applicant],
    /// What it needs of the `versions` document and does not find there.
    pub lacks_version: fn(&Evidence, &serde_json::Value) -> Option<String>,
}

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

    /// The app's name as `--require-client` takes it.
    pub fn slug(&self) -> String {
        self.app.to_lowercase().replace(' ', "-")
    }

    fn walk_from_target(&self, evidence: &Evidence) -> Result<(), Halt> {
        (self.walk)(evidence, &(self.homeserver)(evidence)?)
    }
}

/// Why a model did not get through.
#[derive(Clone, Debug)]
pub enum Halt {
    Stops(Stop),
    /// The evidence cannot tell.
    Unknown(String),
    /// The library would ask for a URL that the run has not.
    Wants(Url),
}

#[derive(Clone, Debug)]
pub struct Stop {
    pub at: Resource,
    pub reason: String,
    /// Where the failing answer came from, which need not be where the rules looked.
    pub url: Option<Box<Url>>,
    /// The rules on that resource that may explain it, the likeliest first.
    pub rules: &'static [&'static str],
}

fn stop(at: Resource, rules: &'static [&'static str], reason: impl std::fmt::Display) -> Halt {
    Halt::Stops(Stop { at, reason: format!("{at} {reason}"), rules, url: None })
}

impl Halt {
    fn met_at(self, url: &Url) -> Self {
        match self {
            Self::Stops(stop) => Self::Stops(Stop { url: Some(url.clone().into()), ..stop }),
            other => other,
        }
    }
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
