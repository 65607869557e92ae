//! The fix for a login that ends before its page, by where it ends.

use super::{cookies, providers};
use crate::advice::{ALLOW_MATRIX_LOGINS, settings};
use crate::base::urls;
use crate::evidence::{Exchange, Response};
use crate::judging::{Severity, Symptom, describe};

/// After a redirect the request itself was accepted, and the fault is with what follows.
pub fn failure(message: String, start: &Exchange) -> Symptom {
    let cookie = cookies::rejected(start).into_iter().find(|own| own.severity == Severity::Fail);
    let problem = match (start.response(), cookie) {
        _ if start.urls().count() == 1 || start.returned().is_some() => {
            Symptom::fail(message, ALLOW_MATRIX_LOGINS).unless_host_failed(start)
        }
        _ if start.provider_request().is_some() => {
            Symptom::advised(&message, providers::CHECK_PROVIDER)
        }
        (Some(page), _) if page.is_not_found() => unrouted_page(message, page),
        (_, Some(cookie)) => Symptom { message: format!("{message} {}", cookie.message), ..cookie },
        (None, _) => Symptom::fail(message, "Make the issuer redirect to its public https URL.")
            .settings(settings::ISSUER_URLS)
            .unless_host_failed(start),
        (Some(page), _) => {
            let blames_cookie =
                page.page().is_some_and(|own| own.text.to_lowercase().contains("cookie"));
            let quoted = format!("{}{}.", message.trim_end_matches('.'), describe::saying(start));
            cookies::dropped([start].into_iter(), &quoted, true)
                .filter(|_| blames_cookie)
                .unwrap_or(Symptom::fail(
                    message,
                    "Read the log of the service that answers there.",
                ))
        }
    };
    problem.shown_by(Some(start))
}

pub fn unrouted_page(message: String, page: &Response) -> Symptom {
    let fix = format!("Route {} to the issuer, with all its other pages.", urls::place(&page.url));
    Symptom::fail(message, fix).routing(&page.url)
}
