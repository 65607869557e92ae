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
mod provider;
mod rounds;
#[cfg(test)]
mod tests;

pub use desk::{Account, PASSWORD_VARIABLE};
pub use interrupt::Interrupt;

use self::attempt::Attempt;
use self::desk::Desk;
use self::provider::Provider;
use super::{ClientUri, Probe};
use crate::browser::Jar;
use crate::evidence::{Applicant, Errand, Evidence, Login, LoginMode, Logins};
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
            provider: account
                .and_then(|own| Some(Provider::find(own.provider.as_ref()?, evidence))),
            applicants,
            has_synced: Default::default(),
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
        let mut unapproved = None;
        if let Some(mut own) =
            self.unapproved_plan().and_then(|plan| Attempt::new(self, plan, Jar::default()))
        {
            own.poll_unapproved().await;
            unapproved = Some(Box::pin(own.finish(false)).await);
        }
        attempt.wait_on_device().await;
        Some([attempt.finish(true).await].into_iter().chain(unapproved).collect())
    }
}
