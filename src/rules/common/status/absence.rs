//! The finding on a resource that is not there.

use super::wrong;
use crate::advice::spec;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{Problem, Subject, describe};
use crate::resources::{Place, Unlisted, Weight};

pub fn missing(subject: Subject, exchange: &Exchange, weight: Weight) -> Problem {
    let is_not_found = exchange.response().is_some_and(Response::is_not_found);
    let intercepted = wrong::intercepted(exchange).filter(|_| !is_not_found);
    intercepted.unwrap_or_else(|| explain(subject, exchange)).warn_if(weight == Weight::Warn)
}

fn explain(subject: Subject, exchange: &Exchange) -> Problem {
    let (entry, is_catch_all) =
        (subject.resource.entry(), subject.evidence.is_catch_all(subject.resource));
    let seen = format!(
        "Expected {}, but got {}{}.",
        entry.answer.expected(),
        describe::ending(exchange),
        if is_catch_all { ", as for any unknown path" } else { "" }
    );
    let problem = Problem::advised(&seen, entry.absence.advice);
    match entry.place {
        Place::WellKnown if let Some(tried) = tried_as_homeserver(subject) => {
            let message = format!(
                "{seen} Nor is the target a homeserver itself: /_matrix/client/versions gave {}.",
                describe::ending(tried)
            );
            Problem { message, ..problem }
        }
        Place::Homeserver(_) if base_url_is_too_long(subject) => {
            let fix =
                "End base_url in the well-known before /_matrix, with at most one final slash.";
            Problem { fix: fix.into(), ..problem }
        }
        _ => problem,
    }
}

fn tried_as_homeserver<'a>(subject: Subject<'a>) -> Option<&'a Exchange> {
    let evidence = subject.evidence;
    let candidate = evidence.target.candidates().pop().map(Purpose::Candidate)?;
    evidence.sent(&candidate).filter(|_| !evidence.target_is_homeserver())
}

/// No homeserver answers, and the base URL's own path is the likely reason.
fn base_url_is_too_long(subject: Subject) -> bool {
    let path = subject.evidence.homeserver.as_ref().map_or("", |found| found.base_url.path());
    subject.real_homeserver().is_err() && (path.contains("/_matrix") || path.ends_with("//"))
}

pub fn unadvertised(subject: Subject) -> Problem {
    let (member, unlisted) = match subject.resource.entry().place {
        Place::Advertised(member, unlisted) => (member, unlisted),
        Place::Webfinger => {
            return Problem::fail(
                "--require names webfinger, but the target is no user ID.",
                "Give a target like @alice:example.com.",
            );
        }
        _ => {
            return Problem::fail(
                "--require names an identity server, but the well-known has none.",
                "Add m.identity_server to the well-known.",
            );
        }
    };
    let consequence = match unlisted {
        Unlisted::InvalidInMatrix(consequence) | Unlisted::InvalidInOpenid(consequence)
            if !subject.is_required() =>
        {
            consequence
        }
        _ => "--require names it",
    };
    let source = subject.evidence.metadata_source();
    Problem::fail(
        format!("The metadata has no {member}; {consequence}."),
        format!("Turn the feature on in the issuer, so that it advertises {member}."),
    )
    .spec(spec::METADATA)
    .shown_by(source.and_then(|source| subject.evidence.exchange(source)))
    .warn_if(!subject.is_required())
}
