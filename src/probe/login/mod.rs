//! The logins of `--login`. `logins.rs` has one function for each kind, and `scheduler.rs` runs them.
//!
//! A request that could give a login its first tokens is never cancelled, so that they can be
//! revoked. A signal or the time limit ends the waits and keeps further steps from starting.

mod account_page;
mod attempt;
mod clean_up;
mod client;
mod context;
mod device;
mod existing_token;
mod forms;
#[cfg(test)]
mod harm_tests;
mod interrupt;
mod listener;
mod logins;
mod pacing;
mod person;
mod plans;
mod provider;
mod read_only;
mod read_turns;
mod scheduler;
mod session;
#[cfg(test)]
mod tests;
mod trials;
mod users_domain;

use std::time::Duration;

pub use context::{Account, PASSWORD_VARIABLE, TOKEN_VARIABLE};
pub use interrupt::Interrupt;

use self::context::LoginContext;
use self::pacing::Pacing;
use self::provider::Provider;
use super::{ClientUri, Probe};
use crate::evidence::{ClientProfile, Evidence, LoginMode, Logins};
use crate::target::localpart;

/// Who signs in, and by which methods.
#[derive(Clone, Debug)]
pub struct LoginSettings {
    /// How the logins in a browser are made. This is never `Password`.
    pub mode: Option<LoginMode>,
    pub by_password: bool,
    pub account: Option<Account>,
    /// The limit on all logins together. Waiting for a person and ending sessions do not count.
    pub time_limit: Duration,
}

impl Probe<'_> {
    /// Makes the logins that `settings` asks for, except those that an earlier finding rules out.
    pub async fn log_in(
        &self,
        evidence: &Evidence,
        settings: &LoginSettings,
        client_uri: &ClientUri,
        client_profiles: &[&'static ClientProfile],
        interrupt: &Interrupt,
    ) -> Logins {
        let account = settings.account.as_ref();
        let user =
            account.and_then(|account| account.user.as_deref().or(self.target.user_id.as_deref()));
        let provider = account.and_then(|account| account.provider.as_ref());
        let context = LoginContext {
            probe: self,
            evidence,
            client_uri,
            pacing: Pacing::new(interrupt, &self.links, settings.time_limit),
            devices: &interrupt.devices,
            is_interactive: matches!(settings.mode, Some(LoginMode::Browser | LoginMode::Device)),
            account,
            password_guard: account
                .zip(user)
                .map(|(account, user)| account.password_guard(localpart(user), evidence)),
            user,
            provider: provider.map(|origin| Provider::find(origin, evidence)),
            client_profiles,
            read_turns: Default::default(),
            sign_in_cookies: Default::default(),
        };
        let known = &evidence.logins;
        let obstacle =
            if evidence.signs_in_by_sso() { known.legacy_obstacle } else { known.obstacle };
        let in_browser = match settings.mode {
            _ if obstacle.is_some() => None,
            Some(LoginMode::Browser) => scheduler::with_a_browser(&context).await,
            Some(LoginMode::Device) => scheduler::with_another_device(&context).await,
            Some(LoginMode::Form) => Box::pin(scheduler::with_forms(&context)).await,
            Some(LoginMode::Password) | None => None,
        };
        let mut all = in_browser.unwrap_or_default();
        if settings.by_password && known.legacy_obstacle.is_none() {
            all.extend(Box::pin(scheduler::with_the_password(&context, &all)).await);
        }
        Logins {
            mode: settings.mode,
            all,
            was_interrupted: interrupt.is_set(),
            passed_time_limit: context.pacing.passed_limit(),
            password: context.password_guard.map(|guard| guard.password),
            user: user.map(|user| localpart(user).into()),
            given_user_id: user.filter(|user| localpart(user) != *user).map(String::from),
            ..known.clone()
        }
    }
}
