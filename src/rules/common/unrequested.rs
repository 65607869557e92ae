//! Why a resource has no URL: nothing advertises one, or a finding is in the way.

use crate::advice::spec;
use crate::base::urls;
use crate::judging::{Problem, Skip, Subject};
use crate::resources::Resource::{self, *};

/// The `status` problem of a resource that should have been advertised.
pub fn unadvertised(subject: Subject) -> Option<Problem> {
    let resource = subject.resource;
    if subject.evidence.exchange(resource).is_some() || !is_unadvertised(subject).unwrap_or(false) {
        return None;
    }
    let Some(member) = resource.member() else {
        let (message, fix) = match resource {
            Webfinger => (
                "--require names webfinger, but the target is no user ID.",
                "Give a target like @alice:example.com.",
            ),
            _ => (
                "--require names an identity server, but the well-known has none.",
                "Add m.identity_server to the well-known.",
            ),
        };
        return subject.is_required().then(|| Problem::fail(message, fix));
    };
    let consequence = match resource {
        _ if subject.is_required() => "--require names it",
        Jwks => "matrix-js-sdk up to 38 needs the keys",
        Registration => "clients cannot register themselves without it",
        Revocation => "matrix-js-sdk refuses metadata without it",
        _ => return None,
    };
    let source = Resource::ENDPOINT_SOURCES
        .into_iter()
        .find(|source| subject.evidence.document(*source).is_some())?;
    let message = format!("The metadata has no {member}; {consequence}.");
    let problem = Problem::fail(
        message,
        format!("Turn the feature on in the issuer, so that it advertises {member}."),
    );
    Some(
        problem
            .spec(spec::METADATA)
            .shown_by(subject.evidence.exchange(source))
            .warn_if(!subject.is_required()),
    )
}

pub fn why_not_requested(subject: Subject) -> Skip {
    match is_unadvertised(subject) {
        Err(blocked) => blocked,
        Ok(_) if subject.resource == Webfinger => Skip::because("The target is not a user ID."),
        Ok(_) => Skip::because("Optional, and not advertised."),
    }
}

/// For a resource without a URL: whether nothing names one, or else the finding that is in the way.
fn is_unadvertised(subject: Subject) -> Result<bool, Skip> {
    let (evidence, resource) = (subject.evidence, subject.resource);
    match resource {
        Webfinger => return Ok(true),
        WellKnown => return Ok(false),
        _ => subject.homeserver()?,
    }
    // Each resource may only ask after those that come before it, or this would never end.
    if resource.is_on_homeserver() {
        return Ok(false);
    }
    if resource == IdentityServer {
        let named = match subject.of(WellKnown).document() {
            Err(skip) if skip.blocked_by.is_some() => return Err(skip),
            well_known => {
                well_known.is_ok_and(|well_known| well_known.get("m.identity_server").is_some())
            }
        };
        return if named { Err(Skip::blocked_by(WellKnown, "schema")) } else { Ok(true) };
    }
    let source =
        Resource::ENDPOINT_SOURCES.into_iter().find(|source| evidence.document(*source).is_some());
    let (Some(member), Some(source)) = (resource.member(), source) else {
        return Err(no_issuer_document(subject));
    };
    let is_mandatory = matches!(resource, Authorization | Token)
        || matches!(resource, Registration | Revocation) && source.is_auth_metadata();
    match evidence.metadata(member) {
        Some((holder, _)) => Err(Skip::blocked_by(holder, "schema")),
        None if is_mandatory => Err(Skip::blocked_by(source, "schema")),
        None if resource == Jwks && source == OpenidConfiguration => {
            Err(Skip::blocked_by(source, "oidc"))
        }
        None => Ok(true),
    }
}

fn no_issuer_document(subject: Subject) -> Skip {
    match subject.evidence.issuer() {
        Some((source, issuer)) if urls::absolute(issuer.0).is_none() => {
            Skip::blocked_by(source, "issuer-url")
        }
        Some(_) if subject.resource == OpenidConfiguration => {
            Skip::because("It was not requested.")
        }
        Some(_) => subject
            .of(OpenidConfiguration)
            .document()
            .err()
            .unwrap_or(Skip::because("The issuer gave no metadata.")),
        None => no_issuer(subject),
    }
}

/// The finding that explains why no `auth_*` path gave an issuer.
pub fn no_issuer(subject: Subject) -> Skip {
    let path = Resource::AUTH_PATHS
        .into_iter()
        .find(|path| !subject.evidence.is_absent(*path))
        .unwrap_or(AuthMetadata);
    subject.of(path).document().err().unwrap_or(Skip::blocked_by(path, "schema"))
}
