//! Whether a client can log in, by each method. Other modules only read this verdict, and never
//! derive their own.

use super::legacy::LegacyVerdict;
use super::model::Model;
use super::oauth_verdict::OauthVerdict;
use crate::evidence::{Evidence, LoginMethod};
use crate::judging::{Effect, Id, Profile, Subject};

#[derive(Clone)]
pub struct Verdict {
    pub model: &'static Model,
    pub oauth: OauthVerdict,
    pub legacy: LegacyVerdict,
    /// The methods that the app offers on this server, and that nothing is known to stop.
    pub methods: Vec<LoginMethod>,
}

/// The part of a verdict that the run's profile goes by.
pub struct ProfileVerdict {
    pub login: Option<bool>,
    /// The run cannot tell whether the client gets through discovery.
    pub is_unknown: bool,
    pub why: String,
    pub finding: Option<Id>,
}

impl Verdict {
    pub(super) fn of(model: &'static Model, run: Subject, effects: &[Effect]) -> Self {
        let (oauth, legacy) =
            (model.oauth_verdict(run, effects), model.legacy_verdict(run, effects));
        Self { methods: model.login_methods(run.evidence, &oauth, &legacy), model, oauth, legacy }
    }

    pub fn under(&self, profile: Profile) -> ProfileVerdict {
        let Self { oauth, legacy, .. } = self;
        if profile == Profile::Legacy || !self.model.has_oauth() {
            return ProfileVerdict {
                login: legacy.login,
                is_unknown: legacy.login.is_none() && legacy.methods.is_empty(),
                why: legacy.reason.clone().unwrap_or_default(),
                finding: legacy.finding,
            };
        }
        let why = match oauth.caveat {
            Some(caveat) if oauth.login == Some(false) => {
                format!("it finds the OAuth API, {caveat}")
            }
            _ => oauth.reason.clone().unwrap_or_default(),
        };
        ProfileVerdict {
            login: oauth.login,
            is_unknown: oauth.oauth.is_none(),
            why,
            finding: oauth.finding,
        }
    }

    /// The findings that stop the client, if it is left with no method at all.
    pub fn shut_out_by(&self, evidence: &Evidence) -> Option<Vec<Id>> {
        let uses_oauth = self.model.has_oauth() && !evidence.offers_no_oauth();
        let (login, finding) = if uses_oauth {
            (self.oauth.login, self.oauth.finding)
        } else {
            (self.legacy.login, None)
        };
        let is_shut_out = login == Some(false) && self.methods.is_empty();
        is_shut_out.then(|| finding.into_iter().chain(self.legacy.finding).collect())
    }
}
