//! The rules of `--conformance`. Each rule reports the trials that `requirements/` assigns to it.

mod answers;
mod observations;
mod pages;
mod record;
mod shapes;
mod verdict;

pub use observations::Observation;
pub use verdict::{Unmet, Verdict, judge, why_not_applicable};

use crate::evidence::Depth;
use crate::judging::{Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom};
use crate::requirements::{self, Level, Requirement, Section};
use crate::resources::Resource;
use crate::rules::rule::Rule;

macro_rules! rules {
    ($($name:ident, $($resource:ident)|+, $id:expr, $summary:literal, $description:literal;)*) => {$(
        pub const $name: Rule = Rule {
            id: $id,
            summary: $summary,
            description: concat!(
                $description,
                " An unmet MUST is a failure, and an unmet SHOULD is a warning. `explain \
                 requirements` lists them all."
            ),
            remedy: "Follow the fix in each finding. The finding says what was changed in the \
                     request, what the server returned, and what was expected.",
            spec: None,
            applies_to: |resource| matches!(resource, $(Resource::$resource)|+),
            depth: Depth::Register,
            check: |subject| check(subject, $id),
        };
    )*};
}

rules! {
    URI_RULES, Registration, RuleId::UriRules, "Clients can register valid URIs, and no others.",
        "Registers OAuth clients with web and native redirect URIs, including look-alike hosts \
         and schemes, and with logo_uri, tos_uri and policy_uri on another host.";
    IGNORES_UNKNOWN, Registration, RuleId::IgnoresUnknown,
        "OAuth client registration ignores unknown values.",
        "Registers clients with an unknown grant type, response type and metadata field.";
    GUARDS_REQUESTS, Authorization, RuleId::GuardsRequests,
        "The authorization endpoint enforces the redirect URI and PKCE.",
        "Sends requests with a slightly wrong redirect URI, an arbitrary port on each loopback \
         host, an unknown parameter, no PKCE, the plain PKCE method, and a response type that \
         asks for a token. They are sent both signed out and signed in.";
    GUARDS_PAGES, Authorization, RuleId::GuardsPages,
        "The login and consent pages protect their users.",
        "Checks whether other sites can frame the pages, CORS on the authorization endpoint, \
         markup in client_name, consent for a new client, and the links to the client's terms and \
         policy.";
    DENIES, Authorization, RuleId::Denies, "Denying consent returns access_denied.",
        "Uses the consent page's button or link to deny access, if it has one.";
    BINDS_CODES, Token, RuleId::BindsCodes,
        "A code is bound to its client, redirect URI and verifier.",
        "Redeems new authorization codes with a different client, redirect URI or PKCE verifier, \
         and redeems one code twice.";
    BINDS_REFRESH, Token, RuleId::BindsRefresh, "A refresh token is bound to its client and scope.",
        "Refreshes as another client, for a wider scope, and with a token that was already used.";
    ERRORS, Token, RuleId::Errors, "A bad grant gets an OAuth error.",
        "Sends a code and a refresh token that were never issued, an unknown grant type, and a \
         request without a code.";
    LIFETIME, Token, RuleId::Lifetime, "An access token lasts at most a day.",
        "The spec says that access tokens should be short-lived but sets no limit, so this rule \
         only warns.";
    HONOURS_SCOPES, Whoami, RuleId::HonoursScopes,
        "Only an access token with the API scope and one device is accepted.",
        "Tries a token without the API scope, one with two devices, a device ID with unusual \
         characters, a refresh token and an ID token.";
    ANY_CLIENT, Revocation, RuleId::AnyClient,
        "Revocation works with any token type hint and from any client.",
        "Revokes with a wrong token_type_hint, without client_id, and as another client.";
    APPSERVICE, LegacyLogin, RuleId::Appservice,
        "A bridge that cannot log in gets the right error.",
        "If m.login.application_service is not offered, tries that login type with a made-up \
         token.";
    CONFORMS, AuthMetadata | Registration | LegacyLogin | SsoRedirect | Whoami, RuleId::Conforms,
        "The responses follow the standards in detail.",
        "Judges the requirements on the metadata, on registration and on the legacy API that no app depends on. It \
         sends requests without a token, and sends a login token and a legacy refresh token a \
         second time.";
}

pub fn check(subject: Subject, rule: RuleId) -> Judgement {
    let mut problems = Vec::new();
    let (mut inconclusive, mut not_applicable) = (None, None);
    let mut is_any_met = false;
    let result_id = format!("{}::{rule}", subject.resource);
    let selected = requirements::with_trials(&result_id)
        .filter(|(_, requirement)| subject.evidence.selection.has(requirement));
    for (section, requirement) in selected {
        match judge(subject, requirement) {
            Verdict::Met => is_any_met = true,
            Verdict::Unmet(unmet_trials) => {
                problems.extend(trial_problems(section, requirement, unmet_trials))
            }
            Verdict::NotApplicable(why) => {
                not_applicable = not_applicable.or(Some(Skip::because(why)))
            }
            Verdict::NotRun(skip) | Verdict::Inconclusive(skip) => {
                inconclusive = inconclusive.or(Some(skip))
            }
        }
    }
    let skip = if is_any_met {
        inconclusive
    } else {
        inconclusive.or(not_applicable).or(Some(Skip::because("--requirement leaves this out.")))
    };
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
    let mut prefix =
        format!("{} ({}): {} ", requirement.level_name(), section.name, requirement.text);
    prefix.extend(requirement.inferred.iter().flat_map(|sentence| [sentence, " "]));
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
