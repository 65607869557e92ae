//! Models of the apps and their libraries: pure functions that walk the evidence as they would.

mod dart_sdk;
mod discovery_end;
mod http;
mod js_sdk;
mod legacy;
mod mautrix_go;
mod model;
mod oauth_verdict;
mod rust_sdk;
mod verdict;
mod weight;
mod without_oauth;

pub use model::Model;
pub use oauth_verdict::Caveat;
use url::Url;
pub use verdict::Verdict;
pub use weight::Weight;

use self::discovery_end::DiscoveryEnd;
use crate::base::text::slug;
use crate::evidence::{ClientProfile, Depth, Evidence, Flow};
use crate::judging::{ClientGroup, Effect, Id, Reach, Subject};

pub const MODELS: &[Model] = &[
    js_sdk::model::<43>("js-sdk-43"),
    js_sdk::model::<42>("js-sdk-42"),
    js_sdk::model::<41>("js-sdk-41"),
    js_sdk::model::<38>("js-sdk-38"),
    js_sdk::model::<34>("js-sdk-34"),
    rust_sdk::model::<19>("rust-sdk-0.19"),
    rust_sdk::model::<18>("rust-sdk-0.18"),
    dart_sdk::MODEL,
    mautrix_go::MODEL,
    without_oauth::CINNY,
    without_oauth::NIO,
];

pub fn current() -> impl Iterator<Item = &'static Model> {
    MODELS.iter().filter(|model| model.is_current)
}

impl Model {
    /// By its id, or for a current one by its app's option name.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = slug(name.trim());
        MODELS
            .iter()
            .find(|model| model.id == name)
            .or_else(|| current().find(|model| model.slug() == name))
    }
}

/// What becomes of each of `models`, by OAuth and by the legacy API. `run` has to know the results so far.
pub fn verdicts(run: Subject, models: impl IntoIterator<Item = &'static Model>) -> Vec<Verdict> {
    let effects = run.effects();
    models.into_iter().map(|model| Verdict::of(model, run, &effects)).collect()
}

/// The first finding that stops, or may stop, the apps that log in in `flow`.
pub fn finding_in(run: Subject, flow: Flow) -> Option<Id> {
    let evidence = run.evidence;
    let app = MODELS.iter().find_map(|model| {
        Some((model, *(model.client_profiles)(evidence).iter().find(|own| own.flow() == flow)?))
    });
    let is_met = |Effect { impact, .. }: &&Effect| match (flow, app) {
        (Flow::Sso, _) if impact.reach == Reach::Group(ClientGroup::LegacySso) => true,
        (Flow::Sso | Flow::Password, _) => {
            impact.reach != Reach::Nobody
                && impact.only.as_ref().is_some_and(|own| own.contains(&flow))
        }
        (_, Some((model, app))) => model.meets(app, impact),
        (_, None) => {
            impact.reach == Reach::Everyone
                && impact.only.as_ref().is_none_or(|own| own.contains(&flow))
        }
    };
    let effects =
        run.earlier.effects.iter().filter(|own| own.depth == Depth::Login || own.impact.is_certain);
    effects.filter(is_met).min_by_key(|own| !own.impact.is_certain).map(|own| own.finding)
}

pub fn weight(run: Subject, finding: Id) -> Weight {
    Weight::of(finding, run, MODELS)
}

/// What all the apps register, each once.
pub fn client_profiles(evidence: &Evidence) -> Vec<&'static ClientProfile> {
    let mut all = Vec::new();
    for client_profile in MODELS.iter().flat_map(|model| (model.client_profiles)(evidence)) {
        if !all.contains(client_profile) {
            all.push(*client_profile);
        }
    }
    all
}

/// The documents that the models need to see before they can go on.
pub fn wanted(evidence: &Evidence) -> Vec<Url> {
    let halts = MODELS.iter().flat_map(|model| {
        [model.walk_from_target(evidence).err(), model.walk_to_flows(evidence).err()]
    });
    let wants = |halt| if let Some(DiscoveryEnd::Wants(url)) = halt { Some(url) } else { None };
    let mut urls: Vec<_> = halts.filter_map(wants).collect();
    urls.sort();
    urls.dedup();
    urls
}
