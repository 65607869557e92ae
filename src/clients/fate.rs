//! What becomes of a client: its own walk through discovery, plus the findings that reach it.

use serde_json::Value;
use url::Url;

use super::halt::{Halt, Stop};
use super::model::Model;
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{Applicant, Depth, Evidence, Flow, LoginMode};
use crate::judging::{Aspect, Effect, Id, Impact, Reach, Subject, Way};
use crate::resources::NeededBy;
use crate::resources::Resource::{self, AuthMetadata, AuthMetadataUnstable};

#[derive(Clone, Debug, Default)]
pub struct Fate {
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
    pub note: Option<&'static str>,

    /// The one platform that is stopped, where its others are not.
    pub stopped_platform: Option<&'static str>,
}

impl Model {
    pub(super) fn fate(&self, run: Subject, effects: &[Effect]) -> Fate {
        if !self.has_oauth() {
            return Fate {
                oauth: Some(false),
                reason: Some("it has no OAuth".into()),
                ..Fate::default()
            };
        }
        let (fate, evidence) = (self.fate_of_all_platforms(run, effects), run.evidence);
        let is_stopped = |app: &&&Applicant| {
            effects.iter().any(|own| is_certain(own) && self.meets(app, &own.impact))
        };
        let platforms = (self.applicants)(evidence);
        let is_late = fate.login == Some(false)
            && fate.stops_at.is_none_or(|at| at == Resource::Registration);
        match platforms.iter().filter(is_stopped).collect::<Vec<_>>()[..] {
            [one] if is_late && platforms.len() > 1 => {
                Fate { stopped_platform: Some(one.name), ..fate }
            }
            _ => fate,
        }
    }

    fn fate_of_all_platforms(&self, run: Subject, effects: &[Effect]) -> Fate {
        let evidence = run.evidence;
        let (copy, reason) = match self.walk_from_target(evidence) {
            Ok(copy) => (Some(copy), None),
            Err(Halt::Stops(stop)) => return self.stopped(run, effects, stop),
            Err(Halt::Unknown(reason)) => (None, Some(reason)),
            Err(Halt::Wants(url)) => {
                (None, Some(format!("{} was not requested", shorten(url.as_str(), 200))))
            }
        };
        let open = Fate { oauth: copy.and(Some(true)), reason, ..Fate::default() };
        if self.uses_another_homeserver(evidence) {
            return Fate { note: Some("but at a homeserver that was not checked"), ..open };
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
            (!is_certain(own), own.depth == Depth::Login, matches!(own.impact.reach, Reach::Way(_)))
        };
        if let Some(effect) = effects.iter().filter(is_met).min_by_key(order) {
            let login = is_certain(effect).then_some(false);
            return Fate { login, finding: Some(effect.finding), note: Some(note(effect)), ..open };
        }
        if let Some(copy) = other_copy {
            let says_so = |own: &&Effect| {
                own.finding.resource == copy && own.impact.aspect == Some(Aspect::Content)
            };
            let finding = effects.iter().find(says_so).map(|own| own.finding);
            return Fate {
                finding,
                note: Some("but it would use endpoints that were not checked"),
                ..open
            };
        }
        let logins = &evidence.logins;
        let working = logins.counted().filter(|own| own.has_worked());
        // A person signs in once, and that has to stand for every app.
        let is_tried = |app: &&Applicant| {
            working
                .clone()
                .any(|own| logins.mode != Some(LoginMode::Form) || own.flow() == app.flow())
        };
        if (self.applicants)(evidence).iter().all(is_tried) {
            return Fate { login: open.oauth, ..open };
        }
        let is_untried = open.oauth.is_some() && working.clone().next().is_some();
        Fate { note: is_untried.then_some("but a login as it makes one was not tried"), ..open }
    }

    fn is_within(&self, impact: &Impact, evidence: &Evidence) -> bool {
        (self.applicants)(evidence).iter().any(|app| self.meets(app, impact))
    }

    /// Whether it reaches the app on that platform.
    pub(super) fn meets(&self, app: &Applicant, impact: &Impact) -> bool {
        let is_within = match &impact.reach {
            Reach::Way(Way::RegisteringAs(some) | Way::StartingAs(some)) => some.contains(&app),
            Reach::Way(Way::WithScopes(scopes)) => {
                app.start.is_some_and(|own| scopes.contains(&own.scopes))
            }
            Reach::Way(Way::DeviceGrant) => app.start.is_none(),
            reach => self.is_reached(reach),
        };
        is_within && impact.only.as_ref().is_none_or(|flows| flows.contains(&app.flow()))
    }

    /// For a reach that does not depend on the platform.
    pub(super) fn is_reached(&self, reach: &Reach) -> bool {
        match reach {
            Reach::Everyone => true,
            Reach::Browsers => self.runs_in_browser,
            Reach::Way(Way::Parsing(parsers)) => parsers.contains(&self.parser),
            Reach::Way(Way::NeedingSlidingSync) => self.needs_sliding_sync,
            Reach::Way(Way::NeedingV3Sync) => !self.needs_sliding_sync,
            Reach::Way(way) => self.legacy.habits.contains(way),
            Reach::Readers(_) | Reach::Nobody => false,
        }
    }

    pub(super) fn uses_another_homeserver(&self, evidence: &Evidence) -> bool {
        let root = |base_url: &Url| urls::append(&urls::bare(base_url.clone()), "/");
        let judged = evidence.homeserver.as_ref().map(|judged| root(&judged.base_url));
        (self.homeserver)(evidence).is_ok_and(|own| Some(root(&own)) != judged)
    }

    pub(super) fn stopped(&self, run: Subject, effects: &[Effect], stop: Stop) -> Fate {
        let judged = run.evidence.exchange(stop.at);
        let is_elsewhere =
            |url: &Url| judged.is_some_and(|judged| judged.urls().all(|own| own != url));
        let own_url = stop.url.as_deref().filter(|url| is_elsewhere(url)).cloned();
        let (reason, finding) = match &own_url {
            Some(url) => (format!("{} at {}", stop.reason, shorten(url.as_str(), 200)), None),
            None => (stop.reason.clone(), self.explanation(run, effects, &stop)),
        };
        Fate {
            oauth: Some(false),
            login: Some(false),
            reason: Some(reason),
            stops_at: Some(stop.at),
            own_url,
            finding,
            ..Fate::default()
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
    effect.impact.is_certain && effect.impact.reach != Reach::Way(Way::DeviceGrant) && !is_devices
}

fn note(effect: &Effect) -> &'static str {
    match effect.impact.reach {
        Reach::Way(Way::DeviceGrant) => "but it signs in by the device grant, which did not work",
        _ if !is_certain(effect) => "but a fault may break its login",
        Reach::Way(Way::RegisteringAs(_)) => "but it cannot use the client that it is given",
        Reach::Way(Way::StartingAs(_)) => "but its request for a login page is refused",
        Reach::Way(Way::WithScopes(_)) => "but a login as it makes one fails",
        Reach::Way(Way::Parsing(_)) => "but it rejects the tokens that it is given",
        Reach::Way(Way::NeedingV3Sync) => "but it cannot sync",
        Reach::Way(Way::NeedingSlidingSync) => "but Element X also needs sliding sync",
        _ if effect.impact.only.is_some() => "but a login as it makes one fails",
        _ => "but the login then fails",
    }
}
