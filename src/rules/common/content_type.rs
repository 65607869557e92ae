//! The content type of JSON responses.

use crate::advice::{LABEL_AS_JSON, Topic, spec};
use crate::base::text::quote;
use crate::evidence::Depth;
use crate::judging::{Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;

pub const CONTENT_TYPE: Rule = Rule {
    id: RuleId::ContentType,
    summary: "JSON responses have a JSON Content-Type.",
    description: "Fails unless Content-Type is application/json, in any letter case and with any \
                  parameters. application/jwk-set+json is also accepted for jwks, and \
                  application/jrd+json for webfinger. For well-known this is only a warning, \
                  because clients ignore its Content-Type.",
    remedy: LABEL_AS_JSON,
    spec: None,
    applies_to: Resource::is_fetched,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::ContentType, check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    let (resource, response) = (subject.resource, subject.ok_response()?);
    if resource.is_document() && response.body.is_empty() {
        return Err(Skip::blocked_by(resource, RuleId::Json));
    }
    if resource.is_oauth_endpoint() && (response.status == 200 || response.object().is_none()) {
        return Err(Skip::because("The response does not contain an OAuth error."));
    }
    let extra_type = resource.entry().extra_media_type;
    if response.is_labelled_json()
        || extra_type.is_some_and(|media_type| response.is_labelled(media_type))
    {
        return Ok(Vec::new());
    }
    let seen = response.header("content-type").map_or("missing".into(), |value| quote(&value));
    let message = format!("The Content-Type header is {seen}, but should be application/json.");
    let is_matrix = resource == WellKnown || resource.is_on_homeserver();
    let problem = Symptom::fail(ProblemKind::WrongContentType, message, CONTENT_TYPE.remedy)
        .settings(Topic::ContentType)
        .place(&response.url)
        .spec(if is_matrix { spec::API_STANDARDS } else { resource.entry().spec });
    Ok(vec![problem.warn_if(resource == WellKnown && !subject.is_required())])
}
