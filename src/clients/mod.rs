//! Models of the apps and their libraries: pure functions that run each client's discovery against
//! the evidence.

mod affected;
mod dart_sdk;
mod discovery_end;
mod http;
mod js_sdk;
mod legacy;
mod mautrix_go;
mod method_verdict;
mod model;
mod oauth_verdict;
mod rust_sdk;
mod verdict;
mod without_oauth;

pub use affected::{AffectedLogin, affected_logins};
pub use method_verdict::{LoginStatus, MethodVerdict};
pub use model::Model;
pub use oauth_verdict::Caveat;
use url::Url;
pub use verdict::Verdict;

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
    /// Finds a model by its id, or a current model by its app's slug.
    pub fn named(name: &str) -> Option<&'static Self> {
        let name = slug(name.trim());
        MODELS
            .iter()
            .find(|model| model.id == name)
            .or_else(|| current().find(|model| model.slug() == name))
    }
}

/// The verdict for each of `models`, by OAuth and by the legacy API. `run` must hold the results so
/// far.
pub fn verdicts(run: Subject, models: impl IntoIterator<Item = &'static Model>) -> Vec<Verdict> {
    let effects = run.effects();
    models.into_iter().map(|model| Verdict::of(model, run, &effects)).collect()
}

/// The first finding that stops, or may stop, the apps that use `flow`.
pub fn finding_in(run: Subject, flow: Flow) -> Option<Id> {
    let evidence = run.evidence;
    let app = MODELS.iter().find_map(|model| {
        let profiles = (model.client_profiles)(evidence);
        let profile = profiles.iter().find(|profile| profile.flow() == flow)?;
        Some((model, *profile))
    });
    let affects_flow = |Effect { impact, .. }: &&Effect| match (flow, app) {
        (Flow::Sso, _) if impact.reach == Reach::Group(ClientGroup::LegacySso) => true,
        (Flow::Sso | Flow::Password, _) => {
            impact.reach != Reach::Nobody
                && impact.only.as_ref().is_some_and(|flows| flows.contains(&flow))
        }
        (_, Some((model, app))) => model.is_affected(app, impact),
        (_, None) => {
            impact.reach == Reach::Everyone
                && impact.only.as_ref().is_none_or(|flows| flows.contains(&flow))
        }
    };
    let effects = run
        .earlier
        .effects
        .iter()
        .filter(|effect| effect.depth == Depth::Login || effect.impact.is_certain);
    effects
        .filter(affects_flow)
        .min_by_key(|effect| !effect.impact.is_certain)
        .map(|effect| effect.finding)
}

/// The client profiles that the apps register, without duplicates.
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
    let ends = MODELS.iter().flat_map(|model| {
        [model.discover_oauth(evidence).err(), model.discover_legacy_methods(evidence).err()]
    });
    let wanted_url =
        |end| if let Some(DiscoveryEnd::NeedsUrl(url)) = end { Some(url) } else { None };
    let mut urls: Vec<_> = ends.filter_map(wanted_url).collect();
    urls.sort();
    urls.dedup();
    urls
}
