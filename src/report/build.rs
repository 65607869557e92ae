//! Putting what the rules, the client models and the diagnosis have found into a run.

use super::existing_token::ExistingTokenResult;
use super::fix::Adviser;
use super::offers::Offers;
use super::run::{LocalProblem, ResourceLocation};
use super::secrets::Secrets;
use super::text::{HoldsText, rewrite};
use super::wording::result;
use super::{
    ClientVerdict, Labels, LogLine, LogResult, Reached, ReportSettings, Run, Transcript, Verdict,
    created, identity, logins, requirements,
};
use crate::advice::Software;
use crate::base::text::{is_overlong, printable, shorten, within_shown_limits};
use crate::clients;
use crate::evidence::{Depth, Evidence, Host, Purpose};
use crate::judging::{self, Id, ProblemKind, RuleId, Subject, Symptoms};
use crate::masking::Mask;
use crate::resources::Resource;
use crate::rules::{Rule, login};
use crate::target::Target;

/// One rule's symptoms on one resource, with their causes and fixes, or why it was skipped.
pub struct Diagnosed {
    pub id: Id,
    pub rule: &'static Rule,
    pub symptoms: Symptoms,
}

impl Run {
    /// Hides the run's secrets, and makes its text printable and short enough to show.
    ///
    /// `without_login_responses` builds the same run as if no server had answered a login. If the
    /// password is an ordinary word, that run shows where the word appears anyway.
    pub fn masked(
        mut self,
        evidence: &Evidence,
        other_secrets: &Mask,
        without_login_responses: impl FnOnce() -> Self,
    ) -> Self {
        let secrets = Secrets::of(evidence).with_others(other_secrets).with_innocent_text(|| {
            let mut texts = Vec::new();
            without_login_responses().edit_text(&mut |text| texts.push(std::mem::take(text)));
            texts
        });
        let hide_own = |line: &str| match &evidence.logins.password {
            Some(password) => secrets.hide(&password.hide_in_log(line)),
            None => secrets.hide(line),
        };
        let own_names = evidence.user_names();
        self.log_lines_mut().for_each(|line| line.mask(hide_own, &own_names));
        self.logs.iter_mut().for_each(|log| log.mask(hide_own));
        // A command that is cut short could have its quotes in the wrong places.
        for finding in self.results.iter_mut().flat_map(|result| &mut result.finding) {
            finding.curl.take_if(|command| is_overlong(&printable(&secrets.hide(command))));
        }
        rewrite(&mut self, |text| within_shown_limits(&printable(&secrets.hide(text))));
        self
    }
}

