//! The warnings on an answer that shows a live service, but perhaps not the right one.

use super::wrong::ALLOW_ANONYMOUS_ACCESS;
use crate::advice::{NOT_ITS_OWN_URL, Software, Topic, spec};
use crate::base::text::quote;
use crate::evidence::{Depth, Purpose, Response};
use crate::judging::{Problem, ProblemKind, Reach, Subject, Symptom, describe};
use crate::resources::ExpectedResponse;
use crate::resources::Resource::{self, AccountManagement, Registration, SynapseClient, Token};

/// The error codes that RFC 6749, 6750, 7591 and 8628 allow with a 401 or 403.
const REFUSAL_CODES: [&str; 9] = [
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "invalid_token",
    "invalid_scope",
    "invalid_client_metadata",
    "unauthorized_client",
    "insufficient_scope",
    "access_denied",
];

/// How Synapse rejects an unknown token if it delegates authentication, and if it does not.
const DELEGATED_AND_OWN_REFUSAL: [&str; 2] =
    ["Token is not active", "Invalid access token passed."];

pub fn warning(subject: Subject, response: &Response) -> Option<Symptom> {
    match subject.resource.entry().answer {
        ExpectedResponse::OauthError | ExpectedResponse::OauthErrorOrOk => {
            oauth_error(subject.resource, response)
        }
        ExpectedResponse::Page if subject.resource == SynapseClient => not_from_synapse(response),
        ExpectedResponse::Page => same_page_as_parent_path(subject, response)
            .or_else(|| suspicious_page(subject, response)),
        _ => None,
    }
}

pub fn filtered(subject: Subject, response: &Response) -> Problem {
    let (consequence, fix) = if subject.evidence.has_accepted_registration() {
        (
            "Well-formed registrations get through, so this stops no app.",
            "Make the proxy's firewall (WAF) leave malformed requests to {issuer}.",
        )
    } else {
        (
            "A firewall (WAF) does that, and may still let real registrations through.",
            "Run this check with --register, which shows whether apps can register.",
        )
    };
    let message = format!(
        "The proxy rejected this check's deliberately broken JSON with {}. {consequence}",
        describe::response(response)
    );
    Symptom::warn(ProblemKind::MalformedRequestFiltered, message, fix).stops(Reach::Nobody)
}

/// Synapse rejects a made-up token in the same words everywhere, unless its processes differ in
/// whether they delegate authentication.
pub fn tokens_checked_differently(subject: Subject) -> Option<Problem> {
    let evidence = subject.evidence;
    if subject.resource != Resource::Sync || !evidence.servers().contains(&Software::Synapse) {
        return None;
    }
    let refusals = evidence.differing_token_refusals()?;
    let [whoami, sync] = refusals.map(quote);
    let message = format!(
        "whoami rejects a made-up token with {whoami}, but sync rejects it with {sync}. The two \
         check tokens in different ways, so one of them may reject real tokens too."
    );
    let fix = "Give all of the homeserver's processes the same authentication settings.";
    let symptom = Symptom::fail(ProblemKind::TokensCheckedDifferently, message, fix);
    // A login shows for certain what sync does with a real token, so this must not prevent one.
    let will_be_tried = evidence.logins.are_wanted || evidence.depth == Depth::Login;
    Some(
        if refusals == DELEGATED_AND_OWN_REFUSAL && !evidence.offers_no_oauth() && !will_be_tried {
            symptom.stops(Reach::Everyone)
        } else {
            symptom.warn_if(true).may_stop(Reach::Everyone)
        },
    )
}

fn not_from_synapse(response: &Response) -> Option<Symptom> {
    let is_synapse_400 = response.status == 400 && !response.is_proxy_error_page();
    if is_synapse_400 || response.page().is_some_and(|page| !page.provider_links().is_empty()) {
        return None;
    }
    let seen = format!(
        "This URL returned {}, but Synapse returns 400 here for a missing parameter.",
        describe::response(response)
    );
    let advice = SynapseClient.entry().misrouted;
    Some(Symptom::advised(ProblemKind::MayBeMisrouted, &seen, advice).unless_explained())
}

