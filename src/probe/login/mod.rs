//! Depth `login`: making the logins, in each mode.
//!
//! A request that could give a login its first tokens is never cancelled, so that they can be revoked.
//! A signal or the time limit ends the waits and keeps further steps from starting.

mod account;
mod attempt;
mod clean_up;
mod desk;
mod device;
mod forms;
#[cfg(test)]
mod harm_tests;
mod interrupt;
mod legacy;
mod lifecycle;
mod listener;
mod person;
mod plans;
mod provider;
mod rounds;
mod schedule;
mod scripts;
mod sync_turns;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use desk::{Account, PASSWORD_VARIABLE};
pub use interrupt::Interrupt;

use self::attempt::Attempt;
use self::desk::Desk;
use self::provider::Provider;
use self::schedule::Schedule;
use super::{ClientUri, Probe};
use crate::browser::Jar;
use crate::evidence::{Applicant, Errand, Evidence, Login, LoginMode, Logins};
use crate::target::localpart;

/// Who signs in, and in which ways.
#[derive(Clone, Debug)]
pub struct Signer {
    /// For the logins in a browser. It is never `Password`.
    pub mode: Option<LoginMode>,
    pub by_password: bool,
    pub account: Option<Account>,
    /// For all logins together, without a person's time and the ending of sessions.
    pub time_limit: Duration,
}

impl Probe<'_> {
    /// Makes those that `evidence` has no obstacle for.
    pub async fn log_in(
        &self,
        evidence: &Evidence,
        signer: &Signer,
        client_uri: &ClientUri,
        applicants: &[&'static Applicant],
        interrupt: &Interrupt,
    ) -> Logins {
        let account = signer.account.as_ref();
        let user = account.and_then(|own| own.user.as_deref().or(self.target.user_id.as_deref()));
        let desk = Desk {
            probe: self,
            evidence,
            client_uri,
            schedule: Schedule::new(interrupt, &self.links, signer.time_limit),
            devices: &interrupt.devices,
            account,
            custody: account.zip(user).map(|(own, user)| own.custody(localpart(user), evidence)),
            user,
            provider: account
                .and_then(|own| Some(Provider::find(own.provider.as_ref()?, evidence))),
            applicants,
            sync_turns: Default::default(),
            sign_in_cookies: Default::default(),
        };
        let known = &evidence.logins;
        let obstacle =
            if evidence.signs_in_by_sso() { known.legacy_obstacle } else { known.obstacle };
        let in_browser = match signer.mode.filter(|_| obstacle.is_none()) {
            Some(LoginMode::Browser) => desk.in_browser().await,
            Some(LoginMode::Device) => desk.on_any_device().await,
            Some(LoginMode::Form) => Box::pin(desk.by_forms()).await,
            _ => None,
        };
        let mut all = in_browser.unwrap_or_default();
        if signer.by_password && known.legacy_obstacle.is_none() {
            all.extend(Box::pin(desk.by_password(&all)).await);
        }
        Logins {
            mode: signer.mode,
            all,
            was_interrupted: interrupt.is_set(),
            passed_time_limit: desk.schedule.passed_limit(),
            password: desk.custody.map(|own| own.password),
            user: user.map(|own| localpart(own).into()),
            ..known.clone()
        }
    }
}

impl Desk<'_> {
    async fn in_browser(&self) -> Option<Vec<Login>> {
        let mut attempt = Attempt::new(
            self,
            self.loopback_plan(Errand::Main).or(self.sso_alone())?,
            Jar::default(),
        )?
        .into_main();
        self.schedule.for_person(attempt.wait_in_browser()).await;
        Some(vec![attempt.finish().await])
    }

    async fn on_any_device(&self) -> Option<Vec<Login>> {
        let mut attempt = Attempt::new(self, self.device_plan()?, Jar::default())?.into_main();
        let mut unapproved = None;
        if let Some(mut own) =
            self.unapproved_plan().and_then(|plan| Attempt::new(self, plan, Jar::default()))
        {
            own.poll_unapproved().await;
            unapproved = Some(Box::pin(own.finish()).await);
        }
        self.schedule.for_person(attempt.wait_on_device()).await;
        Some([attempt.finish().await].into_iter().chain(unapproved).collect())
    }
}
