//! Whether the copies of the metadata say the same.

use std::collections::BTreeSet;

use serde_json::Value;

use super::capabilities::NEEDED;
use crate::advice::{settings, spec};
use crate::base::text::{list, quote};
use crate::evidence::{Advertised, Depth, advertised_in};
use crate::judging::{Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;

pub const AGREEMENT: Rule = Rule {
    id: RuleId::Agreement,
    summary: "This copy of the metadata agrees with the first.",
    description: "Warns when two copies of the metadata differ in an endpoint or a capability. \
                  Clients read different copies, so they would behave differently. On well-known, \
                  it compares the account page.",
    remedy: "Serve every copy from the issuer's current metadata; restart a homeserver that \
             caches it.",
    spec: Some(spec::AUTH_METADATA),
    applies_to: |resource| {
        resource == WellKnown || resource.is_metadata() && resource != AuthMetadata
    },
    depth: Depth::Discovery,
    check: |subject| {
        let compare =
            if subject.resource == WellKnown { compare_account_page } else { compare_copies };
        Ok(subject.problems(Aspect::Content, compare(subject)?))
    },
};

fn compare_account_page(subject: Subject) -> Symptoms {
    let mut pages = advertised_in(WellKnown, subject.document()?);
    pages.retain(|page| page.pointer.ends_with("/account"));
    let in_metadata = subject
        .evidence
        .metadata("account_management_uri")
        .and_then(|(source, uri)| Some((source, uri.as_str()?)));
    let (source, uri) = match in_metadata {
        Some(found) if !pages.is_empty() => found,
        _ => return Err(Skip::because("It and the metadata do not both name an account page.")),
    };
    let problem = |page: &Advertised| {
        Symptom::warn(
            ProblemKind::CopiesDiffer,
            "The account page differs from the metadata's.",
            "Name the same page in both, or leave it out here.",
        )
        .comparing([(source, uri), (WellKnown, page.text)])
        .at(&page.pointer)
    };
    Ok(pages.iter().filter(|page| page.text != uri).map(problem).collect())
}

fn compare_copies(subject: Subject) -> Symptoms {
    let (resource, this_copy) = (subject.resource, subject.document()?);
    let mut earlier = Resource::ENDPOINT_SOURCES.into_iter().filter(|source| *source < resource);
    let first = earlier.find_map(|source| Some((source, subject.evidence.document(source)?)));
    let (source, first) = first.ok_or(Skip::because("It is the first copy of the metadata."))?;
    let problem = |member: &str, message: String| {
        Symptom::warn(ProblemKind::CopiesDiffer, message, AGREEMENT.remedy)
            .settings(settings::STALE_COPY)
            .at(format!("/{member}"))
    };

    let (mut problems, mut differing) = (Vec::new(), Vec::new());
    for member in Resource::ALL.into_iter().filter_map(Resource::member) {
        let only_in = |holder: Resource, other: Resource| {
            problem(member, format!("{member} is in {holder}, but not in {other}."))
        };
        match (first[member].as_str(), this_copy[member].as_str()) {
            (Some(in_first), Some(in_this)) if in_first != in_this => {
                differing.push((member, in_first, in_this))
            }
            // A homeserver adds its account page, and Matrix has no use for the keys.
            _ if matches!(member, "account_management_uri" | "jwks_uri") => {}
            (Some(_), None) => problems.push(only_in(source, resource)),
            (None, Some(_)) => problems.push(only_in(resource, source)),
            _ => {}
        }
    }
    // The endpoints tend to differ in the same way, so only the first pair is shown.
    if let [(member, in_first, in_this), ..] = differing[..] {
        let message =
            format!("The copies differ in {}.", list(differing.iter().map(|(member, ..)| member)));
        problems
            .push(problem(member, message).comparing([(source, in_first), (resource, in_this)]));
    }
    for capability in &NEEDED {
        let listed = |document: &'_ Value| -> BTreeSet<String> {
            capability.listed_in(document).into_iter().flatten().map(quote).collect()
        };
        let (in_first, in_this, member) = (listed(first), listed(this_copy), capability.member);
        if in_first != in_this {
            let differing = list(in_first.symmetric_difference(&in_this));
            problems.push(problem(
                member,
                format!("{member} differs from that of {source} by {differing}."),
            ));
        }
    }
    Ok(problems)
}