fn oauth_error(resource: Resource, response: &Response) -> Option<Symptom> {
    if response.status == 200 {
        return None;
    }
    let seen = describe::response(response);
    let is_refusal = matches!(response.status, 401 | 403);
    // A Matrix error has an `error` member too, but is not an OAuth error.
    let (Some(code), None) = (response.string("error"), response.errcode()) else {
        return Some(Symptom::warn(
            ProblemKind::NotAnOauthError,
            format!(
                "The endpoint returned {seen}, but should return an OAuth error (a JSON object \
                 with an error code)."
            ),
            "Make the endpoint respond to a bad request with an OAuth error, such as {\"error\": \
             \"invalid_request\"}.",
        ));
    };
    if resource == Registration && is_refusal {
        let message = format!(
            "The endpoint returned {seen}. OAuth client registration seems to require credentials, \
             which Matrix clients do not have."
        );
        let fix = "Allow OAuth client registration without credentials, then confirm that it works \
                   with --register.";
        Some(
            Symptom::warn(ProblemKind::RegistrationNeedsCredentials, message, fix)
                .spec(spec::REGISTRATION),
        )
    } else if is_refusal && !REFUSAL_CODES.contains(&code) {
        let message = format!(
            "The endpoint returned {seen}. That is not an OAuth error code, so a gateway may be \
             responding instead of the OAuth server."
        );
        Some(
            Symptom::advised(ProblemKind::MayBeGateway, &message, ALLOW_ANONYMOUS_ACCESS)
                .warn_if(true),
        )
    } else if resource == Token && code == "unsupported_grant_type" {
        let message = format!(
            "A token refresh returned {seen}, so sessions would end when their first access token \
             expires."
        );
        Some(Symptom::warn(
            ProblemKind::RefreshGrantUnsupported,
            message,
            "Enable the refresh_token grant on the OAuth server.",
        ))
    } else {
        None
    }
}

/// Warns if the account page is the same as the page at its parent path. Single-page apps and
/// sign-in pages are exempt, since an issuer rightly serves those at every path.
fn same_page_as_parent_path(subject: Subject, response: &Response) -> Option<Symptom> {
    let parent = subject.evidence.answer_to(&Purpose::AccountParentPath)?;
    if subject.resource != AccountManagement {
        return None;
    }
    let page = response.page()?;
    if page.needs_script_to_render() || page.has_password_field() {
        return None;
    }
    if response.status != 200 || !response.is_like(parent) {
        return None;
    }
    let message = format!(
        "The account page is identical to {}, so a proxy may be stripping its path prefix.",
        parent.url
    );
    let fix = "Make the proxy forward the full path. In nginx, a proxy_pass that ends in a slash \
               strips the location's prefix.";
    Some(Symptom::warn(ProblemKind::MayBeMisrouted, message, fix))
}

fn suspicious_page(subject: Subject, response: &Response) -> Option<Symptom> {
    if response.status >= 500 {
        let message = format!(
            "A request without parameters returned {}. Well-formed requests work, so no app is \
             affected.",
            describe::response(response)
        );
        return Some(Symptom::warn(
            ProblemKind::BareRequestFails,
            message,
            "Make the server respond to a malformed request with a 400 and an error page.",
        ));
    }
    if response.status < 400 && subject.evidence.is_catch_all(subject.resource) {
        let message = format!(
            "This URL returned {}, and so did a made-up path next to it. The page may belong to \
             another site.",
            describe::response(response)
        );
        let fix = "Route this path to {issuer}, ahead of any catch-all route. If the OAuth server \
                   really serves the same page for every path, confirm that it works with \
                   --register.";
        return Some(
            Symptom::warn(ProblemKind::MayBeMisrouted, message, fix).settings(Topic::Route),
        );
    }
    let location = response.location()?;
    // A deeper run follows the redirect, and so finds out whether it loops.
    if subject.evidence.depth >= Depth::Register || location != response.url {
        return None;
    }
    let message = format!(
        "The page redirects to itself ({}), which may be a redirect loop.",
        quote(location.as_str())
    );
    Some(Symptom::warn(ProblemKind::RedirectsToItself, message, NOT_ITS_OWN_URL.fix))
}
