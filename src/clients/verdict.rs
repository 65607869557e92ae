//! Whether a client can log in, by each method. Other modules only read this verdict, and never
//! derive their own.

use super::legacy::LegacyVerdict;
use super::method_verdict::{LoginStatus, MethodVerdict};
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
    /// A verdict for each method that the app would try on this server.
    pub by_method: Vec<MethodVerdict>,
    /// A fault keeps the app out, on one platform or on all. A method that is turned off is no fault.
    pub is_stopped_by_fault: bool,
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
        let evidence = run.evidence;
        let methods = model.login_methods(evidence, &oauth, &legacy);
        let falls_back = oauth.is_stopped_on_all_platforms() && !methods.is_empty();
        let is_stopped_by_fault = if model.uses_oauth(evidence) && !falls_back {
            oauth.login == Some(false)
        } else {
            let is_in_doubt = legacy.login.is_none() && legacy.reason.is_some();
            methods.is_empty() && !legacy.is_turned_off && !is_in_doubt
        };
        let by_method = by_method(model, run, &oauth, &legacy);
        Self { model, oauth, legacy, methods, by_method, is_stopped_by_fault }
    }

    /// The status of the app's best method.
    pub fn status(&self) -> LoginStatus {
        self.by_method.iter().map(|verdict| verdict.status).max().unwrap_or(LoginStatus::Unknown)
    }

    /// Points each stopped login that no finding explains to `general_finding`.
    pub fn explain_rest_by(&mut self, general_finding: Id, profile: Profile) {
        let method_is_judged =
            |method| (method == LoginMethod::Oauth) == (profile != Profile::Legacy);
        for verdict in &mut self.by_method {
            if verdict.status.is_fault() && method_is_judged(verdict.method) {
                verdict.finding.get_or_insert(general_finding);
            }
        }
        if profile != Profile::Legacy && self.oauth.login == Some(false) {
            self.oauth.finding.get_or_insert(general_finding);
        }
        let legacy = &mut self.legacy;
        if profile == Profile::Legacy && legacy.login == Some(false) && !legacy.is_turned_off {
            legacy.finding.get_or_insert(general_finding);
        }
    }

    pub fn under(&self, profile: Profile) -> ProfileVerdict {
        let Self { oauth, legacy, .. } = self;
        if profile == Profile::Legacy || !self.model.has_oauth_by_default() {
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
        let (login, finding) = if self.model.uses_oauth(evidence) {
            (self.oauth.login, self.oauth.finding)
        } else {
            (self.legacy.login, None)
        };
        let is_shut_out = login == Some(false) && self.methods.is_empty();
        is_shut_out.then(|| finding.into_iter().chain(self.legacy.finding).collect())
    }
}

fn by_method(
    model: &Model,
    run: Subject,
    oauth: &OauthVerdict,
    legacy: &LegacyVerdict,
) -> Vec<MethodVerdict> {
    let by_oauth = oauth.as_method_verdict();
    let offers_legacy_methods = model.offers_legacy_methods(run.evidence, oauth);
    let mut by_legacy = legacy.by_method.clone();
    if !model.has_oauth() {
        return by_legacy;
    }
    if model.has_oauth_by_default() && !run.is_known_to_lack_oauth() {
        by_legacy.retain(|_| offers_legacy_methods);
        return [vec![by_oauth], by_legacy].concat();
    }
    // The app looks for OAuth first, and some responses keep it from going on to the other methods.
    for verdict in &mut by_legacy {
        if !offers_legacy_methods && !verdict.status.is_shut_out() {
            let status =
                if by_oauth.status.is_fault() { by_oauth.status } else { LoginStatus::Unknown };
            *verdict = MethodVerdict { method: verdict.method, status, ..by_oauth.clone() };
        }
    }
    if !model.has_oauth_by_default() {
        return by_legacy;
    }
    // The lack of OAuth is to blame only if the server has nothing else for this app.
    let needs_oauth = by_legacy.iter().all(|verdict| verdict.status == LoginStatus::NotOffered);
    let not_offered = MethodVerdict {
        finding: if needs_oauth && offers_legacy_methods && legacy.finding.is_none() {
            oauth.finding
        } else {
            None
        },
        ..MethodVerdict::new(LoginMethod::Oauth, LoginStatus::NotOffered)
    };
    [vec![not_offered], by_legacy].concat()
}
