//! Whether the copies of the metadata say the same.

use std::collections::BTreeSet;

use serde_json::Value;

use super::capabilities::NEEDED;
use crate::advice::{Topic, spec};
use crate::base::text::{list, quote};
use crate::evidence::{Advertised, Depth, advertised_in};
use crate::judging::{Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;

pub const AGREEMENT: Rule = Rule {
    id: RuleId::Agreement,
    summary: "All copies of the OAuth metadata agree.",
    description: "Warns when an endpoint or a capability in this copy of the OAuth metadata \
                  differs from the first copy. Clients read different copies, so they would behave \
                  differently. For well-known, only the account page URL is compared.",
    remedy: "Serve the OAuth server's current metadata in every copy. If the homeserver caches the \
             metadata, restart it.",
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
        _ => {
            return Err(Skip::because(
                "The well-known and the OAuth metadata do not both list an account page.",
            ));
        }
    };
    let problem = |page: &Advertised| {
        Symptom::warn(
            ProblemKind::CopiesDiffer,
            "The well-known and the OAuth metadata list different account pages.",
            "Use the same account page URL in both, or remove it from the well-known.",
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
    let (source, first) = first.ok_or(Skip::because(
        "This is the first copy of the OAuth metadata, so there is nothing to compare it with.",
    ))?;
    let problem = |member: &str, message: String| {
        Symptom::warn(ProblemKind::CopiesDiffer, message, AGREEMENT.remedy)
            .settings(Topic::StaleCopy)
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
        let message = format!(
            "Two copies of the OAuth metadata have different values for {}.",
            list(differing.iter().map(|(member, ..)| member))
        );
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
                format!(
                    "{member} differs between this document and {source}: only one of them lists \
                     {differing}."
                ),
            ));
        }
    }
    Ok(problems)
}
