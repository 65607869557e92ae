//! Where the answer to a legacy login sends clients next.

use serde_json::Value;

use super::legacy;
use crate::advice::{settings, spec};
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
    summary: "The answer to a login leads clients to this homeserver.",
    description: "Several apps move to the base_url in the well_known that POST /login answers \
                  with. Fails when that is no URL, or its versions is not this homeserver's. In a \
                  test set-up it only warns. No token is sent there.",
    remedy: "Make the base_url in the answer the URL that clients use.",
    spec: Some(spec::POST_LOGIN),
    applies_to: |resource| resource == LegacyLogin,
    depth: Depth::Login,
    check,
};

fn check(subject: Subject) -> Judgement {
    let (evidence, sessions) = (subject.evidence, legacy::sessions(subject)?);
    let named = sessions.iter().find_map(|login| Some((login, login.named_base_url()?)));
    let (login, named) = named.ok_or(Skip::because("The answer has no well_known."))?;
    let versions = named
        .as_str()
        .and_then(urls::absolute)
        .zip(Versions.homeserver_path())
        .map(|(url, path)| urls::append(&urls::bare(url), path));
    let (seen, is_certain) = match (versions, login.step(NamedHomeserver)) {
        (None, _) => ("which is no URL".into(), true),
        (Some(url), None) if url == subject.of(Versions).exchange()?.request.url => {
            return Ok(Vec::new());
        }
        (_, None) => return Err(Skip::because("The URL that it names was not requested.")),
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
        format!("After the login, apps are sent on to {named}, {seen}."),
        NAMES_HOMESERVER.remedy,
    );
    let symptom = symptom.settings(settings::BASE_URL).warn_if(evidence.target.is_test_setup());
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
        return Some((format!("where versions gives {}", describe::outcome(exchange)), true));
    };
    if exchange.urls().any(|url| !urls::same_origin(url, &exchange.request.url)) {
        Some(("which redirects to another origin, so that they drop their token".into(), false))
    } else if expected.is_some_and(|expected| expected != versions) {
        Some(("where a homeserver with other versions answers".into(), false))
    } else if cors::is_hidden(exchange) {
        Some(("where browsers may not read the answers".into(), false))
    } else {
        None
    }
}
