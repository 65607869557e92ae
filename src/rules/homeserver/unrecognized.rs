//! How a homeserver says that it does not serve a path.

use crate::advice::{Topic, spec};
use crate::evidence::Depth;
use crate::judging::{
    Aspect, ProblemKind, Profile, RuleId, Skip, Subject, Symptom, Symptoms, describe,
};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const UNRECOGNIZED: Rule = Rule {
    id: RuleId::Unrecognized,
    summary: "An unsupported path returns 404 with M_UNRECOGNIZED.",
    description: "This exact response tells clients that OAuth is not offered at the path, so they \
                  try another login method. Any other response stops some clients. This is a \
                  failure for auth-metadata, and a warning for the unstable paths and under \
                  profiles other than matrix.",
    remedy: "Pass all of /_matrix/client to the homeserver, and make it return a JSON 404 with \
             M_UNRECOGNIZED for unknown paths.",
    spec: Some(spec::API_DISCOVERY),
    applies_to: |resource| resource.is_auth_metadata() || resource == AuthIssuerUnstable,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Answer, unrecognized(subject)?)),
};

fn unrecognized(subject: Subject) -> Symptoms {
    let response = subject.response()?;
    if !subject.evidence.is_absent(subject.resource) {
        subject.answered()?;
        return Err(Skip::because("The path is served."));
    }
    subject.real_homeserver()?;
    let is_json = response.is_labelled_json();
    if response.status == 404 && response.errcode() == Some("M_UNRECOGNIZED") && is_json {
        return Ok(Vec::new());
    }
    if subject.standing().is_ok() {
        return Err(Skip::blocked_by(subject.resource, RuleId::Status));
    }
    let label = if is_json || response.object().is_none() {
        ""
    } else {
        " and no application/json Content-Type"
    };
    let message = format!(
        "This path returned {}{label}. An unsupported path should return a JSON 404 with \
         M_UNRECOGNIZED.",
        describe::response(response)
    );
    let is_minor = subject.resource != AuthMetadata || subject.profile != Profile::Matrix;
    let settings = response.errcode().is_none().then_some(Topic::Route);
    Ok(vec![
        Symptom::fail(ProblemKind::NotUnrecognized, message, UNRECOGNIZED.remedy)
            .settings(settings)
            .warn_if(is_minor),
    ])
}

/// Whether `unrecognized` has a finding on the subject.
pub fn is_misreported(subject: Subject) -> bool {
    (UNRECOGNIZED.applies_to)(subject.resource)
        && unrecognized(subject).is_ok_and(|found| !found.is_empty())
}
