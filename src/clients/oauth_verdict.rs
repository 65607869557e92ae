//! Whether a client can log in by OAuth, judged by its own discovery and the findings that affect
//! it.

use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, Stop};
use super::method_verdict::{LoginStatus, MethodVerdict};
use super::model::Model;
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{ClientProfile, Depth, Evidence, Flow, LoginMethod, LoginMode};
use crate::judging::{Aspect, ClientGroup, Effect, Id, Impact, Reach, Subject};
use crate::resources::NeededBy;
use crate::resources::Resource::{self, AuthMetadata, AuthMetadataUnstable};

#[derive(Clone, Debug, Default)]
pub struct OauthVerdict {
    /// Whether the client gets through discovery, and through registration if that was tried.
    pub oauth: Option<bool>,
    pub login: Option<bool>,
    /// Why `oauth` is not true.
    pub reason: Option<String>,
    pub stops_at: Option<Resource>,
    /// The URL at which the client stops, if the rules checked a different URL.
    pub unchecked_url: Option<Url>,
    pub finding: Option<Id>,
    /// Why getting through discovery is not enough here.
    pub caveat: Option<Caveat>,
    /// The client would use a homeserver or endpoints that the run has not checked.
    pub goes_elsewhere: bool,
    /// The app's only stopped platform, if its other platforms are not stopped.
    pub stopped_platform: Option<&'static str>,
}

impl OauthVerdict {
    pub(super) fn is_stopped_on_all_platforms(&self) -> bool {
        self.login == Some(false) && self.stopped_platform.is_none()
    }

    pub(super) fn as_method_verdict(&self) -> MethodVerdict {
        let status = match self.login {
            _ if self.stopped_platform.is_some() => LoginStatus::PartlyStopped,
            Some(false) => LoginStatus::Stopped,
            Some(true) => LoginStatus::Worked,
            None if self.oauth.is_none() || self.finding.is_some() || self.goes_elsewhere => {
                LoginStatus::Unknown
            }
            None => LoginStatus::Expected,
        };
        let reason = self.reason.clone().or(self.caveat.map(|caveat| caveat.0.into()));
        MethodVerdict {
            finding: self.finding,
            reason,
            ..MethodVerdict::new(LoginMethod::Oauth, status)
        }
    }
}

/// A clause on what may still stop a client that gets through discovery. It is shown after "but".
#[derive(Clone, Copy, Debug)]
pub struct Caveat(pub &'static str);

impl std::fmt::Display for Caveat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "but {}", self.0)
    }
}

impl serde::Serialize for Caveat {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Model {
    pub(super) fn oauth_verdict(&self, run: Subject, effects: &[Effect]) -> OauthVerdict {
        if !self.has_oauth() {
            return OauthVerdict {
                oauth: Some(false),
                reason: Some("it has no OAuth".into()),
                ..OauthVerdict::default()
            };
        }
        let oauth_verdict = self.oauth_verdict_of_all_platforms(run, effects);
        let evidence = run.evidence;
        let is_stopped = |app: &&&ClientProfile| {
            effects.iter().any(|effect| is_certain(effect) && self.is_affected(app, &effect.impact))
        };
        let platforms = (self.client_profiles)(evidence);
        let fails_after_discovery = oauth_verdict.login == Some(false)
            && oauth_verdict.stops_at.is_none_or(|at| at == Resource::Registration);
        match platforms.iter().filter(is_stopped).collect::<Vec<_>>()[..] {
            [platform] if fails_after_discovery && platforms.len() > 1 => {
                OauthVerdict { stopped_platform: Some(platform.name), ..oauth_verdict }
            }
            _ => oauth_verdict,
        }
    }

