//! What becomes of a client: its own walk through discovery, plus the findings that reach it.

use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, Stop};
use super::model::Model;
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{ClientProfile, Depth, Evidence, Flow, LoginMode};
use crate::judging::{Aspect, ClientGroup, Effect, Id, Impact, Reach, Subject};
use crate::resources::NeededBy;
use crate::resources::Resource::{self, AuthMetadata, AuthMetadataUnstable};

#[derive(Clone, Debug, Default)]
pub struct OauthVerdict {
    /// It gets through discovery, and registration if that was tried.
    pub oauth: Option<bool>,
    pub login: Option<bool>,
    /// Why `oauth` is not true.
    pub reason: Option<String>,
    pub stops_at: Option<Resource>,
    /// The URL at which it stops, where the rules looked at another.
    pub own_url: Option<Url>,
    pub finding: Option<Id>,
    /// Why getting through discovery is not enough here.
    pub caveat: Option<Caveat>,

    /// The one platform that is stopped, where its others are not.
    pub stopped_platform: Option<&'static str>,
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
        let (oauth_verdict, evidence) =
            (self.oauth_verdict_of_all_platforms(run, effects), run.evidence);
        let is_stopped = |app: &&&ClientProfile| {
            effects.iter().any(|own| is_certain(own) && self.meets(app, &own.impact))
        };
        let platforms = (self.client_profiles)(evidence);
        let is_late = oauth_verdict.login == Some(false)
            && oauth_verdict.stops_at.is_none_or(|at| at == Resource::Registration);
        match platforms.iter().filter(is_stopped).collect::<Vec<_>>()[..] {
            [one] if is_late && platforms.len() > 1 => {
                OauthVerdict { stopped_platform: Some(one.name), ..oauth_verdict }
            }
            _ => oauth_verdict,
        }
    }

    fn oauth_verdict_of_all_platforms(&self, run: Subject, effects: &[Effect]) -> OauthVerdict {
        let evidence = run.evidence;
        let (copy, reason) = match self.walk_from_target(evidence) {
            Ok(copy) => (Some(copy), None),
            Err(DiscoveryEnd::Stops(stop)) => return self.stopped(run, effects, stop),
            Err(DiscoveryEnd::Unknown(reason)) => (None, Some(reason)),
            Err(DiscoveryEnd::Wants(url)) => {
                (None, Some(format!("{} was not requested", shorten(url.as_str(), 200))))
            }
        };
        let open = OauthVerdict { oauth: copy.and(Some(true)), reason, ..OauthVerdict::default() };
        if self.uses_another_homeserver(evidence) {
            return OauthVerdict {
                caveat: Some(Caveat("at a homeserver that was not checked")),
                ..open
            };
        }
        let other_copy = copy.filter(|copy| names_other_endpoints(evidence, *copy));
        let is_met = |own: &&Effect| {
            let is_elsewhere = other_copy.is_some() && is_of_endpoints(own);
            // Where its walk is open already, a further doubt adds nothing.
            let adds_something = copy.is_some() || is_certain(own);
            self.is_within(&own.impact, evidence) && adds_something && !is_elsewhere
        };
        // What is sure before what is not, then what the user would meet first.
        let order = |own: &&Effect| {
            (
                !is_certain(own),
                own.depth == Depth::Login,
                matches!(own.impact.reach, Reach::Group(_)),
            )
        };
        if let Some(effect) = effects.iter().filter(is_met).min_by_key(order) {
            let login = is_certain(effect).then_some(false);
            return OauthVerdict {
                login,
                finding: Some(effect.finding),
                caveat: Some(caveat(effect)),
                ..open
            };
        }
        if let Some(copy) = other_copy {
            let says_so = |own: &&Effect| {
                own.finding.resource == copy && own.impact.aspect == Some(Aspect::Content)
            };
            let finding = effects.iter().find(says_so).map(|own| own.finding);
            return OauthVerdict {
                finding,
                caveat: Some(Caveat("it would use endpoints that were not checked")),
                ..open
            };
        }
        let logins = &evidence.logins;
        let working = logins.counted().filter(|own| own.has_worked());
        // A person signs in once, and that has to stand for every app.
        let is_tried = |app: &&ClientProfile| {
            working
                .clone()
                .any(|own| logins.mode != Some(LoginMode::Form) || own.flow() == app.flow())
        };
        if (self.client_profiles)(evidence).iter().all(is_tried) {
            return OauthVerdict { login: open.oauth, ..open };
        }
        let is_untried = open.oauth.is_some() && working.clone().next().is_some();
        OauthVerdict {
            caveat: is_untried.then_some(Caveat("a login as it makes one was not tried")),
            ..open
        }
    }

    fn is_within(&self, impact: &Impact, evidence: &Evidence) -> bool {
        (self.client_profiles)(evidence).iter().any(|app| self.meets(app, impact))
    }

    /// Whether it reaches the app on that platform.
    pub(super) fn meets(&self, app: &ClientProfile, impact: &Impact) -> bool {
        let is_within = match &impact.reach {
            Reach::Group(ClientGroup::RegisteringAs(some) | ClientGroup::StartingAs(some)) => {
                some.contains(&app)
            }
            Reach::Group(ClientGroup::WithScopes(scopes)) => {
                app.start.is_some_and(|own| scopes.contains(&own.scopes))
            }
            Reach::Group(ClientGroup::DeviceGrant) => app.start.is_none(),
            reach => self.is_reached(reach),
        };
        is_within && impact.only.as_ref().is_none_or(|flows| flows.contains(&app.flow()))
    }

    /// For a reach that does not depend on the platform.
    pub(super) fn is_reached(&self, reach: &Reach) -> bool {
        match reach {
            Reach::Everyone => true,
            Reach::Browsers => self.runs_in_browser,
            Reach::Group(ClientGroup::Parsing(parsers)) => parsers.contains(&self.parser),
            Reach::Group(ClientGroup::NeedingSlidingSync) => self.needs_sliding_sync,
            Reach::Group(ClientGroup::NeedingV3Sync) => !self.needs_sliding_sync,
            Reach::Group(way) => self.legacy.habits.contains(way),
            Reach::Readers(_) | Reach::Nobody => false,
        }
    }

    pub(super) fn uses_another_homeserver(&self, evidence: &Evidence) -> bool {
        let root = |base_url: &Url| urls::append(&urls::bare(base_url.clone()), "/");
        let judged = evidence.homeserver.as_ref().map(|judged| root(&judged.base_url));
        (self.homeserver)(evidence).is_ok_and(|own| Some(root(&own)) != judged)
    }

    pub(super) fn stopped(&self, run: Subject, effects: &[Effect], stop: Stop) -> OauthVerdict {
        let judged = run.evidence.exchange(stop.at);
        let is_elsewhere =
            |url: &Url| judged.is_some_and(|judged| judged.urls().all(|own| own != url));
        let own_url = stop.url.as_deref().filter(|url| is_elsewhere(url)).cloned();
        let (reason, finding) = match &own_url {
            Some(url) => (format!("{} at {}", stop.reason, shorten(url.as_str(), 200)), None),
            None => (stop.reason.clone(), self.explanation(run, effects, &stop)),
        };
        OauthVerdict {
            oauth: Some(false),
            login: Some(false),
            reason: Some(reason),
            stops_at: Some(stop.at),
            own_url,
            finding,
            ..OauthVerdict::default()
        }
    }

    /// The finding behind a stop in the walk, from the likeliest to the least likely.
    fn explanation(&self, run: Subject, effects: &[Effect], stop: &Stop) -> Option<Id> {
        let aspect = stop.aspect?;
        let first = |fits: &dyn Fn(&Effect) -> bool| {
            effects.iter().find(|own| fits(own)).map(|own| own.finding)
        };
        let on_that_side = |at: Resource| {
            first(&|own| {
                own.finding.resource == at
                    && own.impact.aspect == Some(aspect)
                    && own.impact.reach != Reach::Nobody
            })
        };
        let reaching_it = || {
            first(&|own| {
                own.finding.resource == stop.at && self.is_within(&own.impact, run.evidence)
            })
        };
        let in_the_way =
            || Some(run.earlier.behind(run.of(stop.at).document().err()?.blocked_by?)?.0);
        let elsewhere = |at: Resource| {
            first(&|own| own.finding.resource != at && own.impact.reach == Reach::Readers(at))
        };
        // The unstable path is optional, so its absence has no finding of its own.
        let of_stable_path = || {
            (stop.at == AuthMetadataUnstable)
                .then(|| on_that_side(AuthMetadata).or_else(|| elsewhere(AuthMetadata)))?
        };
        on_that_side(stop.at)
            .or_else(reaching_it)
            .or_else(in_the_way)
            .or_else(|| elsewhere(stop.at))
            .or_else(of_stable_path)
    }
}

