//! Rules on whether a whole response came at all.

use crate::advice::{SEE_OTHER_AFTER_PASSWORD, settings, spec};
use crate::base::text::{list, quote, shorten};
use crate::evidence::{
    Certificate, CertificateFault, Depth, Exchange, Fault, FaultKind, Method, Purpose,
};
use crate::judging::faults::rule_for;
use crate::judging::{Judgement, Problem, Skip, Subject};
use crate::resources::Resource;
use crate::rules::Rule;

pub const CONNECT: Rule = Rule {
    id: "connect",
    summary: "The host answers in HTTP.",
    description: "Fails when the DNS look-up, the connection or the HTTP framing fails, when no \
                  answer comes in time, or when the address guard refuses where the name leads. A \
                  host that never answers is reported once, on the first resource that needs it.",
    remedy: "Check the DNS record, the firewall, and that the server listens on that port.",
    spec: None,
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| judge_or_skip(subject, "connect"),
};

pub const TLS: Rule = Rule {
    id: "tls",
    summary: "The certificate is valid, trusted and for this host.",
    description: "Fails when the certificate is expired, not yet valid, for another name or \
                  untrusted, when the port speaks plain HTTP, or when the handshake fails. \
                  Where this program lacks the host's algorithms, it fails too, since nothing \
                  could be checked, but says so and gives no client verdict.",
    remedy: "Serve a current certificate for the host, with its whole chain. For a private CA, \
             pass --cacert.",
    spec: Some(spec::TLS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| {
        let exchange = subject.exchange()?;
        if exchange.urls().all(|url| url.scheme() != "https") {
            return Err(Skip::because("The URL is plain http."));
        }
        judge_or_skip(subject, "tls")
    },
};

pub const REDIRECTS: Rule = Rule {
    id: "redirects",
    summary: "Any redirects can be followed.",
    description: "Fails on a loop, more than 10 redirects, a redirect from https to http or to a \
                  host that is not public or a URL with user info, any redirect of a preflight, \
                  and a 301, 302 or 303 on a POST, which loses its body. A 307 or 308 on a POST \
                  is followed with a warning, since not every client follows it.",
    remedy: "Serve the resource at its URL, or advertise the URL at which it is served.",
    spec: Some(spec::REDIRECTS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: |subject| {
        let mut found = judge_or_skip(subject, "redirects")?;
        let preflight = subject.evidence.sent(&Purpose::Preflight(subject.resource));
        if let Some(fault) =
            preflight.and_then(|sent| fault_of(sent, "redirects")).filter(|_| found.is_empty())
        {
            let message = format!(
                "The preflight is redirected to {}, which browsers refuse.",
                quote(fault.url.as_str())
            );
            found.push(Problem::fail(message, REDIRECTS.remedy).shown_by(preflight));
        }
        if found.is_empty() {
            found.extend(redirected_post(subject.exchange()?));
        }
        Ok(found)
    },
};

pub const LIMITS: Rule = Rule {
    id: "limits",
    summary: "The response is within the limits of size, nesting and time.",
    description: "Fails when a body passes 1 MiB after decompression, the headers 64 KiB or 256 \
                  fields, JSON 64 levels of nesting or 100,000 values, a body the time-out, or the whole run its \
                  time limit. Real servers stay far below.",
    remedy: "Check that the URL serves the document and not something else. For a slow link, \
             raise --timeout.",
    spec: Some(spec::JSON_LIMITS),
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check: within_limits,
};

fn redirected_post(exchange: &Exchange) -> Option<Problem> {
    let first = exchange.hops.first().filter(|_| exchange.request.method == Method::Post)?;
    let message = format!(
        "The POST is redirected with {} to {}. Browsers follow that, but not every app does.",
        first.status,
        quote(first.location()?.as_str())
    );
    Some(Problem::warn(message, "Advertise the URL at which the endpoint is served."))
}

fn within_limits(subject: Subject) -> Judgement {
    let found = judge_or_skip(subject, "limits")?;
    if !found.is_empty() {
        return Ok(found);
    }
    let passed = subject.response()?.document().passed_limit();
    Ok(passed
        .map(|limit| Problem::fail(format!("The JSON has {limit}."), WRONG_THING))
        .into_iter()
        .collect())
}

const WRONG_THING: &str = "Check that the URL serves the document and not something else.";

fn fault_of<'a>(exchange: &'a Exchange, rule: &str) -> Option<&'a Fault> {
    exchange.fault.as_ref().filter(|fault| rule_for(&fault.kind) == rule)
}

/// The rule's own fault, or a skip if another rule's fault kept any response from coming.
fn judge_or_skip(subject: Subject, rule: &str) -> Judgement {
    let exchange = subject.exchange()?;
    let found = problems(subject, exchange, rule);
    if found.is_empty() && exchange.hops.is_empty() {
        subject.response()?;
    }
    Ok(found)
}

