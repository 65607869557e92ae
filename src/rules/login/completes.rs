//! Whether signing in leads back to the client.

use super::across::{every_login, warn_if_beyond_spec};
use super::{answers, device, is_main, main_login, pages, sso};
use crate::advice::spec;
use crate::evidence::{
    AuthorizationVariant, Depth, Evidence, Exchange, Login, LoginMode, LoginPurpose, LoginStep,
    Purpose,
};
use crate::judging::{
    Judgement, Problem, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe,
};
use crate::resources::Resource::*;
use crate::rules::Rule;

pub const COMPLETES_LOGIN: Rule = Rule {
    id: RuleId::CompletesLogin,
    summary: "Signing in creates a session.",
    description: "On authorization, for every login: fails unless signing in redirects to the \
                  redirect URI, including its query, with a code in the requested response mode \
                  and the same state. The iss parameter must be correct if it is present or the \
                  metadata advertises it. Also fails on a 307 or 308 after the password is \
                  submitted, or a form-action that would stop Chrome. Warns if only another app's \
                  login does not return to the client. On device-authorization: fails unless a \
                  device code is pending before approval and returns a working token afterwards. \
                  On sso-redirect: fails if the loginToken does not create a working session or \
                  names a different user, or, on a server that also has OAuth, if logout does not \
                  end the session.",
    remedy: "Route all of the OAuth server's pages to it, pass their cookies through, and read \
             its log.",
    spec: Some(spec::CODE_GRANT),
    applies_to: |resource| matches!(resource, Authorization | DeviceAuthorization | SsoRedirect),
    depth: Depth::Login,
    check: |subject| match subject.resource {
        Authorization => code_grant(subject),
        DeviceAuthorization => device::completes_login(subject),
        _ => sso::completes_login(subject),
    },
};

fn code_grant(subject: Subject) -> Judgement {
    let (evidence, main) = (subject.evidence, main_login(subject)?);
    if main.purpose != LoginPurpose::Main {
        return Err(Skip::because("--login device does not use the authorization code grant."));
    }
    // If no login gets a code, the extra logins only repeat what the main login shows.
    let has_a_code = evidence.logins.counted().any(|login| login.answer("code").is_some());
    // If no token works, a login that the others may have disturbed is not tried again.
    let has_one_worked =
        evidence.logins.counted().any(|login| login.was_accepted(LoginStep::FirstWhoami));
    let is_informative =
        |login: &Login| has_a_code && (has_one_worked || login.answer("code").is_some());
    let is_judged =
        |login: &Login| login.start.is_some() && (is_informative(login) || is_main(subject, login));
    every_login(subject, |login| {
        if !is_judged(login) {
            return None;
        }
        // The run cannot see the requests of a person's browser, so it shows a request like the
        // first of them, without a response.
        let similar_request = evidence
            .exchange_for(&Purpose::Authorize(AuthorizationVariant::LoopbackPort))
            .map(|exchange| Exchange::new(exchange.request.clone()));
        let with_request = |problem: Problem| {
            problem.map(|symptom| {
                symptom.or_with_exchange(login.step(LoginStep::Visit).or(similar_request.as_ref()))
            })
        };
        Some(Ok(faults(evidence, login).into_iter().map(with_request).collect()))
    })
}

fn faults(evidence: &Evidence, login: &Login) -> Vec<Problem> {
    // A person may cancel or walk away.
    let is_by_form = evidence.logins.mode == Some(LoginMode::Form);
    let (symptom, is_certain) = match login.returned() {
        None => (pages::stop(login), login.would_stop_a_browser() && !login.ends_on_message()),
        Some(answer) if let Some(problem) = answers::misdirected(login, &answer) => {
            return vec![problem];
        }
        Some(answer) if login.answer("code").is_some() => {
            return answers::faults(evidence, login, &answer);
        }
        // The issuer's policy may be against this one user.
        Some(_) => (
            refusal(login),
            login.purpose != LoginPurpose::Main
                || login.answer("error").as_deref() != Some("access_denied"),
        ),
    };
    let symptom =
        warn_if_beyond_spec(evidence, login, symptom).warn_if(login.purpose != LoginPurpose::Main);
    let hidden_by_policy =
        login.returned().and_then(|answer| answers::stopped_by_policy(login, &answer));
    [symptom.stops(Reach::Everyone).certain_if(is_by_form && is_certain)]
        .into_iter()
        .chain(hidden_by_policy)
        .collect()
}

fn refusal(login: &Login) -> Symptom {
    let seen = match login.answer("error") {
        Some(error) => {
            describe::error_and_reason(&error, login.answer("error_description").as_deref())
        }
        None => "neither a code nor an error".into(),
    };
    let fix = "If you did not cancel the login, check that the OAuth server's policy allows this \
               user and these scopes.";
    let problem = Symptom::fail(
        ProblemKind::AuthorizationError,
        format!("The login redirected back to the client with {seen}."),
        fix,
    )
    .unless_explained();
    if login.answer("error").as_deref() == Some("access_denied") {
        problem
    } else {
        Symptom { fix: String::new(), ..problem }
    }
}
