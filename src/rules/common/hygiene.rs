//! Mistakes in a document that its schema does not catch.

use serde_json::Value;

use crate::advice::spec;
use crate::base::text::quote;
use crate::evidence::{DEVICE_GRANT, Depth, escape_pointer, holds};
use crate::judging::{Aspect, ProblemKind, RuleId, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource;
use crate::resources::schemas::Schema;
use crate::rules::Rule;

pub const HYGIENE: Rule = Rule {
    id: RuleId::Hygiene,
    summary: "The document has no common mistakes.",
    description: "Warns about a repeated key, an empty array in the OAuth metadata, a likely \
                  misspelling of a known field (such as response_mode_supported), and a device \
                  grant without its endpoint or the reverse. Also warns when the algorithms for \
                  JWT client authentication are missing or include \"none\", and when the \
                  well-known has a malformed call or map entry, which makes matrix-rust-sdk reject \
                  the whole document.",
    remedy: "Correct or remove the field.",
    spec: None,
    applies_to: |resource| resource.entry().schema.is_some(),
    depth: Depth::Document,
    check: |subject| Ok(subject.problems(Aspect::Content, check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let (resource, document) = (subject.resource, subject.document()?);
    let repeated = subject.ok_response()?.document().repeated.iter().map(|pointer| {
        let message = format!(
            "The key {} is repeated, and clients disagree about which value to use.",
            describe::member(pointer)
        );
        Symptom::warn(
            ProblemKind::RepeatedKey,
            message,
            "Remove the duplicates, so that each key appears once.",
        )
        .at(pointer)
        .spec(spec::JSON_NAMES)
    });
    let mut problems: Vec<_> = repeated.chain(misspelt_members(resource, document)).collect();
    if resource.is_metadata() {
        problems.extend(
            empty_arrays(document)
                .chain(device_grant(document))
                .chain(signing_algorithms(document)),
        );
    } else if resource == Resource::WellKnown {
        problems.extend(malformed_extensions(document));
    }
    Ok(problems)
}

fn members(document: &Value) -> impl Iterator<Item = (&String, &Value)> {
    document.as_object().into_iter().flatten()
}

fn pointer(name: &str) -> String {
    format!("/{}", escape_pointer(name))
}

fn misspelt_members(resource: Resource, document: &Value) -> Vec<Symptom> {
    let known: Vec<_> = resource.entry().schema.into_iter().flat_map(Schema::members).collect();
    let unknown =
        members(document).map(|(name, _)| name).filter(|name| !known.contains(&name.as_str()));
    let misspelling = |name: &String| {
        let intended = known.iter().find(|intended| {
            let max_edits = if intended.len() < 10 { 1 } else { 2 };
            name.len().abs_diff(intended.len()) <= max_edits
                && document.get(intended).is_none()
                && strsim::osa_distance(&name.to_lowercase(), intended) <= max_edits
        })?;
        let message = format!(
            "{} is not a known field. It may be a misspelling of {intended}, which is missing.",
            quote(name)
        );
        Some(
            Symptom::warn(
                ProblemKind::MisspeltMember,
                message,
                format!("Rename it to {intended}."),
            )
            .at(pointer(name)),
        )
    };
    unknown.filter_map(misspelling).collect()
}

fn empty_arrays(document: &Value) -> impl Iterator<Item = Symptom> {
    members(document).filter(|(_, value)| value.as_array().is_some_and(Vec::is_empty)).map(
        |(name, _)| {
            let message = format!("{} is an empty array.", describe::member(&pointer(name)));
            Symptom::warn(ProblemKind::EmptyArray, message, "Omit the field if it has no values.")
                .at(pointer(name))
                .spec(spec::METADATA_RESPONSE)
        },
    )
}

fn device_grant(document: &Value) -> Option<Symptom> {
    const ENDPOINT: &str = "device_authorization_endpoint";
    let lists_grant = holds(&document["grant_types_supported"], DEVICE_GRANT);
    let (message, member) = match (lists_grant, document.get(ENDPOINT)) {
        (true, None) => (
            format!("grant_types_supported lists the device grant, but there is no {ENDPOINT}."),
            "grant_types_supported",
        ),
        (false, Some(_)) => (
            format!("There is a {ENDPOINT}, but grant_types_supported lacks {DEVICE_GRANT}."),
            ENDPOINT,
        ),
        _ => return None,
    };
    Some(
        Symptom::warn(
            ProblemKind::DeviceGrantHalfAdvertised,
            message,
            "Advertise both the grant and its endpoint, or neither.",
        )
        .at(pointer(member))
        .spec(spec::AUTH_METADATA),
    )
}

fn signing_algorithms(document: &Value) -> impl Iterator<Item = Symptom> {
    ["token", "revocation", "introspection"].into_iter().filter_map(|endpoint| {
        let methods = format!("{endpoint}_endpoint_auth_methods_supported");
        let algorithms = format!("{endpoint}_endpoint_auth_signing_alg_values_supported");
        let uses_jwt = holds(&document[&methods], "private_key_jwt")
            || holds(&document[&methods], "client_secret_jwt");
        let message = if holds(&document[&algorithms], "none") {
            format!("{algorithms} lists \"none\", which is not allowed there.")
        } else if uses_jwt && document.get(&algorithms).is_none() {
            format!(
                "{methods} lists a JWT method, but {algorithms}, which is then required, is \
                 missing."
            )
        } else {
            return None;
        };
        let fix = "List the signing algorithms that the endpoint accepts for JWT client \
                   authentication.";
        Some(
            Symptom::warn(ProblemKind::ClientAuthAlgorithms, message, fix)
                .at(pointer(&algorithms))
                .spec(spec::METADATA),
        )
    })
}

fn malformed_extensions(well_known: &Value) -> impl Iterator<Item = Symptom> {
    let is_valid_focus = |focus: &Value| match focus["type"].as_str() {
        Some("livekit") => focus["livekit_service_url"].is_string(),
        other => other.is_some(),
    };
    members(well_known).filter_map(move |(name, value)| {
        let expected = match name.as_str() {
            "org.matrix.msc4143.rtc_foci" | "m.rtc_foci"
                if !value.as_array().is_some_and(|foci| foci.iter().all(is_valid_focus)) =>
            {
                "an array of objects that each have a type, plus a livekit_service_url if the type \
                 is livekit"
            }
            "org.matrix.msc3488.tile_server" | "m.tile_server"
                if !value.is_null() && !value["map_style_url"].is_string() =>
            {
                "an object with a map_style_url"
            }
            _ => return None,
        };
        let message = format!(
            "{name} is malformed, so matrix-rust-sdk (Element X) rejects the whole well-known. It \
             must be {expected}."
        );
        Some(
            Symptom::warn(
                ProblemKind::MalformedExtension,
                message,
                format!("Correct or remove {name}."),
            )
            .at(pointer(name)),
        )
    })
}
