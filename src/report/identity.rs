//! The names of a deployment and of its user, which `--anonymize` cannot tell from their text alone.

use std::collections::BTreeSet;

use crate::evidence::{Evidence, LoginStep, advertised_in};
use crate::resources::Resource;
use crate::rules::RULES;
use crate::target::localpart;

/// Those that were tried, those in advertised URLs however malformed, and those of cookies.
pub fn hosts(evidence: &Evidence) -> Vec<String> {
    let tried = evidence.all_exchanges().flat_map(|sent| sent.urls()).chain([&evidence.target.url]);
    let documents =
        Resource::ALL.into_iter().filter_map(|own| Some((own, evidence.document(own)?)));
    let advertised = documents.flat_map(|(own, document)| advertised_in(own, document));
    let cookies = evidence.responses().flat_map(|own| own.headers_named("set-cookie"));
    let all: BTreeSet<_> = tried
        .filter_map(|url| url.host_str())
        .chain(advertised.filter_map(|url| meant_host(url.text)))
        .chain(cookies.filter_map(cookie_domain))
        .collect();
    all.into_iter().map(String::from).collect()
}

fn meant_host(text: &str) -> Option<&str> {
    let text = text.trim();
    let rest = match text.split_once(":/") {
        Some((_, rest)) => rest.trim_start_matches('/'),
        None => text.strip_prefix("//").unwrap_or(text),
    };
    let authority = rest.split(['/', '?', '#']).next()?.rsplit('@').next()?;
    authority.split(':').next().filter(|host| !host.is_empty() && !host.starts_with('['))
}

fn cookie_domain(header: &str) -> Option<&str> {
    let mut attributes = header.split(';').skip(1).filter_map(|own| own.split_once('='));
    let (_, domain) = attributes.find(|(name, _)| name.trim().eq_ignore_ascii_case("domain"))?;
    Some(domain.trim().trim_start_matches('.')).filter(|domain| !domain.is_empty())
}

/// The names that were given, and those that the homeserver knows.
pub fn users(evidence: &Evidence) -> Vec<String> {
    let answers = evidence.logins.all.iter().filter_map(|own| own.step(LoginStep::Use)?.ok_json());
    let ids = answers.filter_map(|who| who["user_id"].as_str());
    let given =
        evidence.target.user_id.as_deref().into_iter().chain(evidence.logins.user.as_deref());
    let names: BTreeSet<_> = ids.chain(given).map(localpart).collect();
    names.into_iter().filter(|name| !is_own_word(name)).map(String::from).collect()
}

/// A user called `login` is named by no path or fix that holds the word, and replacing it there
/// would both spoil the advice and give the name away.
fn is_own_word(name: &str) -> bool {
    let texts = RULES.iter().flat_map(|rule| [rule.summary, rule.description, rule.remedy]);
    let mut words = texts.flat_map(|text| text.split(|c: char| !c.is_alphanumeric()));
    words.any(|word| word.eq_ignore_ascii_case(name))
}