/// The run takes each endpoint from the first copy of the metadata that has it.
fn names_other_endpoints(evidence: &Evidence, copy: Resource) -> bool {
    let needed =
        Resource::ALL.into_iter().filter(|own| own.entry().needed_by == NeededBy::EveryLogin);
    let url = |value: &Value| urls::absolute(value.as_str()?);
    let Some(document) = evidence.document(copy) else { return false };
    needed.filter_map(Resource::member).any(|member| {
        url(&document[member]) != evidence.metadata(member).and_then(|(_, tried)| url(tried))
    })
}

/// It was met at the endpoints that the run tried, or in a login through them.
fn is_of_endpoints(effect: &Effect) -> bool {
    effect.finding.resource.is_on_issuer() || effect.depth > Depth::Discovery
}

/// An app that signs in by the device grant is read from source, and may have another way.
fn is_certain(effect: &Effect) -> bool {
    let is_devices = effect.impact.only.as_deref() == Some(&[Flow::Device]);
    effect.impact.is_certain
        && effect.impact.reach != Reach::Group(ClientGroup::DeviceGrant)
        && !is_devices
}

fn caveat(effect: &Effect) -> Caveat {
    Caveat(match effect.impact.reach {
        Reach::Group(ClientGroup::DeviceGrant) => {
            "it signs in by the device grant, which did not work"
        }
        _ if !is_certain(effect) => "a fault may break its login",
        Reach::Group(ClientGroup::RegisteringAs(_)) => "it cannot use the client that it is given",
        Reach::Group(ClientGroup::StartingAs(_)) => "its request for a login page is refused",
        Reach::Group(ClientGroup::WithScopes(_)) => "a login as it makes one fails",
        Reach::Group(ClientGroup::Parsing(_)) => "it rejects the tokens that it is given",
        Reach::Group(ClientGroup::NeedingV3Sync) => "it cannot sync",
        Reach::Group(ClientGroup::NeedingSlidingSync) => "Element X also needs sliding sync",
        _ if effect.impact.only.is_some() => "a login as it makes one fails",
        _ => "the login then fails",
    })
}
