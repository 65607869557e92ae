//! The requirements that a deployment is checked against.

use crate::evidence::Evidence;
use crate::evidence::LoginMethod;
use crate::resources::Resource::{self, *};

/// The generation of login discovery that a deployment must serve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Profile {
    /// The released API, from Matrix 1.15 on: `auth_metadata`.
    Matrix,
    /// The draft of MSC2965: `auth_issuer`, then OpenID Connect Discovery.
    AuthIssuer,
    /// The legacy API: `/login`, by password or SSO. What is served of OAuth is still judged.
    Legacy,
}

impl Profile {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Matrix => "matrix",
            Self::AuthIssuer => "auth-issuer",
            Self::Legacy => "legacy",
        }
    }

    pub(super) fn detect(evidence: &Evidence, policy: &Policy) -> Self {
        if policy.is_by_password_alone && evidence.offers_no_oauth() {
            return Self::Legacy;
        }
        let is_served = |path| {
            evidence.response(path).is_some_and(|response| response.status == 200)
                && !evidence.is_absent(path)
        };
        let is_draft = evidence.is_absent(AuthMetadata)
            && !evidence.lists_v1_15()
            && (is_served(AuthIssuer) || is_served(AuthIssuerUnstable));
        if is_draft { Self::AuthIssuer } else { Self::Matrix }
    }
}

/// What the user has asked to hold the deployment to.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// `None` lets the deployment's own answers decide.
    pub profile: Option<Profile>,
    pub is_by_password_alone: bool,
    /// The profile is `Legacy` only because the user accepted the finding that there is no OAuth.
    /// That finding is still reported.
    pub accepts_no_oauth: bool,
    pub required: Vec<Resource>,
    /// The ids of the client models that `--require-client` names.
    pub required_clients: Vec<&'static str>,
    /// What has been lost since the report that `--compare` names.
    pub losses: Option<Losses>,
}

#[derive(Clone, Debug, Default)]
pub struct Losses {
    pub methods: Vec<LoginMethod>,
    pub apps: Vec<String>,
    /// A sentence on why the run cannot tell whether anything else has been lost.
    pub doubt: Option<String>,
}
