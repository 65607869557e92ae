//! What a browser leaves out of a request because the server's own headers tell it to.

use crate::advice::{fix_for_csp_directive, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::Interception;
use crate::evidence::{Exchange, Method};
use crate::judging::{ProblemKind, Symptom};

/// Explains a failed request, which `message` describes, by a cookie that `SameSite` kept back.
pub fn cookie(kind: ProblemKind, message: &str, visit: &Exchange) -> Option<Symptom> {
    if visit.response()?.interception() == Some(Interception::ProxyError) {
        return None;
    }
    let (hop, cookie) =
        visit.hops.iter().rev().find_map(|hop| Some((hop, hop.withheld_cookies.first()?)))?;
    let (rule, fix) = match (cookie.is_strict, visit.request.method) {
        (true, Method::Navigate) => ("Strict", "Set SameSite=Lax on the login cookies."),
        (is_strict, _) => (
            if is_strict { "Strict" } else { "Lax" },
            "Set SameSite=Lax on the login cookies, and have the other site send users back with \
             a redirect. If it must use a POST, set SameSite=None and Secure instead.",
        ),
    };
    let why = match &visit.request.initiator {
        Some(page) if page.is_opaque => return sandbox(kind, message, visit),
        _ if visit.request.from.is_none() => "a web client starts the login on another site",
        _ => "the request is made from another site",
    };
    let message = format!(
        "{message} Browsers do not send the cookie {} to {}: it has SameSite={rule}, and {why}.",
        quote(&cookie.name),
        urls::up_to_path(&hop.url)
    );
    Some(Symptom::fail(kind, message, fix).spec(spec::SAME_SITE))
}

/// Explains a refused form by its `Origin: null`.
pub fn origin(kind: ProblemKind, message: &str, visit: &Exchange) -> Option<Symptom> {
    let (request, answer) = (&visit.request, visit.hops.first()?);
    let page = request.initiator.as_ref().filter(|page| page.hides_origin_from(&request.url))?;
    if request.method != Method::Submit || !matches!(answer.status, 400 | 403 | 419 | 422) {
        return None;
    } else if page.is_opaque {
        return sandbox(kind, message, visit);
    }
    let message = format!(
        "{message} The form's page has the Referrer-Policy {}, so browsers send the form with \
         Origin: null and no Referer.",
        page.referrer_policy.name()
    );
    let fix = "Set Referrer-Policy: strict-origin on the login pages, in the proxy as well.";
    Some(Symptom::fail(kind, message, fix).spec(spec::ORIGIN_HEADER))
}

fn sandbox(kind: ProblemKind, message: &str, visit: &Exchange) -> Option<Symptom> {
    let message = format!(
        "{message} The Content-Security-Policy of {} has a sandbox directive without \
         allow-same-origin, so browsers treat that page's requests as cross-site.",
        urls::up_to_path(visit.request.from.as_ref()?)
    );
    Some(Symptom::fail(kind, message, fix_for_csp_directive("sandbox")).spec(spec::CSP))
}
