//! Depth `login`: making the logins, in each of the three modes.
//!
//! No request that could make or end a session is ever cancelled. An interrupt only ends the waits
//! and keeps further steps from starting, so every token that was issued can be revoked.

mod attempt;
mod clean_up;
mod desk;
mod device;
mod forms;
mod interrupt;
mod lifecycle;
mod listener;
mod person;
mod plans;
#[cfg(test)]
mod tests;

use futures_util::future::join_all;

pub use desk::{Account, PASSWORD_VARIABLE};
pub use interrupt::Interrupt;

use self::attempt::Attempt;
use self::desk::Desk;
use self::plans::Plan;
use super::{ClientUri, Probe};
use crate::browser::Jar;
use crate::evidence::{Applicant, Ending, Errand, Evidence, Login, LoginMode, LoginStep, Logins};
use crate::target::localpart;

/// Who signs in.
#[derive(Clone, Debug)]
pub enum Signer {
    Browser,
    Device,
    Form(Account),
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
        // Sign-in forms take the name alone.
        let user = user.map(|user| localpart(user).to_owned());
        let custody = account.zip(user.as_ref()).map(|(own, user)| own.custody(user, evidence));
        let desk = Desk {
            probe: self,
            evidence,
            client_uri,
            interrupt,
            account,
            custody,
            user,
            applicants,
        };
        let (mode, all) = match signer {
            Signer::Browser => (LoginMode::Browser, desk.in_browser().await),
            Signer::Device => (LoginMode::Device, desk.on_any_device().await),
            Signer::Form(_) => (LoginMode::Form, Box::pin(desk.by_forms()).await),
        };
        Logins {
            mode: Some(mode),
            all: all.unwrap_or_default(),
            obstacle: None,
            password: desk.custody.map(|own| own.password),
            user: desk.user,
        }
    }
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
        main.fill_in_forms().await;
        let plans =
            if main.login.answer("code").is_some() { self.further_plans(plan) } else { Vec::new() };
        // Each has the cookies as they are now, so that none can disturb another's.
        let mut cookies = main.cookies.clone();
        let further = async |plan: &Plan, cookies: Jar| {
            let mut attempt = Attempt::new(self, *plan, cookies)?;
            attempt.is_signed_in = true;
            attempt.fill_in_forms().await;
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
}
