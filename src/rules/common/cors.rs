//! Whether a web client on any origin can use a resource.

use crate::advice::{Topic, spec};
use crate::base::text::quote;
use crate::evidence::cors::{self, Denial, PreflightDenial};
use crate::evidence::{Depth, Exchange, Purpose, Response};
use crate::judging::{
    Aspect, ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe, faults,
};
use crate::resources::Resource::*;
use crate::rules::Rule;
use crate::rules::homeserver::{client_api, unrecognized};

pub const CORS: Rule = Rule {
    id: RuleId::Cors,
    summary: "A browser on any origin can read the response.",
    description: "Applies the browser's CORS check, from the Fetch standard, to the response and \
                  to every redirect before it. Fails when Access-Control-Allow-Origin is missing, \
                  repeated, a list, or limited to some origins. This is only a warning for \
                  oauth-authorization-server, and for the 404 from a /_matrix/ path that is not \
                  served.",
    remedy: "Send Access-Control-Allow-Origin: * exactly once, including on errors and redirects.",
    spec: Some(spec::CORS_CHECK),
    applies_to: |resource| resource.is_fetched() || resource == ClientApi,
    depth: Depth::Discovery,
    check: |subject| match subject.resource {
        ClientApi => client_api::cors(subject),
        _ => Ok(subject.problems(Aspect::Cors, cors_problems(subject)?)),
    },
};

pub const PREFLIGHT: Rule = Rule {
    id: RuleId::Preflight,
    summary: "A browser's CORS preflight request succeeds.",
    description: "Fails unless an OPTIONS request returns a 2xx that passes the CORS check and \
                  allows the header that clients send: Content-Type for OAuth client registration \
                  and login, and Authorization elsewhere. Under the Fetch standard, * does not \
                  cover Authorization. Relying on * is a failure for whoami and client-api, which \
                  always need that header, and a warning elsewhere.",
    remedy: "Respond to OPTIONS requests with 204, Access-Control-Allow-Origin: * and \
             Access-Control-Allow-Headers: X-Requested-With, Content-Type, Authorization.",
    spec: Some(spec::PREFLIGHT),
    applies_to: |resource| resource.entry().preflight.is_some() || resource == ClientApi,
    depth: Depth::Discovery,
    check: |subject| match subject.resource {
        ClientApi => client_api::preflight(subject),
        _ => Ok(subject.problems(Aspect::Preflight, preflight_problems(subject)?)),
    },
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
            None if is_plain_404 => format!("The {} response", hop.status),
            None => "The response".into(),
        };
        denied(&response_name, hop, &denial)
            .warn_if(is_plain_404 || resource == OauthAuthorizationServer)
    };
    Ok(cors::denials(exchange).map(problem).collect())
}

pub fn denied(response_name: &str, response: &Response, denial: &Denial) -> Symptom {
    const HEADER: &str = "Access-Control-Allow-Origin";
    let send_once = "Add Access-Control-Allow-Origin: * to this URL's responses, including errors \
                     and redirects.";
    let (seen, fix) = match denial {
        Denial::Missing => (format!("has no {HEADER} header"), send_once),
        Denial::Repeated(values) => (
            format!("repeats the {HEADER} header ({})", quote(values)),
            "Send the header only once. Usually the server and its proxy are both adding it.",
        ),
        Denial::List(value) => (
            format!("has a list in {HEADER} ({}) instead of a single value", quote(value)),
            "Send only Access-Control-Allow-Origin: *. A list often means that a proxy appends to \
             the server's value.",
        ),
        Denial::OtherOrigin(value) => (
            format!(
                "allows only the origin {} instead of * or {}",
                quote(value),
                quote(response.origin)
            ),
            "Send Access-Control-Allow-Origin: *, since a web client may be hosted anywhere.",
        ),
    };
    Symptom::fail(
        ProblemKind::CorsDenied,
        format!("{response_name} {seen}, so browsers block web clients from reading it."),
        fix,
    )
    .settings(Topic::Cors)
    .place(&response.url)
}

fn preflight_problems(subject: Subject) -> Symptoms {
    let resource = subject.resource;
    subject.ok_response()?;
    let exchange = subject
        .evidence
        .exchange_for(&Purpose::Preflight(resource))
        .ok_or(Skip::because("No CORS preflight request was sent."))?;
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
            .settings(Topic::Preflight)
    };
    let wrong_status = || {
        refused(format!(
            "The CORS preflight (OPTIONS) request got {}, but browsers require a 2xx.",
            describe::outcome(exchange)
        ))
    };
    let Some(response) = exchange.response() else {
        return Some(wrong_status().with_exchange(Some(exchange)));
    };
    let unlisted = |name: &str, item: String| {
        let seen = response.header(name).map_or("missing".into(), |value| quote(&value));
        refused(format!("{name} is {seen}, but must list {item}, which clients send."))
    };
    let problem = match cors::check_preflight(&exchange.request, response).err()? {
        PreflightDenial::Status => wrong_status(),
        PreflightDenial::Origin(denial) => denied("The response to OPTIONS", response, &denial),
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
            "Access-Control-Allow-Headers is *, which does not cover Authorization under the CORS \
             standard."
                .into(),
        )
        .warn_if(!always_has_token),
    };
    Some(problem.with_exchange(Some(exchange)))
}
