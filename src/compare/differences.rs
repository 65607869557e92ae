//! Finds the changes between two runs. What only one of them has tried is never a change.

use super::stored_run::{AppState, StoredRequirement, StoredRun};
use crate::base::text::{list, printable, within_shown_limits};
use crate::base::urls;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::{Losses, RuleId};
use crate::report::changes::{Change, ChangeKind, Trend};
use crate::report::{CheckResult, ClientVerdict, Outcome, Run};
use crate::resources::Resource;

pub struct Pair<'a> {
    pub before: &'a StoredRun,
    pub now: &'a StoredRun,
    /// The run that `now` was made from.
    pub run: &'a Run,
    /// The same release of this program made both runs, to the same depth.
    pub are_alike: bool,
    /// The server is down in `run`.
    pub is_outage: bool,
}

/// The earlier report is a user's file, so its text is made safe to show.
fn change(kind: ChangeKind, what: &str, trend: Trend, values: [Option<&str>; 2]) -> Change {
    let shown = |text: &str| within_shown_limits(&printable(&urls::hide_credentials(text)));
    let [before, after] = values.map(|value| value.map(shown));
    let regression =
        trend == Trend::Gone && matches!(kind, ChangeKind::LoginMethod | ChangeKind::App);
    Change { kind, what: shown(what), id: None, before, after, regression, trend }
}

/// The change of something that is now offered, or no longer is.
fn change_of_offer(kind: ChangeKind, what: &str, is_offered: bool) -> Change {
    let word = |is_offered| Some(if is_offered { "offered" } else { "not offered" });
    let trend = if is_offered { Trend::Added } else { Trend::Gone };
    change(kind, what, trend, [word(!is_offered), word(is_offered)])
}

