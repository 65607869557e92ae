//! Whether clients can use the URLs that a document advertises.

use url::Url;

use crate::advice::{Topic, spec};
use crate::base::address::Locality;
use crate::base::groups::grouped;
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::{Advertised, Depth, advertised_in};
use crate::judging::{Aspect, Judgement, ProblemKind, RuleId, Skip, Subject, Symptom, describe};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;

pub const HTTPS: Rule = Rule {
    id: RuleId::Https,
    summary: "Every advertised URL is https.",
    description: "Fails when a base URL, issuer or endpoint does not use https. Such a URL is not \
                  requested. In a test setup, this is only a warning and the URL is requested.",
    remedy: "Change the server's configuration to advertise its public https URLs.",
    spec: Some(spec::METADATA),
    applies_to: Resource::names_issuer,
    depth: Depth::Document,
    check: |subject| {
        check_urls(subject, &HTTPS, ProblemKind::UrlNotHttps, |url| {
            (url.scheme() != "https").then(|| "is not https".into())
        })
    },
};

pub const PUBLIC_URLS: Rule = Rule {
    id: RuleId::PublicUrls,
    summary: "Every advertised URL is on a public host.",
    description: "Fails when clients on the internet cannot reach a URL's host: localhost, [::], a \
                  private address, a hostname without a dot, or a name under .local or .internal. \
                  Only the URL's text is checked, and it is not requested. In a test setup, this \
                  is only a warning.",
    remedy: "Advertise the public URLs that clients use to reach the service, not the internal \
             URLs behind the proxy.",
    spec: Some(spec::PRIVATE_ADDRESSES),
    applies_to: Resource::names_issuer,
    depth: Depth::Document,
    check: |subject| {
        check_urls(subject, &PUBLIC_URLS, ProblemKind::UrlNotPublic, |url| {
            let locality = Locality::of_url(url);
            if locality == Locality::Public {
                return None;
            }
            Some(format!("is {}, so outside clients cannot reach it", locality.describe()))
        })
    },
};

/// Gives one problem for each origin that has a fault, naming the members that share that origin.
fn check_urls(
    subject: Subject,
    rule: &Rule,
    kind: ProblemKind,
    describe_fault: fn(&Url) -> Option<String>,
) -> Judgement {
    let advertised = advertised_in(subject.resource, subject.document()?);
    let parsed: Vec<_> = advertised
        .into_iter()
        .filter_map(|member| Some((urls::absolute(member.text)?, member)))
        .collect();
    if parsed.is_empty() {
        return Err(Skip::because("The document advertises no usable URL."));
    }
    let faulty = parsed.into_iter().filter(|(url, _)| describe_fault(url).is_some());
    let keyed = faulty.map(|(url, member)| ((url, names_identity_server(&member)), member));
    let by_origin =
        grouped(keyed, |one, other| origin(&one.0) == origin(&other.0) && one.1 == other.1);
    let problem = |((url, is_identity_server), members): ((Url, bool), Vec<Advertised>)| {
        let names = list(members.iter().map(|member| describe::member(&member.pointer)));
        let verb = if members.len() == 1 { "points" } else { "point" };
        let message = format!(
            "{names} {verb} to {}, which {}.",
            quote(origin(&url)),
            describe_fault(&url).unwrap_or_default()
        );
        let is_test_url = subject.evidence.target.is_test_setup() && urls::is_web(&url);
        let is_optional = is_identity_server && !subject.of(IdentityServer).is_required();
        let (settings, spec) = match members[0].pointer.as_str() {
            "/m.homeserver/base_url" => (Topic::BaseUrl, spec::API_STANDARDS),
            "/m.identity_server/base_url" => (Topic::IdentityServer, spec::API_STANDARDS),
            _ => (Topic::IssuerUrls, spec::METADATA),
        };
        // Only the https rule cites a different spec section for each kind of URL.
        let spec = (rule.id == HTTPS.id).then_some(spec);
        Symptom { spec, ..Symptom::fail(kind, message, rule.remedy) }
            .settings(settings)
            .at(&members[0].pointer)
            .warn_if(is_test_url || is_optional)
    };
    Ok(subject.problems(Aspect::Content, by_origin.into_iter().map(problem)))
}

fn origin(url: &Url) -> &str {
    &url[..url::Position::AfterPort]
}

fn names_identity_server(member: &Advertised) -> bool {
    member.pointer.starts_with("/m.identity_server")
}
