//! The rendezvous through which two devices meet for a QR login.

use super::newer_rendezvous::{self, Served};
use crate::advice::Topic;
use crate::base::text::{list, quote, shorten};
use crate::base::urls;
use crate::evidence::RendezvousStep::{self, *};
use crate::evidence::{Depth, Evidence, Exchange, Purpose, Response, cors};
use crate::judging::{ProblemKind, Reach, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{Rendezvous, Versions};
use crate::rules::Rule;
use crate::rules::common::cors::{denied, preflight_problem};

pub const QR_LOGIN: Rule = Rule {
    id: RuleId::QrLogin,
    summary: "The QR login rendezvous that Element Web and Element X use works.",
    description: "Tests MSC4108, which the released apps use, if it is enabled. Reads the rendezvous session with \
                  compression, as a browser does, and updates it with the ETag that it received. \
                  Fails when a step is refused, is blocked by CORS, lacks the ETag, Expires or \
                  Last-Modified header that matrix-sdk needs, or returns stale content or a \
                  changed content type. Also tests MSC4388 where anybody may create a session. \
                  No released app uses that, so its faults only warn.",
    remedy: "Route the rendezvous paths to the homeserver, and have the proxy forward their \
             responses unchanged.",
    spec: None,
    applies_to: |resource| resource == Rendezvous,
    depth: Depth::Register,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

const NEEDS_MSC4108: &str = "/versions lacks org.matrix.msc4108, which Element Web and Element X \
                             need. In Synapse, experimental_features.msc4108_enabled turns it on.";
const STEPS: [RendezvousStep; 8] = [
    Create,
    Read,
    PreflightOfPoll,
    PreflightOfUpdate,
    Update,
    ReadAgain,
    PreflightOfDelete,
    Delete,
];

fn check(subject: Subject) -> Symptoms {
    subject.at_depth(Depth::Register)?.of(Versions).document()?;
    let evidence = subject.evidence;
    let newer = newer_rendezvous::check(evidence);
    let mut problems = if evidence.has_qr_login() { check_msc4108(evidence)? } else { Vec::new() };
    let state = match newer {
        Served::Broken(symptom) => {
            problems.push(*symptom);
            return Ok(problems);
        }
        _ if evidence.has_qr_login() => return Ok(problems),
        Served::No => return Err(Skip::because(format!("QR login is off: {NEEDS_MSC4108}"))),
        Served::ForUsers => "which could not be tested without signing in",
        Served::Works => "whose rendezvous works",
    };
    Err(Skip::because(format!(
        "QR login is offered only through MSC4388, {state}. No released app can use that yet, and \
         {NEEDS_MSC4108}"
    )))
}

fn check_msc4108(evidence: &Evidence) -> Symptoms {
    for step in STEPS {
        let exchange = evidence.exchange_for(&Purpose::Rendezvous(step));
        let exchange = exchange
            .ok_or(Skip::because("This check did not send the QR login request."))?
            .checked()?;
        if let Some(problem) = fault(evidence, step, exchange) {
            let message = format!("A QR login fails when {}. {}", step.describe(), problem.message);
            return Ok(vec![Symptom { message, ..problem }.with_exchange(Some(exchange))]);
        }
    }
    Ok(Vec::new())
}

fn fault(evidence: &Evidence, step: RendezvousStep, exchange: &Exchange) -> Option<Symptom> {
    if matches!(step, PreflightOfPoll | PreflightOfUpdate | PreflightOfDelete) {
        let fix = "Have the proxy forward OPTIONS requests to the homeserver, which allows PUT, \
                   DELETE, If-Match and If-None-Match on the rendezvous paths.";
        return Some(Symptom::fail(
            ProblemKind::RendezvousFails,
            preflight_problem(exchange, false)?.message,
            fix,
        ));
    }
    let Some(answer) = exchange
        .response()
        .filter(|answer| answer.is_success() && !(answer.is_blank() && step != Delete))
    else {
        return Some(refusal(evidence, exchange));
    };
    if let Some((hop, denial)) = cors::denials(exchange).next() {
        return Some(denied("The response", hop, &denial));
    }
    match step {
        Create if answer.string("url").and_then(urls::absolute).is_none() => Some(Symptom::fail(
            ProblemKind::RendezvousFails,
            format!(
                "The server returned {}, without a valid url for the rendezvous session.",
                describe::response(answer)
            ),
            QR_LOGIN.remedy,
        )),
        Create => lacks_header(answer, &["ETag", "Expires", "Last-Modified"], true),
        Update => lacks_header(answer, &["ETag"], false),
        Read | ReadAgain => unreadable(answer)
            .or_else(|| lacks_header(answer, &["Expires", "Last-Modified"], false))
            .or_else(|| stale(evidence, if step == Read { Create } else { Update }, answer)),
        _ => None,
    }
}

fn refusal(evidence: &Evidence, exchange: &Exchange) -> Symptom {
    let seen = format!("The request got {}.", describe::outcome(exchange));
    let created = evidence.answer_to(&Purpose::Rendezvous(Create));
    let issued = created.and_then(|created| created.header("etag")).unwrap_or_default();
    match (exchange.response(), exchange.request.header("If-Match")) {
        (Some(answer), Some(as_read))
            if matches!(answer.status, 400 | 412)
                && (as_read != issued || as_read.starts_with("W/")) =>
        {
            let message = format!(
                "{seen} The ETag was {} when the session was created, but {} when it was read: a \
                 proxy changes the ETag when it compresses the response.",
                shorten(&issued, 80),
                shorten(as_read, 80)
            );
            Symptom::fail(
                ProblemKind::RendezvousFails,
                message,
                "Turn off compression for the rendezvous paths.",
            )
            .settings(Topic::Compression)
        }
        (Some(answer), _) if answer.status == 304 => {
            Symptom::fail(ProblemKind::RendezvousFails, seen, NO_CACHE)
        }
        (Some(answer), _) if answer.is_not_found() => {
            let folder =
                exchange.request.url.path().split("/rendezvous").next().unwrap_or_default();
            let fix = format!(
                "Route {folder}/rendezvous to the homeserver, and always to the same process."
            );
            Symptom::fail(ProblemKind::RendezvousFails, seen, fix).settings(Topic::Route)
        }
        (None, _) => Symptom::fail(
            ProblemKind::RendezvousFails,
            seen,
            "Set the homeserver's public https URL in its configuration.",
        )
        .settings(Topic::BaseUrl)
        .with_transport_advice(exchange),
        _ => Symptom::fail(ProblemKind::RendezvousFails, seen, QR_LOGIN.remedy).unless_explained(),
    }
}

const NO_CACHE: &str = "Turn off all caching for the rendezvous paths.";

/// matrix-sdk gives up if one of these headers is missing, and parses the dates when it creates the
/// rendezvous.
fn lacks_header(answer: &Response, names: &[&str], reads_dates: bool) -> Option<Symptom> {
    let is_usable = |name: &str| {
        answer.headers_named(name).next().is_some_and(|value| {
            name == "ETag" || !reads_dates || httpdate::parse_http_date(value).is_ok()
        })
    };
    let lacking: Vec<_> = names.iter().filter(|name| !is_usable(name)).collect();
    let message =
        format!("The response lacks a usable {} header, which Element X requires.", list(&lacking));
    (!lacking.is_empty()).then(|| {
        Symptom::fail(
            ProblemKind::RendezvousFails,
            message,
            "Have the proxy forward the ETag, Expires and Last-Modified headers unchanged.",
        )
    })
}

fn unreadable(answer: &Response) -> Option<Symptom> {
    let content_type = answer.header("content-type").unwrap_or_default();
    let (message, fix) = if answer.header("etag").is_none() {
        (
            "The response has no ETag header.".into(),
            "Have the proxy forward the ETag header. Some proxies drop it when they compress.",
        )
    } else if !cors::exposes(answer, "etag") {
        (
            "Access-Control-Expose-Headers lacks ETag, so web clients cannot read the ETag.".into(),
            "Have the proxy forward the homeserver's Access-Control-Expose-Headers.",
        )
    } else if content_type != "text/plain" {
        let message = format!(
            "The response's content type is {}, but Element Web accepts only \"text/plain\".",
            quote(&content_type)
        );
        (message, "Have the proxy forward Content-Type unchanged, without adding a charset.")
    } else {
        return None;
    };
    Some(Symptom::fail(ProblemKind::RendezvousFails, message, fix))
}

/// An encoded body is not compared: of the encodings that a browser takes, this program can read
/// only gzip.
fn stale(evidence: &Evidence, written_by: RendezvousStep, answer: &Response) -> Option<Symptom> {
    let written = evidence.exchange_for(&Purpose::Rendezvous(written_by))?.request.body.as_ref()?;
    (answer.header("content-encoding").is_none() && answer.body != written.as_bytes()).then(|| {
        Symptom::fail(
            ProblemKind::RendezvousFails,
            "The response does not contain the data that was written.",
            NO_CACHE,
        )
    })
}
