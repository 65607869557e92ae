//! Validation against the documents' schemas, with each error put as a sentence.

use std::collections::BTreeMap;

use jsonschema::ValidationError;
use jsonschema::error::{TypeKind, ValidationErrorKind};

use crate::base::text::{quote, shorten};
use crate::base::{limits, urls};
use crate::evidence::{Depth, escape_pointer};
use crate::judging::{Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::rules::Rule;

pub const SCHEMA: Rule = Rule {
    id: RuleId::Schema,
    summary: "The document has its required fields, and each has the right type.",
    description: "Fails when the document does not match its JSON Schema in schemas/: a required \
                  field is missing, or a field has the wrong type or format. Unknown fields and \
                  unknown array values are accepted.",
    remedy: "Add or correct the field. Omit an optional field instead of setting it to null.",
    spec: None,
    applies_to: |resource| resource.entry().schema.is_some(),
    depth: Depth::Document,
    check: |subject| Ok(subject.problems(Aspect::Content, check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let document = subject.document()?;
    let schema = subject
        .resource
        .entry()
        .schema
        .ok_or(Skip::because("There is no schema for this document."))?;
    // Keep one problem per JSON pointer, since a bad URL can break both its format and its pattern.
    let mut problems = BTreeMap::new();
    for problem in schema.validator().iter_errors(document).map(|error| describe_error(&error)) {
        problems.insert(problem.pointer.clone(), problem);
        if problems.len() > limits::PROBLEMS_PER_RULE {
            break;
        }
    }
    Ok(problems.into_values().collect())
}

fn describe_error(error: &ValidationError) -> Symptom {
    let (pointer, value) = (error.instance_path().as_str(), error.instance());
    let name = describe::member(pointer);
    let problem = |kind, pointer: &str, message: String, fix: String| {
        Symptom::fail(kind, format!("{message} (at {}).", shorten(pointer, 200)), fix).at(pointer)
    };
    match error.kind() {
        ValidationErrorKind::Required { property } => {
            let pointer =
                format!("{pointer}/{}", escape_pointer(property.as_str().unwrap_or_default()));
            let name = describe::member(&pointer);
            let or_remove = if pointer.starts_with("/m.identity_server") {
                ", or remove m.identity_server"
            } else {
                ""
            };
            let message = format!("The required field {name} is missing");
            problem(
                ProblemKind::MemberMissing,
                &pointer,
                message,
                format!("Add {name}{or_remove}."),
            )
        }
        ValidationErrorKind::Type { kind } => {
            let expected = match kind {
                TypeKind::Single(json_type) => json_type.to_string(),
                TypeKind::Multiple(json_types) => json_types
                    .iter()
                    .map(|json_type| json_type.to_string())
                    .collect::<Vec<_>>()
                    .join(" or "),
            };
            let article = if expected.starts_with(['a', 'o']) { "an" } else { "a" };
            let or_omit = if value.is_null() { "; if it is optional, leave it out" } else { "" };
            let message = format!(
                "{name} must be {article} {expected}, but is {}",
                describe::json_type(value)
            );
            let fix = format!("Make {name} {article} {expected}{or_omit}.");
            problem(ProblemKind::MemberMistyped, pointer, message, fix)
        }
        // The schemas use formats and patterns only for URLs.
        _ => {
            let text = value.as_str().unwrap_or_default();
            const PLAIN_URL: &str = "a URL without a username, password or #fragment";
            let (kind, expected) = match urls::absolute(text) {
                Some(url) if url.fragment().is_some() => (ProblemKind::UrlWithFragment, PLAIN_URL),
                Some(_) => (ProblemKind::UrlWithUserInfo, PLAIN_URL),
                None => (ProblemKind::NotAUrl, "an absolute URL"),
            };
            let message = format!("{name} must be {expected}, but is {}", quote(text));
            problem(
                kind,
                pointer,
                message,
                format!("Make {name} {expected}, starting with https://."),
            )
        }
    }
}
