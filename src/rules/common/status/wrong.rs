//! The finding on a response that is wrong, but does not mean that the resource is missing.

use crate::advice::{Advice, Topic, spec};
use crate::evidence::{Exchange, Response};
use crate::judging::{ProblemKind, Subject, Symptom, describe};
use crate::resources::{Entry, ExpectedResponse, Tolerance};

pub const ALLOW_ANONYMOUS_ACCESS: Advice = Advice::fix(
    "Allow anonymous access to this path, because clients request it before any login.",
)
.settings(Topic::Portal);
const ANY_TOKEN_WORKS: Advice = Advice::fix(
    "Find the server or cache that accepts a token that was never issued, and make it reject \
     unknown tokens.",
);
const WRONG_ERRCODE: Advice = Advice::new(
    "Clients refresh their token or log in again only when they get 401 M_UNKNOWN_TOKEN.",
    "Return 401 M_UNKNOWN_TOKEN for an unknown token, and make the proxy forward that response.",
);
const TOKEN_BLOCKED_BY_PROXY: Advice = Advice::new(
    "The response is not a Matrix error, so something in front of the server sent it.",
    "Exempt /_matrix from the proxy's own authentication and access rules. Clients need the \
     Authorization header for their access token.",
)
.settings(Topic::Portal);

pub fn response_problem(subject: Subject, exchange: &Exchange, response: &Response) -> Symptom {
    let entry = subject.resource.entry();
    let is_tolerated = match entry.tolerance {
        Tolerance::None => false,
        Tolerance::Refusals => (300..500).contains(&response.status) && response.status != 429,
        Tolerance::MatrixErrors => is_matrix_refusal(response),
        Tolerance::AnyStatus | Tolerance::AnyFault => true,
    };
    intercepted(exchange)
        .unwrap_or_else(|| by_status(entry, exchange, response))
        .warn_if(is_tolerated && !subject.is_demanded())
}

fn by_status(entry: &Entry, exchange: &Exchange, response: &Response) -> Symptom {
    let seen = format!(
        "This URL returned {1}, but should return {0}.",
        entry.answer.expected(),
        describe::outcome(exchange)
    );
    let advice = match response.status {
        429 => return rate_limited(&seen),
        200 if entry.answer == ExpectedResponse::TokenRefused && response.object().is_some() => {
            ANY_TOKEN_WORKS
        }
        _ if entry.answer == ExpectedResponse::TokenRefused && is_matrix_refusal(response) => {
            WRONG_ERRCODE
        }
        401 | 403 if entry.answer == ExpectedResponse::TokenRefused => TOKEN_BLOCKED_BY_PROXY,
        401 | 403 => ALLOW_ANONYMOUS_ACCESS,
        ..=399 | 404 | 405 => entry.misrouted,
        _ => return Symptom::refusal(ProblemKind::WrongStatus, seen, exchange),
    };
    Symptom::advised(ProblemKind::WrongStatus, &seen, advice).unless_explained()
}

pub fn is_matrix_refusal(response: &Response) -> bool {
    (400..500).contains(&response.status) && response.status != 429 && response.errcode().is_some()
}

pub fn token_stripped() -> Symptom {
    Symptom::fail(
        ProblemKind::TokenStripped,
        "A request with an access token returned M_MISSING_TOKEN. Something in front of the server \
         strips the Authorization header, so no token works here.",
        "Make the proxy forward the Authorization header unchanged.",
    )
    .settings(Topic::AuthorizationHeader)
}

pub fn token_left_behind(exchange: &Exchange) -> Symptom {
    let message = format!(
        "The request got {}. Clients drop the Authorization header when they are redirected to \
         another origin, so no token works here.",
        describe::outcome(exchange)
    );
    Symptom::fail(
        ProblemKind::TokenLostInRedirect,
        message,
        "Set base_url in the well-known to the origin that serves the Matrix API.",
    )
    .settings(Topic::BaseUrl)
}

fn rate_limited(seen: &str) -> Symptom {
    let message = format!("{seen} The rate limit lasts longer than this check's timeout.");
    Symptom::fail(
        ProblemKind::WrongStatus,
        message,
        "Exempt the discovery URLs from the rate limit, or raise --timeout.",
    )
    .spec(spec::RATE_LIMIT)
    .unless_explained()
}

/// The finding on a response that came from something in front of the server. Its message is the
/// same for every resource, so that a report shows it once.
pub fn intercepted(exchange: &Exchange) -> Option<Symptom> {
    exchange.response()?.interception()?;
    Some(Symptom::refusal(
        ProblemKind::Intercepted,
        format!("The request got {}, not the service's own response.", describe::outcome(exchange)),
        exchange,
    ))
}
