//! The fix for a login that ends before its page, by where it ends.

use super::cookies;
use crate::base::urls;
use crate::evidence::{Exchange, Response};
use crate::judging::{Severity, Symptom};

pub fn failure(message: String, start: &Exchange) -> Symptom {
    let cookie = cookies::rejected(start).into_iter().find(|own| own.severity == Severity::Fail);
    let is_own_page = start.urls().count() > 1
        && start.returned().is_none()
        && start.provider_request().is_none();
    let problem = match (start.response(), cookie) {
        (Some(page), _) if is_own_page && page.is_not_found() => unrouted_page(message, page),
        (_, Some(cookie)) if is_own_page => {
            Symptom { message: format!("{message} {}", cookie.message), ..cookie }
        }
        _ => Symptom::refusal(message, start),
    };
    problem.shown_by(Some(start))
}

pub fn unrouted_page(message: String, page: &Response) -> Symptom {
    let fix = format!("Route {} to the issuer, with all its other pages.", urls::place(&page.url));
    Symptom::fail(message, fix).routing(&page.url).unless_explained()
}
