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
    summary: "Signing in leads to a session.",
    description: "On authorization, for every login: fails unless signing in leads back to the \
                  redirect URI, query and all, with a code, in the mode asked for, with the same \
                  state, and with the right iss if there is one or the metadata promises it. A \
                  307 or 308 after the password fails, and so does a form-action that would stop \
                  Chrome. Warns when only another app's login does not come back. On \
                  device-authorization: fails unless a code is pending before it is approved, and \
                  gives a working token afterwards. On sso-redirect: fails when the loginToken \
                  gives no working session or names another user, or beside OAuth when logout \
                  does not end it.",
    remedy: "Route all of the issuer's pages to it, with their cookies, and read its log.",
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
        return Err(Skip::because("--login device does not use the code grant."));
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
    let fix = "Unless the login was cancelled, check that the issuer's policy admits this \
               user and these scopes.";
    let problem = Symptom::fail(
        ProblemKind::AuthorizationError,
        format!("The login came back to the client with {seen}."),
        fix,
    )
    .unless_explained();
    if login.answer("error").as_deref() == Some("access_denied") {
        problem
    } else {
        Symptom { fix: String::new(), ..problem }
    }
}
