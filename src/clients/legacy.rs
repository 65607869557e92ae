//! Whether a client can log in by the legacy API, and which login methods it is left with.

use super::discovery_end::DiscoveryEnd;
use super::method_verdict::{LoginStatus, MethodVerdict};
use super::model::Model;
use super::oauth_verdict::OauthVerdict;
use crate::evidence::{Depth, Ending, Evidence, LoginMethod, LoginStep, Purpose};
use crate::judging::{Aspect, ClientGroup, Effect, Id, Reach, Subject};
use crate::resources::Resource::*;

#[derive(Clone, Debug, Default)]
pub struct LegacyVerdict {
    pub login: Option<bool>,
    /// The methods that the client finds, and that nothing is known to stop.
    pub methods: Vec<LoginMethod>,
    /// Why the client is stopped, or may be.
    pub reason: Option<String>,
    pub finding: Option<Id>,
    /// The server offers none of the client's methods, which is not a fault.
    pub is_turned_off: bool,
    /// A verdict for each of the client's legacy methods, except one that it hides.
    pub by_method: Vec<MethodVerdict>,
}

/// A finding that affects one login method.
#[derive(Clone, Copy)]
struct Blocker {
    finding: Id,
    is_certain: bool,
}

impl Model {
    pub(super) fn discover_legacy_methods(
        &self,
        evidence: &Evidence,
    ) -> Result<Vec<LoginMethod>, DiscoveryEnd> {
        let offered = (self.legacy.flows)(evidence, &(self.homeserver)(evidence)?)?;
        let is_hidden = |method: &LoginMethod| {
            *method == LoginMethod::Password && (self.legacy.hides_password)(offered)
        };
        Ok(self
            .legacy
            .methods
            .iter()
            .copied()
            .filter(|method| method.is_in(offered) && !is_hidden(method))
            .collect())
    }

    pub(super) fn legacy_verdict(&self, run: Subject, effects: &[Effect]) -> LegacyVerdict {
        let evidence = run.evidence;
        let discovered = self.discover_legacy_methods(evidence);
        let found = discovered.clone().ok().filter(|_| !self.uses_another_homeserver(evidence));
        let overall = self.overall_legacy_verdict(run, effects, discovered);
        let like_overall = |method, status| MethodVerdict {
            finding: overall.finding,
            reason: overall.reason.clone(),
            ..MethodVerdict::new(method, status)
        };
        let lacks_every_method = !self.legacy.methods.iter().any(|method| evidence.offers(*method));
        let of_method = |method: &LoginMethod| {
            let method = *method;
            let is_unlisted = evidence.document(LegacyLogin).is_some() && !evidence.offers(method);
            Some(match &found {
                Some(found) if found.contains(&method) => self.found_method(run, effects, method),
                _ if is_unlisted && lacks_every_method => {
                    like_overall(method, LoginStatus::NotOffered)
                }
                _ if is_unlisted => MethodVerdict::new(method, LoginStatus::NotOffered),
                Some(found) if !found.is_empty() => return None,
                Some(_) => like_overall(method, LoginStatus::Stopped),
                None if overall.login == Some(false) => like_overall(method, LoginStatus::Stopped),
                None => like_overall(method, LoginStatus::Unknown),
            })
        };
        let by_method = self.legacy.methods.iter().filter_map(of_method).collect();
        LegacyVerdict { by_method, ..overall }
    }

    /// The verdict on a method that the client has found in the `/login` document.
    fn found_method(&self, run: Subject, effects: &[Effect], method: LoginMethod) -> MethodVerdict {
        let blocker = self.blocker(run, effects, method);
        let status = match blocker {
            Some(Blocker { is_certain: true, .. }) => LoginStatus::Stopped,
            Some(_) => LoginStatus::Unknown,
            None if has_worked(run.evidence, method) => LoginStatus::Worked,
            None if was_tried(run.evidence, method) => {
                let reason = format!("this check's own login by {} failed", method.name());
                return MethodVerdict {
                    reason: Some(reason),
                    has_failed_here: true,
                    ..MethodVerdict::new(method, LoginStatus::Unknown)
                };
            }
            None => LoginStatus::Expected,
        };
        let finding = blocker.map(|blocker| blocker.finding);
        MethodVerdict { finding, ..MethodVerdict::new(method, status) }
    }

