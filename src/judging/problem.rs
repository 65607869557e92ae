//! What a rule returns: what went wrong, and whom that stops.

use super::{Severity, Skip, Symptom};
use crate::evidence::{ClientProfile, Flow, Scopes};
use crate::resources::Resource;

/// The problems that the rule found (none is a pass), or why it could not look.
pub type Judgement = Result<Vec<Problem>, Skip>;

#[derive(Clone, Debug)]
pub struct Problem {
    pub symptom: Symptom,
    pub impact: Impact,
    /// Those beyond its reach whom it may stop as well.
    pub doubted: Option<Reach>,
}

#[derive(Clone, Debug)]
pub struct Impact {
    pub reach: Reach,
    /// False where the run cannot tell whether those in its reach would get past it.
    pub is_certain: bool,
    /// By this, a client whose walk stops at the resource finds the problem that says why.
    pub aspect: Option<Aspect>,
    /// Of those in its reach, only the ones that log in in one of these flows. Without them, it is about OAuth,
    /// unless it is of the homeserver itself.
    pub only: Option<Vec<Flow>>,
}

/// Whom a problem stops from logging in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reach {
    Everyone,
    /// The clients that run in a browser.
    Browsers,
    /// Those that log in in this way.
    Group(ClientGroup),
    /// Those that read this document and mind. Each client's own walk tells whether it does.
    Readers(Resource),
    Nobody,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClientGroup {
    RegisteringAs(Vec<&'static ClientProfile>),
    /// With the authorization request of one of these.
    StartingAs(Vec<&'static ClientProfile>),

    WithScopes(Vec<Scopes>),
    /// Reading tokens with one of these.
    Parsing(&'static [Parser]),
    NeedingSlidingSync,
    NeedingV3Sync,
    DeviceGrant,
    LegacySso,
    /// Going on at the base URL that the answer to a legacy login names.
    Moving,
    /// Rejecting such an answer if it lacks a member.
    CheckingAnswers,
    /// Asking for a refresh token with it.
    Refreshing,
}

/// What reads the token endpoint's answers for a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parser {
    /// Its own, from release 42.
    JsSdk,
    /// In matrix-js-sdk up to 41. It alone checks ID tokens.
    OidcClientTs,
    /// The crate `oauth2`, in matrix-rust-sdk.
    Oauth2,
    Dart,
    Go,
}

/// The sides of a response, at each of which a client can give up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    /// Whether one comes, and with the right status.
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

    /// As a warning, it stops nobody.
    pub fn failure_stops(self, reach: Reach) -> Problem {
        let is_failure = self.severity == Severity::Fail;
        self.stops(if is_failure { reach } else { Reach::Nobody })
    }

    pub fn may_stop(self, reach: Reach) -> Problem {
        self.stops(reach).certain_if(false)
    }
}

impl Reach {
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

    pub fn doubting(self, reach: Reach) -> Self {
        Self { doubted: Some(reach), ..self }
    }

    pub fn about(mut self, aspect: Aspect) -> Self {
        self.impact.aspect = Some(aspect);
        self
    }

    /// The same reach for other words.
    pub fn map(self, change: impl FnOnce(Symptom) -> Symptom) -> Self {
        Self { symptom: change(self.symptom), ..self }
    }
}
