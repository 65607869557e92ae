//! A client model's verdict, as a report holds it.

use serde::Serialize;

use super::text::{holds_text, safe};
use crate::clients::{Caveat, LoginStatus, MethodVerdict, Verdict};
use crate::evidence::LoginMethod;
use crate::judging::Id;
use crate::resources::Resource;

/// Whether one release of a client library can log in, when used as its app uses it.
#[derive(Clone, Debug, Serialize)]
pub struct ClientVerdict {
    pub(crate) id: &'static str,
    pub(crate) apps: String,
    #[serde(skip)]
    pub(crate) is_current: bool,
    /// Whether the app can log in by any method, on all of its platforms.
    pub(crate) can_log_in: Option<bool>,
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
    #[serde(skip)]
    pub(crate) app: &'static str,
    /// The app's name in a sentence or a table.
    #[serde(skip)]
    pub(crate) label: String,
    #[serde(skip)]
    pub(crate) by_method: Vec<MethodVerdict>,
    /// The status of the app's best method.
    #[serde(skip)]
    pub(crate) status: LoginStatus,
    #[serde(skip)]
    pub(crate) is_stopped_by_fault: bool,
}

safe!(Caveat, LoginStatus);
holds_text!(MethodVerdict { method, status, finding, reason, has_failed_here });
holds_text!(ClientVerdict {
    id,
    apps,
    app,
    is_current,
    can_log_in,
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
    by_method,
    status,
    is_stopped_by_fault;
    unshown: label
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

    /// The methods whose status `is_wanted` accepts.
    pub(crate) fn methods_where(
        &self,
        is_wanted: impl Fn(LoginStatus) -> bool,
    ) -> Vec<LoginMethod> {
        let wanted = self.by_method.iter().filter(|verdict| is_wanted(verdict.status));
        wanted.map(|verdict| verdict.method).collect()
    }

    /// Makes every part of the verdict unknown.
    pub(crate) fn withdraw(&mut self, reason: &str) {
        (self.can_log_in, self.oauth, self.login, self.legacy_login) = (None, None, None, None);
        (self.reason, self.legacy_reason) = (Some(reason.into()), None);
        (self.stops_at, self.finding, self.legacy_finding) = (None, None, None);
        (self.note, self.stopped_platform) = (None, None);
        (self.methods, self.by_method) = (Vec::new(), Vec::new());
        (self.status, self.is_stopped_by_fault) = (LoginStatus::Unknown, false);
    }

    pub(crate) fn new(verdict: Verdict) -> Self {
        let status = verdict.status();
        let Verdict { model, oauth, legacy, methods, by_method, is_stopped_by_fault } = verdict;
        Self {
            methods,
            legacy_login: legacy.login,
            legacy_reason: legacy.reason,
            legacy_finding: legacy.finding,
            has_oauth: model.has_oauth(),
            app: model.app.name(),
            label: model.label(),
            by_method,
            status,
            is_stopped_by_fault,
            id: model.id,
            apps: format!("{}{}", if model.is_current { "" } else { "older " }, model.app),
            is_current: model.is_current,
            can_log_in: (status != LoginStatus::Unknown).then_some(status.is_usable()),
            oauth: oauth.oauth,
            login: oauth.login,
            reason: oauth.reason,
            stops_at: oauth.stops_at,
            finding: oauth.finding,
            note: oauth.caveat,
            stopped_platform: oauth.stopped_platform,
        }
    }
}
