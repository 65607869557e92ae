//! What becomes of a client: its own walk, then the findings on the steps that follow.

use url::Url;

use super::halt::{Halt, Stop};
use super::logins::has_whole_login;
use super::model::Model;
use crate::base::text::shorten;
use crate::base::urls;
use crate::evidence::{Applicant, Exchange, Purpose, Trial};
use crate::judging::{Id, Subject};
use crate::resources::Resource::{self, *};

/// The steps that every login takes after discovery.
const COMMON_STEPS: [Resource; 4] = [Registration, Authorization, Token, Whoami];

#[derive(Clone, Debug, Default)]
pub struct Verdict {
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
}

/// A finding that stops a client after discovery, and how to say so.
pub(super) type LaterStop = (Option<Id>, &'static str);

impl Model {
    /// `run` has to know the results so far.
    pub fn verdict(&self, run: Subject) -> Verdict {
        let (oauth, reason) = match self.walk_from_target(run.evidence) {
            Ok(()) => (Some(true), None),
            Err(Halt::Stops(stop)) => return stopped(run, stop),
            Err(Halt::Unknown(reason)) => (None, Some(reason)),
            Err(Halt::Wants(url)) => {
                (None, Some(format!("{} was not requested", shorten(url.as_str(), 200))))
            }
        };
        let open = Verdict { oauth, reason, ..Verdict::default() };
        if self.uses_another_homeserver(run) {
            return Verdict { note: Some("but at another homeserver than was checked"), ..open };
        }
        match self.later_stop(run) {
            Some((finding, note)) => {
                Verdict { login: Some(false), finding, note: Some(note), ..open }
            }
            None => match self.failing_device_grant(run) {
                finding @ Some(_) => Verdict {
                    finding,
                    note: Some("but it signs in by the device grant, which has a fault"),
                    ..open
                },
                None if oauth == Some(true) && has_whole_login(run) => {
                    Verdict { login: Some(true), ..open }
                }
                None => open,
            },
        }
    }

    fn uses_another_homeserver(&self, run: Subject) -> bool {
        let root = |base_url: &Url| urls::append(&urls::bare(base_url.clone()), "/");
        let judged = run.evidence.homeserver.as_ref().map(|judged| root(&judged.base_url));
        (self.homeserver)(run.evidence).is_ok_and(|own| Some(root(&own)) != judged)
    }

    fn later_stop(&self, run: Subject) -> Option<LaterStop> {
        let applicants = (self.applicants)(run.evidence);
        let own_attempt =
            || applicants.iter().find_map(|applicant| refused_attempt(run, applicant));
        let sliding_sync = || {
            let lacks_it =
                run.evidence.document(Versions).is_some() && !run.evidence.has_sliding_sync();
            let finding = run.finding_behind(Versions, "sliding-sync")?;
            (self.needs_sliding_sync && lacks_it)
                .then_some((Some(finding), "but Element X also needs sliding sync"))
        };
        let common = self.failed_common_step(run).map(|id| (Some(id), "but the login then fails"));
        common.or_else(own_attempt).or_else(sliding_sync).or_else(|| self.stopped_in_login(run))
    }

    fn failed_common_step(&self, run: Subject) -> Option<Id> {
        let for_browsers = ["cors", "preflight"].into_iter().filter(|_| self.runs_in_browser);
        let rules = ["status", "redirects"].into_iter().chain(for_browsers);
        let failure = |(step, rule): (Resource, &'static str)| {
            let id = run.failure_behind(step, rule)?;
            // Only a browser sends a preflight, so only it meets one that is redirected.
            let is_preflights = id.rule == "redirects" && run.of(id.resource).response().is_ok();
            let is_met = !is_preflights || self.runs_in_browser;
            (is_met && !is_our_own(run, id.resource)).then_some(id)
        };
        let steps =
            COMMON_STEPS.into_iter().flat_map(|step| rules.clone().map(move |rule| (step, rule)));
        steps.filter_map(failure).next().or_else(|| no_login_page(run)).or_else(|| no_way_in(run))
    }

    /// Such a fault gives no verdict, since it may be this one way in that is broken.
    fn failing_device_grant(&self, run: Subject) -> Option<Id> {
        let has_no_other_way =
            (self.applicants)(run.evidence).iter().all(|own| own.start.is_none());
        let failure =
            |rule| run.failure_behind(DeviceAuthorization, rule).filter(|_| has_no_other_way);
        ["status", "starts-login", "completes-login"].into_iter().find_map(failure)
    }
}

/// The resource could not be checked from here, which says nothing about clients.
fn is_our_own(run: Subject, resource: Resource) -> bool {
    run.evidence.exchange(resource).is_some_and(Exchange::could_not_be_checked)
}

/// No request at all reaches a login page, so there is none to approve a device on either.
fn no_login_page(run: Subject) -> Option<Id> {
    let is_valid = |purpose: &Purpose| match purpose {
        Purpose::Authorize(trial) => Trial::VALID.contains(trial),
        other => matches!(other, Purpose::Start(_)),
    };
    let mut starts =
        run.evidence.exchanges.iter().filter(|(purpose, _)| is_valid(purpose)).peekable();
    starts.peek()?;
    let finding = run.finding_behind(Authorization, "starts-login")?;
    starts.all(|(_, start)| start.is_refused()).then_some(finding)
}

/// The login page does not work, or all of its providers are broken.
fn no_way_in(run: Subject) -> Option<Id> {
    let start = run.evidence.start_with_page()?;
    let failure = |rule| run.failure_behind(Authorization, rule).filter(|id| id.rule == rule);
    failure("login-page")
        .or(failure("providers").filter(|_| run.evidence.has_only_broken_providers(start)))
}

fn refused_attempt(run: Subject, applicant: &'static Applicant) -> Option<LaterStop> {
    let registration = run.evidence.sent(&Purpose::Register(applicant))?;
    if registration.client_id().is_some() && registration.registration_flaw().is_some() {
        let rule = if applicant.is_native { "accepts-native" } else { "accepts-web" };
        return Some((
            run.finding_behind(Registration, rule),
            "but it cannot use the client that it is given",
        ));
    }
    run.evidence.sent(&Purpose::Start(applicant)).filter(|start| start.is_refused())?;
    Some((
        run.finding_behind(Authorization, "starts-login"),
        "but its request for a login page is refused",
    ))
}

fn stopped(run: Subject, stop: Stop) -> Verdict {
    let judged = run.evidence.exchange(stop.at);
    let is_elsewhere = |url: &Url| judged.is_some_and(|judged| judged.urls().all(|own| own != url));
    let own_url = stop.url.as_deref().filter(|url| is_elsewhere(url)).cloned();
    let (reason, finding) = match &own_url {
        Some(url) => (format!("{} at {}", stop.reason, shorten(url.as_str(), 200)), None),
        None => (stop.reason.clone(), explanation(run, &stop)),
    };
    Verdict {
        oauth: Some(false),
        login: Some(false),
        reason: Some(reason),
        stops_at: Some(stop.at),
        own_url,
        finding,
        note: None,
    }
}

/// The finding behind a client's stop: its own, or the one that blocked it.
fn explanation(run: Subject, stop: &Stop) -> Option<Id> {
    let behind = |(resource, rule)| run.finding_behind(resource, rule);
    let own = |(resource, rule)| behind((resource, rule)).filter(|id| *id == Id { resource, rule });
    let named = stop.rules.iter().map(|rule| (stop.at, *rule));
    let mut further = Vec::new();
    if stop.at == AuthMetadataUnstable {
        further.extend([
            (Versions, "metadata-path"),
            (Versions, "client-support"),
            (AuthMetadata, "status"),
        ]);
    }
    further.extend(stop.at.is_auth_metadata().then_some((Deployment, "released-api")));
    named
        .clone()
        .find_map(own)
        .or_else(|| named.clone().find_map(behind))
        .or_else(|| further.into_iter().find_map(own))
}
