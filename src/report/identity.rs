//! The names of a deployment and of its user, which `--anonymize` cannot tell from their text alone.

use std::collections::BTreeSet;

use crate::base::text::quote;
use crate::evidence::{Evidence, advertised_in};
use crate::resources::Resource;
use crate::rules::RULES;

/// The hosts of all requests, of advertised URLs (even malformed ones) and of cookie domains.
pub fn hosts(evidence: &Evidence) -> Vec<String> {
    let tried = evidence
        .all_exchanges()
        .flat_map(|exchange| exchange.urls())
        .chain([&evidence.target.url, &evidence.target.as_typed().url]);
    let documents = Resource::ALL
        .into_iter()
        .filter_map(|resource| Some((resource, evidence.document(resource)?)));
    let advertised = documents.flat_map(|(resource, document)| advertised_in(resource, document));
    let cookies = evidence.responses().flat_map(|response| response.headers_named("set-cookie"));
    let all: BTreeSet<_> = tried
        .filter_map(|url| url.host_str())
        .chain(advertised.filter_map(|url| intended_host(url.text)))
        .chain(cookies.filter_map(cookie_domain))
        .chain(evidence.other_domain_of_user().and_then(intended_host))
        .collect();
    all.into_iter().map(String::from).collect()
}

pub fn certificate_issuers(evidence: &Evidence) -> Vec<String> {
    let certificates = evidence.hosts.values().filter_map(|host| host.certificate.as_ref());
    certificates.map(|certificate| quote(&certificate.issuer)).collect()
}

/// The host of a URL that may be too malformed to parse.
fn intended_host(text: &str) -> Option<&str> {
    let text = text.trim();
    let rest = match text.split_once(":/") {
        Some((_, rest)) => rest.trim_start_matches('/'),
        None => text.strip_prefix("//").unwrap_or(text),
    };
    let authority = rest.split(['/', '?', '#']).next()?.rsplit('@').next()?;
    authority.split(':').next().filter(|host| !host.is_empty() && !host.starts_with('['))
}

fn cookie_domain(header: &str) -> Option<&str> {
    let mut attributes =
        header.split(';').skip(1).filter_map(|attribute| attribute.split_once('='));
    let (_, domain) = attributes.find(|(name, _)| name.trim().eq_ignore_ascii_case("domain"))?;
    Some(domain.trim().trim_start_matches('.')).filter(|domain| !domain.is_empty())
}

pub fn users(evidence: &Evidence) -> Vec<String> {
    evidence
        .user_names()
        .into_iter()
        .filter(|name| !appears_in_rule_text(name))
        .map(String::from)
        .collect()
}

/// A user may have a name such as `login`. Where a path or a fix holds that word, it does not mean
/// the user, and replacing it would both spoil the advice and give the name away.
fn appears_in_rule_text(name: &str) -> bool {
    let texts = RULES.iter().flat_map(|rule| [rule.summary, rule.description, rule.remedy]);
    let mut words = texts.flat_map(|text| text.split(|c: char| !c.is_alphanumeric()));
    words.any(|word| word.eq_ignore_ascii_case(name))
}
