//! What it means that a resource is not there.

use super::status;
use crate::advice::settings;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{Problem, Profile, Skip, Subject, describe};
use crate::resources::Resource::{self, *};

pub const ROUTE_LOGIN: &str =
    "Route login, logout and refresh, under every version prefix, to the issuer.";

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
