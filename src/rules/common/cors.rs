//! Whether a web client on any origin can use a resource.

use crate::advice::{settings, spec};
use crate::base::text::quote;
use crate::evidence::cors::{self, Denial, PreflightDenial};
use crate::evidence::{Depth, Exchange, Purpose, Response};
use crate::judging::{
    Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe, faults,
};
use crate::resources::Resource::{self, *};
use crate::rules::Rule;
use crate::rules::homeserver::unrecognized;

pub const CORS: Rule = Rule {
    id: RuleId::Cors,
    summary: "A browser on any origin can read the response.",
    description: "Applies Fetch's CORS check to the response and to every redirect before it. \
                  Fails when Access-Control-Allow-Origin is missing, repeated, a list, or limited \
                  to some origins. Only warns on oauth-authorization-server, and on the 404 of an \
                  absent /_matrix/ resource.",
    remedy: "Send Access-Control-Allow-Origin: * exactly once, on errors and redirects too.",
    spec: Some(spec::CORS_CHECK),
    applies_to: Resource::is_fetched,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Cors, cors_problems(subject)?)),
};

pub const PREFLIGHT: Rule = Rule {
    id: RuleId::Preflight,
    summary: "A browser's preflight is allowed.",
    description: "Fails unless OPTIONS gets a 2xx that passes the CORS check and allows the \
                  header that clients send: Content-Type for registration and login, \
                  Authorization elsewhere. Fetch does not let * stand for Authorization; that \
                  fails on whoami, which always carries it, and warns elsewhere.",
    remedy: "ExpectedResponse OPTIONS with 204, Access-Control-Allow-Origin: * and \
             Access-Control-Allow-Headers: X-Requested-With, Content-Type, Authorization.",
    spec: Some(spec::PREFLIGHT),
    applies_to: |resource| resource.entry().preflight.is_some(),
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Preflight, preflight_problems(subject)?)),
};

fn cors_problems(subject: Subject) -> Symptoms {
    let (resource, exchange) = (subject.resource, subject.exchange()?);
    // A web client has to read even the 404 of a path that it may fall back from.
    let is_plain_404 = resource.is_on_homeserver()
        && subject.evidence.is_absent(resource)
        && subject.real_homeserver().is_ok()
        && subject.standing().is_err()
        && !unrecognized::is_misreported(subject);
    if !is_plain_404 {
        subject.ok_response()?;
    }
    let problem = |(hop, denial): (&Response, Denial)| {
        let response_name = match hop.location() {
            Some(location) => format!("The redirect to {}", quote(location.as_str())),
            None if is_plain_404 => format!("The {}", hop.status),
            None => "The response".into(),
        };
        denied(&response_name, hop, &denial)
            .warn_if(is_plain_404 || resource == OauthAuthorizationServer)
    };
    Ok(cors::denials(exchange).map(problem).collect())
}

pub fn denied(response_name: &str, response: &Response, denial: &Denial) -> Symptom {
    const HEADER: &str = "Access-Control-Allow-Origin";
    let send_once =
        "Send Access-Control-Allow-Origin: * with it, also when it is an error or a redirect.";
    let (seen, fix) = match denial {
        Denial::Missing => (format!("has no {HEADER} header"), send_once),
        Denial::Repeated(values) => (
            format!("repeats the {HEADER} header ({})", quote(values)),
            "Send it once. Usually the server and its proxy each add one.",
        ),
        Denial::List(value) => (
            format!("has a list in {HEADER} ({}), which takes one value", quote(value)),
            "Send Access-Control-Allow-Origin: * alone. A list often comes from a proxy that adds \
             to the server's value.",
        ),
        Denial::OtherOrigin(value) => (
            format!(
                "allows only the origin {}, where * or {} was expected",
                quote(value),
                quote(response.origin)
            ),
            "Send Access-Control-Allow-Origin: *, since a web client may be hosted anywhere.",
        ),
    };
    Symptom::fail(
        ProblemKind::CorsDenied,
        format!("{response_name} {seen}, so browsers hide it from web clients."),
        fix,
    )
    .settings(settings::CORS)
    .place(&response.url)
}

fn preflight_problems(subject: Subject) -> Symptoms {
    let resource = subject.resource;
    subject.ok_response()?;
    let exchange = subject
        .evidence
        .exchange_for(&Purpose::Preflight(resource))
        .ok_or(Skip::because("No preflight was sent."))?;
    if exchange
        .fault
        .as_ref()
        .is_some_and(|fault| faults::rule_for(&fault.kind) == RuleId::Redirects)
    {
        return Err(Skip::blocked_by(resource, RuleId::Redirects));
    }
    Ok(preflight_problem(exchange, resource == Whoami).into_iter().collect())
}

/// The problem with a CORS preflight, if any. A `*` does not cover `Authorization`: that is a
/// failure if the request `always_has_token`, and otherwise a warning.
pub fn preflight_problem(exchange: &Exchange, always_has_token: bool) -> Option<Symptom> {
    let refused = |message: String| {
        Symptom::fail(ProblemKind::PreflightDenied, message, PREFLIGHT.remedy)
            .settings(settings::PREFLIGHT)
    };
    let wrong_status =
        || refused(format!("Expected a 2xx for OPTIONS, but got {}.", describe::outcome(exchange)));
    let Some(response) = exchange.response() else {
        return Some(wrong_status().with_exchange(Some(exchange)));
    };
    let unlisted = |name: &str, item: String| {
        let seen = response.header(name).map_or("missing".into(), |value| quote(&value));
        refused(format!("{name} must list {item}, which clients send, but is {seen}."))
    };
    let problem = match cors::check_preflight(&exchange.request, response).err()? {
        PreflightDenial::Status => wrong_status(),
        PreflightDenial::Origin(denial) => denied("The answer to OPTIONS", response, &denial),
        PreflightDenial::Malformed(name) => refused(format!(
            "{name} must be a comma-separated list, but is {}.",
            quote(&response.header(name).unwrap_or_default())
        )),
        PreflightDenial::MethodNotAllowed(method) => {
            unlisted("Access-Control-Allow-Methods", method)
        }
        PreflightDenial::HeaderNotAllowed(header) => {
            unlisted("Access-Control-Allow-Headers", header)
        }
        PreflightDenial::WildcardForAuthorization => refused(
            "Access-Control-Allow-Headers is *, which by the standard does not cover \
             Authorization."
                .into(),
        )
        .warn_if(!always_has_token),
    };
    Some(problem.with_exchange(Some(exchange)))
}
