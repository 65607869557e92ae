//! What it means that a resource is not there, or was never asked for.

use super::{Judgement, Needs, Problem, Profile, Rule, Skip, Subject, describe, settings, status};
use crate::evidence::{Exchange, Purpose, Response};
use crate::resource::Resource::{self, *};
use crate::{spec, urls};

pub const UNRECOGNIZED: Rule = Rule {
    id: "unrecognized",
    summary: "An unserved path answers 404 with M_UNRECOGNIZED.",
    description: "Clients take exactly that answer to mean that OAuth is not offered there, and \
                  move on to another way of logging in; anything else stops some of them. Fails \
                  on auth-metadata; warns on the unstable paths and under the auth-issuer profile.",
    remedy: "Pass all of /_matrix/client to the homeserver, and have it answer unknown paths with \
             a JSON 404 M_UNRECOGNIZED.",
    spec: Some(spec::API_DISCOVERY),
    applies_to: |resource| resource.is_auth_metadata() || resource == AuthIssuerUnstable,
    needs: Needs::Server,
    check: unrecognized,
};

pub const ROUTE_LOGIN: &str =
    "Route login, logout and refresh, under every version prefix, to the issuer.";

fn unrecognized(subject: Subject) -> Judgement {
    let response = subject.response()?;
    if !subject.evidence.is_absent(subject.resource) {
        subject.answered()?;
        return Err(Skip::because("The path is served."));
    }
    subject.real_homeserver()?;
    let is_json = response.media_type().is_some_and(|media_type| media_type == "application/json");
    if response.status == 404 && response.string("errcode") == Some("M_UNRECOGNIZED") && is_json {
        return Ok(Vec::new());
    }
    if matches!(status::fault(subject), Ok(Some(_))) {
        return Err(Skip::blocked_by(subject.resource, "status"));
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
    let is_minor = subject.resource != AuthMetadata || subject.profile == Profile::AuthIssuer;
    Ok(vec![Problem::fail(message, UNRECOGNIZED.remedy).warn_if(is_minor)])
}

/// Whether `unrecognized` has a finding on the subject.
pub fn is_misreported(subject: Subject) -> bool {
    (UNRECOGNIZED.applies_to)(subject.resource)
        && unrecognized(subject).is_ok_and(|found| !found.is_empty())
}

pub fn offers_no_oauth(subject: Subject) -> bool {
    Resource::AUTH_PATHS.into_iter().all(|path| subject.evidence.is_absent(path))
}

/// The `status` problem of an absent resource, or the skip of an optional one.
pub fn missing(subject: Subject, exchange: &Exchange) -> Result<Problem, Skip> {
    let (evidence, resource) = (subject.evidence, subject.resource);
    if Resource::AUTH_PATHS.contains(&resource) && offers_no_oauth(subject) {
        return Err(Skip::blocked_by(Deployment, "oauth-offered"));
    }
    let is_draft = subject.profile == Profile::AuthIssuer;
    let is_optional = match resource {
        WellKnown => evidence.target_is_homeserver(),
        AuthMetadata => is_draft,
        AuthIssuerUnstable => !is_draft,
        AuthMetadataUnstable | AuthIssuer | OauthAuthorizationServer | Webfinger => true,
        _ => false,
    };
    if is_optional && !subject.is_required() {
        return Err(Skip::because(if resource == Webfinger {
            "It holds no issuer link."
        } else {
            "Optional, and not served."
        }));
    }
    let is_minor = match resource {
        AuthIssuerUnstable => !evidence.is_absent(AuthIssuer),
        OpenidConfiguration => !is_draft,
        _ => matches!(resource, Login | Whoami),
    };
    let catch_all = if evidence.is_catch_all(resource) { ", as for any unknown path" } else { "" };
    let seen = format!(
        "Expected {}, but got {}{catch_all}.",
        status::expected(resource),
        describe::ending(exchange)
    );
    let is_not_found = exchange.response().is_some_and(Response::is_not_found);
    let intercepted = status::intercepted(exchange).filter(|_| !is_not_found);
    Ok(intercepted
        .unwrap_or_else(|| explain(subject, seen))
        .warn_if(is_minor && !subject.is_required()))
}

fn explain(subject: Subject, seen: String) -> Problem {
    let say = |consequence: &str, fix: &str| Problem::fail(format!("{seen} {consequence}"), fix);
    match subject.resource {
        WellKnown => say(
            &target_is_no_homeserver(subject),
            "Serve {\"m.homeserver\": {\"base_url\": \"<the homeserver's URL>\"}} here, or check \
             the homeserver's own URL.",
        )
        .settings(settings::WELL_KNOWN),
        Versions => {
            let base = subject
                .evidence
                .homeserver
                .as_ref()
                .map_or("", |homeserver| homeserver.base_url.path());
            let fix = if base.contains("/_matrix") || base.ends_with("//") {
                "End base_url in the well-known before /_matrix, with at most one final slash."
            } else {
                "Correct base_url in the well-known, or route /_matrix on that host to the \
                 homeserver."
            };
            say("No homeserver answers at the well-known's base_url.", fix)
                .settings(settings::BASE_URL)
        }
        AuthMetadata => say(
            "Matrix 1.15 and later discover OAuth here.",
            "Upgrade the homeserver, or route this path to it.",
        )
        .settings(settings::UPGRADE),
        AuthIssuerUnstable => say(
            "Clients of the draft only ever ask for this unstable path.",
            "Serve {\"issuer\": \"<the issuer>\"} here. For a server with auth_metadata, use \
             --profile matrix.",
        ),
        OpenidConfiguration => say(
            "matrix-js-sdk up to 41 cannot log in without it.",
            "Route this path to the issuer, or correct the issuer's URL.",
        )
        .settings(settings::ROUTE),
        Login => say("Clients without OAuth cannot log in.", ROUTE_LOGIN).settings(settings::LOGIN),
        Whoami => say(
            "Whether the homeserver can check tokens is unknown.",
            "Route all of /_matrix/client to the homeserver.",
        ),
        IdentityServer => say(
            "Clients check the well-known's m.identity_server there.",
            "Correct m.identity_server in the well-known, or remove it.",
        )
        .settings(settings::IDENTITY_SERVER),

        resource if resource.member().is_some() => say(
            "The metadata advertises this URL.",
            "Route every advertised path to the issuer, not only its documents or /_matrix.",
        )
        .settings(settings::ROUTE),
        _ => say("--require names it.", "Serve it at this URL, or drop --require."),
    }
}

fn target_is_no_homeserver(subject: Subject) -> String {
    let candidate = subject.evidence.target.candidates().pop().map(Purpose::Candidate);
    match candidate.and_then(|purpose| subject.evidence.sent(&purpose)) {
        Some(tried) if !subject.evidence.target_is_homeserver() => {
            format!(
                "Nor is the target a homeserver itself: /_matrix/client/versions gave {}.",
                describe::ending(tried)
            )
        }
        _ => "--require names it.".into(),
    }
}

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
