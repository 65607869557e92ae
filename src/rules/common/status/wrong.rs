//! The finding on an answer that is neither right nor an absence.

use crate::advice::{Advice, settings, spec};
use crate::base::text::quote;
use crate::evidence::software::Interception;
use crate::evidence::{Exchange, Response};
use crate::judging::{Problem, Subject, describe};
use crate::resources::{Answer, Entry, Tolerance};

const NOT_ANONYMOUS: Advice =
    Advice::fix("Allow anonymous access to this path: clients ask for it before any login.")
        .settings(settings::PORTAL);
const ANY_TOKEN_WORKS: Advice =
    Advice::fix("Find what accepts or caches a token that was never issued.");

pub fn answer(subject: Subject, exchange: &Exchange, response: &Response) -> Problem {
    let entry = subject.resource.entry();
    let is_tolerated = match entry.tolerance {
        Tolerance::None => false,
        Tolerance::Refusals => (300..500).contains(&response.status) && response.status != 429,
        Tolerance::AnyStatus | Tolerance::AnyFault => true,
    };
    intercepted(exchange)
        .unwrap_or_else(|| by_status(entry, exchange, response))
        .warn_if(is_tolerated && !subject.is_required())
}

fn by_status(entry: &Entry, exchange: &Exchange, response: &Response) -> Problem {
    let seen =
        format!("Expected {}, but got {}.", entry.answer.expected(), describe::ending(exchange));
    let advice = match response.status {
        429 => return rate_limited(&seen, response),
        500.. => entry.server_error,
        200 if entry.answer == Answer::TokenRefused && !response.is_html() => ANY_TOKEN_WORKS,
        401 | 403 => NOT_ANONYMOUS,
        _ => entry.misrouted,
    };
    Problem::advised(&seen, advice)
}

fn rate_limited(seen: &str, response: &Response) -> Problem {
    let wait =
        response.header("retry-after").map(|wait| format!(" (Retry-After: {})", quote(&wait)));
    let message =
        format!("{seen} The rate limit{} outlasts the time-out.", wait.unwrap_or_default());
    Problem::fail(message, "Exempt discovery from the rate limit, or raise --timeout.")
        .spec(spec::RATE_LIMIT)
}

/// The problem for a response that came from something in front of the server.
/// It reads the same on every resource, so that a report shows it once.
pub fn intercepted(exchange: &Exchange) -> Option<Problem> {
    let (cause, fix, settings) = match exchange.response()?.interception()? {
        Interception::BotChallenge => (
            "a bot challenge, which no Matrix client can pass",
            "Exempt this path from the challenge.",
            settings::BOT_CHALLENGE,
        ),
        Interception::ClientCertificate => (
            "a demand for a client certificate",
            "Stop demanding a client certificate here: Matrix clients have none.",
            settings::CLIENT_CERTIFICATE,
        ),
        Interception::Portal => (
            "a login portal",
            "Exempt this path from the portal: clients ask for it before any login.",
            settings::PORTAL,
        ),
        Interception::ProxyError => (
            "a proxy's own error page: it cannot reach the service behind it",
            "Start the service, or correct its address in the proxy.",
            settings::UPSTREAM,
        ),
    };
    let message = format!(
        "Expected the service's own answer, but got {}. That is {cause}.",
        describe::ending(exchange)
    );
    Some(Problem::fail(message, fix).settings(settings))
}