impl Pair<'_> {
    pub fn changes(&self) -> Vec<Change> {
        let findings = Vec::from_iter(self.run.results.iter().filter_map(|one| self.finding(one)));
        let apps = Vec::from_iter(self.run.apps().filter_map(|app| self.app(app, &findings)));
        let methods = self.changed_methods().map(|(method, is_offered)| {
            let what = format!("{} login", method.name());
            change_of_offer(ChangeKind::LoginMethod, &what, is_offered)
        });
        let mut all: Vec<_> = methods.chain(self.providers()).chain(apps).chain(findings).collect();
        all.extend(self.requirements().chain(self.endpoints()).chain(self.release()));
        all.sort_by_key(|change| change.trend);
        all
    }

    pub fn losses(&self, changes: &[Change]) -> Losses {
        let methods = self.changed_methods().filter(|(_, is_offered)| !is_offered);
        let apps = changes.iter().filter(|change| change.regression && change.id.is_some());
        Losses {
            methods: methods.map(|(method, _)| method).collect(),
            apps: apps.map(|change| change.what.clone()).collect(),
            doubt: self.doubt(),
        }
    }

    /// Why it is not certain that all that worked before still does, if nothing is known to be lost.
    fn doubt(&self) -> Option<String> {
        let mut methods = self.before.last_known_methods();
        methods.retain(|_, was_offered| *was_offered);
        let works_in = |run: &StoredRun, app: &ClientVerdict| {
            run.app(app.id).is_some_and(|state| state.can_log_in)
        };
        let apps = Vec::from_iter(self.run.apps().filter(|app| works_in(self.before, app)));
        if methods.is_empty() && apps.is_empty() {
            return Some("The earlier report shows no login that could have been lost.".into());
        }
        let unknown_methods = methods.keys().filter(|method| self.now.offers(**method).is_none());
        let unknown_apps = apps.iter().filter(|app| !works_in(self.now, app));
        let unknown: Vec<_> = unknown_methods
            .map(|method| format!("{} login", method.name()))
            .chain(unknown_apps.map(|app| app.label.clone()))
            .collect();
        (!unknown.is_empty())
            .then(|| format!("The two runs do not show whether {} changed.", list(unknown)))
    }

    /// Each with whether it is offered now.
    fn changed_methods(&self) -> impl Iterator<Item = (LoginMethod, bool)> {
        self.before.last_known_methods().into_iter().filter_map(|(method, was_offered)| {
            (self.now.offers(method)? != was_offered).then_some((method, !was_offered))
        })
    }

    fn providers(&self) -> Vec<Change> {
        let (before, now) = (self.before, self.now);
        let lists = [
            (&before.sso_providers, &now.sso_providers),
            (&before.login_page_providers, &now.login_page_providers),
        ];
        let mut changes = Vec::new();
        for (before, now) in lists {
            let (Some(before), Some(now)) = (before, now) else { continue };
            for (these, others, is_offered) in [(before, now, false), (now, before, true)] {
                let only_here = these.iter().filter(|name| !others.contains(name));
                changes.extend(
                    only_here.map(|name| change_of_offer(ChangeKind::Provider, name, is_offered)),
                );
            }
        }
        changes
    }

    fn finding(&self, result: &CheckResult) -> Option<Change> {
        if result.id.rule == RuleId::NoRegression {
            return None;
        }
        let id = result.id();
        let earlier = self.before.result(&id)?;
        // A deeper rule is also skipped when the options do not ask for its kind of login.
        let was_tried = |outcome, is_blocked: bool| {
            outcome != Outcome::Skip || !is_blocked && result.depth == Depth::Discovery
        };
        let is_finding = |outcome| matches!(outcome, Outcome::Warn | Outcome::Fail);
        let trend = match (earlier.outcome, result.outcome) {
            (before, now) if before == now || !is_finding(before) && !is_finding(now) => {
                return None;
            }
            (_, Outcome::Pass) => Trend::Fixed,
            (_, Outcome::Skip) | (Outcome::Fail, _) => Trend::Changed,
            _ => Trend::Broken,
        };
        // --profile and --require decide how the very same response is judged.
        let outcomes = [earlier.outcome, result.outcome];
        let depends_on_options = outcomes.contains(&Outcome::Skip)
            || !outcomes.contains(&Outcome::Pass) && self.before.profile != self.now.profile;
        let [old_status, status] =
            [self.before, self.now].map(|run| run.resource(result.id.resource)?.status);
        if depends_on_options && old_status == status {
            return None;
        }
        let words = outcomes.map(|outcome| Some(outcome.name()));
        (was_tried(earlier.outcome, earlier.blocked_by.is_some())
            && was_tried(result.outcome, result.blocked_by.is_some()))
        .then(|| change(ChangeKind::Finding, &id, trend, words))
    }

    fn app(&self, app: &ClientVerdict, findings: &[Change]) -> Option<Change> {
        let now = self.now.app(app.id)?;
        let is_change = match self.before.app(app.id) {
            _ if self.is_lost_since_outage(app) => true,
            Some(before) if before.can_log_in && !now.can_log_in => {
                self.is_servers_doing(self.before, &before, &now, findings)
            }
            Some(before) if !before.can_log_in && now.can_log_in => {
                self.is_servers_doing(self.now, &now, &before, findings)
            }
            _ => false,
        };
        let word = |can_log_in| Some(if can_log_in { "can log in" } else { "cannot log in" });
        let trend = if now.can_log_in { Trend::Fixed } else { Trend::Gone };
        let changed =
            change(ChangeKind::App, &app.label, trend, [!now.can_log_in, now.can_log_in].map(word));
        is_change.then_some(Change { id: Some(app.id), ..changed })
    }

    /// Whether the app worked before an outage, and is now stopped by something that every run tries.
    fn is_lost_since_outage(&self, app: &ClientVerdict) -> bool {
        let is_obstacle =
            |result: &&CheckResult| [app.finding, app.legacy_finding].contains(&Some(result.id));
        let mut obstacles = self.run.results.iter().filter(is_obstacle);
        self.before.worked_before_outage(app.id)
            && app.can_log_in == Some(false)
            && !self.is_outage
            && obstacles.all(|result| result.depth == Depth::Discovery)
    }

    /// Whether the server, and not a new rule or a deeper run, is why an app works in only one run.
    fn is_servers_doing(
        &self,
        working_run: &StoredRun,
        working: &AppState,
        stopped: &AppState,
        findings: &[Change],
    ) -> bool {
        let obstacles = working.methods.iter().filter_map(|method| match method {
            LoginMethod::Oauth => stopped.oauth_finding,
            _ => stopped.legacy_finding,
        });
        let was_tried = |id| {
            working_run.result(id).map_or(working_run.filtered, |one| one.outcome != Outcome::Skip)
        };
        self.changed_methods().any(|(method, _)| working.methods.contains(&method))
            || obstacles.clone().any(|id| findings.iter().any(|change| change.what == id))
            || self.are_alike && obstacles.clone().all(was_tried)
    }

    fn requirements(&self) -> impl Iterator<Item = Change> {
        fn status(requirement: &StoredRequirement) -> Option<&str> {
            match (&*requirement.status, requirement.not_tried.as_deref()) {
                (status @ ("met" | "unmet"), _) | (_, Some(status @ "not-applicable")) => {
                    Some(status)
                }
                _ => None,
            }
        }
        self.now.requirements.iter().filter(|_| self.run.is_conformance).filter_map(|now| {
            let before = self.before.requirements.iter().find(|before| before.id == now.id)?;
            let statuses = [status(before)?, status(now)?];
            let trend = match statuses {
                [before, now] if before == now => return None,
                // Another release may hold other servers to the requirement.
                _ if statuses.contains(&"not-applicable") && !self.are_alike => return None,
                [_, "unmet"] => Trend::Broken,
                ["unmet", "met"] => Trend::Fixed,
                _ => Trend::Changed,
            };
            Some(change(ChangeKind::Requirement, &now.id, trend, statuses.map(Some)))
        })
    }

    fn endpoints(&self) -> Vec<Change> {
        let runs = [self.before, self.now];
        let mut endpoints = Vec::new();
        let bases = [
            ("homeserver", runs.map(|run| run.homeserver.as_deref())),
            ("issuer", runs.map(|run| run.issuer.as_deref())),
        ];
        endpoints.extend(bases.into_iter().filter(|(_, urls)| urls.iter().all(Option::is_some)));
        for resource in Resource::ALL {
            let Some(member) = resource.member() else { continue };
            let urls = runs.map(|run| advertised_url(run, resource));
            // Only metadata that was read can show that an endpoint is not listed.
            let is_known = |run: &StoredRun| {
                advertised_url(run, resource).is_some()
                    || advertised_url(run, Resource::Token).is_some()
                        && (self.are_alike || run.knows_resource(resource.name()))
            };
            if runs.into_iter().all(is_known) && endpoints.iter().all(|(name, _)| *name != member) {
                endpoints.push((member, urls));
            }
        }
        let as_change = |(name, urls): (&str, [Option<&str>; 2])| {
            let trend = match urls {
                [before, now] if before == now => return None,
                [None, _] => Trend::Added,
                [_, None] => Trend::Gone,
                _ => Trend::Changed,
            };
            Some(change(ChangeKind::Endpoint, name, trend, urls))
        };
        endpoints.into_iter().filter_map(as_change).collect()
    }

    fn release(&self) -> Option<Change> {
        let releases =
            [self.before.server_release.as_deref()?, self.now.server_release.as_deref()?];
        (releases[0] != releases[1]).then(|| {
            change(ChangeKind::Release, "server release", Trend::Changed, releases.map(Some))
        })
    }
}

/// Without the query, which holds the parameters of the check's own request.
fn advertised_url(run: &StoredRun, resource: Resource) -> Option<&str> {
    run.resource(resource)?.url.split('?').next()
}
