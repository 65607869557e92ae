//! How a homeserver says that it does not serve a path.

use crate::advice::{settings, spec};
use crate::evidence::Depth;
use crate::judging::{
    Aspect, ProblemKind, Profile, RuleId, Skip, Subject, Symptom, Symptoms, describe,
};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const UNRECOGNIZED: Rule = Rule {
    id: RuleId::Unrecognized,
    summary: "An unserved path answers 404 with M_UNRECOGNIZED.",
    description: "Clients take exactly that answer to mean that OAuth is not offered there, and \
                  move on to another way of logging in; anything else stops some of them. Fails \
                  on auth-metadata; warns on the unstable paths and under the other profiles.",
    remedy: "Pass all of /_matrix/client to the homeserver, and have it answer unknown paths with \
             a JSON 404 M_UNRECOGNIZED.",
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
        ", not marked as application/json"
    };
    let message = format!(
        "Expected a JSON 404 with M_UNRECOGNIZED, but got {}{label}.",
        describe::response(response)
    );
    let is_minor = subject.resource != AuthMetadata || subject.profile != Profile::Matrix;
    let settings = if response.errcode().is_none() { settings::ROUTE } else { &[] };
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
