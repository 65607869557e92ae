//! Depth `login`: which logins are made, and with which clients.
//!
//! No request that could make or end a session is ever cancelled. An interrupt only ends the waits
//! and keeps further steps from starting, so every token that was issued can be revoked.

mod attempt;
mod device;
mod forms;
mod interrupt;
mod lifecycle;
mod listener;
mod person;
#[cfg(test)]
mod tests;

use futures_util::future::join_all;

pub use interrupt::Interrupt;

use self::attempt::Attempt;
use super::{ClientUri, Probe};
use crate::base::secret::Secret;
use crate::browser::Jar;
use crate::evidence::{
    Applicant, DeviceGrant, Ending, Errand, Evidence, Login, LoginMode, LoginStep, Logins, Purpose,
    Redirect, Scopes, Start, Trial,
};
use crate::resources::Resource;

pub const PASSWORD_VARIABLE: &str = "MATRIX_AUTH_CHECK_PASSWORD";

/// Who signs in.
#[derive(Clone, Debug)]
pub enum Signer {
    Browser,
    Device,
    Form(Account),
}

#[derive(Clone, Debug)]
pub struct Account {
    /// `None` for the user ID that is the target.
    pub user: Option<String>,
    pub password: Secret,
    /// Where the password may go, beside the authorization endpoint's origin.
    pub origins: Vec<url::Origin>,
}

/// What all logins of a run share.
struct Desk<'a> {
    probe: &'a Probe<'a>,
    evidence: &'a Evidence,
    client_uri: &'a ClientUri,
    interrupt: &'a Interrupt,
    account: Option<&'a Account>,
    user: Option<String>,
    applicants: &'a [&'static Applicant],
}

#[derive(Clone, Copy)]
struct Plan {
    errand: Errand,
    applicant: Option<&'static Applicant>,
    start: Option<Start>,
}

impl Probe<'_> {
    pub async fn log_in(
        &self,
        evidence: &Evidence,
        signer: &Signer,
        client_uri: &ClientUri,
        applicants: &[&'static Applicant],
        interrupt: &Interrupt,
    ) -> Logins {
        let account = if let Signer::Form(account) = signer { Some(account) } else { None };
        let user =
            account.and_then(|account| account.user.as_ref().or(self.target.user_id.as_ref()));
        let user = user.map(|user| localpart(user).to_owned());
        let desk = Desk { probe: self, evidence, client_uri, interrupt, account, user, applicants };
        let (mode, all) = match signer {
            Signer::Browser => (LoginMode::Browser, desk.in_browser().await),
            Signer::Device => (LoginMode::Device, desk.on_any_device().await),
            Signer::Form(_) => (LoginMode::Form, Box::pin(desk.by_forms()).await),
        };
        Logins {
            mode: Some(mode),
            all: all.unwrap_or_default(),
            obstacle: None,
            password: account.map(|account| account.password.clone()),
            user: desk.user,
        }
    }
}

/// Sign-in forms take the name alone.
fn localpart(user: &str) -> &str {
    user.strip_prefix('@').and_then(|id| id.split_once(':')).map_or(user, |(name, _)| name)
}

impl Desk<'_> {
    async fn in_browser(&self) -> Option<Vec<Login>> {
        let mut attempt = Attempt::new(self, self.loopback_plan(Errand::Main)?, Jar::default())?;
        attempt.wait_in_browser().await;
        Some(vec![attempt.finish(true).await])
    }

    async fn on_any_device(&self) -> Option<Vec<Login>> {
        let mut attempt = Attempt::new(self, self.device_plan()?, Jar::default())?;
        attempt.wait_on_device().await;
        Some(vec![attempt.finish(true).await])
    }

    async fn by_forms(&self) -> Option<Vec<Login>> {
        let plan =
            self.app_plan(Errand::Main, |_| true, &[]).or(self.loopback_plan(Errand::Main))?;
        let mut main = Attempt::new(self, plan, Jar::default())?;
        main.fill_in_forms(false).await;
        let plans =
            if main.login.answer("code").is_some() { self.further_plans(plan) } else { Vec::new() };
        // Each has the cookies as they are now, so that none can disturb another's.
        let mut cookies = main.cookies.clone();
        let further = async |plan: &Plan, cookies: Jar| {
            let mut attempt = Attempt::new(self, *plan, cookies)?;
            attempt.fill_in_forms(true).await;
            let cookies = attempt.cookies.clone();
            Some((attempt.finish(false).await, cookies))
        };
        let side_by_side = join_all(plans.iter().map(|plan| further(plan, cookies.clone())));
        let (main, side_by_side) = tokio::join!(main.finish(true), side_by_side);
        let (mut all, mut again) = (vec![main], Vec::new());
        for (plan, (login, own)) in
            plans.iter().zip(side_by_side).filter_map(|(plan, done)| Some((plan, done?)))
        {
            if login.may_have_been_disturbed() {
                again.push(plan);
            } else if matches!(login.ending, Ending::Returned(_)) {
                cookies = own;
            }
            all.push(login);
        }
        // Some issuers keep one login under way for each browser, or give it a new cookie for each.
        for plan in again {
            if !all[0].was_accepted(LoginStep::Use) || self.interrupt.is_set() {
                break;
            }
            if let Some((login, own)) = further(plan, cookies.clone()).await {
                cookies = own;
                all.push(login);
            }
        }
        Some(all)
    }

    /// Each has a client of its own: some issuers end all of a client's sessions together.
    fn further_plans(&self, main: Plan) -> Vec<Plan> {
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
    fn app_plan(&self, errand: Errand, fits: fn(Scopes) -> bool, taken: &[Plan]) -> Option<Plan> {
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

    fn loopback_plan(&self, errand: Errand) -> Option<Plan> {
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

    fn device_plan(&self) -> Option<Plan> {
        self.evidence.sent(&Purpose::DeviceGrant)?.served()?;
        self.evidence.endpoint(Resource::DeviceAuthorization)?;
        let able =
            self.applicants.iter().copied().filter(|own| own.device_grant != DeviceGrant::Never);
        let registered = able.filter(|own| self.client_id(own).is_some());
        let applicant = registered.min_by_key(|own| own.redirect != Redirect::None)?;
        Some(Plan { errand: Errand::Device, applicant: Some(applicant), start: None })
    }

    fn client_id(&self, applicant: &'static Applicant) -> Option<&str> {
        self.evidence.sent(&Purpose::Register(applicant))?.client_id()
    }
}