fn problems(subject: Subject, exchange: &Exchange, rule: &str) -> Vec<Problem> {
    let problem = |fault: &Fault| {
        let certificate =
            subject.evidence.host(&fault.url).and_then(|host| host.certificate.as_ref());
        let message = format!("{fault}.{}", certificate_details(certificate, fault));
        let problem = match fault.kind {
            FaultKind::Certificate(_) if certificate.is_some_and(is_traefiks_default) => {
                Problem::fail(
                    format!(
                        "{message} That is Traefik's own, which it serves when it has none for the host."
                    ),
                    "Give Traefik a router whose rule matches this host, with tls and a certificate resolver.",
                )
            }
            FaultKind::ClientCertificate => {
                Problem::fail(message, fix(&fault.kind)).settings(settings::CLIENT_CERTIFICATE)
            }
            _ => Problem::fail(message, fix(&fault.kind)),
        };
        let is_unknown_host =
            subject.resource.is_on_issuer() && !subject.evidence.has_answered(&fault.url);
        problem.settings(if is_unknown_host { settings::PUBLIC_BASE } else { &[] })
    };
    fault_of(exchange, rule).map(problem).into_iter().collect()
}

fn is_traefiks_default(certificate: &Certificate) -> bool {
    certificate.names.iter().any(|name| name.ends_with(".traefik.default"))
}

fn certificate_details(certificate: Option<&Certificate>, fault: &Fault) -> String {
    let (FaultKind::Certificate(cause), Some(certificate)) = (&fault.kind, certificate) else {
        return String::new();
    };
    let names = list(certificate.names.iter().map(|name| match name.parse::<std::net::IpAddr>() {
        Ok(address) => address.to_string(),
        Err(_) => format!("DNS:{}", shorten(name, 253)),
    }));
    let detail = match cause {
        CertificateFault::Expired => format!(", and ended on {}", certificate.not_after.date()),
        CertificateFault::NotYetValid => {
            format!(", and starts on {}", certificate.not_before.date())
        }
        CertificateFault::OtherName => String::new(),
        _ if certificate.is_self_signed => ", and is self-signed".into(),
        _ => format!(", and was issued by {}", quote(&certificate.issuer)),
    };
    format!(" It names {names}{detail}.")
}

fn fix(fault: &FaultKind) -> &'static str {
    use FaultKind::*;
    match fault {
        Guarded(_) => {
            "Point the name at a public address. If you are checking from inside the deployment's own \
            network, pass --allow-private; link-local addresses stay refused."
        }
        Dns(_) => {
            "Check the spelling, or add an A or AAAA record. To check before DNS is set, use --resolve."
        }
        Refused => {
            "Start the server or its proxy, and check that it listens on that address and port."
        }
        ConnectTimeout(_) | Unreachable(_) => {
            "Check that the DNS record is right and that no firewall blocks the port."
        }
        Proxy(_) => "Check --proxy and the proxy variables, or list the host in NO_PROXY.",
        AnswerTimeout(_) => {
            "Check that the service behind the proxy is running. For a slow link, raise --timeout."
        }
        Closed | Framing(_) => {
            "Check the logs of the server and its proxy, and that the URL's scheme suits the port."
        }
        PlainHttp => {
            "Turn TLS on for that port, or use the port that has it. For a test set-up, type an http:// URL."
        }
        Certificate(CertificateFault::Expired) => "Renew the certificate and reload the proxy.",
        Certificate(CertificateFault::NotYetValid) => {
            "Check the clocks of this machine and of the one that issued it."
        }
        Certificate(CertificateFault::OtherName) => {
            "Get a certificate that names this host, and check that the \
            proxy has a site for it: a default certificate means that none matched."
        }
        Certificate(CertificateFault::NoTrustStore) => {
            "Install this machine's CA certificates, or pass --cacert."
        }
        Certificate(_) => {
            "Serve a certificate from a public authority with its whole chain (fullchain.pem, not \
            cert.pem). For a private CA, pass --cacert."
        }
        ClientCertificate => {
            "Stop demanding a client certificate on this host: Matrix clients have none."
        }
        Handshake(_) => {
            "Check that the proxy has a certificate for this host and offers TLS 1.2 or 1.3."
        }
        UnsupportedTls => {
            "To be checked, the host needs an RSA, P-256 or P-384 certificate chain, and TLS 1.3 or an \
            ECDHE suite with AES-GCM. The curl line shows whether other clients get through."
        }
        CarriesPassword => SEE_OTHER_AFTER_PASSWORD,
        RedirectWithUserInfo => "Take the user name and password out of the redirect's URL.",
        Downgrade => {
            "Redirect to https. A server behind a proxy needs X-Forwarded-Proto to know its scheme."
        }
        NotHttps | NotPublic | BadLocation => {
            "Redirect to a public https URL, or serve the resource in place."
        }
        RedirectLoop | TooManyRedirects => {
            "Serve the resource at the end of the redirects. A loop often means \
            that a proxy speaks http to a server that redirects to https."
        }
        RedirectNotAllowed => {
            "Advertise the URL at which the endpoint is served: a redirect loses a POST's body."
        }
        BodyTooLarge | HeadersTooLarge => WRONG_THING,
        BodyTimeout(_) | RunTimeout(_) => {
            "Find what stalls the server. For a slow link, raise --timeout."
        }
    }
}
