//! The start of the device grant.

use serde_json::Value;

use crate::advice::{Topic, spec};
use crate::base::address::Locality;
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::evidence::{Purpose, Response, is_text};
use crate::judging::{ProblemKind, Skip, Subject, Symptom, Symptoms, describe};
use crate::rules::registration::required_exchange;

const VERIFICATION_URIS: [&str; 2] = ["verification_uri", "verification_uri_complete"];

pub fn starts_login(subject: Subject) -> Symptoms {
    subject.answered()?;
    if !subject.evidence.offers_device_grant() {
        return Err(Skip::because("The device grant is not advertised."));
    }
    let exchange = required_exchange(subject, &Purpose::DeviceGrant)?;
    let problem = match exchange.ok_json() {
        Some(answer) => malformed(answer).or_else(|| internal_page(subject, answer)),
        None => Some(Symptom::refusal(
            ProblemKind::NoDeviceCode,
            format!(
                "The device authorization request got {}, instead of 200 with a device code.",
                describe::outcome(exchange)
            ),
            exchange,
        )),
    };
    let problem =
        problem.map(|problem| problem.with_exchange(Some(exchange))).or_else(|| dead_page(subject));
    Ok(problem.map(|problem| problem.spec(spec::DEVICE_GRANT)).into_iter().collect())
}

fn malformed(answer: &Value) -> Option<Symptom> {
    let is_url = |member: &str| answer[member].as_str().and_then(urls::absolute).is_some();
    let members = [
        ("device_code", is_text(&answer["device_code"])),
        ("user_code", is_text(&answer["user_code"])),
        (VERIFICATION_URIS[0], is_url(VERIFICATION_URIS[0])),
        (
            VERIFICATION_URIS[1],
            is_url(VERIFICATION_URIS[1]) || answer[VERIFICATION_URIS[1]].is_null(),
        ),
        ("expires_in", answer["expires_in"].is_number()),
        ("interval", answer.get("interval").is_none_or(Value::is_number)),
    ];
    let wrong: Vec<_> =
        members.into_iter().filter(|(_, is_right)| !is_right).map(|(name, _)| name).collect();
    let fix = "Return device_code, user_code and verification_uri as strings, and expires_in and \
               interval as numbers.";
    (!wrong.is_empty()).then(|| {
        Symptom::fail(
            ProblemKind::MalformedDeviceCode,
            format!("The device authorization response lacks a valid {}.", list(wrong)),
            fix,
        )
    })
}

fn internal_page(subject: Subject, answer: &Value) -> Option<Symptom> {
    let internal = |member: &'static str| {
        let page = urls::absolute(answer[member].as_str()?)?;
        let is_public = page.scheme() == "https" && Locality::of_url(&page) == Locality::Public;
        if is_public { None } else { Some((member, page)) }
    };
    let (member, page) = VERIFICATION_URIS.into_iter().find_map(internal)?;
    if subject.evidence.target.is_test_setup() {
        return None;
    }
    // Only the origin is shown, since verification_uri_complete holds the user code.
    let message = format!(
        "{member} points to {}, which users cannot open safely.",
        quote(&urls::origin(&page))
    );
    Some(
        Symptom::fail(
            ProblemKind::InternalDevicePage,
            message,
            "Make the OAuth server return a public https URL.",
        )
        .settings(Topic::IssuerUrls),
    )
}

fn dead_page(subject: Subject) -> Option<Symptom> {
    let page = subject.evidence.exchange_for(&Purpose::DevicePage)?;
    let is_dead = match &page.fault {
        Some(fault) => !fault.kind.is_local_fault(),
        None => page.response().is_some_and(|last| last.is_not_found() || last.status >= 500),
    };
    if !is_dead {
        return None;
    }
    let message = format!("Opening the page at verification_uri got {}.", describe::outcome(page));
    let fix = format!("Route {} to {{issuer}}.", urls::up_to_path(&page.request.url));
    let is_missing = page.response().is_some_and(Response::is_not_found);
    Some(if is_missing {
        Symptom::fail(ProblemKind::DevicePageFails, message, fix)
            .settings(Topic::Route)
            .with_exchange(Some(page))
            .unless_explained()
    } else {
        Symptom::refusal(ProblemKind::DevicePageFails, message, page)
    })
}
