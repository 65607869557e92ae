//! What a rule returns: what went wrong, and whom that stops.

use super::{Severity, Skip, Symptom};
use crate::evidence::{ClientProfile, Flow, Scopes};
use crate::resources::{App, Resource, StoppedApps};

/// The problems that the rule found (none is a pass), or why the rule was skipped.
pub type Judgement = Result<Vec<Problem>, Skip>;

#[derive(Clone, Debug)]
pub struct Problem {
    pub symptom: Symptom,
    pub impact: Impact,
    /// Further clients that the problem may stop, beyond `impact.reach`.
    pub doubted: Option<Reach>,
}

#[derive(Clone, Debug)]
pub struct Impact {
    pub reach: Reach,
    /// False if the run cannot tell whether the affected clients would get past the problem.
    pub is_certain: bool,
    /// Links the problem to a client model whose discovery stops at the same aspect of the
    /// resource.
    pub aspect: Option<Aspect>,
    /// Limits the reach to clients that use one of these flows. `None` means that the problem
    /// concerns OAuth, unless it is a problem of the homeserver itself.
    pub only: Option<Vec<Flow>>,
}

/// Whom a problem stops from logging in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reach {
    Everyone,
    /// The clients that run in a browser.
    Browsers,
    /// The clients that log in in a particular way.
    Group(ClientGroup),
    /// The clients that read this document and reject the fault. Each client model decides for
    /// itself.
    Readers(Resource),
    Nobody,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClientGroup {
    Apps(Vec<App>),
    RegisteringAs(Vec<&'static ClientProfile>),
    /// Clients that send the authorization request of one of these profiles.
    StartingAs(Vec<&'static ClientProfile>),

    WithScopes(Vec<Scopes>),
    /// Clients that read token responses with one of these parsers.
    Parsing(&'static [Parser]),
    NeedingSlidingSync,
    NeedingV3Sync,
    DeviceGrant,
    LegacySso,
    /// Clients that switch to the base URL given in the response to a legacy login.
    FollowingBaseUrl,
    /// Clients that ask for a refresh token in a legacy login.
    Refreshing,
}

/// The code with which a client parses the token endpoint's responses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parser {
    /// The built-in parser of matrix-js-sdk, from release 42.
    JsSdk,
    /// Used by matrix-js-sdk up to release 41. No other parser checks ID tokens.
    OidcClientTs,
    /// The crate `oauth2`, in matrix-rust-sdk.
    Oauth2,
    Dart,
    Go,
}

/// The aspects of a response. A client can give up at any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    /// Whether a response arrives, and has the right status.
    Answer,
    Cors,
    Preflight,
    ContentType,
    Syntax,
    Content,
}

impl Symptom {
    pub fn stops(self, reach: Reach) -> Problem {
        Problem {
            symptom: self,
            impact: Impact { reach, is_certain: true, aspect: None, only: None },
            doubted: None,
        }
    }

    /// Like `stops`, except that a warning stops nobody.
    pub fn failure_stops(self, reach: Reach) -> Problem {
        let is_failure = self.severity == Severity::Fail;
        self.stops(if is_failure { reach } else { Reach::Nobody })
    }

    pub fn stops_apps(self, apps: StoppedApps) -> Problem {
        let doubted = Some(Reach::apps(apps.possibly)).filter(|reach| *reach != Reach::Nobody);
        Problem { doubted, ..self.stops(Reach::apps(apps.certainly)) }
    }

    pub fn may_stop(self, reach: Reach) -> Problem {
        self.stops(reach).certain_if(false)
    }
}

impl Reach {
    pub fn apps(apps: &[App]) -> Self {
        if apps.is_empty() { Self::Nobody } else { Self::Group(ClientGroup::Apps(apps.into())) }
    }

    pub fn stopped_by(self, symptoms: impl IntoIterator<Item = Symptom>) -> Vec<Problem> {
        symptoms.into_iter().map(|symptom| symptom.stops(self.clone())).collect()
    }

    pub fn perhaps_stopped_by(self, symptoms: impl IntoIterator<Item = Symptom>) -> Vec<Problem> {
        symptoms.into_iter().map(|symptom| symptom.may_stop(self.clone())).collect()
    }
}

impl Problem {
    pub fn certain_if(mut self, is_certain: bool) -> Self {
        self.impact.is_certain = is_certain;
        self
    }

    /// What stopped a login with the unstable scopes need not stop one with the stable ones.
    pub fn seen_with(self, scopes: Scopes) -> Self {
        if scopes == Scopes::Stable || self.impact.reach != Reach::Everyone {
            return self;
        }
        let reach = Reach::Group(ClientGroup::WithScopes(vec![scopes, Scopes::OpenidAndUnstable]));
        Self { impact: Impact { reach, ..self.impact }, doubted: Some(Reach::Everyone), ..self }
    }

    pub fn only_in(mut self, flows: Vec<Flow>) -> Self {
        self.impact.only = Some(flows);
        self
    }

    pub fn may_also_stop(self, reach: Reach) -> Self {
        Self { doubted: Some(reach), ..self }
    }

    /// Narrows a problem of some apps to those of them that run in a browser.
    pub fn in_browsers(mut self) -> Self {
        for reach in [&mut self.impact.reach].into_iter().chain(&mut self.doubted) {
            match reach {
                Reach::Group(ClientGroup::Apps(apps)) => {
                    apps.retain(|app| app.runs_in_browser());
                    *reach = Reach::apps(apps);
                }
                Reach::Nobody => {}
                _ => *reach = Reach::Browsers,
            }
        }
        self
    }

    pub fn about(mut self, aspect: Aspect) -> Self {
        self.impact.aspect = Some(aspect);
        self
    }

    /// Changes the symptom and keeps the impact.
    pub fn map(self, change: impl FnOnce(Symptom) -> Symptom) -> Self {
        Self { symptom: change(self.symptom), ..self }
    }
}
