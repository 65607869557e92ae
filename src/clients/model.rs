//! What is known of one release of a library, as its app calls it.

use serde_json::Value;
use url::Url;

use super::discovery_end::DiscoveryEnd;
use crate::evidence::{ClientProfile, Evidence, LoginMethod};
use crate::judging::{ClientGroup, Parser};
use crate::resources::Resource;

/// From its base URL through discovery and registration, to the copy of the metadata that it goes by.
type Walk = fn(&Evidence, &Url) -> Result<Resource, DiscoveryEnd>;

pub struct Model {
    /// The library and its release.
    pub id: &'static str,
    pub app: &'static str,
    pub library: &'static str,
    /// It is the newest release of its library.
    pub is_current: bool,
    pub runs_in_browser: bool,
    pub(super) needs_sliding_sync: bool,
    pub(super) parser: Parser,
    /// The base URL that it comes to from the target.
    pub(super) homeserver: fn(&Evidence) -> Result<Url, DiscoveryEnd>,
    /// `None` for a client without OAuth.
    pub(super) walk: Option<Walk>,
    pub(super) legacy: Legacy,
    /// What the app registers, on each platform where that differs.
    pub client_profiles: fn(&Evidence) -> &'static [&'static ClientProfile],
    /// What it needs of the `versions` document and does not find there.
    pub lacks_version: fn(&Evidence, &serde_json::Value) -> Option<String>,
}

/// How it uses the legacy API.
pub struct Legacy {
    pub ways: &'static [LoginMethod],
    /// From its base URL to the `/login` document.
    pub flows: for<'a> fn(&'a Evidence, &Url) -> Result<&'a Value, DiscoveryEnd>,
    /// Whether it shows no password form, by that document.
    pub hides_password: fn(&Value) -> bool,
    /// Whether it offers these ways. The resource is the one at which OAuth has stopped it, if any has.
    pub is_shown: fn(&Evidence, Option<Resource>) -> bool,
    /// Which of `Moving`, `CheckingAnswers` and `Refreshing` it does.
    pub habits: &'static [ClientGroup],
}

impl Model {
    pub fn has_oauth(&self) -> bool {
        self.walk.is_some()
    }

    /// The app's name as `--require-client` takes it.
    pub fn slug(&self) -> String {
        crate::base::text::slug(self.app)
    }

    pub fn stops_at(&self, evidence: &Evidence) -> Option<Resource> {
        let Err(DiscoveryEnd::Stops(stop)) = self.walk_from_target(evidence) else { return None };
        Some(stop.at)
    }

    pub(super) fn walk_from_target(&self, evidence: &Evidence) -> Result<Resource, DiscoveryEnd> {
        let walk = self.walk.ok_or_else(|| DiscoveryEnd::Unknown("it has no OAuth".into()))?;
        walk(evidence, &(self.homeserver)(evidence)?)
    }
}
