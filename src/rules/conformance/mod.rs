//! The rules of `--conformance`. Each rule reports the trials that `requirements/` assigns to it.

mod answers;
mod pages;
mod record;
mod shapes;
mod verdict;

pub use verdict::{Unmet, Verdict, judge};

use crate::evidence::Depth;
use crate::judging::{Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom};
use crate::requirements::{self, Level, Requirement, Section};
use crate::resources::Resource;
use crate::rules::rule::Rule;

macro_rules! rules {
    ($($name:ident, $resource:ident, $id:expr, $summary:literal, $description:literal;)*) => {$(
        pub const $name: Rule = Rule {
            id: $id,
            summary: $summary,
            description: concat!(
                $description,
                " A MUST fails and a SHOULD warns; `explain requirements` lists each."
            ),
            remedy: "Each finding has the change that was made, what was due, and what came.",
            spec: None,
            applies_to: |resource| resource == Resource::$resource,
            depth: Depth::Register,
            check: |subject| check(subject, $id),
        };
    )*};
}

rules! {
    URI_RULES, Registration, RuleId::UriRules, "Each valid kind of URI is registered, and no other.",
        "Tries redirect URIs of web and native clients, look-alike hosts and schemes among them, \
         and logo_uri, tos_uri and policy_uri on another host.";
    IGNORES_UNKNOWN, Registration, RuleId::IgnoresUnknown, "What is not known in a registration does no harm.",
        "Tries an unknown grant type, response type and member.";
    GUARDS_REQUESTS, Authorization, RuleId::GuardsRequests, "An authorization request is held to its redirect URI and to PKCE.",
        "Tries near misses of the redirect URI, any port on each loopback host, an unknown \
         parameter, no PKCE, plain, and a request for a token: as a stranger, and signed in.";
    GUARDS_PAGES, Authorization, RuleId::GuardsPages, "The pages protect whoever signs in on them.",
        "Looks at framing, CORS on the endpoint, markup in client_name, consent for a new client, \
         and the links to its terms and policy.";
    DENIES, Authorization, RuleId::Denies, "Refusing consent gives access_denied.",
        "Presses the button or follows the link that refuses, where there is one.";
    BINDS_CODES, Token, RuleId::BindsCodes, "A code is bound to its client, redirect URI and verifier.",
        "Redeems fresh codes with one of those changed, and one a second time.";
    BINDS_REFRESH, Token, RuleId::BindsRefresh, "A refresh token is bound to its client and scope.",
        "Refreshes as another client, for a wider scope, and with a spent token.";
    ERRORS, Token, RuleId::Errors, "A bad grant gets an OAuth error.",
        "Sends a code and a refresh token that were never issued, an unknown grant type, and no \
         code.";
    LIFETIME, Token, RuleId::Lifetime, "An access token lasts at most a day.",
        "The spec says short-lived and gives no figure, so this only warns.";
    HONOURS_SCOPES, Whoami, RuleId::HonoursScopes, "Only an access token with the API scope and one device gives access.",
        "Tries a token without the API scope, one with two devices, a device ID with unusual \
         characters, a refresh token and an ID token.";
    ANY_CLIENT, Revocation, RuleId::AnyClient, "A token is revoked whatever the hint, and whoever asks.",
        "Revokes with a wrong token_type_hint, without client_id, and as another client.";
    APPSERVICE, LegacyLogin, RuleId::Appservice, "A bridge that cannot log in is told so.",
        "Where m.login.application_service is not offered, asks for it with a made-up token.";
}

pub fn check(subject: Subject, rule: RuleId) -> Judgement {
    let mut problems = Vec::new();
    let (mut inconclusive, mut not_applicable) = (None, None);
    let mut is_any_met = false;
    let result_id = format!("{}::{rule}", subject.resource);
    for (section, requirement) in requirements::with_trials(&result_id) {
        match judge(subject, requirement) {
            Verdict::Met => is_any_met = true,
            Verdict::Unmet(unmet_trials) => {
                problems.extend(trial_problems(section, requirement, unmet_trials))
            }
            Verdict::NotApplicable(why) => {
                not_applicable = not_applicable.or(Some(Skip::because(why)))
            }
            Verdict::Inconclusive(skip) => inconclusive = inconclusive.or(Some(skip)),
        }
    }
    let skip = if is_any_met { inconclusive } else { inconclusive.or(not_applicable) };
    match skip {
        Some(skip) if problems.is_empty() => Err(skip),
        _ => Ok(problems),
    }
}

/// One problem for each unmet trial. Only the first message starts with the requirement's text.
fn trial_problems(
    section: &'static Section,
    requirement: &'static Requirement,
    unmet_trials: Vec<Unmet>,
) -> impl Iterator<Item = Problem> {
    let level = requirement.level;
    let mut prefix = format!("{} ({}, {}) ", requirement.text, level.name(), section.name);
    unmet_trials.into_iter().map(move |unmet| {
        let symptom = Symptom::fail(
            ProblemKind::TrialUnmet,
            std::mem::take(&mut prefix) + &unmet.describe(),
            &requirement.fix,
        );
        Symptom { requirement: Some(&requirement.id), ..symptom }
            .spec(section.spec())
            .with_exchange(Some(unmet.exchange))
            .warn_if(level == Level::Should || requirement.only_warns)
            .stops(Reach::Nobody)
    })
}
