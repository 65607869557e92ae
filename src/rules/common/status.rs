//! Whether a response's status is the right one for its resource, and if not, who sent it.

use super::{absence, unrequested};
use crate::advice::{settings, spec};
use crate::base::text::quote;
use crate::evidence::software::Interception;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{Judgement, Problem, Skip, Subject, describe};
use crate::resources::Resource::{self, *};
use crate::rules::{Needs, Rule};

pub const STATUS: Rule = Rule {
    id: "status",
    summary: "The status is the right one for the resource.",
    description: "A document must answer 200. An OAuth endpoint must answer the probe's harmless \
                  POST with an OAuth error and a 4xx (revocation may say 200). A page must not \
                  answer 404 or 5xx, and whoami must answer a made-up token with 401. The finding \
                  names a login portal, a bot challenge, a demand for a client certificate or a \
                  proxy's own error page. What a missing resource means depends on the profile.",
    remedy: "Route the path to the service that owns it, with no login or challenge in front.",
    spec: None,
    applies_to: Resource::is_requested,
    needs: Needs::Server,
    check,
};

fn check(subject: Subject) -> Judgement {
    let found = match fault(subject)? {
        Some(fault) => Some(fault),
        None if subject.resource == Login => login_r0(subject),
        None if subject.resource.is_oauth_endpoint() => {
            unusual_error(subject.resource, subject.response()?)
        }
        None => None,
    };
    Ok(found.into_iter().collect())
}

/// A status that leaves nothing else about the response worth judging.
pub fn fault(subject: Subject) -> Result<Option<Problem>, Skip> {
    if let Some(problem) = unrequested::unadvertised(subject) {
        return Ok(Some(problem));
    }
    let (resource, exchange, response) =
        (subject.resource, subject.exchange()?, subject.response()?);
    let is_absent = subject.evidence.is_absent(resource) || response.is_not_found();
    if resource.is_on_homeserver() && resource != Versions && (is_absent || response.is_html()) {
        subject.real_homeserver()?;
    }
    if is_absent {
        return absence::missing(subject, exchange).map(Some);
    }
    if is_right(resource, exchange, response) {
        return Ok(left_with_token(resource, exchange, response));
    }
    // Only a 5xx, or a made-up token that works, shows that one of these is broken rather than
    // unoffered.
    let is_minor = match resource {
        Login | Whoami => (300..500).contains(&response.status) && response.status != 429,
        Webfinger => true,
        _ => false,
    };
    Ok(Some(wrong(subject, exchange, response).warn_if(is_minor && !subject.is_required())))
}

fn is_right(resource: Resource, exchange: &Exchange, response: &Response) -> bool {
    let is_challenge = || response.interception() == Some(Interception::BotChallenge);
    let is_labelled_page = || {
        response.media_type().as_deref() == Some("text/html")
            && !response.body.is_empty()
            && response.object().is_none()
    };
    match response.status {
        429 | 500.. => false,
        // A browser can pass a challenge or a login, and without parameters an error page is right.
        _ if resource.is_page() => response.status != 405,
        401 if resource == Whoami => response.object().is_some(),
        _ if resource == Whoami => false,
        // HTML with no sign of who sent it is for the `json` rule.
        200 if resource.is_document() => {
            !response.is_html() || exchange.hops.len() == 1 && response.interception().is_none()
        }
        _ if resource.is_document()
            || response.is_html()
            || is_labelled_page()
            || is_challenge() =>
        {
            false
        }
        200 => resource == Revocation,
        405 => false,
        401 | 403 => response.string("error").is_some(),
        status => (400..500).contains(&status),
    }
}

pub fn expected(resource: Resource) -> &'static str {
    match resource {
        Whoami => "401 for a made-up token",
        Webfinger => "200 with an issuer link",
        Revocation => "200, or an OAuth error with a 4xx",
        _ if resource.is_oauth_endpoint() => "an OAuth error with a 4xx",
        _ if resource.is_page() => "a page",
        _ => "200 with JSON",
    }
}

