//! Whether a body is one JSON object in UTF-8.

use crate::advice::spec;
use crate::base::text::Position;
use crate::evidence::{Depth, Flaw, Response};
use crate::judging::{Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource;
use crate::rules::Rule;

pub const JSON: Rule = Rule {
    id: RuleId::Json,
    summary: "The body is one JSON object in UTF-8.",
    description: "Fails on a syntax error (reported with its line and column), a byte-order mark, \
                  UTF-16 or another encoding, HTML, an empty body, or JSON that is not an object. \
                  If only the encoding is wrong, the other rules still check the document.",
    remedy: "Correct the document, and save it as UTF-8 without a byte-order mark.",
    spec: Some(spec::JSON_GRAMMAR),
    applies_to: Resource::is_document,
    depth: Depth::Document,
    check: |subject| Ok(subject.problems(Aspect::Syntax, check(subject)?)),
};

const SAVE_AS_UTF8: &str = "Save the document as UTF-8 without a byte-order mark.";

fn check(subject: Subject) -> Symptoms {
    let response = subject.answered()?;
    // A run reports an exceeded limit under `limits`. That rule is not applied to a file.
    if response.document().passed_limit().is_some() && subject.evidence.depth > Depth::Document {
        return Err(Skip::blocked_by(subject.resource, RuleId::Limits));
    }
    Ok(response.document().flaws.iter().map(|flaw| problem(flaw, response)).collect())
}

fn problem(flaw: &Flaw, response: &Response) -> Symptom {
    let start = Position { line: 1, column: 1 };
    let wrong_encoding = |message: String| {
        Symptom::fail(ProblemKind::WrongEncoding, message, SAVE_AS_UTF8).spec(spec::JSON_ENCODING)
    };
    let not_an_object = |seen: &str| {
        Symptom::fail(
            ProblemKind::NotAJsonObject,
            format!("Got {seen} instead of a JSON object."),
            "Serve the JSON document at this URL.",
        )
    };
    let (problem, position) = match flaw {
        Flaw::ByteOrderMark => (
            wrong_encoding(
                "The document starts with a byte-order mark (BOM), which some clients reject."
                    .into(),
            ),
            start,
        ),
        Flaw::Utf16 => (
            wrong_encoding("The document is encoded in UTF-16, but JSON must be UTF-8.".into()),
            start,
        ),
        Flaw::NotUtf8(at) => {
            (wrong_encoding(format!("The document is not valid UTF-8 at {at}.")), *at)
        }
        Flaw::Empty => (not_an_object("an empty body"), start),
        Flaw::Html => (not_an_object("an HTML page"), start),
        Flaw::TooDeep | Flaw::TooManyValues | Flaw::TooMuchMemory(_) | Flaw::UrlTooLong => {
            (not_an_object(&response.document().passed_limit().unwrap_or_default()), start)
        }
        Flaw::NotAnObject => (
            not_an_object(
                response.document().value.as_ref().map_or("nothing", describe::json_type),
            ),
            start,
        ),
        Flaw::Syntax(at, cause) => {
            let fix = "Correct the JSON at that position. JSON does not allow comments, trailing \
                       commas, or quotes other than \".";
            (
                Symptom::fail(
                    ProblemKind::JsonSyntax,
                    format!("The document is not valid JSON at {at}: {cause}."),
                    fix,
                ),
                *at,
            )
        }
    };
    Symptom { position: Some(position), ..problem }
}
