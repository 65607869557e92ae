//! Which logins are made, and with which clients.

use url::form_urlencoded;

use super::context::LoginContext;
use crate::evidence::{
    AuthorizationParams, AuthorizationVariant, ClientProfile, DeviceGrant, Exchange, LoginPurpose,
    Purpose, RedirectUri, Scopes,
};
use crate::probe::trials::{client_profile, start};
use crate::requirements::{self, RequestKind, TrialRequest};
use crate::resources::Resource;

#[derive(Clone, Copy)]
pub struct Plan {
    pub purpose: LoginPurpose,
    /// `None` for a legacy login.
    pub client_profile: Option<&'static ClientProfile>,
    /// The parameters of the authorization request, for the code grant.
    pub start: Option<AuthorizationParams>,
}

impl Plan {
    pub fn legacy(purpose: LoginPurpose) -> Self {
        Self { purpose, client_profile: None, start: None }
    }

    pub fn trial(self) -> Option<&'static TrialRequest> {
        let LoginPurpose::Trial(id) = self.purpose else { return None };
        requirements::trial_request(id)
    }

    /// The ID of the client that the run has registered for this login, if that login can be made.
    pub fn client_id(self, context: &LoginContext) -> Option<String> {
        let id = if let LoginPurpose::Trial(id) = self.purpose {
            context.evidence.exchange_for(&Purpose::TrialClient(id))?.client_id()
        } else {
            context.evidence.endpoint(Resource::Token)?;
            context.client_id(self.client_profile?)
        };
        id.map(String::from)
    }

    pub fn redirect_uri(self, context: &LoginContext) -> Option<String> {
        match (self.purpose, self.client_profile) {
            (LoginPurpose::Trial(id), _) => {
                Some(context.evidence.exchange_for(&Purpose::TrialClient(id))?.redirect_uri())
            }
            (_, Some(profile)) => context.client_uri.requested(profile.redirect),
            (_, None) => Some(context.client_uri.for_sso()),
        }
    }
}

/// The first login of `--login form`. It imitates the first app that got a login page.
pub fn main(context: &LoginContext) -> Option<Plan> {
    match apps(context).first() {
        Some(app) => Some(Plan { purpose: LoginPurpose::Main, ..*app }),
        None => loopback(context, LoginPurpose::Main).or(sso_alone(context)),
    }
}

/// A legacy SSO login, for a server that has no OAuth.
pub fn sso_alone(context: &LoginContext) -> Option<Plan> {
    let evidence = context.evidence;
    let start = evidence.exchange_for(&Purpose::SsoStart)?;
    let is_usable =
        evidence.signs_in_by_sso() && start.ends_on_page() && !evidence.is_dead_end(start);
    is_usable.then_some(Plan::legacy(LoginPurpose::Sso))
}

/// The logins that follow `main`. Each has its own client as long as there are enough, because some
/// issuers end all of a client's sessions together.
pub fn further(context: &LoginContext, main: Plan) -> Vec<Plan> {
    if main.purpose == LoginPurpose::Sso || context.evidence.selection.has_only_trials() {
        return Vec::new();
    }
    let mut plans = apps(context);
    plans.retain(|plan| plan.client_profile != main.client_profile);
    if plans.is_empty() {
        plans.push(loopback(context, LoginPurpose::Replay).unwrap_or(main));
    }
    plans[0].purpose = LoginPurpose::Replay;
    let spare = plans.last().map(|last| Plan { purpose: LoginPurpose::WrongVerifier, ..*last });
    plans.extend(loopback(context, LoginPurpose::WrongVerifier).or(spare));
    plans.extend(device(context));
    plans.extend(unapproved(context));
    if got_page(context, &Purpose::SsoStart) {
        plans.push(Plan::legacy(LoginPurpose::Sso));
    }
    plans
}

/// One login for each flow in which an app got a login page. Current releases come first.
fn apps(context: &LoginContext) -> Vec<Plan> {
    let mut profiles = context.client_profiles.to_vec();
    profiles.retain(|profile| got_page(context, &Purpose::AuthorizeAs(profile)));
    profiles.sort_by_key(|profile| profile.refusal_reason.is_some());
    let (mut flows, mut plans) = (Vec::new(), Vec::new());
    for profile in profiles {
        if !flows.contains(&profile.flow()) {
            flows.push(profile.flow());
            let start = profile.start;
            plans.push(Plan { purpose: LoginPurpose::App, client_profile: Some(profile), start });
        }
    }
    plans
}

/// A poll with the device code that `--register` has requested and nobody approves.
pub fn unapproved(context: &LoginContext) -> Option<Plan> {
    let exchange = context.evidence.exchange_for(&Purpose::DeviceGrant)?;
    exchange.ok_json()?;
    let mut fields = form_urlencoded::parse(exchange.request.body.as_ref()?.as_bytes());
    let (_, id) = fields.find(|(name, _)| name == "client_id")?;
    let mut profiles = context.client_profiles.iter();
    let profile = profiles.find(|profile| context.client_id(profile) == Some(&id))?;
    Some(Plan { purpose: LoginPurpose::Unapproved, client_profile: Some(profile), start: None })
}

/// A login whose redirect URI is on this machine.
pub fn loopback(context: &LoginContext, purpose: LoginPurpose) -> Option<Plan> {
    let purpose_of_probe = Purpose::Authorize(AuthorizationVariant::LoopbackPort);
    let probe = context.evidence.exchange_for(&purpose_of_probe)?;
    let accepted: Vec<_> = apps(context).iter().filter_map(|app| Some(app.start?.scopes)).collect();
    let scopes = if probe.ends_on_page() {
        Scopes::Stable
    } else if !accepted.is_empty() && !accepted.contains(&Scopes::Stable) {
        // An issuer that follows the draft of MSC2967 knows only the unstable scopes.
        Scopes::Unstable
    } else {
        return None;
    };
    let start = Some(AuthorizationParams::new(scopes, "query"));
    Some(Plan { purpose, client_profile: Some(&ClientProfile::LOOPBACK), start })
}

/// A login by the device grant, preferably with a client that has no redirect URI.
pub fn device(context: &LoginContext) -> Option<Plan> {
    context.evidence.exchange_for(&Purpose::DeviceGrant)?.ok_json()?;
    context.evidence.endpoint(Resource::DeviceAuthorization)?;
    let usable = context.client_profiles.iter().filter(|profile| {
        profile.device_grant != DeviceGrant::Never && context.client_id(profile).is_some()
    });
    let profile = usable.min_by_key(|profile| profile.redirect != RedirectUri::None)?;
    Some(Plan { purpose: LoginPurpose::Device, client_profile: Some(profile), start: None })
}

/// One login for each trial that needs a sign-in, except those that have made the server fail.
pub fn trials(context: &LoginContext) -> Vec<Plan> {
    let mut plans = Vec::new();
    for (id, trial) in requirements::trial_requests() {
        let earlier = context.evidence.exchange_for(&Purpose::Trial(id));
        if trial.send.signs_in()
            && context.evidence.needs_trial(trial)
            && !earlier.is_some_and(Exchange::has_server_failure)
        {
            plans.push(Plan {
                purpose: LoginPurpose::Trial(id),
                client_profile: Some(client_profile(trial)),
                start: (trial.send != RequestKind::Poll).then(|| start(trial)),
            });
        }
    }
    plans
}

fn got_page(context: &LoginContext, purpose: &Purpose) -> bool {
    context.evidence.exchange_for(purpose).is_some_and(Exchange::ends_on_page)
}
