//! What the metadata must say that the issuer can do.

use serde_json::Value;

use crate::advice::{Topic, spec};
use crate::base::text::{list, quote};
use crate::evidence::{Depth, holds};
use crate::judging::{Aspect, ProblemKind, Profile, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const CAPABILITIES: Rule = Rule {
    id: RuleId::Capabilities,
    summary: "The OAuth metadata lists the features that a Matrix login needs.",
    description: "Fails when auth_metadata does not list the response type code, the grants \
                  authorization_code and refresh_token, the response modes query and fragment, or \
                  the PKCE method S256. Warns when token_endpoint_auth_methods_supported is \
                  present but does not include none. Under the auth-issuer profile, the same \
                  problems in openid-configuration are warnings.",
    remedy: "Enable the feature on the OAuth server, so that its metadata lists it.",
    spec: Some(spec::AUTH_METADATA),
    applies_to: |resource| resource.is_auth_metadata() || resource == OpenidConfiguration,
    depth: Depth::Document,
    check: |subject| Ok(subject.problems(Aspect::Content, capabilities(subject)?)),
};

pub const OIDC: Rule = Rule {
    id: RuleId::Oidc,
    summary: "The document has the extra fields that OpenID Connect Discovery requires.",
    description: "The document needs jwks_uri, subject types, and ID token algorithms that include \
                  RS256. A missing one is a failure under the auth-issuer profile, and a warning \
                  under the matrix profile, which needs OAuth but not OpenID Connect.",
    remedy: "To let clients that use the draft auth_issuer API log in, make the OAuth server \
             advertise the OpenID Connect fields, and give it an RSA key.",
    spec: Some(spec::OIDC_METADATA),
    applies_to: |resource| resource == OpenidConfiguration,
    depth: Depth::Document,
    check: |subject| Ok(subject.problems(Aspect::Content, oidc(subject)?)),
};

pub struct Capability {
    pub member: &'static str,
    needed: &'static [&'static str],
    /// The values that apply when the member is omitted (RFC 8414 §2).
    default: &'static [&'static str],
}

pub const NEEDED: [Capability; 4] = [
    Capability { member: "response_types_supported", needed: &["code"], default: &[] },
    Capability {
        member: "grant_types_supported",
        needed: &["authorization_code", "refresh_token"],
        default: &["authorization_code", "implicit"],
    },
    Capability {
        member: "response_modes_supported",
        needed: &["query", "fragment"],
        default: &["query", "fragment"],
    },
    Capability { member: "code_challenge_methods_supported", needed: &["S256"], default: &[] },
];

impl Capability {
    /// `None` if the member is not an array.
    pub fn listed_in<'a>(&self, document: &'a Value) -> Option<Vec<&'a str>> {
        match document.get(self.member) {
            None => Some(self.default.to_vec()),
            Some(values) => Some(values.as_array()?.iter().filter_map(Value::as_str).collect()),
        }
    }
}

fn capabilities(subject: Subject) -> Symptoms {
    let (resource, document) = (subject.resource, subject.document()?);
    if resource == OpenidConfiguration && subject.profile == Profile::Matrix {
        return Err(Skip::because(
            "Under the matrix profile, clients read the capabilities from auth-metadata.",
        ));
    }
    let (mut problems, mut saw_all) = (Vec::new(), true);
    for capability in &NEEDED {
        let member = capability.member;
        let is_omitted = document.get(member).is_none();
        let is_required = resource.is_auth_metadata() || member == "response_types_supported";
        let listed = if is_omitted && is_required { None } else { capability.listed_in(document) };
        let Some(listed) = listed else {
            saw_all = false;
            continue;
        };
        let lacking: Vec<_> =
            capability.needed.iter().filter(|needed| !listed.contains(needed)).collect();
        if !lacking.is_empty() {
            let seen = if is_omitted {
                "is missing".into()
            } else {
                format!("lists {}", list(listed.into_iter().map(quote)))
            };
            let message = format!("{member} {seen}, but must list {}.", list(&lacking));
            let problem = Symptom::fail(
                ProblemKind::CapabilityMissing,
                message,
                format!("Enable {} on the OAuth server.", list(&lacking)),
            );
            problems
                .push(problem.at(format!("/{member}")).warn_if(resource == OpenidConfiguration));
        }
    }
    problems.extend(public_clients(document));
    if problems.is_empty() && !saw_all {
        Err(Skip::blocked_by(resource, RuleId::Schema))
    } else {
        Ok(problems)
    }
}

fn public_clients(document: &Value) -> Option<Symptom> {
    const METHODS: &str = "token_endpoint_auth_methods_supported";
    let listed = document[METHODS].as_array()?;
    if holds(&document[METHODS], "none") {
        return None;
    }
    let message = format!(
        "{METHODS} lists {}, but not \"none\". Matrix clients use that method because they have no \
         client secret.",
        list(listed.iter().filter_map(Value::as_str).map(quote))
    );
    let fix = "Allow public clients on the OAuth server, so that its metadata lists the method \
               \"none\".";
    Some(
        Symptom::warn(ProblemKind::NoPublicClients, message, fix)
            .at(format!("/{METHODS}"))
            .spec(spec::REGISTRATION),
    )
}

fn oidc(subject: Subject) -> Symptoms {
    const ALGORITHMS: &str = "id_token_signing_alg_values_supported";
    let document = subject.document()?;
    let missing = ["jwks_uri", "subject_types_supported", ALGORITHMS]
        .into_iter()
        .filter(|member| document.get(member).is_none());
    let mut problems: Vec<_> = missing
        .map(|member| {
            Symptom::fail(
                ProblemKind::OpenidMemberMissing,
                format!("OpenID Connect requires {member}, which is missing."),
                OIDC.remedy,
            )
            .at(format!("/{member}"))
        })
        .collect();
    if let Some(listed) =
        document[ALGORITHMS].as_array().filter(|listed| !listed.contains(&"RS256".into()))
    {
        let message = format!(
            "{ALGORITHMS} lists {}, but must list RS256.",
            list(listed.iter().filter_map(Value::as_str).map(quote))
        );
        problems.push(
            Symptom::fail(
                ProblemKind::NoRs256,
                message,
                "Give the OAuth server an RSA signing key.",
            )
            .settings(Topic::Keys)
            .at(format!("/{ALGORITHMS}")),
        );
    }
    let is_outside_profile = subject.profile == Profile::Matrix && !subject.is_required();
    Ok(problems.into_iter().map(|problem| problem.warn_if(is_outside_profile)).collect())
}
