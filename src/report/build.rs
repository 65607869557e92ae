//! From evidence to a run: the rules and the client models, put into words that are safe to show.

use super::fix::Adviser;
use super::run::Located;
use super::secrets::Secrets;
use super::text::{HoldsText, rewrite};
use super::wording::result;
use super::{
    ClientVerdict, Details, Reached, Run, Transcript, Verdict, created, identity, logins,
    requirements,
};
use crate::base::text::{printable, shorten};
use crate::clients;
use crate::diagnosis::diagnose;
use crate::evidence::{Depth, Evidence, Host, LoginMethod, Purpose};
use crate::judging::{self, Id, Policy, Results, RuleId, Subject};
use crate::resources::Resource;
use crate::rules::{Rule, login};
use crate::target::Target;

/// Applies each rule to the resource of its id. The verdict still has to be settled.
pub fn build_run(
    evidence: &Evidence,
    policy: &Policy,
    rules: &[(Id, &'static Rule)],
    details: &Details,
) -> Run {
    let secrets = Secrets::of(evidence).sparing(|| {
        let mut texts = Vec::new();
        let mut run = unmasked(&evidence.without_answers_to_logins(), policy, rules, details);
        run.edit_text(&mut |text| texts.push(std::mem::take(text)));
        texts
    });
    let mut run = unmasked(evidence, policy, rules, details);
    rewrite(&mut run, |text| printable(&secrets.hide(text)).into_owned());
    run
}

fn unmasked(
    evidence: &Evidence,
    policy: &Policy,
    rules: &[(Id, &'static Rule)],
    details: &Details,
) -> Run {
    let deployment = Subject::new(evidence, policy);
    let (mut so_far, mut judgements) = (Results::new(), Vec::with_capacity(rules.len()));
    for (id, rule) in rules {
        let subject = deployment.of(id.resource).after(&so_far);
        let judgement = rule
            .judge(subject)
            .map(|found| found.into_iter().map(|own| diagnose(subject, *id, own)).collect());
        so_far.record(*id, rule.depth, &judgement);
        judgements.push(judgement);
    }
    let problems = judgements.iter().flatten().flatten().map(|own| &own.symptom).collect();
    let adviser = Adviser { evidence, behind: details.behind, problems };
    let results = rules.iter().zip(&judgements).map(|((id, rule), judgement)| {
        result(deployment.of(id.resource), rule, judgement.clone(), &adviser, details)
    });
    let judged = deployment.after(&so_far);
    let mut results: Vec<_> = results.collect();
    for result in &mut results {
        if let Some(finding) = &mut result.finding {
            finding.weight = clients::weight(judged, result.id);
        }
    }
    let is_listed = evidence.is_conformance
        || details.transcripts && evidence.depth > Depth::Document
        || details.names_requirements;
    let requirements =
        if is_listed { requirements::judge(judged, &mut results) } else { Vec::new() };
    let verdicts =
        (evidence.depth > Depth::Document).then(|| clients::verdicts(judged, clients::MODELS));
    Run {
        target: evidence.target.to_string(),
        typed_by_users: (evidence.depth > Depth::Document)
            .then(|| Target { user_id: None, ..evidence.users_target() }.to_string()),
        profile: deployment.profile,
        verdict: if evidence.responses().next().is_some() {
            Verdict::Fail
        } else {
            Verdict::Unreachable
        },
        has_tls_fault: evidence
            .all_exchanges()
            .filter_map(|sent| sent.fault.as_ref())
            .any(|fault| judging::faults::rule_for(&fault.kind) == RuleId::Tls),
        asked_for: evidence.depth,
        reached: Reached::in_run(evidence),
        has_oauth: !evidence.offers_no_oauth(),
        tried: [LoginMethod::Oauth, LoginMethod::Sso, LoginMethod::Password]
            .into_iter()
            .filter(|way| evidence.logins.counted().any(|own| way.is_that_of(own.flow())))
            .collect(),
        not_signed_in: None,
        missing_logins: login::missing_logins(judged),
        users: identity::users(evidence),
        homeserver: evidence
            .homeserver
            .as_ref()
            .map(|found| found.base_url.as_str().trim_end_matches('/').into()),
        issuer: evidence.issuer().map(|(_, issuer)| shorten(issuer.0, 2000).into()),
        resources: Resource::ALL
            .into_iter()
            .filter_map(|resource| locate(evidence, resource))
            .collect(),
        clients: verdicts
            .into_iter()
            .flatten()
            .map(|(model, oauth_verdict, legacy)| {
                ClientVerdict::new(model, oauth_verdict, legacy, judged)
            })
            .collect(),
        results,
        requirements,
        is_conformance: evidence.is_conformance,
        logged_in_as: logins::user(evidence),
        logins: logins::ways(judged),
        created: created::clients(evidence),
        device_grant_started: evidence
            .sent(&Purpose::DeviceGrant)
            .is_some_and(|sent| sent.served().is_some()),
        left_behind: created::left_behind(evidence),
        exchanges: if details.transcripts { Transcript::all(evidence) } else { Vec::new() },
        hosts: identity::hosts(evidence),
        timing: None,
        certificate_ends: certificate_ends(evidence),
        depth: evidence.depth,
    }
}

fn certificate_ends(evidence: &Evidence) -> Vec<(String, f64)> {
    let end = |(origin, host): (&String, &Host)| {
        Some((
            origin.strip_prefix("https://")?.into(),
            host.certificate.as_ref()?.not_after.unix_timestamp() as f64,
        ))
    };
    evidence.hosts.iter().filter_map(end).collect()
}

fn locate(evidence: &Evidence, resource: Resource) -> Option<Located> {
    let exchange = evidence.exchange(resource)?;
    let status = exchange.response().map(|response| response.status);
    Some(Located { resource, url: exchange.request.url.to_string(), status })
}
