//! Which logins are made, and with which clients.

use super::desk::Desk;
use crate::evidence::{Applicant, DeviceGrant, Errand, Purpose, Redirect, Scopes, Start, Trial};
use crate::resources::Resource;

#[derive(Clone, Copy)]
pub struct Plan {
    pub errand: Errand,
    pub applicant: Option<&'static Applicant>,
    pub start: Option<Start>,
}

impl Desk<'_> {
    /// Each has a client of its own: some issuers end all of a client's sessions together.
    pub fn further_plans(&self, main: Plan) -> Vec<Plan> {
        let mut plans = vec![main];
        let with_openid =
            self.app_plan(Errand::Openid, |own| own == Scopes::OpenidAndUnstable, &plans);
        plans.extend(with_openid);
        let replay = self.app_plan(Errand::Replay, |own| own == Scopes::Unstable, &plans);
        plans.extend(
            replay
                .or_else(|| self.app_plan(Errand::Replay, |_| true, &plans))
                .or(self.loopback_plan(Errand::Replay)),
        );
        plans.extend(
            self.loopback_plan(Errand::WrongVerifier)
                .or_else(|| self.app_plan(Errand::WrongVerifier, |_| true, &plans)),
        );
        plans.extend(self.device_plan());
        let has_sso =
            self.evidence.sent(&Purpose::SsoStart).is_some_and(|start| start.ends_on_page());
        plans.extend(has_sso.then_some(Plan { errand: Errand::Sso, applicant: None, start: None }));
        plans.split_off(1)
    }

    /// As the first app does whose request got a login page. Current releases come first.
    pub fn app_plan(
        &self,
        errand: Errand,
        fits: fn(Scopes) -> bool,
        taken: &[Plan],
    ) -> Option<Plan> {
        let is_free = |own: &&&'static Applicant| {
            own.start.is_some_and(|start| fits(start.scopes))
                && taken.iter().all(|plan| plan.applicant != Some(own))
                && self
                    .evidence
                    .sent(&Purpose::Start(own))
                    .is_some_and(|start| start.ends_on_page())
        };
        let applicant =
            self.applicants.iter().filter(is_free).min_by_key(|own| own.excuse.is_some())?;
        Some(Plan { errand, applicant: Some(applicant), start: applicant.start })
    }

    pub fn loopback_plan(&self, errand: Errand) -> Option<Plan> {
        let trial = self.evidence.sent(&Purpose::Authorize(Trial::LoopbackPort))?;
        // An issuer of the draft knows only the unstable scopes.
        let scopes = match self.app_plan(errand, |own| own != Scopes::Stable, &[]) {
            _ if trial.ends_on_page() => Scopes::Stable,
            Some(_) if self.app_plan(errand, |own| own == Scopes::Stable, &[]).is_none() => {
                Scopes::Unstable
            }
            _ => return None,
        };
        Some(Plan {
            errand,
            applicant: Some(&Applicant::LOOPBACK),
            start: Some(Start::new(scopes, "query")),
        })
    }

    pub fn device_plan(&self) -> Option<Plan> {
        self.evidence.sent(&Purpose::DeviceGrant)?.served()?;
        self.evidence.endpoint(Resource::DeviceAuthorization)?;
        let able =
            self.applicants.iter().copied().filter(|own| own.device_grant != DeviceGrant::Never);
        let registered = able.filter(|own| self.client_id(own).is_some());
        let applicant = registered.min_by_key(|own| own.redirect != Redirect::None)?;
        Some(Plan { errand: Errand::Device, applicant: Some(applicant), start: None })
    }

    pub fn client_id(&self, applicant: &'static Applicant) -> Option<&str> {
        self.evidence.sent(&Purpose::Register(applicant))?.client_id()
    }
}
