//! A client model's verdict, as a report holds it.

use serde::Serialize;

use super::text::holds_text;
use crate::clients::{Fate, Model};
use crate::judging::{Id, Subject};
use crate::resources::Resource;

/// What becomes of one release of a client library, as its app calls it.
#[derive(Clone, Debug, Serialize)]
pub struct ClientVerdict {
    pub(crate) id: &'static str,
    pub(crate) apps: String,
    #[serde(skip)]
    pub(crate) is_current: bool,
    #[serde(skip)]
    pub(crate) library: &'static str,

    pub(crate) oauth: Option<bool>,
    pub(crate) login: Option<bool>,
    pub(crate) reason: Option<String>,
    pub(crate) stops_at: Option<Resource>,
    pub(crate) finding: Option<Id>,
    /// Why getting through discovery is not enough here.
    pub(crate) note: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stopped_platform: Option<&'static str>,
}

holds_text!(ClientVerdict {
    id,
    apps,
    is_current,
    library,
    oauth,
    login,
    reason,
    stops_at,
    finding,
    note,
    stopped_platform
});

impl ClientVerdict {
    /// The library and its release, such as `rust-sdk-0.18`.
    pub fn id(&self) -> &str {
        self.id
    }

    /// Whether it gets through discovery, and registration if that was tried. `None` if the run
    /// cannot tell.
    pub fn oauth(&self) -> Option<bool> {
        self.oauth
    }

    /// `false` if something that the run saw stops its login, and `true` if a whole login worked
    /// and nothing does.
    pub fn login(&self) -> Option<bool> {
        self.login
    }

    pub(crate) fn new(model: &Model, fate: Fate, run: Subject) -> Self {
        let last_resort = run
            .finding_behind(Resource::Deployment, "client-stops")
            .filter(|_| model.is_current && fate.login == Some(false));
        Self {
            id: model.id,
            apps: format!("{}{}", if model.is_current { "" } else { "older " }, model.app),
            is_current: model.is_current,
            library: model.library,

            oauth: fate.oauth,
            login: fate.login,
            reason: fate.reason,
            stops_at: fate.stops_at,
            finding: fate.finding.or(last_resort),
            note: fate.note,
            stopped_platform: fate.stopped_platform,
        }
    }
}
