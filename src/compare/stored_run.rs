//! What a JSON report holds about a run. A member that an earlier release lacks is optional.

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::evidence::LoginMethod;
use crate::report::{Labels, LoginMethods, Outcome, Run};
use crate::resources::Resource;

#[derive(Default, Deserialize)]
pub struct StoredRun {
    pub target: String,
    #[serde(default)]
    pub labels: Labels,
    pub depth: Option<String>,
    pub profile: Option<String>,
    #[serde(default)]
    pub filtered: bool,
    local_problem: Option<IgnoredAny>,
    compared_with: Option<StoredComparison>,
    pub server_release: Option<String>,
    pub homeserver: Option<String>,
    pub issuer: Option<String>,
    login_methods: Option<LoginMethods>,
    pub sso_providers: Option<Vec<String>>,
    pub login_page_providers: Option<Vec<String>>,
    #[serde(default)]
    resources: Vec<StoredResource>,
    results: Vec<StoredResult>,
    clients: Vec<StoredApp>,
    #[serde(default)]
    pub requirements: Vec<StoredRequirement>,
}

#[derive(Deserialize)]
struct StoredComparison {
    login_methods: LoginMethods,
    #[serde(default)]
    working_apps: Vec<String>,
}

#[derive(Deserialize)]
pub struct StoredResource {
    name: String,
    pub url: String,
    pub status: Option<u16>,
}

#[derive(Deserialize)]
pub struct StoredResult {
    id: String,
    pub outcome: Outcome,
    pub blocked_by: Option<String>,
}

#[derive(Deserialize)]
struct StoredApp {
    id: String,
    can_log_in: Option<bool>,
    oauth: Option<bool>,
    login: Option<bool>,
    legacy_login: Option<bool>,
    ways: Option<Vec<LoginMethod>>,
    stopped_platform: Option<IgnoredAny>,
    note: Option<IgnoredAny>,
    finding: Option<String>,
    legacy_finding: Option<String>,
}

#[derive(Deserialize)]
pub struct StoredRequirement {
    pub id: String,
    pub status: String,
    pub not_tried: Option<String>,
}

/// What a run knew about an app.
pub struct AppState<'a> {
    pub can_log_in: bool,
    pub methods: &'a [LoginMethod],
    pub oauth_finding: Option<&'a str>,
    pub legacy_finding: Option<&'a str>,
}

impl StoredRun {
    /// Goes through JSON, so that both sides of a comparison are read in the same way.
    pub fn of(run: &Run) -> Self {
        let json = serde_json::to_vec(run).unwrap_or_default();
        serde_json::from_slice(&json).unwrap_or_default()
    }

    pub fn result(&self, id: &str) -> Option<&StoredResult> {
        self.results.iter().find(|result| result.id == id).filter(|_| self.local_problem.is_none())
    }

    /// Whether the run has a result on this resource, as a release that lacks the resource has not.
    pub fn knows_resource(&self, name: &str) -> bool {
        self.results.iter().any(|result| result.id.split("::").next() == Some(name))
    }

    pub fn offers(&self, method: LoginMethod) -> Option<bool> {
        if let Some(methods) = &self.login_methods {
            return methods.get(&method).copied();
        }
        // The first releases say only which methods their apps could use.
        let is_used = |app: &StoredApp| match method {
            LoginMethod::Oauth => app.oauth == Some(true),
            _ => app.ways.iter().flatten().any(|way| *way == method),
        };
        self.clients.iter().any(is_used).then_some(true)
    }

    /// The methods as this run found them, or else as the run before it did.
    pub fn last_known_methods(&self) -> LoginMethods {
        let earlier = self.compared_with.as_ref().map(|earlier| &earlier.login_methods);
        let state = |method| self.offers(method).or_else(|| earlier?.get(&method).copied());
        LoginMethod::ALL.into_iter().filter_map(|method| Some((method, state(method)?))).collect()
    }

    pub fn worked_before_outage(&self, app: &str) -> bool {
        self.compared_with.iter().flat_map(|earlier| &earlier.working_apps).any(|id| id == app)
    }

    pub fn resource(&self, resource: Resource) -> Option<&StoredResource> {
        self.resources.iter().find(|found| found.name == resource.name())
    }

    /// `None` if the run lacks the app, or could not tell whether it can log in.
    pub fn app(&self, id: &str) -> Option<AppState<'_>> {
        let app = self.clients.iter().find(|app| app.id == id)?;
        let can_log_in =
            if self.login_methods.is_some() { app.can_log_in } else { app.could_log_in() };
        Some(AppState {
            can_log_in: can_log_in?,
            methods: app.ways.as_deref().unwrap_or(&[LoginMethod::Oauth]),
            oauth_finding: app.finding.as_deref(),
            legacy_finding: app.legacy_finding.as_deref(),
        })
    }
}

impl StoredApp {
    /// For the releases without `can_log_in`. Those without `ways` knew only OAuth.
    fn could_log_in(&self) -> Option<bool> {
        let by_oauth = self.oauth == Some(true) && self.login != Some(false) && self.note.is_none();
        match self.ways.as_deref() {
            _ if self.stopped_platform.is_some() => None,
            None | Some([LoginMethod::Oauth]) => by_oauth.then_some(true),
            Some([]) => {
                (self.login == Some(false) && self.legacy_login == Some(false)).then_some(false)
            }
            Some(_) => Some(true),
        }
    }
}
