//! A client model's verdict, as a report holds it.

use serde::Serialize;

use super::text::{holds_text, safe};
use crate::clients::{Caveat, Verdict};
use crate::evidence::LoginMethod;
use crate::judging::{Id, Profile, RuleId, Subject};
use crate::resources::Resource;

/// Whether one release of a client library can log in, when used as its app uses it.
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
    /// Why the client may still not log in, although it gets through discovery.
    pub(crate) note: Option<Caveat>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stopped_platform: Option<&'static str>,
    #[serde(rename = "ways")]
    pub(crate) methods: Vec<LoginMethod>,
    pub(crate) legacy_login: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) legacy_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) legacy_finding: Option<Id>,
    #[serde(skip)]
    pub(crate) has_oauth: bool,
    /// The server offers none of the client's legacy login methods.
    #[serde(skip)]
    pub(crate) is_turned_off: bool,
}

safe!(Caveat);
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
    stopped_platform,
    methods,
    legacy_login,
    legacy_reason,
    legacy_finding,
    has_oauth,
    is_turned_off
});

impl ClientVerdict {
    /// The library and its release, such as `rust-sdk-0.18`.
    pub fn id(&self) -> &str {
        self.id
    }

    /// Whether the client gets through discovery, and through client registration if that was
    /// tried. `None` if the run cannot tell.
    pub fn oauth(&self) -> Option<bool> {
        self.oauth
    }

    /// `false` if the run found something that stops this client's login, and `true` if a whole
    /// login worked and nothing stops this client. Otherwise `None`.
    pub fn login(&self) -> Option<bool> {
        self.login
    }

    /// The same as [`login`](Self::login), for the legacy API.
    pub fn legacy_login(&self) -> Option<bool> {
        self.legacy_login
    }

    pub(crate) fn new(verdict: Verdict, run: Subject) -> Self {
        let Verdict { model, oauth, legacy, methods } = verdict;
        // A current client that is stopped by no finding in particular points to the general one.
        let fallback = if model.is_current {
            run.finding_behind(Resource::Deployment, RuleId::ClientStops)
        } else {
            None
        };
        let is_legacy = run.profile == Profile::Legacy;
        let is_stopped_in_legacy =
            is_legacy && legacy.login == Some(false) && !legacy.is_turned_off;
        let is_stopped_in_oauth = !is_legacy && oauth.login == Some(false);
        let legacy_fallback = if is_stopped_in_legacy { fallback } else { None };
        let oauth_fallback = if is_stopped_in_oauth { fallback } else { None };
        Self {
            methods,
            legacy_login: legacy.login,
            legacy_reason: legacy.reason,
            legacy_finding: legacy.finding.or(legacy_fallback),
            has_oauth: model.has_oauth(),
            is_turned_off: legacy.is_turned_off,
            id: model.id,
            apps: format!("{}{}", if model.is_current { "" } else { "older " }, model.app),
            is_current: model.is_current,
            library: model.library,

            oauth: oauth.oauth,
            login: oauth.login,
            reason: oauth.reason,
            stops_at: oauth.stops_at,
            finding: oauth.finding.or(oauth_fallback),
            note: oauth.caveat,
            stopped_platform: oauth.stopped_platform,
        }
    }
}
