//! What has changed on a server since the report that `--compare` names.

use serde::Serialize;

use super::offers::LoginMethods;
use super::text::{holds_text, safe};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Changes {
    #[serde(rename = "changes")]
    pub all: Vec<Change>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compared_with: Option<ComparedRun>,
    /// Why the run could not be compared with an earlier one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_compared: Option<&'static str>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ComparedRun {
    pub created_at: Option<String>,
    /// The next comparison uses these if this run cannot tell, so an outage hides no lost method.
    pub login_methods: LoginMethods,
    /// If this run met an outage, the apps that could log in before it, for the same purpose.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub working_apps: Vec<&'static str>,
    #[serde(skip)]
    pub has_other_depth: bool,
    #[serde(skip)]
    pub is_of_other_release: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Change {
    pub kind: ChangeKind,
    /// The thing that has changed, as people know it.
    pub what: String,
    /// The id of an app's library.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<&'static str>,
    pub before: Option<String>,
    pub after: Option<String>,
    /// The change fails `deployment::no-regression`.
    pub regression: bool,
    #[serde(skip)]
    pub trend: Trend,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeKind {
    LoginMethod,
    Provider,
    App,
    Finding,
    Requirement,
    Endpoint,
    Release,
}

/// In the order in which a report lists changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trend {
    Gone,
    Broken,
    Fixed,
    Added,
    Changed,
}

safe!(ChangeKind, Trend);
holds_text!(Changes { all, compared_with, not_compared });
holds_text!(ComparedRun { login_methods, working_apps, has_other_depth, is_of_other_release; unshown: created_at });
holds_text!(Change { kind, what, id, before, after, regression, trend });
