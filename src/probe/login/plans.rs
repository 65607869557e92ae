//! Which logins are made, and with which clients.

use url::form_urlencoded;

use super::context::LoginContext;
use crate::evidence::{
    AuthorizationVariant, ClientProfile, DeviceGrant, LoginPurpose, Purpose, Redirect, Scopes,
    Start,
};
use crate::resources::Resource;

#[derive(Clone, Copy)]
pub struct Plan {
    pub purpose: LoginPurpose,
    pub client_profile: Option<&'static ClientProfile>,
    pub start: Option<Start>,
}

impl Plan {
    pub fn legacy(purpose: LoginPurpose) -> Self {
        Self { purpose, client_profile: None, start: None }
    }
}

impl LoginContext<'_> {
    /// As the first app does whose request got a login page. Current releases come first.
    pub fn main_plan(&self) -> Option<Plan> {
        let first = self.app_plans().into_iter().next();
        first
            .map(|plan| Plan { purpose: LoginPurpose::Main, ..plan })
            .or(self.loopback_plan(LoginPurpose::Main))
            .or(self.sso_alone())
    }

    /// Where there is no OAuth.
    pub fn sso_alone(&self) -> Option<Plan> {
        let start = self
            .evidence
            .exchange_for(&Purpose::SsoStart)
            .filter(|_| self.evidence.signs_in_by_sso())?;
        (start.ends_on_page() && !self.evidence.is_dead_end(start))
            .then_some(Plan::legacy(LoginPurpose::Sso))
    }

    /// Each has a client of its own where there are enough: some issuers end all of a client's
    /// sessions together.
    pub fn further_plans(&self, main: Plan) -> Vec<Plan> {
        if main.purpose == LoginPurpose::Sso {
            return Vec::new();
        }
        let mut plans = self.app_plans();
        plans.retain(|plan| plan.client_profile != main.client_profile);
        match plans.first_mut() {
            Some(first) => first.purpose = LoginPurpose::Replay,
            None => plans.push(Plan {
                purpose: LoginPurpose::Replay,
                ..self.loopback_plan(LoginPurpose::Replay).unwrap_or(main)
            }),
        }
        let spare = plans.last().map(|last| Plan { purpose: LoginPurpose::WrongVerifier, ..*last });
        plans.extend(self.loopback_plan(LoginPurpose::WrongVerifier).or(spare));
        plans.extend(self.device_plan().into_iter().chain(self.unapproved_plan()));
        let has_sso = self
            .evidence
            .exchange_for(&Purpose::SsoStart)
            .is_some_and(|start| start.ends_on_page());
        plans.extend(has_sso.then_some(Plan::legacy(LoginPurpose::Sso)));
        plans
    }

    /// One for each flow in which an app got a login page.
    fn app_plans(&self) -> Vec<Plan> {
        let mut able = self.client_profiles.to_vec();
        able.retain(|own| {
            self.evidence
                .exchange_for(&Purpose::Start(own))
                .is_some_and(|start| start.ends_on_page())
        });
        able.sort_by_key(|own| own.refusal_reason.is_some());
        let is_first = |(index, own): &(usize, &&ClientProfile)| {
            able[..*index].iter().all(|other| other.flow() != own.flow())
        };
        able.iter()
            .enumerate()
            .filter(is_first)
            .map(|(_, own)| Plan {
                purpose: LoginPurpose::App,
                client_profile: Some(own),
                start: own.start,
            })
            .collect()
    }

    /// With the device code that the register depth has left to expire.
    pub fn unapproved_plan(&self) -> Option<Plan> {
        let asked = self
            .evidence
            .exchange_for(&Purpose::DeviceGrant)
            .filter(|own| own.ok_json().is_some())?;
        let mut fields = form_urlencoded::parse(asked.request.body.as_ref()?.as_bytes());
        let (_, id) = fields.find(|(name, _)| name == "client_id")?;
        let client_profile =
            self.client_profiles.iter().find(|own| self.client_id(own) == Some(&id))?;
        Some(Plan {
            purpose: LoginPurpose::Unapproved,
            client_profile: Some(client_profile),
            start: None,
        })
    }

    pub fn loopback_plan(&self, purpose: LoginPurpose) -> Option<Plan> {
        let trial =
            self.evidence.exchange_for(&Purpose::Authorize(AuthorizationVariant::LoopbackPort))?;
        // An issuer of the draft knows only the unstable scopes.
        let known: Vec<_> =
            self.app_plans().iter().filter_map(|plan| Some(plan.start?.scopes)).collect();
        let scopes = match trial.ends_on_page() {
            true => Scopes::Stable,
            false if !known.is_empty() && !known.contains(&Scopes::Stable) => Scopes::Unstable,
            false => return None,
        };
        Some(Plan {
            purpose,
            client_profile: Some(&ClientProfile::LOOPBACK),
            start: Some(Start::new(scopes, "query")),
        })
    }

    pub fn device_plan(&self) -> Option<Plan> {
        self.evidence.exchange_for(&Purpose::DeviceGrant)?.ok_json()?;
        self.evidence.endpoint(Resource::DeviceAuthorization)?;
        let able = self
            .client_profiles
            .iter()
            .copied()
            .filter(|own| own.device_grant != DeviceGrant::Never);
        let registered = able.filter(|own| self.client_id(own).is_some());
        let client_profile = registered.min_by_key(|own| own.redirect != Redirect::None)?;
        Some(Plan {
            purpose: LoginPurpose::Device,
            client_profile: Some(client_profile),
            start: None,
        })
    }

    pub fn client_id(&self, client_profile: &'static ClientProfile) -> Option<&str> {
        self.evidence.exchange_for(&Purpose::Register(client_profile))?.client_id()
    }
}