/// `judged` must already hold the rules' results. The caller must still mask the returned run.
pub fn build_run(
    judged: Subject,
    diagnosed: Vec<Diagnosed>,
    verdicts: Vec<clients::Verdict>,
    details: &ReportSettings,
) -> Run {
    let evidence = judged.evidence;
    let problems = diagnosed.iter().flat_map(|diagnosis| &diagnosis.symptoms).flatten().collect();
    let adviser = Adviser { evidence, behind: details.behind, problems };
    let mut results = Vec::with_capacity(diagnosed.len());
    for Diagnosed { id, rule, symptoms } in &diagnosed {
        let mut result = result(judged.of(id.resource), rule, symptoms.clone(), &adviser, details);
        if let Some(finding) = &mut result.finding {
            finding.affected = clients::affected_logins(*id, judged, &verdicts);
        }
        results.push(result);
    }
    let quoted: Vec<_> = adviser.problems.iter().flat_map(|problem| &problem.log).collect();
    let needs_requirements = evidence.is_conformance
        || details.transcripts && evidence.depth > Depth::Document
        || details.names_requirements;
    let find_exchange = |id: Id, kind: ProblemKind| {
        let symptoms = diagnosed.iter().find(|result| result.id == id)?.symptoms.as_ref().ok()?;
        let symptom = symptoms.iter().find(|symptom| symptom.kind == kind)?;
        symptom.shown.as_deref().or(evidence.exchange(id.resource))
    };
    let requirements = if needs_requirements {
        requirements::judge(judged, &mut results, &find_exchange)
    } else {
        Vec::new()
    };
    let run = Run {
        target: evidence.target.name(),
        labels: Labels::new(),
        strict: false,
        filtered: false,
        changes: None,
        offers: Offers::of(judged),
        was_cut_short: false,
        typed_by_users: (evidence.depth > Depth::Document)
            .then(|| Target { user_id: None, ..evidence.users_target() }.to_string()),
        profile: judged.profile,
        verdict: if evidence.responses().next().is_some() {
            Verdict::Fail
        } else {
            Verdict::Unreachable
        },
        has_tls_fault: evidence
            .all_exchanges()
            .filter_map(|exchange| exchange.fault.as_ref())
            .any(|fault| judging::faults::rule_for(&fault.kind) == RuleId::Tls),
        asked_for: evidence.depth,
        reached: Reached::in_run(evidence),
        has_oauth: !judged.is_known_to_lack_oauth(),
        left_out: Vec::new(),
        has_login_page: Reached::has_login_page(evidence),
        software: evidence.servers().into_iter().map(Software::name).collect(),
        server_release: evidence.server_release(),
        proxy: proxy(evidence).map(Software::name),
        checked_instead: evidence.target.explanation(),
        tries: None,
        local_problem: None,
        peers: evidence.hosts.values().map(|host| host.peer.clone()).collect(),
        bottlenecks: evidence.bottlenecks(),
        not_signed_in: None,
        rate_limit_log: LogLine::about_rate_limit(evidence),
        missing_logins: login::missing_logins(judged),
        users: identity::users(evidence),
        homeserver: evidence
            .homeserver
            .as_ref()
            .map(|homeserver| homeserver.base_url.as_str().trim_end_matches('/').into()),
        issuer: evidence.issuer().map(|(_, issuer)| shorten(issuer.0, 2000).into()),
        resources: Resource::ALL
            .into_iter()
            .filter_map(|resource| locate(evidence, resource))
            .collect(),
        clients: verdicts.into_iter().map(ClientVerdict::new).collect(),
        results,
        requirements,
        is_conformance: evidence.is_conformance,
        has_selected_requirements: !evidence.selection.is_everything(),
        logged_in_as: logins::user_id(evidence),
        logins: logins::results(judged),
        existing_token: ExistingTokenResult::of(judged),
        created: created::clients(evidence),
        device_grant_started: evidence
            .exchange_for(&Purpose::DeviceGrant)
            .is_some_and(|exchange| exchange.ok_json().is_some()),
        left_behind: created::left_behind(evidence),
        logs: LogResult::all(evidence, &quoted),
        exchanges: if details.transcripts { Transcript::all(evidence) } else { Vec::new() },
        hosts: identity::hosts(evidence),
        certificate_issuers: identity::certificate_issuers(evidence),
        timing: None,
        certificate_expiries: certificate_expiries(evidence),
        depth: evidence.depth,
    };
    match details
        .unreadable_secret
        .as_ref()
        .map(LocalProblem::with_secret)
        .or(LocalProblem::of(evidence))
    {
        Some(problem) => run.without_results(problem),
        None => run,
    }
}

/// The proxy in front of the homeserver, or of the target if no homeserver was found.
fn proxy(evidence: &Evidence) -> Option<Software> {
    let base_url = evidence.homeserver.as_ref().map(|homeserver| &homeserver.base_url);
    evidence.proxy_before(base_url.unwrap_or(&evidence.target.url))
}

fn certificate_expiries(evidence: &Evidence) -> Vec<(String, f64)> {
    let expiry = |(origin, host): (&String, &Host)| {
        Some((
            origin.strip_prefix("https://")?.into(),
            host.certificate.as_ref()?.not_after.unix_timestamp() as f64,
        ))
    };
    evidence.hosts.iter().filter_map(expiry).collect()
}

fn locate(evidence: &Evidence, resource: Resource) -> Option<ResourceLocation> {
    let exchange = evidence.exchange(resource)?;
    let status = exchange.response().map(|response| response.status);
    Some(ResourceLocation { resource, url: exchange.request.url.to_string(), status })
}
