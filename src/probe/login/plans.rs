//! Which logins are made, and with which clients.

use url::form_urlencoded;

use super::desk::Desk;
use crate::evidence::{Applicant, DeviceGrant, Errand, Purpose, Redirect, Scopes, Start, Trial};
use crate::resources::Resource;

#[derive(Clone, Copy)]
pub struct Plan {
    pub errand: Errand,
    pub applicant: Option<&'static Applicant>,
    pub start: Option<Start>,
}

impl Plan {
    pub fn legacy(errand: Errand) -> Self {
        Self { errand, applicant: None, start: None }
    }
}

impl Desk<'_> {
    /// As the first app does whose request got a login page. Current releases come first.
    pub fn main_plan(&self) -> Option<Plan> {
        let first = self.app_plans().into_iter().next();
        first
            .map(|plan| Plan { errand: Errand::Main, ..plan })
            .or(self.loopback_plan(Errand::Main))
            .or(self.sso_alone())
    }

    /// Where there is no OAuth.
    pub fn sso_alone(&self) -> Option<Plan> {
        let start =
            self.evidence.sent(&Purpose::SsoStart).filter(|_| self.evidence.signs_in_by_sso())?;
        (start.ends_on_page() && !self.evidence.is_dead_way(start))
            .then_some(Plan::legacy(Errand::Sso))
    }

    /// Each has a client of its own where there are enough: some issuers end all of a client's
    /// sessions together.
    pub fn further_plans(&self, main: Plan) -> Vec<Plan> {
        if main.errand == Errand::Sso {
            return Vec::new();
        }
        let mut plans = self.app_plans();
        plans.retain(|plan| plan.applicant != main.applicant);
        match plans.first_mut() {
            Some(first) => first.errand = Errand::Replay,
            None => plans.push(Plan {
                errand: Errand::Replay,
                ..self.loopback_plan(Errand::Replay).unwrap_or(main)
            }),
        }
        let spare = plans.last().map(|last| Plan { errand: Errand::WrongVerifier, ..*last });
        plans.extend(self.loopback_plan(Errand::WrongVerifier).or(spare));
        plans.extend(self.device_plan().into_iter().chain(self.unapproved_plan()));
        let has_sso =
            self.evidence.sent(&Purpose::SsoStart).is_some_and(|start| start.ends_on_page());
        plans.extend(has_sso.then_some(Plan::legacy(Errand::Sso)));
        plans
    }

    /// One for each flow in which an app got a login page.
    fn app_plans(&self) -> Vec<Plan> {
        let mut able = self.applicants.to_vec();
        able.retain(|own| {
            self.evidence.sent(&Purpose::Start(own)).is_some_and(|start| start.ends_on_page())
        });
        able.sort_by_key(|own| own.excuse.is_some());
        let is_first = |(index, own): &(usize, &&Applicant)| {
            able[..*index].iter().all(|other| other.flow() != own.flow())
        };
        able.iter()
            .enumerate()
            .filter(is_first)
            .map(|(_, own)| Plan { errand: Errand::App, applicant: Some(own), start: own.start })
            .collect()
    }

    /// With the device code that the register depth has left to expire.
    pub fn unapproved_plan(&self) -> Option<Plan> {
        let asked =
            self.evidence.sent(&Purpose::DeviceGrant).filter(|own| own.served().is_some())?;
        let mut fields = form_urlencoded::parse(asked.request.body.as_ref()?.as_bytes());
        let (_, id) = fields.find(|(name, _)| name == "client_id")?;
        let applicant = self.applicants.iter().find(|own| self.client_id(own) == Some(&id))?;
        Some(Plan { errand: Errand::Unapproved, applicant: Some(applicant), start: None })
    }

    pub fn loopback_plan(&self, errand: Errand) -> Option<Plan> {
        let trial = self.evidence.sent(&Purpose::Authorize(Trial::LoopbackPort))?;
        // An issuer of the draft knows only the unstable scopes.
        let known: Vec<_> =
            self.app_plans().iter().filter_map(|plan| Some(plan.start?.scopes)).collect();
        let scopes = match trial.ends_on_page() {
            true => Scopes::Stable,
            false if !known.is_empty() && !known.contains(&Scopes::Stable) => Scopes::Unstable,
            false => return None,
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
