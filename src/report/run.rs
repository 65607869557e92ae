//! The part of a report on one target.

use std::collections::BTreeMap;
use std::time::{Duration, UNIX_EPOCH};

use serde::Serialize;

use super::changes::Changes;
use super::existing_token::ExistingTokenResult;
use super::offers::Offers;
use super::text::{holds_text, safe};
use super::{
    CheckResult, ClientVerdict, Counts, Finding, LogLine, LogResult, LoginResult, Mark, Reached,
    RequirementResult, Transcript, Untried,
};
use crate::evidence::{Bottleneck, Depth};
use crate::judging::{Id, ProblemKind, Profile, RuleId};
use crate::resources::Resource;
use crate::rules::login::MissingLogin;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Pass,
    Fail,
    Unreachable,
    /// Nothing failed, but a login or a trial that was asked for was not made, or a fault of this
    /// machine stopped the run.
    Incomplete,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Pass => "PASS",
            Self::Fail => "FAIL",
            Self::Unreachable => "UNREACHABLE",
            Self::Incomplete => "INCOMPLETE",
        }
    }

    pub fn mark(self) -> Mark {
        match self {
            Self::Pass => Mark::Pass,
            Self::Incomplete => Mark::Warn,
            Self::Fail | Self::Unreachable => Mark::Fail,
        }
    }
}

/// The names and values that a configuration file gives a target. They are printable.
pub type Labels = BTreeMap<String, String>;
/// Numbers the entries that repeat an earlier entry's target and labels, from 2.
pub const REPEAT_LABEL: &str = "entry";

#[derive(Clone, Debug, Serialize)]
pub struct Run {
    pub target: String,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: Labels,
    /// The server name or URL that the client verdicts assume users type into their app.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub typed_by_users: Option<String>,
    /// What was checked, if the target is a web page or a user ID without its `@`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checked_instead: Option<String>,
    /// The homeserver and the OAuth server, as far as they were recognised.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub software: Vec<&'static str>,
    /// The homeserver's name and release, if it gives them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_release: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proxy: Option<&'static str>,
    /// How often the check was made, with `--wait`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tries: Option<u32>,
    pub profile: Profile,
    pub depth: Depth,
    /// Warnings fail this run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub strict: bool,
    /// `--only` or `--skip` has removed results.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub filtered: bool,
    pub verdict: Verdict,
    #[serde(flatten)]
    pub changes: Option<Changes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_problem: Option<LocalProblem>,
    /// Why a login that was asked for was not made, unless a failure is the reason.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_signed_in: Option<String>,
    /// What the server has logged about a login that a rate limit has stopped.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rate_limit_log: Vec<LogLine>,
    #[serde(skip)]
    pub missing_logins: Vec<MissingLogin>,
    /// A host is up, but no secure connection to it could be made.
    #[serde(skip)]
    pub has_tls_fault: bool,
    /// A signal came while the run was meant to log in.
    #[serde(skip)]
    pub was_cut_short: bool,
    #[serde(skip)]
    pub asked_for: Depth,
    /// False only if the server is known to have no OAuth.
    #[serde(skip)]
    pub has_oauth: bool,
    /// The findings that `--only` or `--skip` has removed, with the depth of each one's rule.
    #[serde(skip)]
    pub left_out: Vec<(Id, Depth)>,
    #[serde(skip)]
    pub has_login_page: bool,
    #[serde(skip)]
    pub reached: Reached,
    /// The account's user names, which `--anonymize` replaces.
    #[serde(skip)]
    pub users: Vec<String>,
    pub homeserver: Option<String>,
    pub issuer: Option<String>,
    #[serde(flatten)]
    pub offers: Offers,
    pub resources: Vec<ResourceLocation>,
    pub results: Vec<CheckResult>,
    pub clients: Vec<ClientVerdict>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<RequirementResult>,
    /// Without `--conformance`, the requirements are only in the JSON of a verbose run.
    #[serde(skip)]
    pub is_conformance: bool,
    #[serde(skip)]
    pub has_selected_requirements: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub logged_in_as: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub logins: Vec<LoginResult>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub existing_token: Option<ExistingTokenResult>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub created: Vec<CreatedClient>,
    #[serde(rename = "device_login_started", skip_serializing_if = "std::ops::Not::not")]
    pub device_grant_started: bool,
    /// What the run made and meant to remove, but could not.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_behind: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub logs: Vec<LogResult>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exchanges: Vec<Transcript>,
    /// Left out of every format but the metrics, so that the same answers give the same report.
    #[serde(skip)]
    pub timing: Option<Timing>,
    /// When each host's certificate expires, in seconds since 1970.
    #[serde(skip)]
    pub certificate_expiries: Vec<(String, f64)>,
    /// Every host that the run met, which `--anonymize` replaces.
    #[serde(skip)]
    pub hosts: Vec<String>,
    /// Where the run's requests went, and what among that seemed overloaded.
    #[serde(skip)]
    pub peers: Vec<String>,
    #[serde(skip)]
    pub bottlenecks: Vec<Bottleneck>,
    /// The issuers of the hosts' certificates, quoted as in a finding, for `--anonymize` to hide.
    #[serde(skip)]
    pub(crate) certificate_issuers: Vec<String>,
}

/// A fault of this machine that has stopped the run.
#[derive(Clone, Debug, Serialize)]
pub struct LocalProblem {
    pub message: String,
    pub fix: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub seconds: f64,
    /// In seconds since 1970.
    pub ended_at: f64,
}

