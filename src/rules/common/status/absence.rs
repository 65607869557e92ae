//! The finding on a resource that is not there.

use super::wrong;
use crate::advice::{Advice, Topic, spec};
use crate::base::text::quote;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{ProblemKind, Profile, Subject, Symptom, describe};
use crate::resources::{ExpectedResponse, IfAbsent, Resource, Unlisted, UrlSource};

const ROUTE_LOGIN: &str = "Route /login, /logout and /refresh, for every API version, to the \
                           service that handles them.";

pub fn missing(subject: Subject, exchange: &Exchange, weight: IfAbsent) -> Symptom {
    let is_not_found = exchange.response().is_some_and(Response::is_not_found);
    let intercepted = if is_not_found { None } else { wrong::intercepted(exchange) };
    intercepted
        .unwrap_or_else(|| explain(subject, exchange).unless_explained())
        .warn_if(weight == IfAbsent::Warn)
}

fn explain(subject: Subject, exchange: &Exchange) -> Symptom {
    let (evidence, entry) = (subject.evidence, subject.resource.entry());
    let remark = match exchange.response() {
        Some(response) if response.is_blank() => {
            " (as Caddy returns for a path that it does not route)"
        }
        Some(response)
            if !response.is_not_found() && entry.answer != ExpectedResponse::IssuerLink =>
        {
            " (the same as for any unknown path)"
        }
        _ => "",
    };
    let seen = format!(
        "The request got {}{remark}, instead of {}.",
        describe::outcome(exchange),
        entry.answer.expected()
    );
    let advice = subject.absence_by_homeserver().map_or(entry.absence.advice, |(_, advice)| advice);
    let is_only_login_method = subject.resource == Resource::LegacyLogin
        && (subject.profile == Profile::Legacy || evidence.offers_no_oauth());
    let advice = if is_only_login_method {
        Advice {
            consequence: "Nobody can log in with the legacy login API.",
            fix: ROUTE_LOGIN,
            ..advice
        }
    } else {
        advice
    };
    let problem = Symptom::advised(ProblemKind::Absent, &seen, advice);
    let response_is = |predicate: fn(&Response) -> bool| exchange.response().is_some_and(predicate);
    match entry.place {
        UrlSource::WellKnown if let Some(issuer) = evidence.issuer_at_target() => Symptom::fail(
            ProblemKind::TargetIsIssuer,
            format!(
                "The target is an OAuth server with the issuer {}, not a server name or a \
                 homeserver. It serves neither the well-known nor /_matrix/client/versions.",
                quote(issuer.0)
            ),
            "Run this check on the server name (the part of a user ID after the colon) or on the \
             homeserver's URL. If this host is also the server name, serve the well-known on it.",
        ),
        UrlSource::WellKnown if let Some(versions) = versions_at_target(subject) => {
            let message = format!(
                "{seen} The target is not a homeserver either: a request for \
                 /_matrix/client/versions got {}.",
                describe::outcome(versions)
            );
            let mut fix = problem.fix.clone();
            if !evidence.target.is_server_name {
                fix += " If this URL is only a web client, check the server name instead, which \
                        follows the colon in a user ID.";
            }
            Symptom { message, fix, ..problem }
        }
        UrlSource::Homeserver(_) if subject.real_homeserver().is_err() => {
            problem.settings(Topic::Route)
        }
        _ if subject.resource.is_on_issuer()
            && response_is(Response::is_unrecognized)
            && !evidence.is_known_as_own_issuer() =>
        {
            Symptom {
                message: format!(
                    "{} The request reached the homeserver instead of the OAuth server.",
                    problem.message
                ),
                ..problem
            }
        }
        _ => problem,
    }
}

/// The `versions` request to the target itself, if the target turned out not to be a homeserver.
fn versions_at_target<'a>(subject: Subject<'a>) -> Option<&'a Exchange> {
    let evidence = subject.evidence;
    let candidate = evidence.target.candidates().pop().map(Purpose::Candidate)?;
    let exchange = evidence.exchange_for(&candidate)?;
    if evidence.target_is_homeserver() { None } else { Some(exchange) }
}

pub fn unadvertised(subject: Subject) -> Symptom {
    let (member, unlisted) = match subject.resource.entry().place {
        UrlSource::Advertised(member, unlisted) => (member, unlisted),
        UrlSource::Webfinger => {
            return Symptom::fail(
                ProblemKind::NotAdvertised,
                "--require names webfinger, but the target is not a user ID.",
                "Use a target such as @alice:example.com.",
            );
        }
        UrlSource::Homeserver(_) => {
            return Symptom::fail(
                ProblemKind::NotAdvertised,
                format!(
                    "--require names {}, but the homeserver does not offer it.",
                    subject.resource
                ),
                "Enable it on the homeserver, or remove it from --require.",
            );
        }
        _ => {
            return Symptom::fail(
                ProblemKind::NotAdvertised,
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
    Symptom::fail(
        ProblemKind::NotAdvertised,
        format!("The OAuth metadata has no {member}; {consequence}."),
        format!("Enable the feature in the OAuth server, so that it advertises {member}."),
    )
    .spec(spec::METADATA)
    .with_exchange(source.and_then(|source| subject.evidence.exchange(source)))
    .warn_if(!subject.is_required())
}
