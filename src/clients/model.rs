//! What is known of one release of a library, as its app calls it.

use serde_json::Value;
use url::Url;

use super::discovery_end::DiscoveryEnd;
use crate::evidence::{ClientProfile, Evidence, LoginMethod};
use crate::judging::{ClientGroup, Parser};
use crate::resources::{App, Resource};

/// Runs discovery and registration from a base URL. Returns the metadata document that the client
/// uses.
type OauthDiscovery = fn(&Evidence, &Url) -> Result<Resource, DiscoveryEnd>;

pub struct Model {
    /// The library and its release.
    pub id: &'static str,
    pub app: App,
    /// The model stands for the bots that are written with this library.
    pub is_for_bots: bool,
    /// Whether this is the newest release of the library.
    pub is_current: bool,
    pub(super) needs_sliding_sync: bool,
    pub(super) parser: Parser,
    /// Finds the homeserver's base URL from the target, as the client does.
    pub(super) homeserver: fn(&Evidence) -> Result<Url, DiscoveryEnd>,
    /// `None` for a client without OAuth.
    pub(super) oauth_discovery: Option<OauthDiscovery>,
    pub(super) legacy: Legacy,
    /// What the app registers, on each platform where that differs.
    pub client_profiles: fn(&Evidence) -> &'static [&'static ClientProfile],
    /// What the client needs in the `versions` document but does not find there.
    pub missing_version: fn(&Evidence, &serde_json::Value) -> Option<String>,
}

/// How a client uses the legacy API.
pub struct Legacy {
    pub methods: &'static [LoginMethod],
    /// Gets the `/login` document from the base URL, as the client does.
    pub flows: for<'a> fn(&'a Evidence, &Url) -> Result<&'a Value, DiscoveryEnd>,
    /// Whether the client hides its password form, given the `/login` document.
    pub hides_password: fn(&Value) -> bool,
    /// Whether the client offers its legacy methods. The resource is where its OAuth login stopped,
    /// if it did.
    pub offers_legacy_methods: fn(&Evidence, Option<Resource>) -> bool,
    /// The app uses these methods even where there is OAuth, unless a setting turns OAuth on.
    pub is_preferred: bool,
    /// Which of the groups `FollowingBaseUrl` and `Refreshing` the client belongs to.
    pub groups: &'static [ClientGroup],
}

impl Model {
    pub fn has_oauth(&self) -> bool {
        self.oauth_discovery.is_some()
    }

    pub fn has_oauth_by_default(&self) -> bool {
        self.has_oauth() && !self.legacy.is_preferred
    }

    pub fn uses_oauth(&self, evidence: &Evidence) -> bool {
        self.has_oauth_by_default() && !evidence.offers_no_oauth()
    }

    /// The app's name in a sentence or a table.
    pub fn label(&self) -> String {
        let prefix = if self.is_current { "" } else { "older " };
        format!("{prefix}{}{}", self.app, if self.is_for_bots { " bots" } else { "" })
    }

    /// The app's name as `--require-client` takes it.
    pub fn slug(&self) -> String {
        crate::base::text::slug(self.app.name())
    }

    pub fn stops_at(&self, evidence: &Evidence) -> Option<Resource> {
        let Err(DiscoveryEnd::Stops(stop)) = self.discover_oauth(evidence) else { return None };
        Some(stop.at)
    }

    pub(super) fn discover_oauth(&self, evidence: &Evidence) -> Result<Resource, DiscoveryEnd> {
        let oauth_discovery =
            self.oauth_discovery.ok_or_else(|| DiscoveryEnd::Unknown("it has no OAuth".into()))?;
        oauth_discovery(evidence, &(self.homeserver)(evidence)?)
    }
}