fn wrong(subject: Subject, exchange: &Exchange, response: &Response) -> Problem {
    let resource = subject.resource;
    if let Some(problem) = intercepted(exchange) {
        return problem;
    }
    let seen = format!("Expected {}, but got {}.", expected(resource), describe::ending(exchange));
    match (resource, response.status) {
        (_, 429) => {
            let wait = response
                .header("retry-after")
                .map(|wait| format!(" (Retry-After: {})", quote(&wait)));
            let message =
                format!("{seen} The rate limit{} outlasts the time-out.", wait.unwrap_or_default());
            Problem::fail(message, "Exempt discovery from the rate limit, or raise --timeout.")
                .spec(spec::RATE_LIMIT)
        }
        (Whoami, 500..) => Problem::fail(
            format!(
                "{seen} The homeserver cannot check tokens with its issuer, so nobody can use a \
                 login."
            ),
            "Start the issuer, and check the homeserver's address and secret for it.",
        )
        .settings(settings::ISSUER_LINK),
        (Whoami, 200) if !response.is_html() => {
            Problem::fail(seen, "Find what accepts or caches a token that was never issued.")
        }
        (WellKnown | AuthMetadata | AuthMetadataUnstable, 500..) => Problem::fail(
            seen,
            "Read the server's log. A homeserver gives this when it cannot reach its issuer.",
        )
        .settings(settings::METADATA_ERROR),
        (_, 500..) => Problem::fail(seen, "Read the log of the service that answers here."),
        (_, 401 | 403) => Problem::fail(
            seen,
            "Allow anonymous access to this path: clients ask for it before any login.",
        )
        .settings(settings::PORTAL),
        (WellKnown, _) => Problem::fail(seen, "Serve the JSON document at this path.")
            .settings(settings::WELL_KNOWN),
        _ => Problem::fail(seen, "Route this path to the service that owns it.")
            .settings(settings::ROUTE),
    }
}

/// The problem for a response that came from something in front of the server.
/// It reads the same on every resource, so that a report shows it once.
pub fn intercepted(exchange: &Exchange) -> Option<Problem> {
    let (cause, fix, settings) = match exchange.response()?.interception()? {
        Interception::BotChallenge => (
            "a bot challenge, which no Matrix client can pass",
            "Exempt this path from the challenge.",
            settings::BOT_CHALLENGE,
        ),
        Interception::ClientCertificate => (
            "a demand for a client certificate",
            "Stop demanding a client certificate here: Matrix clients have none.",
            settings::CLIENT_CERTIFICATE,
        ),
        Interception::LoginPortal => (
            "a login portal",
            "Exempt this path from the portal: clients ask for it before any login.",
            settings::PORTAL,
        ),
        Interception::ProxyError => (
            "a proxy's own error page: it cannot reach the service behind it",
            "Start the service, or correct its address in the proxy.",
            settings::UPSTREAM,
        ),
    };
    let message = format!(
        "Expected the service's own answer, but got {}. That is {cause}.",
        describe::ending(exchange)
    );
    Some(Problem::fail(message, fix).settings(settings))
}

fn left_with_token(
    resource: Resource,
    exchange: &Exchange,
    response: &Response,
) -> Option<Problem> {
    (resource == Whoami && response.origin != crate::evidence::ORIGIN).then(|| {
        let message = format!(
            "Got {}. A token is not sent on to another origin, by this check or by a browser.",
            describe::ending(exchange)
        );
        Problem::warn(message, "Make base_url the origin that serves the API.")
            .settings(settings::BASE_URL)
    })
}

/// A 4xx that shows a live endpoint, but is not the error that a client expects.
fn unusual_error(resource: Resource, response: &Response) -> Option<Problem> {
    let seen = describe::response(response);
    if response.status != 200
        && (response.string("error").is_none() || response.string("errcode").is_some())
    {
        let message =
            format!("Expected an OAuth error, a JSON object with an error code, but got {seen}.");
        return Some(Problem::warn(
            message,
            "Answer a bad request with {\"error\": \"invalid_request\"} or the like.",
        ));
    }
    (resource == Registration && matches!(response.status, 401 | 403)).then(|| {
        let message = format!(
            "Got {seen}: registration seems to need credentials, which Matrix clients do not have."
        );
        Problem::warn(
            message,
            "Open registration to anonymous clients, and confirm it with --register.",
        )
        .spec(spec::REGISTRATION)
    })
}

fn login_r0(subject: Subject) -> Option<Problem> {
    let r0 = subject.evidence.sent(&Purpose::LoginR0).filter(|r0| r0.served().is_none())?;
    let message = format!(
        "v3/login is served, but r0/login, which older clients and bots use, gave {}.",
        describe::ending(r0)
    );
    Some(Problem::warn(message, absence::ROUTE_LOGIN).settings(settings::LOGIN).shown_by(Some(r0)))
}
