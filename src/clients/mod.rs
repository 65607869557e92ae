//! Models of client libraries: pure functions that walk the evidence as the library would.

mod dart_sdk;
mod http;
mod js_sdk;
mod mautrix_go;
mod rust_sdk;

use url::Url;

use crate::evidence::Evidence;
use crate::resources::Resource;

pub struct Model {
    pub id: &'static str,
    pub apps: &'static str,
    /// Succeeds if the library gets through, perhaps with a note on what its app still lacks.
    pub walk: fn(&Evidence) -> Result<Option<&'static str>, Halt>,
}

pub const MODELS: &[Model] = &[
    Model { id: "js-sdk-43", apps: "Element Web", walk: |evidence| js_sdk::walk(evidence, 43) },
    Model {
        id: "js-sdk-42",
        apps: "older Element Web",
        walk: |evidence| js_sdk::walk(evidence, 42),
    },
    Model {
        id: "js-sdk-41",
        apps: "older Element Web",
        walk: |evidence| js_sdk::walk(evidence, 41),
    },
    Model {
        id: "js-sdk-38",
        apps: "older Element Web",
        walk: |evidence| js_sdk::walk(evidence, 38),
    },
    Model {
        id: "js-sdk-34",
        apps: "older Element Web",
        walk: |evidence| js_sdk::walk(evidence, 34),
    },
    Model { id: "rust-sdk-0.18", apps: "Element X", walk: rust_sdk::walk },
    Model { id: "dart-sdk-10", apps: "FluffyChat", walk: dart_sdk::walk },
    Model { id: "mautrix-go-0.30", apps: "gomuks", walk: mautrix_go::walk },
];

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

impl Model {
    pub fn runs_in_browser(&self) -> bool {
        self.id.starts_with("js-sdk")
    }
}

impl Halt {
    fn met_at(self, url: &Url) -> Self {
        match self {
            Self::Stops(stop) => Self::Stops(Stop { url: Some(url.clone().into()), ..stop }),
            other => other,
        }
    }
}

/// The documents that the models need to see before they can go on.
pub fn wanted(evidence: &Evidence) -> Vec<Url> {
    let wants = |model: &Model| match (model.walk)(evidence) {
        Err(Halt::Wants(url)) => Some(url),
        _ => None,
    };
    let mut urls: Vec<_> = MODELS.iter().filter_map(wants).collect();
    urls.sort();
    urls.dedup();
    urls
}