    fn oauth_verdict_of_all_platforms(&self, run: Subject, effects: &[Effect]) -> OauthVerdict {
        let evidence = run.evidence;
        let (metadata, reason) = match self.discover_oauth(evidence) {
            Ok(metadata) => (Some(metadata), None),
            Err(DiscoveryEnd::Stops(stop)) => return self.stopped(run, effects, stop),
            Err(DiscoveryEnd::Unknown(reason)) => (None, Some(reason)),
            Err(DiscoveryEnd::NeedsUrl(url)) => {
                (None, Some(format!("{} was not requested", shorten(url.as_str(), 200))))
            }
        };
        let discovered =
            OauthVerdict { oauth: metadata.and(Some(true)), reason, ..OauthVerdict::default() };
        if self.uses_another_homeserver(evidence) {
            return OauthVerdict {
                caveat: Some(Caveat("it would use a homeserver that was not checked")),
                goes_elsewhere: true,
                ..discovered
            };
        }
        let unchecked_metadata =
            metadata.filter(|metadata| names_other_endpoints(evidence, *metadata));
        let applies = |effect: &&Effect| {
            let is_elsewhere = unchecked_metadata.is_some() && concerns_endpoints(effect);
            // If the outcome of discovery is already unknown, another uncertain finding adds
            // nothing.
            let adds_something = metadata.is_some() || is_certain(effect);
            self.is_affected_on_any_platform(&effect.impact, evidence)
                && adds_something
                && !is_elsewhere
        };
        // Certain effects come first, then those that the user would run into first.
        let order = |effect: &&Effect| {
            (
                !is_certain(effect),
                effect.depth == Depth::Login,
                matches!(effect.impact.reach, Reach::Group(_)),
            )
        };
        if let Some(effect) = effects.iter().filter(applies).min_by_key(order) {
            let login = is_certain(effect).then_some(false);
            return OauthVerdict {
                login,
                finding: Some(effect.finding),
                caveat: Some(caveat(effect)),
                ..discovered
            };
        }
        if let Some(metadata) = unchecked_metadata {
            let reports_mismatch = |effect: &&Effect| {
                effect.finding.resource == metadata && effect.impact.aspect == Some(Aspect::Content)
            };
            let finding = effects.iter().find(reports_mismatch).map(|effect| effect.finding);
            return OauthVerdict {
                finding,
                caveat: Some(Caveat("it would use endpoints that were not checked")),
                goes_elsewhere: true,
                ..discovered
            };
        }
        let logins = &evidence.logins;
        let working = logins.counted().filter(|login| login.has_worked());
        // A person signs in only once, so that login has to stand for every app.
        let is_tried = |app: &&ClientProfile| {
            working
                .clone()
                .any(|login| logins.mode != Some(LoginMode::Form) || login.flow() == app.flow())
        };
        if (self.client_profiles)(evidence).iter().all(is_tried) {
            return OauthVerdict { login: discovered.oauth, ..discovered };
        }
        let is_untried = discovered.oauth.is_some() && working.clone().next().is_some();
        OauthVerdict {
            caveat: is_untried.then_some(Caveat("its login flow was not tried")),
            ..discovered
        }
    }

    fn is_affected_on_any_platform(&self, impact: &Impact, evidence: &Evidence) -> bool {
        (self.client_profiles)(evidence).iter().any(|app| self.is_affected(app, impact))
    }

    /// Whether `impact` affects the app on the platform that `app` describes.
    pub(super) fn is_affected(&self, app: &ClientProfile, impact: &Impact) -> bool {
        let is_in_reach = match &impact.reach {
            Reach::Group(
                ClientGroup::RegisteringAs(profiles) | ClientGroup::StartingAs(profiles),
            ) => profiles.contains(&app),
            Reach::Group(ClientGroup::WithScopes(scopes)) => {
                app.start.is_some_and(|start| scopes.contains(&start.scopes))
            }
            Reach::Group(ClientGroup::DeviceGrant) => app.start.is_none(),
            reach => self.is_reached(reach),
        };
        is_in_reach && impact.only.as_ref().is_none_or(|flows| flows.contains(&app.flow()))
    }

    /// Whether `reach` includes this client. Only for a reach that does not depend on the platform.
    pub(super) fn is_reached(&self, reach: &Reach) -> bool {
        match reach {
            Reach::Everyone => true,
            Reach::Browsers => self.app.runs_in_browser(),
            Reach::Group(ClientGroup::Apps(apps)) => apps.contains(&self.app),
            Reach::Group(ClientGroup::Parsing(parsers)) => parsers.contains(&self.parser),
            Reach::Group(ClientGroup::NeedingSlidingSync) => self.needs_sliding_sync,
            Reach::Group(ClientGroup::NeedingV3Sync) => !self.needs_sliding_sync,
            Reach::Group(group) => self.legacy.groups.contains(group),
            Reach::Readers(_) | Reach::Nobody => false,
        }
    }

    pub(super) fn uses_another_homeserver(&self, evidence: &Evidence) -> bool {
        let root = |base_url: &Url| urls::append(&urls::bare(base_url.clone()), "/");
        let judged = evidence.homeserver.as_ref().map(|judged| root(&judged.base_url));
        (self.homeserver)(evidence).is_ok_and(|base_url| Some(root(&base_url)) != judged)
    }

