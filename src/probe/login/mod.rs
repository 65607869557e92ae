//! Depth `login`: making the logins, in each mode.
//!
//! A request that could give a login its first tokens is never cancelled, so that they can be revoked.
//! A signal or the time limit ends the waits and keeps further steps from starting.

mod account;
mod attempt;
mod clean_up;
mod context;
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
mod sync_turns;
#[cfg(test)]
mod tests;
mod trials;

use std::time::Duration;

pub use context::{Account, PASSWORD_VARIABLE};
pub use interrupt::Interrupt;

use self::attempt::Attempt;
use self::context::LoginContext;
use self::provider::Provider;
use self::schedule::Schedule;
use super::{ClientUri, Probe};
use crate::browser::CookieJar;
use crate::evidence::{ClientProfile, Evidence, Login, LoginMode, LoginPurpose, Logins};
use crate::target::localpart;

/// Who signs in, and in which ways.
#[derive(Clone, Debug)]
pub struct LoginSettings {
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
        login_settings: &LoginSettings,
        client_uri: &ClientUri,
        client_profiles: &[&'static ClientProfile],
        interrupt: &Interrupt,
    ) -> Logins {
        let account = login_settings.account.as_ref();
        let user = account.and_then(|own| own.user.as_deref().or(self.target.user_id.as_deref()));
        let context = LoginContext {
            probe: self,
            evidence,
            client_uri,
            schedule: Schedule::new(interrupt, &self.links, login_settings.time_limit),
            devices: &interrupt.devices,
            account,
            password_guard: account
                .zip(user)
                .map(|(own, user)| own.password_guard(localpart(user), evidence)),
            user,
            provider: account
                .and_then(|own| Some(Provider::find(own.provider.as_ref()?, evidence))),
            client_profiles,
            sync_turns: Default::default(),
            sign_in_cookies: Default::default(),
        };
        let known = &evidence.logins;
        let obstacle =
            if evidence.signs_in_by_sso() { known.legacy_obstacle } else { known.obstacle };
        let in_browser = match login_settings.mode.filter(|_| obstacle.is_none()) {
            Some(LoginMode::Browser) => context.in_browser().await,
            Some(LoginMode::Device) => context.on_any_device().await,
            Some(LoginMode::Form) => Box::pin(context.by_forms()).await,
            _ => None,
        };
        let mut all = in_browser.unwrap_or_default();
        if login_settings.by_password && known.legacy_obstacle.is_none() {
            all.extend(Box::pin(context.by_password(&all)).await);
        }
        Logins {
            mode: login_settings.mode,
            all,
            was_interrupted: interrupt.is_set(),
            passed_time_limit: context.schedule.passed_limit(),
            password: context.password_guard.map(|own| own.password),
            user: user.map(|own| localpart(own).into()),
            ..known.clone()
        }
    }
}

impl LoginContext<'_> {
    async fn in_browser(&self) -> Option<Vec<Login>> {
        let mut attempt = Attempt::new(
            self,
            self.loopback_plan(LoginPurpose::Main).or(self.sso_alone())?,
            CookieJar::default(),
        )?
        .into_main();
        self.schedule.for_person(attempt.wait_in_browser()).await;
        Some(vec![attempt.finish().await])
    }

    async fn on_any_device(&self) -> Option<Vec<Login>> {
        let mut attempt =
            Attempt::new(self, self.device_plan()?, CookieJar::default())?.into_main();
        let mut unapproved = None;
        if let Some(mut own) =
            self.unapproved_plan().and_then(|plan| Attempt::new(self, plan, CookieJar::default()))
        {
            own.poll_unapproved().await;
            unapproved = Some(Box::pin(own.finish()).await);
        }
        self.schedule.for_person(attempt.wait_on_device()).await;
        Some([attempt.finish().await].into_iter().chain(unapproved).collect())
    }
}
