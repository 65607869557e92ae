//! What the host's other requests got, which tells a fault of one path from one of all.

use super::failure::Failure;
use crate::base::urls;
use crate::evidence::Response;
use crate::resources::Resource::{self, Versions};

impl<'a> Failure<'a> {
    /// The answer, unless it is JSON as a service would send it.
    fn foreign(&self) -> Option<&'a Response> {
        self.answer.filter(|own| own.object().is_none())
    }
}

pub fn others_work(failure: &Failure) -> bool {
    failure
        .evidence
        .responses_from_origin(failure.url)
        .any(|own| own.object().is_some() || own.is_success())
}

pub fn forbids_other_paths(failure: &Failure) -> bool {
    let mut others = failure
        .evidence
        .responses_from_origin(failure.url)
        .filter(|own| !own.url.path().contains("/."));
    others.any(|own| own.status == 403 && own.is_proxy_error_page()) && !others_work(failure)
}

pub fn is_not_understood(failure: &Failure) -> bool {
    let documents = Resource::ALL.into_iter().filter(|own| own.is_document());
    let mut beside = documents.filter_map(|own| failure.evidence.response(own));
    failure.foreign().is_some_and(Response::is_bare_bad_request)
        && beside.any(|own| urls::same_origin(&own.url, failure.url) && own.is_bare_bad_request())
}

pub fn has_errors_replaced(failure: &Failure) -> bool {
    let Some(answer) = failure.foreign().filter(|own| (400..500).contains(&own.status)) else {
        return false;
    };
    // A proxy may do so for one of the services behind it alone.
    let owner = failure.owner_of(&answer.url);
    let beside = || {
        failure
            .evidence
            .responses_from_origin(&answer.url)
            .filter(|own| failure.owner_of(&own.url) == owner)
    };
    let errors = || beside().filter(|own| (400..500).contains(&own.status));
    let is_stock = |own: &Response| own.is_html() && own.interception().is_none();
    // Only a service that was reached refuses a token or a form. A static site says 404 or 405.
    let is_services = |own: &Response| {
        matches!(own.status, 400 | 401) && own.header("www-authenticate").is_none()
    };
    let refusals = Resource::ALL.into_iter().filter(|own| own.is_fetched() && !own.is_document());
    let has_refusal = refusals
        .filter_map(|own| failure.evidence.response(own))
        .any(|own| urls::same_origin(&own.url, &answer.url) && is_services(own));
    let reaches_service =
        has_refusal && beside().any(|own| own.status == 200 && own.object().is_some());
    // One status alone would be a rule that denies, not a page for each error.
    reaches_service && errors().all(is_stock) && errors().any(|own| own.status != answer.status)
}

/// The same answer where the homeserver should be, or wherever the issuer should be.
pub fn one_answer<'a>(failure: &Failure<'a>) -> Option<&'a Response> {
    let (subject, answer) = (failure.subject, failure.foreign()?);
    let is_alike = |resource: &Resource| {
        let own = subject.of(*resource);
        // A web site's pages differ from path to path, but a 5xx shows a service.
        let is_same = |own: &Response| {
            own.is_like(answer)
                || own.is_html() && answer.is_html() && own.status.max(answer.status) < 500
        };
        own.ok_response().is_err() && own.response().is_ok_and(is_same)
    };
    let is_here = |resource: &Resource| {
        failure
            .evidence
            .exchange(*resource)
            .is_some_and(|own| urls::same_origin(&own.request.url, &failure.sent.request.url))
    };
    let (anchors, enough): (Vec<_>, _) = if subject.resource.is_on_issuer() {
        let endpoints =
            Resource::ALL.into_iter().filter(|own| own.member().is_some() && own.is_fetched());
        (endpoints.filter(is_here).collect(), 3)
    } else {
        // Where `versions` stands for all the rest, there is only one finding anyway.
        subject.real_homeserver().ok()?;
        ([Versions].into_iter().filter(is_here).collect(), 1)
    };
    (anchors.len() >= enough && anchors.iter().all(is_alike))
        .then(|| failure.evidence.response(anchors[0]))?
}

pub fn is_issuer_unrouted(failure: &Failure) -> bool {
    let is_unrouted =
        |own: &Response| own.interception().is_none() && (own.is_not_found() || own.is_success());
    // MAS without one of its resources still serves the others.
    let has_a_page = failure.subject.of(Resource::Authorization).answered().is_ok()
        && failure.answer.is_some_and(Response::is_mas_page);
    failure.subject.resource.is_on_issuer()
        && one_answer(failure).is_some_and(is_unrouted)
        && !has_a_page
}