    pub(super) fn stopped(&self, run: Subject, effects: &[Effect], stop: Stop) -> OauthVerdict {
        let judged = run.evidence.exchange(stop.at);
        let is_elsewhere = |url: &Url| {
            judged.is_some_and(|judged| judged.urls().all(|requested| requested != url))
        };
        let unchecked_url = stop.url.as_deref().filter(|url| is_elsewhere(url)).cloned();
        let (reason, finding) = match &unchecked_url {
            Some(url) => (format!("{} at {}", stop.reason, shorten(url.as_str(), 200)), None),
            None => (stop.reason.clone(), self.finding_for_stop(run, effects, &stop)),
        };
        OauthVerdict {
            oauth: Some(false),
            login: Some(false),
            reason: Some(reason),
            stops_at: Some(stop.at),
            unchecked_url,
            finding,
            ..OauthVerdict::default()
        }
    }

    /// The finding that explains why discovery stopped. Candidates are tried from the likeliest
    /// down.
    fn finding_for_stop(&self, run: Subject, effects: &[Effect], stop: &Stop) -> Option<Id> {
        let aspect = stop.aspect?;
        let first_finding = |predicate: &dyn Fn(&Effect) -> bool| {
            effects.iter().find(|effect| predicate(effect)).map(|effect| effect.finding)
        };
        let with_same_aspect = |at: Resource| {
            first_finding(&|effect| {
                effect.finding.resource == at
                    && effect.impact.aspect == Some(aspect)
                    && effect.impact.reach != Reach::Nobody
            })
        };
        let affecting_client = || {
            first_finding(&|effect| {
                effect.finding.resource == stop.at
                    && self.is_affected_on_any_platform(&effect.impact, run.evidence)
            })
        };
        let blocking = || {
            let blocker = run.of(stop.at).document().err()?.blocked_by?;
            run.earlier.behind(blocker).map(|(finding, _)| finding)
        };
        let of_other_resource = |at: Resource| {
            first_finding(&|effect| {
                effect.finding.resource != at && effect.impact.reach == Reach::Readers(at)
            })
        };
        // The unstable path is optional, so its absence has no finding of its own.
        let of_stable_path = || {
            if stop.at == AuthMetadataUnstable {
                with_same_aspect(AuthMetadata).or_else(|| of_other_resource(AuthMetadata))
            } else {
                None
            }
        };
        with_same_aspect(stop.at)
            .or_else(affecting_client)
            .or_else(blocking)
            .or_else(|| of_other_resource(stop.at))
            .or_else(of_stable_path)
    }
}

/// Whether `metadata` names other endpoints than the run checked. The run takes each endpoint from
/// the first metadata document that has it.
fn names_other_endpoints(evidence: &Evidence, metadata: Resource) -> bool {
    let needed = Resource::ALL
        .into_iter()
        .filter(|resource| resource.entry().needed_by == NeededBy::EveryLogin);
    let url = |value: &Value| urls::absolute(value.as_str()?);
    let Some(document) = evidence.document(metadata) else { return false };
    needed.filter_map(Resource::member).any(|member| {
        url(&document[member]) != evidence.metadata(member).and_then(|(_, tried)| url(tried))
    })
}

/// Whether the effect was seen at the endpoints that the run tried, or in a login through them.
fn concerns_endpoints(effect: &Effect) -> bool {
    effect.finding.resource.is_on_issuer() || effect.depth > Depth::Discovery
}

/// Device grant failures are never certain: such an app is modelled from its source, and may have
/// another way to sign in.
pub(super) fn is_certain(effect: &Effect) -> bool {
    let is_device_flow_only = effect.impact.only.as_deref() == Some(&[Flow::Device]);
    effect.impact.is_certain
        && effect.impact.reach != Reach::Group(ClientGroup::DeviceGrant)
        && !is_device_flow_only
}

fn caveat(effect: &Effect) -> Caveat {
    Caveat(match effect.impact.reach {
        Reach::Group(ClientGroup::DeviceGrant) => {
            "it logs in with a device code, which did not work"
        }
        _ if !is_certain(effect) => "a problem may break its login",
        Reach::Group(ClientGroup::RegisteringAs(_)) => {
            "it cannot use the OAuth client that is registered for it"
        }
        Reach::Group(ClientGroup::StartingAs(_)) => "its request for a login page is refused",
        Reach::Group(ClientGroup::WithScopes(_)) => "its login flow fails",
        Reach::Group(ClientGroup::Parsing(_)) => "it rejects the server's token response",
        Reach::Group(ClientGroup::Apps(_)) => "a request that it needs after the login fails",
        Reach::Group(ClientGroup::NeedingV3Sync) => "it cannot sync",
        Reach::Group(ClientGroup::NeedingSlidingSync) => "Element X also needs sliding sync",
        _ if effect.impact.only.is_some() => "its login flow fails",
        _ => "a later step of its login fails",
    })
}
