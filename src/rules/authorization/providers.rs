//! The links to upstream identity providers, and their callbacks.

use super::login_page;
use crate::advice::{Topic, spec};
use crate::base::text::{quote, shorten};
use crate::base::{limits, urls};
use crate::evidence::{Depth, Evidence, Exchange, FaultKind, Purpose};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Symptom, Symptoms, all_or_skip, describe};
use crate::resources::Resource::Authorization;
use crate::rules::Rule;

pub const PROVIDERS: Rule = Rule {
    id: RuleId::Providers,
    summary: "Each upstream identity provider responds, and its callback is routed.",
    description: "Follows the login page's links to upstream identity providers, in the formats \
                  that MAS, Synapse, Tuwunel and Continuwuity use, or its redirect if there is \
                  only one provider. Fails when a link ends in an error or at an internal URL, or \
                  when the provider's callback URL, requested without parameters, is not routed. \
                  No other link is followed.",
    remedy: "Check the provider's URL, client ID and redirect URI, both on your server and at the \
             provider. Read the log of the service that returned the error.",
    spec: Some(spec::AUTHORIZATION),
    applies_to: |resource| resource == Authorization,
    depth: Depth::Register,
    check: |subject| {
        let start = login_page::start(subject)?;
        let has_no_working_provider = subject.evidence.has_only_broken_providers(start);
        let reach = if has_no_working_provider { Reach::Everyone } else { Reach::Nobody };
        Ok(reach.stopped_by(judge(subject.evidence, start)?))
    },
};

pub fn judge(evidence: &Evidence, start: &Exchange) -> Symptoms {
    let links = start.first_party_page().map(|page| page.provider_links()).unwrap_or_default();
    if links.is_empty() && start.provider_request().is_none() {
        return Err(Skip::because("The login page offers no upstream identity provider."));
    }
    let mut judged = vec![check_callback(evidence, start)];
    for link in &links {
        let label = quote(&shorten(&link.text, 80));
        judged.push(match evidence.exchange_for(&Purpose::Provider(link.url.clone())) {
            Some(visit) => check_link(evidence, &label, visit),
            None => Err(Skip::because(format!(
                "The login page exceeds this check's limit of {} providers.",
                limits::PROVIDERS
            ))),
        });
    }
    let mut problems = all_or_skip(judged)?;
    // Providers often share their callback.
    problems.dedup_by(|a, b| a.message == b.message);
    Ok(problems)
}

fn check_link(evidence: &Evidence, label: &str, visit: &Exchange) -> Result<Option<Symptom>, Skip> {
    let Some(seen) = describe::failed_start(visit.checked()?) else {
        return check_callback(evidence, visit);
    };
    let message = format!("The link {label} leads to {seen}.");
    let problem = match visit.response().filter(|last| visit.hops.len() == 1 && last.is_not_found())
    {
        Some(last) if visit.provider_request().is_none() => Symptom::fail(
            ProblemKind::ProviderLinkFails,
            message,
            format!(
                "Route {} to the service that serves the login page.",
                urls::up_to_path(&last.url)
            ),
        )
        .routing(&last.url)
        .unless_explained(),
        _ => Symptom::refusal(ProblemKind::ProviderLinkFails, message, visit),
    };
    Ok(Some(problem.with_exchange(Some(visit))))
}

fn check_callback(evidence: &Evidence, visit: &Exchange) -> Result<Option<Symptom>, Skip> {
    let Some(callback) = evidence.callback_of(visit) else { return Ok(None) };
    if !evidence.is_dead_callback(callback.checked()?) {
        return Ok(None);
    }
    let url = &callback.request.url;
    let message = format!(
        "The identity provider is told to send users back to {url}, where they would get {}.",
        describe::outcome(callback)
    );
    let problem = match callback.fault.as_ref().map(|fault| &fault.kind) {
        Some(FaultKind::NotHttps | FaultKind::NotPublic | FaultKind::Dns(_)) => Symptom::fail(
            ProblemKind::ProviderCallbackFails,
            message,
            "Set the server's public https URL, both in its own configuration and at the identity \
             provider.",
        )
        .settings(Topic::Provider),
        _ => Symptom::fail(
            ProblemKind::ProviderCallbackFails,
            message,
            format!(
                "Route {} to the service that starts these logins: MAS if you use it, and otherwise \
                 the homeserver.",
                url.path()
            ),
        )
        .routing(url)
        .unless_explained(),
    };
    Ok(Some(problem.with_exchange(Some(callback))))
}
