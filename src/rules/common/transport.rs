//! Rules on whether a whole response came at all.

use super::transport_faults::{CHECK_URL_CONTENT, problem};
use crate::advice::spec;
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Exchange, Fault, Method, Purpose};
use crate::judging::faults::rule_for;
use crate::judging::{
    Aspect, Judgement, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms,
};
use crate::resources::Resource;
use crate::rules::Rule;

pub const CONNECT: Rule = Rule {
    id: RuleId::Connect,
    summary: "The host is reachable and responds over HTTP.",
    description: "Fails when the DNS lookup or the connection fails, when the response is not \
                  valid HTTP or does not arrive in time, or when the name resolves to a non-public \
                  address that this check refuses to contact. A host that never responds is \
                  reported once, on the first resource that needs it.",
    remedy: "Check the DNS record, the firewall, and that the server listens on that port.",
    spec: None,
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Answer, fault_or_skip(subject, RuleId::Connect)?)),
};

pub const TLS: Rule = Rule {
    id: RuleId::Tls,
    summary: "The certificate is valid, trusted and issued for this host.",
    description: "Fails when the certificate is expired, not yet valid, issued for another name or \
                  untrusted, when the port does not speak TLS, or when the TLS handshake fails. It \
                  also fails if this check does not support the host's TLS algorithms, because \
                  nothing can then be checked. In that case the finding says so, and makes no \
                  claim about clients.",
    remedy: "Serve a valid certificate for the host, with its full chain. For a private CA, pass \
             --cacert.",
    spec: Some(spec::TLS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| {
        let exchange = subject.exchange()?;
        if exchange.urls().all(|url| url.scheme() != "https") {
            return Err(Skip::because("The URL is plain http."));
        }
        Ok(subject.problems(Aspect::Answer, fault_or_skip(subject, RuleId::Tls)?))
    },
};

pub const REDIRECTS: Rule = Rule {
    id: RuleId::Redirects,
    summary: "Any redirects can be followed.",
    description: "Fails on a redirect loop or more than 10 redirects, and on a redirect from https \
                  to http, to a non-public host, or to a URL with a username or password. Also \
                  fails on any redirect of a CORS preflight, and on a 301, 302 or 303 for a POST, \
                  which drops the request body. A 307 or 308 for a POST is followed with a \
                  warning, because not every client follows it. A redirect that might start a \
                  login is skipped; with --register, redirects from pages are followed.",
    remedy: "Serve this URL without a redirect, or advertise the URL that it redirects to.",
    spec: Some(spec::REDIRECTS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: redirects,
};

pub const LIMITS: Rule = Rule {
    id: RuleId::Limits,
    summary: "The response is within this check's limits on size, nesting and time.",
    description: "Fails when a body exceeds 1 MiB after decompression, the headers exceed 64 KiB \
                  or 256 fields, or JSON exceeds 64 levels of nesting, 100,000 values, a URL of \
                  16 KiB, or the memory that this check allows for a document of its size. Also \
                  fails when a body takes longer than the timeout, or the whole check exceeds its \
                  time limit. Real servers stay far below these limits.",
    remedy: "Check that the URL serves the document and not something else. On a slow connection, \
             raise --timeout.",
    spec: Some(spec::JSON_LIMITS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| Ok(subject.problems(Aspect::Answer, within_limits(subject)?)),
};

fn redirects(subject: Subject) -> Judgement {
    let problems = fault_or_skip(subject, RuleId::Redirects)?;
    let exchange = subject.exchange()?;
    if !problems.is_empty() {
        return Ok(subject.problems(Aspect::Answer, problems));
    }
    if let Some(preflight) = redirected_preflight(subject) {
        return Ok(subject.problems(Aspect::Preflight, [preflight]));
    }
    match (redirected_post(exchange), exchange.unfollowed()) {
        (None, Some(next)) => Err(Skip::because(format!(
            "The redirect to {} was not followed, since that might start a login.",
            quote(urls::up_to_path(&next))
        ))),
        (post, _) => Ok(Reach::Nobody.stopped_by(post)),
    }
}

fn redirected_preflight(subject: Subject) -> Option<Symptom> {
    let preflight = subject.evidence.exchange_for(&Purpose::Preflight(subject.resource))?;
    let message = format!(
        "The CORS preflight (OPTIONS) request is redirected to {}, which browsers do not allow.",
        quote(fault_of(preflight, RuleId::Redirects)?.url.as_str())
    );
    Some(
        Symptom::fail(ProblemKind::PreflightRedirected, message, REDIRECTS.remedy)
            .with_exchange(Some(preflight)),
    )
}

fn redirected_post(exchange: &Exchange) -> Option<Symptom> {
    let first = exchange.hops.first()?;
    if exchange.request.method != Method::Post {
        return None;
    }
    let message = format!(
        "The POST is redirected with {} to {}. Browsers follow that, but not every app does.",
        first.status,
        quote(first.location()?.as_str())
    );
    Some(Symptom::warn(
        ProblemKind::PostRedirected,
        message,
        "Advertise the endpoint's final URL, so that no redirect is needed.",
    ))
}

fn within_limits(subject: Subject) -> Symptoms {
    let problems = fault_or_skip(subject, RuleId::Limits)?;
    if !problems.is_empty() {
        return Ok(problems);
    }
    let Some(limit) = subject.response()?.document().passed_limit() else {
        return Ok(Vec::new());
    };
    let message = format!("The JSON has {limit}.");
    Ok(vec![Symptom::fail(ProblemKind::JsonPastLimit, message, CHECK_URL_CONTENT)])
}

fn fault_of(exchange: &Exchange, rule: RuleId) -> Option<&Fault> {
    exchange.fault.as_ref().filter(|fault| rule_for(&fault.kind) == rule)
}

/// Reports the fault that belongs to `rule`. Skips if another rule's fault prevented any response.
fn fault_or_skip(subject: Subject, rule: RuleId) -> Symptoms {
    let exchange = subject.exchange()?.unless_machine_failed()?;
    let problems = Vec::from_iter(fault_of(exchange, rule).map(|fault| problem(subject, fault)));
    if problems.is_empty() && exchange.hops.is_empty() {
        subject.response()?;
    }
    Ok(problems)
}
