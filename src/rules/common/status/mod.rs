//! Whether a response's status is the right one for its resource, and if not, who sent it.

mod absence;
mod wrong;

use crate::advice::{settings, spec};
use crate::evidence::{Depth, Purpose, Response};
use crate::judging::{Judgement, Problem, Standing, Subject, describe};
use crate::resources::Resource::{self, Registration};
use crate::rules::Rule;

pub const STATUS: Rule = Rule {
    id: "status",
    summary: "The status is the right one for the resource.",
    description: "A document must answer 200. An OAuth endpoint must answer the probe's harmless \
                  POST with an OAuth error and a 4xx (revocation may say 200). A page must not \
                  answer 404 or 5xx, and whoami must answer a made-up token with 401. The finding \
                  names a login portal, a bot challenge, a demand for a client certificate or a \
                  proxy's own error page. What a missing resource means depends on the profile.",
    remedy: "Route the path to the service that owns it, with no login or challenge in front.",
    spec: None,
    applies_to: Resource::is_requested,
    depth: Depth::Discovery,
    check,
};

fn check(subject: Subject) -> Judgement {
    let problem = match subject.standing()? {
        Standing::Right if subject.resource.is_oauth_endpoint() => {
            unusual_error(subject.resource, subject.response()?)
        }
        Standing::Right => unrouted_twin(subject),
        Standing::Unadvertised => Some(absence::unadvertised(subject)),
        Standing::Absent(weight) => Some(absence::missing(subject, subject.exchange()?, weight)),
        Standing::Wrong => Some(wrong::answer(subject, subject.exchange()?, subject.response()?)),
        Standing::AnsweredWithoutToken => {
            let message = format!(
                "Got {}. A token is not sent on to another origin, by this check or by a browser.",
                describe::ending(subject.exchange()?)
            );
            let fix = "Make base_url the origin that serves the API.";
            Some(Problem::warn(message, fix).settings(settings::BASE_URL))
        }
    };
    Ok(problem.into_iter().collect())
}

/// A 4xx that shows a live endpoint, but is not the error that a client expects.
fn unusual_error(resource: Resource, response: &Response) -> Option<Problem> {
    let seen = describe::response(response);
    if response.status != 200
        && (response.string("error").is_none() || response.string("errcode").is_some())
    {
        let message =
            format!("Expected an OAuth error, a JSON object with an error code, but got {seen}.");
        return Some(Problem::warn(
            message,
            "Answer a bad request with {\"error\": \"invalid_request\"} or the like.",
        ));
    }
    (resource == Registration && matches!(response.status, 401 | 403)).then(|| {
        let message = format!(
            "Got {seen}: registration seems to need credentials, which Matrix clients do not have."
        );
        Problem::warn(
            message,
            "Open registration to anonymous clients, and confirm it with --register.",
        )
        .spec(spec::REGISTRATION)
    })
}

fn unrouted_twin(subject: Subject) -> Option<Problem> {
    let entry = subject.resource.entry();
    let sent = subject.evidence.sent(&Purpose::Twin(subject.resource));
    let sent = sent.filter(|sent| sent.served().is_none())?;
    let message = format!("{} gave {}.", entry.twin?.lead, describe::ending(sent));
    let advice = entry.absence.advice;
    Some(Problem::warn(message, advice.fix).settings(advice.settings).shown_by(Some(sent)))
}
