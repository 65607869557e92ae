//! Collects the evidence for one try: discovery, registration, an existing token and the logins.

use futures_util::future::OptionFuture;

use super::Checker;
use crate::clients;
use crate::evidence::{Depth, Evidence, LoginMode};
use crate::probe::Probe;
use crate::report::Verdict;
use crate::target::Target;

/// The most documents that a client fetches one after another: well-known, versions, metadata,
/// issuer, keys.
const MAX_CLIENT_FETCH_ROUNDS: usize = 6;

impl Checker {
    pub async fn gather(&self, target: &Target) -> Evidence {
        let writes_at_once = self.depth >= Depth::Register && self.wait.is_none();
        let (mut probe, mut evidence) = self.discover(target, writes_at_once).await;
        let mut registers = self.depth >= Depth::Register && self.may_go_deeper(&evidence);
        if registers && !writes_at_once && evidence.has_unfollowed_page() {
            (probe, evidence) = self.discover(target, true).await;
            registers = self.may_go_deeper(&evidence);
        }
        if registers {
            evidence.selection = self.selection.clone();
            let has_account = self
                .login_settings
                .as_ref()
                .is_some_and(|settings| settings.mode == Some(LoginMode::Form));
            let trials = self
                .is_conformance
                .then(|| Box::pin(probe.send_trials(&evidence, &self.client_uri, has_account)));
            let client_profiles = clients::client_profiles(&evidence);
            tokio::join!(
                probe.register(&evidence, &self.client_uri, &client_profiles),
                OptionFuture::from(trials)
            );
            evidence = probe.evidence(Depth::Register).await;
        }
        for _ in 0..MAX_CLIENT_FETCH_ROUNDS {
            let wanted = clients::wanted(&evidence);
            if wanted.is_empty() {
                break;
            }
            probe.fetch_for_clients(wanted).await;
            evidence = probe.evidence(evidence.depth).await;
        }
        (evidence.is_conformance, evidence.selection) =
            (self.is_conformance, self.selection.clone());
        // Before the logins, because a server may end an old session to make room for a new one.
        if let Some(token) = &self.existing_token {
            let reading = probe.use_existing_token(&evidence, token);
            evidence.existing_token = Some(Box::pin(reading).await);
        }
        if let Some(login_settings) = &self.login_settings {
            evidence.logins.user =
                login_settings.account.as_ref().and_then(|account| account.user.clone());
            evidence.logins.by_password = login_settings.by_password;
            evidence.logins.are_wanted = true;
        }
        if let Some(login_settings) = &self.login_settings
            && evidence.depth == Depth::Register
            && self.may_go_deeper(&evidence)
        {
            // No password is sent, and no person is asked, for a login that is known to fail.
            [evidence.logins.obstacle, evidence.logins.legacy_obstacle] =
                self.judge.obstacles(&evidence);
            if self.interrupt.begin_login() {
                let client_profiles = clients::client_profiles(&evidence);
                let logins = probe.log_in(
                    &evidence,
                    login_settings,
                    &self.client_uri,
                    &client_profiles,
                    &self.interrupt,
                );
                evidence.logins = Box::pin(logins).await;
                let was_blocked = evidence.logins.all.is_empty()
                    && evidence.logins.obstacle.or(evidence.logins.legacy_obstacle).is_some();
                evidence.depth = if was_blocked { Depth::Register } else { Depth::Login };
            }
        }
        if self.is_conformance && registers && !self.interrupt.is_set() {
            self.interrupt.or(Box::pin(probe.send_homeserver_trials(&evidence))).await;
            evidence.exchanges = probe.evidence(evidence.depth).await.exchanges;
        }
        evidence.users_domain =
            Box::pin(probe.visit_users_domain(&evidence, &self.interrupt)).await;
        evidence
    }

    pub(super) async fn discover<'a>(
        &'a self,
        target: &'a Target,
        may_write: bool,
    ) -> (Probe<'a>, Evidence) {
        let new = if may_write { Probe::writing } else { Probe::new };
        let probe = new(&self.network, target);
        Box::pin(probe.discover()).await;
        let evidence = probe.evidence(Depth::Discovery).await;
        (probe, evidence)
    }

    /// With `--wait`, a run only goes deeper once the server has passed the earlier depths.
    /// After a fault of this machine, a run might not be able to end its sessions.
    fn may_go_deeper(&self, so_far: &Evidence) -> bool {
        so_far.machine_fault().is_none()
            && (self.wait.is_none()
                || matches!(self.judge.run(so_far).verdict, Verdict::Pass | Verdict::Incomplete))
    }
}
