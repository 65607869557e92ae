//! Faults in which one thing answers for many resources.

use super::{Subject, Symptom};
use crate::advice::settings::{self, Settings};
use crate::base::urls;
use crate::evidence::{Exchange, Response};
use crate::resources::Resource::{self, Versions};

struct Cause {
    message: String,
    /// In place of the problem's own, which would not cure it.
    fix: Option<(&'static str, &'static [Settings])>,
}

impl Symptom {
    /// Names the shared cause behind the answer to `sent`, if there is one.
    pub fn attributed(self, subject: Subject, sent: &Exchange) -> Self {
        let foreign = sent.response().filter(|answer| answer.object().is_none());
        let cause = foreign.and_then(|answer| {
            let one_answer = || one_answer(subject, sent, answer);
            not_understood(subject, answer)
                .or_else(|| replaced_errors(subject, answer))
                .or_else(one_answer)
        });
        match cause {
            None => self,
            Some(Cause { message, fix: None }) => Self { cause: Some(message), ..self },
            Some(Cause { message, fix: Some((fix, settings)) }) => {
                Self { cause: Some(message), fix: fix.into(), settings: settings.concat(), ..self }
            }
        }
    }
}

/// Even a plain GET of a document is a bad request to it.
fn not_understood(subject: Subject, answer: &Response) -> Option<Cause> {
    let documents = Resource::ALL.into_iter().filter(|own| own.is_document());
    let mut beside = documents.filter_map(|own| subject.evidence.response(own));
    let is_general =
        beside.any(|own| urls::same_origin(&own.url, &answer.url) && own.is_bare_bad_request());
    (answer.is_bare_bad_request() && is_general).then(|| Cause {
        message: "Even a plain GET gets an empty 400, so the service does not understand what its \
                  proxy sends."
            .into(),
        fix: Some((
            "Have the proxy speak plain HTTP to it. HAProxy's send-proxy does this to a listener \
             that does not expect it.",
            &[settings::PROXY_PROTOCOL],
        )),
    })
}

/// A host that serves its documents, but whose every error, of whatever status, is a web page.
fn replaced_errors(subject: Subject, answer: &Response) -> Option<Cause> {
    let beside = || subject.evidence.responses_beside(&answer.url);
    let errors = || beside().filter(|own| (400..500).contains(&own.status));
    let is_stock = |own: &Response| own.is_html() && own.interception().is_none();
    // Only a service that was reached refuses a token or a form. A static site says 404 or 405.
    let is_services = |own: &Response| {
        matches!(own.status, 400 | 401) && own.header("www-authenticate").is_none()
    };
    let refusals = Resource::ALL.into_iter().filter(|own| own.is_fetched() && !own.is_document());
    let has_refusal = refusals
        .filter_map(|own| subject.evidence.response(own))
        .any(|own| urls::same_origin(&own.url, &answer.url) && is_services(own));
    let reaches_service =
        has_refusal && beside().any(|own| own.status == 200 && own.object().is_some());
    // One status alone would be a rule that denies, not a page for each error.
    let has_only_pages = errors().all(is_stock) && errors().any(|own| own.status != answer.status);
    let is_replaced = (400..500).contains(&answer.status) && reaches_service && has_only_pages;
    is_replaced.then(|| Cause {
        message: "The proxy replaces every error with a page of its own, so clients cannot read \
                  the error codes."
            .into(),
        fix: Some((
            "Have the proxy pass the services' error responses on unchanged.",
            &[settings::ERROR_PAGES],
        )),
    })
}

/// The same answer where the homeserver should be, or wherever the issuer should be.
fn one_answer(subject: Subject, sent: &Exchange, answer: &Response) -> Option<Cause> {
    let is_alike = |resource: &Resource| {
        let own = subject.of(*resource);
        let is_same = |own: &Response| {
            // A web site's pages differ from path to path, but a 5xx shows a service.
            let are_pages = own.is_html() && answer.is_html();
            own.is_like(answer) || are_pages && own.status.max(answer.status) < 500
        };
        own.served().is_err() && own.response().is_ok_and(is_same)
    };
    let is_here = |resource: &Resource| {
        subject
            .evidence
            .exchange(*resource)
            .is_some_and(|own| urls::same_origin(&own.request.url, &sent.request.url))
    };
    let (anchors, service): (Vec<_>, _) = if subject.resource.is_on_issuer() {
        let endpoints =
            Resource::ALL.into_iter().filter(|own| own.member().is_some() && own.is_fetched());
        (endpoints.filter(is_here).collect(), "issuer")
    } else {
        // Where `versions` stands for all the rest, there is only one finding anyway.
        subject.real_homeserver().ok()?;
        ([Versions].into_iter().filter(is_here).collect(), "homeserver")
    };
    let is_enough = anchors.len() >= if subject.resource.is_on_issuer() { 3 } else { 1 };
    if !is_enough || !anchors.iter().all(is_alike) {
        return None;
    }
    let first = subject.evidence.response(anchors[0])?;
    let host = urls::origin(&sent.request.url);
    let is_unrouted =
        first.interception().is_none() && (first.is_not_found() || first.is_success());
    Some(if is_unrouted && subject.resource.is_on_issuer() {
        Cause {
            message: format!(
                "The issuer's endpoints are not where its metadata says: at {host}, each is \
                 answered by something else."
            ),
            fix: Some((
                "Route the issuer's endpoints and pages there to the issuer, or correct its \
                 public URL.",
                &[settings::PUBLIC_BASE, settings::ISSUER_LISTENER, settings::ROUTE],
            )),
        }
    } else {
        Cause {
            message: format!("One thing answers in the {service}'s place at {host}."),
            fix: None,
        }
    })
}
