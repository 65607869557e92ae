//! Compares a failure with the host's other responses, to tell a fault of one path from a fault of
//! all paths.

use super::failure::Failure;
use crate::base::urls;
use crate::evidence::Response;
use crate::resources::Resource::{self, Versions};

impl<'a> Failure<'a> {
    /// The response, unless it is a JSON object such as a service would send.
    fn non_json_response(&self) -> Option<&'a Response> {
        self.response.filter(|response| response.object().is_none())
    }
}

pub fn others_work(failure: &Failure) -> bool {
    failure
        .evidence
        .responses_from_origin(failure.url)
        .any(|response| response.object().is_some() || response.is_success())
}

pub fn forbids_other_paths(failure: &Failure) -> bool {
    let mut others = failure
        .evidence
        .responses_from_origin(failure.url)
        .filter(|response| !response.url.path().contains("/."));
    others.any(|response| response.status == 403 && response.is_proxy_error_page())
        && !others_work(failure)
}

/// A proxy may answer a CORS preflight itself, so those do not count.
pub fn fails_at_every_url(failure: &Failure) -> bool {
    let Some(response) = failure.non_json_response().filter(|response| response.status >= 400)
    else {
        return false;
    };
    let exchanges = failure.evidence.all_exchanges();
    let responses: Vec<_> = exchanges
        .filter(|exchange| exchange.request.method.name() != "OPTIONS")
        .filter_map(|exchange| exchange.response())
        .filter(|other| urls::same_origin(&other.url, &response.url))
        .collect();
    // A page may repeat the path, and so differ in length.
    let is_alike = |other: &&Response| {
        other.is_like(response)
            || other.status == response.status
                && other.title().is_some_and(|title| Some(title) == response.title())
    };
    responses.iter().all(is_alike)
        && responses.iter().any(|other| other.url.path() != response.url.path())
}

pub fn rejects_plain_gets(failure: &Failure) -> bool {
    let documents = Resource::ALL.into_iter().filter(|resource| resource.is_document());
    let mut responses = documents.filter_map(|resource| failure.evidence.response(resource));
    failure.non_json_response().is_some_and(Response::is_bare_bad_request)
        && responses.any(|response| {
            urls::same_origin(&response.url, failure.url) && response.is_bare_bad_request()
        })
}

pub fn has_errors_replaced(failure: &Failure) -> bool {
    let Some(response) =
        failure.non_json_response().filter(|response| (400..500).contains(&response.status))
    else {
        return false;
    };
    // A proxy may replace the errors of only one of the services behind it.
    let owner = failure.owner_of(&response.url);
    let same_service_responses = || {
        failure
            .evidence
            .responses_from_origin(&response.url)
            .filter(|other| failure.owner_of(&other.url) == owner)
    };
    let errors = || same_service_responses().filter(|other| (400..500).contains(&other.status));
    let is_error_page = |other: &Response| other.is_html() && other.interception().is_none();
    // Only a service that was reached refuses a token or a form. A static site says 404 or 405.
    let is_from_service = |other: &Response| {
        matches!(other.status, 400 | 401) && other.header("www-authenticate").is_none()
    };
    let refusals = Resource::ALL
        .into_iter()
        .filter(|resource| resource.is_fetched() && !resource.is_document());
    let has_refusal = refusals
        .filter_map(|resource| failure.evidence.response(resource))
        .any(|other| urls::same_origin(&other.url, &response.url) && is_from_service(other));
    let reaches_service = has_refusal
        && same_service_responses().any(|other| other.status == 200 && other.object().is_some());
    // A single status would suggest a deny rule, rather than a custom page for each error.
    reaches_service
        && errors().all(is_error_page)
        && errors().any(|other| other.status != response.status)
}

/// The response that is repeated at the homeserver's `versions`, or at every endpoint of the
/// issuer.
pub fn repeated_response<'a>(failure: &Failure<'a>) -> Option<&'a Response> {
    let (subject, response) = (failure.subject, failure.non_json_response()?);
    let is_alike = |resource: &Resource| {
        let other_subject = subject.of(*resource);
        // A web site's pages differ from path to path, but a 5xx shows a service.
        let is_same = |other: &Response| {
            other.is_like(response)
                || other.is_html() && response.is_html() && other.status.max(response.status) < 500
        };
        other_subject.ok_response().is_err() && other_subject.response().is_ok_and(is_same)
    };
    let is_same_origin = |resource: &Resource| {
        failure.evidence.exchange(*resource).is_some_and(|exchange| {
            urls::same_origin(&exchange.request.url, &failure.exchange.request.url)
        })
    };
    let (compared, min_count): (Vec<_>, _) = if subject.resource.is_on_issuer() {
        let endpoints = Resource::ALL
            .into_iter()
            .filter(|resource| resource.member().is_some() && resource.is_fetched());
        (endpoints.filter(is_same_origin).collect(), 3)
    } else {
        // If `versions` shows that this is no homeserver, that is the only finding anyway.
        subject.real_homeserver().ok()?;
        ([Versions].into_iter().filter(is_same_origin).collect(), 1)
    };
    if compared.len() >= min_count && compared.iter().all(is_alike) {
        failure.evidence.response(compared[0])
    } else {
        None
    }
}

pub fn is_issuer_unrouted(failure: &Failure) -> bool {
    let is_unrouted = |response: &Response| {
        response.interception().is_none() && (response.is_not_found() || response.is_success())
    };
    // MAS without one of its resources still serves the others.
    let has_mas_page = failure.subject.of(Resource::Authorization).answered().is_ok()
        && failure.response.is_some_and(Response::is_mas_page);
    failure.subject.resource.is_on_issuer()
        && repeated_response(failure).is_some_and(is_unrouted)
        && !has_mas_page
}