    fn overall_legacy_verdict(
        &self,
        run: Subject,
        effects: &[Effect],
        discovered: Result<Vec<LoginMethod>, DiscoveryEnd>,
    ) -> LegacyVerdict {
        let with_reason =
            |reason: String| LegacyVerdict { reason: Some(reason), ..LegacyVerdict::default() };
        let found = match discovered {
            Ok(_) if self.uses_another_homeserver(run.evidence) => {
                return with_reason("it would use a homeserver that was not checked".into());
            }
            Ok(found) => found,
            Err(DiscoveryEnd::Stops(stop)) => {
                let OauthVerdict { reason, finding, .. } = self.stopped(run, effects, stop);
                return LegacyVerdict {
                    login: Some(false),
                    reason,
                    finding,
                    ..LegacyVerdict::default()
                };
            }
            Err(DiscoveryEnd::Unknown(reason)) => return with_reason(reason),
            Err(DiscoveryEnd::NeedsUrl(_)) => {
                return with_reason("it needs a URL that this check did not request".into());
            }
        };
        if found.is_empty() {
            let concerns_flows = |effect: &&Effect| {
                effect.finding.resource == LegacyLogin
                    && effect.depth < Depth::Login
                    && effect.impact.aspect == Some(Aspect::Content)
                    && effect.impact.only.is_some()
            };
            let finding = effects.iter().find(concerns_flows).map(|effect| effect.finding);
            let reason =
                format!("there is no login by {}", LoginMethod::in_words(self.legacy.methods));
            return LegacyVerdict {
                login: Some(false),
                finding,
                is_turned_off: finding.is_none(),
                ..with_reason(reason)
            };
        }
        let (mut methods, mut unblocked, mut blocked) = (Vec::new(), Vec::new(), Vec::new());
        for method in found {
            let blocker = self.blocker(run, effects, method);
            if blocker.is_none_or(|blocker| !blocker.is_certain) {
                methods.push(method);
            }
            match blocker {
                Some(blocker) => blocked.push((method, blocker)),
                None => unblocked.push(method),
            }
        }
        if !unblocked.is_empty() {
            let login =
                unblocked.iter().any(|method| has_worked(run.evidence, *method)).then_some(true);
            return LegacyVerdict { login, methods, ..LegacyVerdict::default() };
        }
        // The verdict follows the method that is likeliest to work.
        let likeliest = blocked.into_iter().min_by_key(|(_, blocker)| blocker.is_certain);
        let Some((method, Blocker { finding, is_certain })) = likeliest else {
            return LegacyVerdict::default();
        };
        let outcome = if is_certain { "fails" } else { "may fail" };
        let reason = format!("its login by {} {outcome}", method.name());
        LegacyVerdict {
            login: is_certain.then_some(false),
            methods,
            finding: Some(finding),
            ..with_reason(reason)
        }
    }

    /// The first finding that is certain to stop a login by `method`, or else the first that may.
    fn blocker(&self, run: Subject, effects: &[Effect], method: LoginMethod) -> Option<Blocker> {
        let blockers = effects.iter().filter_map(|effect| {
            let is_certain = self.is_stopped_by(run, effect, method)?;
            Some(Blocker { finding: effect.finding, is_certain })
        });
        blockers.min_by_key(|blocker| !blocker.is_certain)
    }

    /// Whether `effect` is certain to stop a login by `method`. `None` if it does not affect that
    /// login.
    pub(super) fn is_stopped_by(
        &self,
        run: Subject,
        effect: &Effect,
        method: LoginMethod,
    ) -> Option<bool> {
        let (evidence, impact) = (run.evidence, &effect.impact);
        let concerns_homeserver = effect.depth == Depth::Discovery
            && matches!(effect.needed, WellKnown | Versions | Whoami | Sync | ClientApi);
        match &impact.only {
            _ if impact.reach == Reach::Group(ClientGroup::LegacySso) => {
                (method == LoginMethod::Sso).then_some(impact.is_certain)
            }
            Some(flows) => {
                let is_affected = flows.iter().any(|flow| method.matches_flow(*flow))
                    && self.is_reached(&impact.reach);
                is_affected.then_some(impact.is_certain)
            }
            // Not every client asks whoami, but a homeserver that cannot check tokens cannot sync either.
            None if concerns_homeserver => self.is_reached(&impact.reach).then(|| {
                impact.is_certain && (effect.needed != Whoami || run.of(Sync).answered().is_err())
            }),
            // On a server with OAuth, SSO leads to the same pages as the authorization endpoint.
            None if method == LoginMethod::Sso
                && !evidence.offers_no_oauth()
                && effect.needed == Authorization
                && impact.reach == Reach::Everyone =>
            {
                let is_dead = evidence
                    .exchange_for(&Purpose::SsoStart)
                    .is_some_and(|start| evidence.is_dead_end(start));
                (!has_worked(evidence, method)).then_some(is_dead && impact.is_certain)
            }
            None => None,
        }
    }

    /// The methods that the app offers on this server, and that nothing is known to stop.
    pub fn login_methods(
        &self,
        evidence: &Evidence,
        oauth: &OauthVerdict,
        legacy: &LegacyVerdict,
    ) -> Vec<LoginMethod> {
        let mut methods = Vec::new();
        if self.has_oauth_by_default()
            && oauth.oauth == Some(true)
            && !oauth.is_stopped_on_all_platforms()
        {
            methods.push(LoginMethod::Oauth);
        }
        if self.offers_legacy_methods(evidence, oauth) {
            methods.extend_from_slice(&legacy.methods);
        }
        methods
    }

    /// Whether the app offers its legacy methods, given how far it has got with OAuth.
    pub(super) fn offers_legacy_methods(&self, evidence: &Evidence, oauth: &OauthVerdict) -> bool {
        let stop = if oauth.is_stopped_on_all_platforms() {
            oauth.stops_at.or(oauth.finding.map(|id| id.resource))
        } else {
            None
        };
        (self.legacy.offers_legacy_methods)(evidence, stop)
    }
}

fn has_worked(evidence: &Evidence, method: LoginMethod) -> bool {
    evidence.logins.counted().any(|login| {
        method.matches_flow(login.flow()) && login.was_accepted(LoginStep::FirstWhoami)
    })
}

/// Whether a login by `method` ran to its end, rather than being given up for the run's own reasons.
fn was_tried(evidence: &Evidence, method: LoginMethod) -> bool {
    evidence.logins.counted().any(|login| {
        let was_given_up =
            matches!(login.ending, Ending::Unable(_) | Ending::TimedOut | Ending::Interrupted);
        method.matches_flow(login.flow()) && !was_given_up
    })
}
