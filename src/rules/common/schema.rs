//! Validation against the documents' schemas, with each error put as a sentence.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use jsonschema::error::{TypeKind, ValidationErrorKind};
use jsonschema::{PatternOptions, ValidationError, Validator};
use serde_json::Value;

use crate::base::text::quote;
use crate::base::{limits, urls};
use crate::evidence::escape_pointer;
use crate::judging::{Judgement, Problem, Skip, Subject, describe};
use crate::resources::Resource::{self, *};
use crate::rules::{Needs, Rule};

pub const SCHEMA: Rule = Rule {
    id: "schema",
    summary: "The document has its required members, and each has the right type.",
    description: "Fails when the document breaks its JSON Schema in schemas/: a required member \
                  is missing, or a member has the wrong type or format. Unknown members and \
                  unknown array values pass.",
    remedy: "Add or correct the member. Leave an optional member out rather than setting it to \
             null.",
    spec: None,
    applies_to: |resource| Schema::of(resource).is_some(),
    needs: Needs::Document,
    check,
};

/// Parsed and compiled at its first use, once for all targets.
pub struct Schema {
    text: &'static str,
    parsed: OnceLock<Value>,
    compiled: OnceLock<Validator>,
}

macro_rules! schema {
    ($name:literal) => {{
        static SCHEMA: Schema = Schema {
            text: include_str!(concat!("../../../schemas/", $name, ".schema.json")),
            parsed: OnceLock::new(),
            compiled: OnceLock::new(),
        };
        Some(&SCHEMA)
    }};
}

impl Schema {
    pub fn of(resource: Resource) -> Option<&'static Self> {
        match resource {
            WellKnown => schema!("well-known"),
            Versions => schema!("versions"),
            AuthMetadata | AuthMetadataUnstable => schema!("auth-metadata"),
            AuthIssuer | AuthIssuerUnstable => schema!("auth-issuer"),
            OpenidConfiguration => schema!("openid-configuration"),
            OauthAuthorizationServer => schema!("oauth-authorization-server"),
            Webfinger => schema!("webfinger"),
            Jwks => schema!("jwks"),
            Login => schema!("login"),
            _ => None,
        }
    }

    fn value(&self) -> &Value {
        self.parsed.get_or_init(|| {
            let mut schema =
                serde_json::from_str(self.text).expect("tests parse every embedded schema");
            leave_to_other_rules(&mut schema);
            schema
        })
    }

    /// The names of the top-level members.
    pub fn members(&self) -> impl Iterator<Item = &str> {
        self.value()["properties"].as_object().into_iter().flatten().map(|(name, _)| name.as_str())
    }

    fn validator(&self) -> &Validator {
        self.compiled.get_or_init(|| {
            jsonschema::draft202012::options()
                .should_validate_formats(true)
                // The probe's own reading, so that a URL which it cannot request never passes.
                .with_format("uri", |text: &str| urls::absolute(text).is_some())
                .with_pattern_options(PatternOptions::regex())
                .build(self.value())
                .expect("tests compile every embedded schema")
        })
    }
}

/// A schema is whole for use elsewhere. Here the parts marked `x-rule` are reported by that rule.
fn leave_to_other_rules(schema: &mut Value) {
    let Some(keywords) = schema.as_object_mut() else { return };
    if keywords.get("allOf").is_some_and(|parts| parts[0].get("x-rule").is_some()) {
        keywords.remove("allOf");
    }
    keywords.values_mut().for_each(leave_to_other_rules);
}

fn check(subject: Subject) -> Judgement {
    let document = subject.document()?;
    let schema = Schema::of(subject.resource).ok_or(Skip::because("It has no schema."))?;
    // By pointer, since a bad URL can break both its format and its pattern.
    let mut problems = BTreeMap::new();
    for problem in schema.validator().iter_errors(document).map(|error| reword(&error)) {
        problems.insert(problem.pointer.clone(), problem);
        if problems.len() > limits::PROBLEMS_PER_RULE {
            break;
        }
    }
    Ok(problems.into_values().collect())
}

fn reword(error: &ValidationError) -> Problem {
    let (pointer, value) = (error.instance_path().as_str(), error.instance());
    let name = describe::member(pointer);
    let (pointer, message, fix) = match error.kind() {
        ValidationErrorKind::Required { property } => {
            let pointer =
                format!("{pointer}/{}", escape_pointer(property.as_str().unwrap_or_default()));
            let name = describe::member(&pointer);
            let or_remove = if pointer.starts_with("/m.identity_server") {
                ", or remove m.identity_server"
            } else {
                ""
            };
            (
                pointer,
                format!("The required member {name} is missing"),
                format!("Add {name}{or_remove}."),
            )
        }
        ValidationErrorKind::Type { kind } => {
            let expected = match kind {
                TypeKind::Single(one) => one.to_string(),
                TypeKind::Multiple(several) => {
                    several.iter().map(|one| one.to_string()).collect::<Vec<_>>().join(" or ")
                }
            };
            let article = if expected.starts_with(['a', 'o']) { "an" } else { "a" };
            let or_omit = if value.is_null() { "; if it is optional, leave it out" } else { "" };
            let message = format!(
                "{name} must be {article} {expected}, but is {}",
                describe::json_type(value)
            );
            (pointer.to_owned(), message, format!("Make {name} {article} {expected}{or_omit}."))
        }
        // The schemas use formats and patterns only for URLs.
        _ => {
            let text = value.as_str().unwrap_or_default();
            let expected = if urls::absolute(text).is_some() {
                "a URL without user info or a fragment"
            } else {
                "an absolute URL"
            };
            let message = format!("{name} must be {expected}, but is {}", quote(text));
            (
                pointer.to_owned(),
                message,
                format!("Make {name} {expected}, starting with https://."),
            )
        }
    };
    Problem::fail(format!("{message} (at {}).", crate::base::text::shorten(&pointer, 200)), fix)
        .at(pointer)
}
