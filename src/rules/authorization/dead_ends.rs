//! The fix for a login that ends before its page, by where it ends.

use super::cookies;
use crate::base::urls;
use crate::evidence::{Exchange, Response};
use crate::judging::{ProblemKind, Severity, Symptom};

pub fn failure(kind: ProblemKind, message: String, start: &Exchange) -> Symptom {
    let cookie =
        cookies::rejected(start).into_iter().find(|symptom| symptom.severity == Severity::Fail);
    let is_issuer_page = start.urls().count() > 1
        && start.returned().is_none()
        && start.provider_request().is_none();
    let problem = match (start.response(), cookie) {
        (Some(page), _) if is_issuer_page && page.is_not_found() => {
            unrouted_page(kind, message, page)
        }
        (_, Some(cookie)) if is_issuer_page => {
            Symptom { kind, message: format!("{message} {}", cookie.message), ..cookie }
        }
        _ => Symptom::refusal(kind, message, start),
    };
    problem.with_exchange(Some(start))
}

pub fn unrouted_page(kind: ProblemKind, message: String, page: &Response) -> Symptom {
    let fix = format!(
        "Route {} to {{issuer}}, along with all of its other pages.",
        urls::up_to_path(&page.url)
    );
    Symptom::fail(kind, message, fix).routing(&page.url).unless_explained()
}
