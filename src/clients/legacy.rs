//! What becomes of a client at the legacy API, and which ways in it is left with.

use super::discovery_end::DiscoveryEnd;
use super::model::Model;
use super::oauth_verdict::OauthVerdict;
use crate::evidence::{Depth, Evidence, LoginMethod, LoginStep, Purpose};
use crate::judging::{ClientGroup, Effect, Id, Reach, Subject};
use crate::resources::Resource::{self, *};

#[derive(Clone, Debug, Default)]
pub struct LegacyVerdict {
    pub login: Option<bool>,
    /// Those that it finds, and that nothing is known to stop.
    pub ways: Vec<LoginMethod>,
    /// Why it is stopped, or may be.
    pub reason: Option<String>,
    pub finding: Option<Id>,
    /// The server offers none of its ways, which is no fault.
    pub is_turned_off: bool,
}

/// A finding on one way, and whether it is sure to stop it.
type Hindrance = (Id, bool);

impl Model {
    pub(super) fn walk_to_flows(
        &self,
        evidence: &Evidence,
    ) -> Result<Vec<LoginMethod>, DiscoveryEnd> {
        let offered = (self.legacy.flows)(evidence, &(self.homeserver)(evidence)?)?;
        let is_hidden = |way: &LoginMethod| {
            *way == LoginMethod::Password && (self.legacy.hides_password)(offered)
        };
        Ok(self
            .legacy
            .ways
            .iter()
            .copied()
            .filter(|way| way.is_in(offered) && !is_hidden(way))
            .collect())
    }

    pub(super) fn legacy_verdict(&self, run: Subject, effects: &[Effect]) -> LegacyVerdict {
        let open =
            |reason: String| LegacyVerdict { reason: Some(reason), ..LegacyVerdict::default() };
        let found = match self.walk_to_flows(run.evidence) {
            Ok(_) if self.uses_another_homeserver(run.evidence) => {
                return open("it uses a homeserver that was not checked".into());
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
            Err(DiscoveryEnd::Unknown(reason)) => return open(reason),
            Err(DiscoveryEnd::Wants(_)) => {
                return open("it asks for a URL that was not requested".into());
            }
        };
        if found.is_empty() {
            let is_of_flows = |own: &&Effect| {
                own.finding.resource == LegacyLogin
                    && own.depth < Depth::Login
                    && own.impact.only.is_some()
            };
            let finding = effects.iter().find(is_of_flows).map(|own| own.finding);
            let reason =
                format!("there is no login by {}", LoginMethod::in_words(self.legacy.ways));
            return LegacyVerdict {
                login: Some(false),
                finding,
                is_turned_off: finding.is_none(),
                ..open(reason)
            };
        }
        let judged: Vec<_> =
            found.into_iter().map(|way| (way, self.hindrance(run, effects, way))).collect();
        let ways = judged
            .iter()
            .filter(|(_, own)| !matches!(own, Some((_, true))))
            .map(|(way, _)| *way)
            .collect();
        let mut clear = judged.iter().filter(|(_, own)| own.is_none()).peekable();
        if clear.peek().is_some() {
            let login = clear.any(|(way, _)| has_worked(run.evidence, *way)).then_some(true);
            return LegacyVerdict { login, ways, ..LegacyVerdict::default() };
        }
        let hindered = judged.iter().filter_map(|(way, own)| Some((*way, (*own)?)));
        hindered.min_by_key(|(_, (_, is_certain))| *is_certain).map_or_else(
            LegacyVerdict::default,
            |(way, (finding, is_certain))| {
                let reason = format!(
                    "its login by {} {}",
                    way.name(),
                    if is_certain { "fails" } else { "may fail" }
                );
                LegacyVerdict {
                    login: is_certain.then_some(false),
                    ways,
                    finding: Some(finding),
                    ..open(reason)
                }
            },
        )
    }

    fn hindrance(&self, run: Subject, effects: &[Effect], way: LoginMethod) -> Option<Hindrance> {
        let met = effects
            .iter()
            .filter_map(|own| Some((own.finding, self.is_stopped_by(run, own, way)?)));
        met.min_by_key(|(_, is_certain)| !is_certain)
    }

    /// `None` if it does not meet it, and `false` if it may get past it.
    pub(super) fn is_stopped_by(
        &self,
        run: Subject,
        effect: &Effect,
        way: LoginMethod,
    ) -> Option<bool> {
        let (evidence, impact) = (run.evidence, &effect.impact);
        let is_of_homeserver = effect.depth == Depth::Discovery
            && matches!(effect.needed, WellKnown | Versions | Whoami | Sync);
        match &impact.only {
            _ if impact.reach == Reach::Group(ClientGroup::LegacySso) => {
                (way == LoginMethod::Sso).then_some(impact.is_certain)
            }
            Some(flows) => (flows.iter().any(|flow| way.matches_flow(*flow))
                && self.is_reached(&impact.reach))
            .then_some(impact.is_certain),
            // Not every client asks whoami, but a homeserver that cannot check tokens cannot sync either.
            None if is_of_homeserver => self.is_reached(&impact.reach).then(|| {
                impact.is_certain && (effect.needed != Whoami || run.of(Sync).answered().is_err())
            }),
            // Beside OAuth, SSO leads to the same pages.
            None if way == LoginMethod::Sso
                && effect.needed == Authorization
                && impact.reach == Reach::Everyone =>
            {
                let is_dead = evidence
                    .exchange_for(&Purpose::SsoStart)
                    .is_some_and(|start| evidence.is_dead_end(start));
                (!has_worked(evidence, way)).then_some(is_dead && impact.is_certain)
            }
            None => None,
        }
    }

    /// Those that its app offers here, and that nothing is known to stop.
    pub fn ways(
        &self,
        evidence: &Evidence,
        oauth: &OauthVerdict,
        legacy: &LegacyVerdict,
    ) -> Vec<LoginMethod> {
        let is_stopped = oauth.login == Some(false) && oauth.stopped_platform.is_none();
        let stop: Option<Resource> =
            oauth.stops_at.or(oauth.finding.map(|id| id.resource)).filter(|_| is_stopped);
        let mut ways = Vec::from_iter(
            (oauth.oauth == Some(true) && !is_stopped).then_some(LoginMethod::Oauth),
        );
        ways.extend(legacy.ways.iter().filter(|_| (self.legacy.is_shown)(evidence, stop)));
        ways
    }
}

fn has_worked(evidence: &Evidence, way: LoginMethod) -> bool {
    evidence
        .logins
        .counted()
        .any(|own| way.matches_flow(own.flow()) && own.was_accepted(LoginStep::Use))
}
