//! The warnings on an answer that shows a live service, but perhaps not the right one.

use super::wrong::NOT_ANONYMOUS;
use crate::advice::{NOT_ITS_OWN_URL, settings, spec};
use crate::base::text::quote;
use crate::evidence::{Depth, Purpose, Response};
use crate::judging::{ProblemKind, Subject, Symptom, describe};
use crate::resources::Answer;
use crate::resources::Resource::{self, AccountManagement, Registration, SynapseClient, Token};

/// What RFC 6749, 6750, 7591 and 8628 let an endpoint say with a 401 or 403.
const REFUSALS: [&str; 9] = [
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

pub fn about(subject: Subject, response: &Response) -> Option<Symptom> {
    match subject.resource.entry().answer {
        Answer::OauthError | Answer::OauthErrorOrOk => oauth_error(subject.resource, response),
        Answer::Page if subject.resource == SynapseClient => ((response.status != 400
            || response.is_proxy_error_page())
            && response.page().is_none_or(|own| own.provider_links().is_empty()))
        .then(|| {
            let seen = format!(
                "Expected Synapse's 400 for a missing parameter, but got {}.",
                describe::response(response)
            );
            Symptom::advised(ProblemKind::MayBeMisrouted, &seen, SynapseClient.entry().misrouted)
                .unless_explained()
        }),
        Answer::Page => like_its_folder(subject, response).or_else(|| page(subject, response)),
        _ => None,
    }
}

fn oauth_error(resource: Resource, response: &Response) -> Option<Symptom> {
    if response.status == 200 {
        return None;
    }
    let (seen, is_refusal) = (describe::response(response), matches!(response.status, 401 | 403));
    let Some(code) = response.string("error").filter(|_| response.errcode().is_none()) else {
        return Some(Symptom::warn(
            ProblemKind::NotAnOauthError,
            format!("Expected an OAuth error, a JSON object with an error code, but got {seen}."),
            "Answer a bad request with {\"error\": \"invalid_request\"} or the like.",
        ));
    };
    if resource == Registration && is_refusal {
        let message = format!(
            "Got {seen}: registration seems to need credentials, which Matrix clients do not have."
        );
        let fix = "Open registration to anonymous clients, and confirm it with --register.";
        Some(
            Symptom::warn(ProblemKind::RegistrationNeedsCredentials, message, fix)
                .spec(spec::REGISTRATION),
        )
    } else if is_refusal && !REFUSALS.contains(&code) {
        let message = format!(
            "Got {seen}, which is no OAuth error code: a gateway may be answering in the issuer's \
             place."
        );
        Some(Symptom::advised(ProblemKind::MayBeGateway, &message, NOT_ANONYMOUS).warn_if(true))
    } else if resource == Token && code == "unsupported_grant_type" {
        let message =
            format!("A refresh got {seen}, so sessions would end with their first token.");
        Some(Symptom::warn(
            ProblemKind::RefreshGrantUnsupported,
            message,
            "Turn on the refresh_token grant in the issuer.",
        ))
    } else {
        None
    }
}

/// An issuer whose pages are one script rightly serves that everywhere, and so does one that asks for a sign-in.
fn like_its_folder(subject: Subject, response: &Response) -> Option<Symptom> {
    let above = subject
        .evidence
        .answer_to(&Purpose::AboveAccount)
        .filter(|_| subject.resource == AccountManagement)?;
    response.page().filter(|page| !page.needs_script_to_render() && !page.has_password_field())?;
    (response.status == 200 && response.is_like(above)).then(|| {
        let message = format!("It is the same page as {}, so a proxy may strip its prefix.", above.url);
        Symptom::warn(ProblemKind::MayBeMisrouted, message, "Pass the path on whole. In nginx, a proxy_pass that ends in a slash strips the location's prefix.")
    })
}

fn page(subject: Subject, response: &Response) -> Option<Symptom> {
    if response.status >= 500 {
        let message = format!(
            "A request without parameters gets {}. A well-formed one is answered, so no app meets this.",
            describe::response(response)
        );
        return Some(Symptom::warn(
            ProblemKind::BareRequestFails,
            message,
            "Answer a malformed request with an error page and a 400.",
        ));
    }
    if response.status < 400 && subject.evidence.is_catch_all(subject.resource) {
        let message = format!(
            "It answers {}, exactly as a made-up path beside it does, so this may be another \
             site's page.",
            describe::response(response)
        );
        let fix = "Route this path to {issuer}, ahead of any catch-all. If the issuer does serve \
                   one page for every path, confirm it with --register.";
        return Some(
            Symptom::warn(ProblemKind::MayBeMisrouted, message, fix).settings(settings::ROUTE),
        );
    }
    // A deeper run follows the redirect, and so knows.
    let to = response.location().filter(|_| subject.evidence.depth < Depth::Register)?;
    (to == response.url).then(|| {
        let message = format!("It redirects to itself, {}, so it may loop.", quote(to.as_str()));
        Symptom::advised(ProblemKind::RedirectsToItself, &message, NOT_ITS_OWN_URL).warn_if(true)
    })
}
