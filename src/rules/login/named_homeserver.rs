//! Where the answer to a legacy login sends clients next.

use serde_json::Value;

use super::legacy;
use crate::advice::{Topic, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::LoginStep::{NamedHomeserver, Redeem};
use crate::evidence::{Depth, Exchange, Flow, cors};
use crate::judging::{
    ClientGroup, Judgement, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe,
};
use crate::resources::Resource::{LegacyLogin, Versions};
use crate::rules::rule::Rule;

pub const NAMES_HOMESERVER: Rule = Rule {
    id: RuleId::NamesHomeserver,
    summary: "The login response points clients to this homeserver.",
    description: "Several apps switch to the base_url in the well_known field of the POST /login \
                  response. Fails if that is not a URL, or if /versions there does not match this \
                  homeserver's. In a test setup, it only warns. No token is sent to that URL.",
    remedy: "Set the base_url in the login response to the URL that clients use.",
    spec: Some(spec::POST_LOGIN),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let (evidence, sessions) = (subject.evidence, legacy::sessions(subject)?);
    let named = sessions.iter().find_map(|login| Some((login, login.named_base_url()?)));
    let (login, named) = named.ok_or(Skip::because("The login response has no well_known."))?;
    let versions = named
        .as_str()
        .and_then(urls::absolute)
        .zip(Versions.homeserver_path())
        .map(|(url, path)| urls::append(&urls::bare(url), path));
    let (seen, is_certain) = match (versions, login.step(NamedHomeserver)) {
        (None, _) => ("which is not a URL".into(), true),
        (Some(url), None) if url == subject.of(Versions).exchange()?.request.url => {
            return Ok(Vec::new());
        }
        (_, None) => {
            return Err(Skip::because(
                "This check did not request the base_url in the login response.",
            ));
        }
        (_, Some(exchange)) => {
            match versions_flaw(evidence.document(Versions), exchange.checked()?) {
                Some(found) => found,
                None => return Ok(Vec::new()),
            }
        }
    };
    let named = named.as_str().map_or(describe::json_type(named).into(), quote);
    let symptom = Symptom::fail(
        ProblemKind::NamedHomeserverUnusable,
        format!("The login response points apps to {named}, {seen}."),
        NAMES_HOMESERVER.remedy,
    );
    let symptom = symptom.settings(Topic::BaseUrl).warn_if(evidence.target.is_test_setup());
    let problem = symptom
        .with_exchange(login.step(NamedHomeserver).or(login.step(Redeem)))
        .stops(Reach::Group(ClientGroup::FollowingBaseUrl));
    Ok(vec![problem.certain_if(is_certain).only_in(vec![Flow::Sso, Flow::Password])])
}

/// What is wrong with `versions` at the named URL, and whether that is sure to stop every app that
/// goes there.
fn versions_flaw(expected: Option<&Value>, exchange: &Exchange) -> Option<(String, bool)> {
    let Some(versions) = exchange.ok_json().filter(|document| document["versions"].is_array())
    else {
        return Some((
            format!("where a request for /versions got {}", describe::outcome(exchange)),
            true,
        ));
    };
    if exchange.urls().any(|url| !urls::same_origin(url, &exchange.request.url)) {
        Some(("which redirects to another origin, so apps drop their access token".into(), false))
    } else if expected.is_some_and(|expected| expected != versions) {
        Some(("where /versions differs from this homeserver's".into(), false))
    } else if cors::is_hidden(exchange) {
        Some(("where CORS blocks browsers from reading the responses".into(), false))
    } else {
        None
    }
}