impl Timing {
    pub fn ending_now(taken: Duration) -> Self {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default();
        Self { seconds: taken.as_millis() as f64 / 1000.0, ended_at: now.as_secs() as f64 }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct ResourceLocation {
    #[serde(rename = "name")]
    pub resource: Resource,
    pub url: String,
    pub status: Option<u16>,
}

#[derive(Clone, Debug, Serialize)]
pub struct CreatedClient {
    pub client_id: String,
    pub redirect_uri: String,
}

holds_text!(Run {
    target, strict, filtered, changes, offers, was_cut_short, typed_by_users, checked_instead, software, server_release, proxy, tries, profile, depth, verdict, local_problem, not_signed_in, rate_limit_log, missing_logins, has_tls_fault, asked_for, has_oauth, left_out, has_login_page, reached, homeserver, issuer, resources, results, clients, requirements, is_conformance, has_selected_requirements, logged_in_as, logins, existing_token, created, device_grant_started,
    left_behind, logs, timing, certificate_expiries, certificate_issuers, exchanges; unshown: labels, users, hosts, peers, bottlenecks
});
safe!(Verdict, Timing);
holds_text!(LocalProblem { message, fix });
holds_text!(MissingLogin { message, blockers, is_cause_unknown });
holds_text!(ResourceLocation { resource, url, status });
holds_text!(CreatedClient { client_id, redirect_uri });

impl Run {
    /// The verdict as people read it. For a TLS error, "unreachable" would imply the host is down.
    pub fn word(&self) -> &'static str {
        if self.is_tls_error() { "TLS ERROR" } else { self.verdict.word() }
    }

    /// False if the run has learnt nothing about the server's configuration.
    pub fn has_judged_server(&self) -> bool {
        self.verdict != Verdict::Unreachable && self.local_problem.is_none()
    }

    /// Whether the homeserver did not respond, or a gateway said that it could not reach it.
    pub fn is_down(&self) -> bool {
        let located = |resource| self.resources.iter().find(|found| found.resource == resource);
        let Some(first) = located(Resource::Versions).or(located(Resource::WellKnown)) else {
            return false;
        };
        match first.status {
            Some(status) => matches!(status, 502..=504 | 521..=524),
            None => self.findings().any(|(result, _)| result.id.rule == RuleId::Connect),
        }
    }

    pub fn is_tls_error(&self) -> bool {
        self.verdict == Verdict::Unreachable && self.has_tls_fault
    }

    /// The verdicts on the current release of each app.
    pub fn apps(&self) -> impl Iterator<Item = &ClientVerdict> + Clone {
        self.clients.iter().filter(|client| client.is_current)
    }

    /// Whether the user has typed an OAuth server's address, which says nothing about their server.
    pub fn is_wrong_target(&self) -> bool {
        let mut problems = self.findings().flat_map(|(_, finding)| &finding.problems);
        problems.any(|problem| problem.kind == ProblemKind::TargetIsIssuer)
    }

    pub fn counts(&self) -> Counts {
        Counts::of_marks(self.results.iter().map(CheckResult::mark))
    }

    pub fn findings(&self) -> impl DoubleEndedIterator<Item = (&CheckResult, &Finding)> {
        self.results.iter().filter_map(|result| Some((result, result.finding.as_deref()?)))
    }

    pub fn log_lines_mut(&mut self) -> impl Iterator<Item = &mut LogLine> {
        let findings = self.results.iter_mut().flat_map(|result| &mut result.finding);
        findings.flat_map(|finding| &mut finding.log).chain(&mut self.rate_limit_log)
    }

    /// Whether the run was meant to try the requirement, and could not.
    pub fn is_missed(&self, requirement: &RequirementResult) -> bool {
        match requirement.untried {
            Some(Untried::Inconclusive) => self.is_conformance && !requirement.accepted,
            Some(Untried::NotRun) => self.has_selected_requirements,
            _ => false,
        }
    }

    /// Derives the verdict from the results, after filters and the baseline have been applied.
    pub fn decide_verdict(&mut self, strict: bool, asked_for: Depth) {
        (self.strict, self.asked_for) = (strict, asked_for);
        if self.verdict == Verdict::Unreachable || self.local_problem.is_some() {
            return;
        }
        let failures = self.results.iter().filter(|result| result.mark().fails_run(strict));
        let failures: Vec<_> = failures.map(|result| result.id).collect();
        let is_explained = |missing: &&MissingLogin| {
            missing.blockers.iter().any(|id| failures.contains(id))
                || missing.is_cause_unknown && !failures.is_empty()
        };
        let unexplained = self.missing_logins.iter().filter(|missing| !is_explained(missing));
        let mut messages: Vec<_> = unexplained.map(|missing| missing.message.as_str()).collect();
        let lacks_login = asked_for == Depth::Login && self.reached < Reached::LoggedIn;
        if lacks_login && messages.is_empty() && failures.is_empty() {
            messages.push("No login was made, because an earlier step is missing or was left out.");
        }
        self.not_signed_in = (!messages.is_empty()).then(|| messages.join(" "));
        let has_missed_trials = (strict || self.has_selected_requirements)
            && self.requirements.iter().any(|requirement| self.is_missed(requirement));
        self.verdict = if !failures.is_empty() {
            Verdict::Fail
        } else if self.not_signed_in.is_some() || has_missed_trials {
            Verdict::Incomplete
        } else {
            Verdict::Pass
        };
    }
}
