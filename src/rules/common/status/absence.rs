//! The finding on a resource that is not there.

use super::wrong;
use crate::advice::{Advice, settings, spec};
use crate::base::text::quote;
use crate::evidence::{Exchange, Purpose, Response};
use crate::judging::{ProblemKind, Profile, Subject, Symptom, describe};
use crate::resources::{ExpectedResponse, IfAbsent, Resource, Unlisted, UrlSource};

const ROUTE_LOGIN: &str =
    "Route login, logout and refresh, under every version prefix, to the service that has them.";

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
            ", as Caddy gives for a path that it does not route"
        }
        Some(response)
            if !response.is_not_found() && entry.answer != ExpectedResponse::IssuerLink =>
        {
            ", as for any unknown path"
        }
        _ => "",
    };
    let seen = format!(
        "Expected {}, but got {}{remark}.",
        entry.answer.expected(),
        describe::outcome(exchange)
    );
    let advice = subject.absence_by_homeserver().map_or(entry.absence.advice, |(_, advice)| advice);
    let is_only_login_method = subject.resource == Resource::LegacyLogin
        && (subject.profile == Profile::Legacy || evidence.offers_no_oauth());
    let advice = if is_only_login_method {
        Advice { consequence: "Nobody can log in by the legacy API.", fix: ROUTE_LOGIN, ..advice }
    } else {
        advice
    };
    let problem = Symptom::advised(ProblemKind::Absent, &seen, advice);
    let response_is = |predicate: fn(&Response) -> bool| exchange.response().is_some_and(predicate);
    match entry.place {
        UrlSource::WellKnown if let Some(issuer) = evidence.issuer_at_target() => Symptom::fail(
            ProblemKind::TargetIsIssuer,
            format!(
                "The target is an OAuth issuer, {}, and neither a server name nor a homeserver: \
                 it has no well-known and no /_matrix/client/versions.",
                quote(issuer.0)
            ),
            "Type the server name, which is what follows the colon in a user ID, or the \
             homeserver's URL. If this host is the server name too, it must serve the well-known.",
        ),
        UrlSource::WellKnown if let Some(versions) = versions_at_target(subject) => {
            let message = format!(
                "{seen} Nor is the target a homeserver itself: /_matrix/client/versions gave {}.",
                describe::outcome(versions)
            );
            Symptom { message, ..problem }
        }
        UrlSource::Homeserver(_) if base_url_is_too_long(subject) => {
            let fix =
                "End base_url in the well-known before /_matrix, with at most one final slash.";
            Symptom { fix: fix.into(), ..problem }
        }
        UrlSource::Homeserver(_) if response_is(Response::is_synapse_404_page) => Symptom::fail(
            ProblemKind::Absent,
            format!(
                "{seen} That is Synapse's own page for a path outside its API, so it is \
                     reached, but not under this path."
            ),
            "Pass the path on whole: the proxy may strip /_matrix from it. If it does not, \
                 the listener lacks the resource client.",
        )
        .settings(settings::ROUTE),
        UrlSource::Homeserver(_) if subject.real_homeserver().is_err() => {
            problem.settings(settings::ROUTE)
        }
        _ if subject.resource.is_on_issuer()
            && response_is(Response::is_unrecognized)
            && !evidence.is_known_as_own_issuer() =>
        {
            Symptom {
                message: format!(
                    "{} The homeserver answered in the issuer's place.",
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

/// Whether no homeserver answers, and the base URL's own path is the likely reason.
fn base_url_is_too_long(subject: Subject) -> bool {
    let path =
        subject.evidence.homeserver.as_ref().map_or("", |homeserver| homeserver.base_url.path());
    subject.real_homeserver().is_err() && (path.contains("/_matrix") || path.ends_with("//"))
}

pub fn unadvertised(subject: Subject) -> Symptom {
    let (member, unlisted) = match subject.resource.entry().place {
        UrlSource::Advertised(member, unlisted) => (member, unlisted),
        UrlSource::Webfinger => {
            return Symptom::fail(
                ProblemKind::NotAdvertised,
                "--require names webfinger, but the target is no user ID.",
                "Give a target like @alice:example.com.",
            );
        }
        UrlSource::Homeserver(_) => {
            return Symptom::fail(
                ProblemKind::NotAdvertised,
                format!(
                    "--require names {}, but the homeserver does not offer it.",
                    subject.resource
                ),
                "Offer it, or drop --require.",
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
        format!("The metadata has no {member}; {consequence}."),
        format!("Turn the feature on in the issuer, so that it advertises {member}."),
    )
    .spec(spec::METADATA)
    .with_exchange(source.and_then(|source| subject.evidence.exchange(source)))
    .warn_if(!subject.is_required())
}
