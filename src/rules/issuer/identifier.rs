//! Rules on the issuer identifier.

use url::{Position, Url};

use crate::advice::{Topic, spec};
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::{Advertised, Depth, issuers_in};
use crate::judging::{
    Aspect, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, describe,
};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;

pub const ISSUER_URL: Rule = Rule {
    id: RuleId::IssuerUrl,
    summary: "The issuer is a plain absolute URL.",
    description: "Fails when the issuer is not an absolute URL, or has a query, a fragment, a \
                  username or a password.",
    remedy: "Set the issuer to an https URL with only a host, a port and a path.",
    spec: Some(spec::METADATA),
    applies_to: Resource::names_issuer,
    depth: Depth::Document,
    check: |subject| {
        Ok(subject.problems(Aspect::Content, issuers(subject)?.iter().filter_map(malformed)))
    },
};

pub const ISSUER_MATCH: Rule = Rule {
    id: RuleId::IssuerMatch,
    summary: "Every document has exactly the same issuer value.",
    description: "The reference value is the first issuer found in auth-metadata, \
                  auth-metadata-unstable, auth-issuer or auth-issuer-unstable, in that order. \
                  Fails when the issuer in another document differs from it by any character, \
                  including a trailing slash, the scheme, letter case or a default port.",
    remedy: "Use exactly the same issuer string in the configuration of the homeserver and of the \
             OAuth server.",
    spec: Some(spec::METADATA_ISSUER),
    applies_to: |resource| resource.names_issuer() && resource != AuthMetadata,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(issuer_match(subject)?)),
};

fn issuers<'a>(subject: Subject<'a>) -> Result<Vec<Advertised<'a>>, Skip> {
    match issuers_in(subject.resource, subject.document()?) {
        found if !found.is_empty() => Ok(found),
        _ if subject.resource == WellKnown => {
            Err(Skip::because("The well-known does not list an issuer, which is optional there."))
        }
        _ => Err(Skip::blocked_by(subject.resource, RuleId::Schema)),
    }
}

fn malformed(issuer: &Advertised) -> Option<Symptom> {
    let fault = match urls::absolute(issuer.text) {
        None => "must be an absolute URL",
        Some(url) if url.query().is_some() => "must not have a query",
        Some(url) if url.fragment().is_some() => "must not have a fragment",
        Some(url) if urls::bare(url.clone()) != url => "must not have a username or password",
        Some(_) => return None,
    };
    let message =
        format!("{} {fault}, but is {}.", describe::member(&issuer.pointer), quote(issuer.text));
    Some(
        Symptom::fail(ProblemKind::InvalidIssuerUrl, message, ISSUER_URL.remedy)
            .settings(Topic::Issuer)
            .at(&issuer.pointer),
    )
}

fn issuer_match(subject: Subject) -> Symptoms {
    let (resource, named_issuers) = (subject.resource, issuers(subject)?);
    let (source, in_use) = subject.evidence.issuer().ok_or_else(|| subject.why_no_issuer())?;
    if source == resource {
        return Err(Skip::because("The other documents are compared with this document's issuer."));
    }
    let problem = |issuer: &Advertised| {
        // The issuer's metadata defines the identifier; other documents only repeat it.
        let is_issuer_metadata = resource.is_issuer_metadata();
        let fix = if is_issuer_metadata {
            format!(
                "Set the issuer in the homeserver's configuration to exactly {}, or the issuer in \
                 the OAuth server's configuration to {}.",
                quote(issuer.text),
                quote(in_use.0)
            )
        } else {
            format!(
                "Set {} in this document to exactly {}.",
                describe::member(&issuer.pointer),
                quote(in_use.0)
            )
        };
        Symptom::fail(
            ProblemKind::IssuersDiffer,
            format!(
                "The two issuer values must be identical, but differ by {}.",
                difference(in_use.0, issuer.text)
            ),
            fix,
        )
        .comparing([(source, in_use.0), (resource, issuer.text)])
        .settings(is_issuer_metadata.then_some(Topic::Issuer))
        .spec(if resource == OpenidConfiguration {
            spec::OIDC_ISSUER
        } else {
            spec::METADATA_ISSUER
        })
        .at(&issuer.pointer)
    };
    Ok(named_issuers.iter().filter(|issuer| issuer.text != in_use.0).map(problem).collect())
}

pub fn difference(a: &str, b: &str) -> String {
    if a.trim() == b.trim() {
        return "surrounding whitespace".into();
    }
    let (Ok(url_a), Ok(url_b)) = (Url::parse(a), Url::parse(b)) else {
        return "more than formatting".into();
    };
    let stem = |text: &str| text.trim_end_matches('/').to_owned();
    let path = |url: &Url| stem(&url[Position::BeforePath..]).to_lowercase();
    // Parsing drops a default port, so look at the text.
    let port = |text: &str| {
        let authority = text.split('/').nth(2).unwrap_or_default();
        authority.rsplit_once(':').and_then(|(_, port)| port.parse::<u16>().ok())
    };
    let differences = [
        ("the scheme", url_a.scheme() != url_b.scheme()),
        ("the host", url_a.host() != url_b.host()),
        ("the port", port(a) != port(b)),
        ("the path", path(&url_a) != path(&url_b)),
        ("letter case", stem(a) != stem(b) && stem(a).to_lowercase() == stem(b).to_lowercase()),
        ("a trailing slash", a.len() - stem(a).len() != b.len() - stem(b).len()),
    ];
    let named: Vec<_> =
        differences.into_iter().filter(|(_, differs)| *differs).map(|(name, _)| name).collect();
    if named.is_empty() { "their spelling".into() } else { list(named) }
}

#[cfg(test)]
mod tests {
    use super::difference;

    #[test]
    fn each_difference_is_named() {
        for (other, named) in [
            ("https://a.example/x", "a trailing slash"),
            ("https://a.example/x//", "a trailing slash"),
            ("http://a.example/x/", "the scheme"),
            ("https://b.example/x/", "the host"),
            ("https://a.example:443/x/", "the port"),
            ("https://a.example/y/", "the path"),
            ("https://A.example/X", "letter case and a trailing slash"),
            (" https://a.example/x/", "surrounding whitespace"),
            ("https://%61.example/x/", "their spelling"),
            ("a.example", "more than formatting"),
        ] {
            assert_eq!(difference("https://a.example/x/", other), named);
            assert_eq!(difference(other, "https://a.example/x/"), named);
        }
    }
}
