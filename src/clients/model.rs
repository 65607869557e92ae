//! What is known of one release of a library, as its app calls it.

use url::Url;

use super::halt::Halt;
use crate::evidence::{Applicant, Evidence};
use crate::judging::Parser;
use crate::resources::Resource;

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
    pub(super) homeserver: fn(&Evidence) -> Result<Url, Halt>,
    /// From there through discovery and registration, to the copy of the metadata that it goes by.
    pub(super) walk: fn(&Evidence, &Url) -> Result<Resource, Halt>,
    /// What the app registers, on each platform where that differs.
    pub applicants: fn(&Evidence) -> &'static [&'static Applicant],
    /// What it needs of the `versions` document and does not find there.
    pub lacks_version: fn(&Evidence, &serde_json::Value) -> Option<String>,
}

impl Model {
    /// The app's name as `--require-client` takes it.
    pub fn slug(&self) -> String {
        self.app.to_lowercase().replace(' ', "-")
    }

    pub fn stops_at(&self, evidence: &Evidence) -> Option<Resource> {
        let Err(Halt::Stops(stop)) = self.walk_from_target(evidence) else { return None };
        Some(stop.at)
    }

    pub(super) fn walk_from_target(&self, evidence: &Evidence) -> Result<Resource, Halt> {
        (self.walk)(evidence, &(self.homeserver)(evidence)?)
    }
}
