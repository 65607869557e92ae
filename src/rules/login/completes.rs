//! Whether signing in leads back to the client.

use super::{attempted, device, pages, sso, unjudged};
use crate::advice::{settings, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Errand, Evidence, Login, LoginStep};
use crate::judging::{Judgement, Problem, Skip, Subject, describe};
use crate::resources::Resource::*;
use crate::rules::Rule;
use crate::rules::issuer::identifier;

pub const COMPLETES_LOGIN: Rule = Rule {
    id: "completes-login",
    summary: "Signing in leads to a session.",
    description: "On authorization: fails unless signing in leads back to the client with a code, \
                  in the mode asked for, with the same state and, if iss is there, the same \
                  issuer. A 307 or 308 after the password fails, and so does a form-action that \
                  would stop Chrome. Warns when only a login with openid or the unstable scopes \
                  does not come back. On device-authorization: fails when an approved device code \
                  gives no working token. On sso-redirect: fails when the loginToken gives no \
                  working session, or logout does not end it.",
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
    let (evidence, main) = (subject.evidence, attempted(subject)?);
    if main.errand != Errand::Main {
        return Err(Skip::because("--login device does not use the code grant."));
    }
    let problems = faults(evidence, main);
    if !problems.is_empty() || !main.was_accepted(LoginStep::Use) {
        return Ok(problems);
    }
    let apps = [Errand::Replay, Errand::Openid]
        .into_iter()
        .filter_map(|errand| evidence.logins.of(errand));
    Ok(apps
        .filter(|login| unjudged(login).is_ok())
        .filter_map(|login| of_app(evidence, login))
        .collect())
}

/// The fault of a login that differs from the main one as an app's does.
fn of_app(evidence: &Evidence, login: &Login) -> Option<Problem> {
    let (applicant, _) = login.client.as_ref()?;
    let refused = [LoginStep::Redeem, LoginStep::Use].into_iter().find_map(|step| {
        let sent = login.step(step).filter(|sent| sent.served().is_none())?;
        let message =
            format!("The request for {} got {}.", step.describe(), describe::ending(sent));
        Some(Problem::fail(message, "").shown_by(Some(sent)))
    });
    let problem = faults(evidence, login).into_iter().next().or(refused)?;
    let scopes = login.start?.scopes.for_device("…");
    let message =
        format!("As {} logs in, with the scopes {scopes}: {}", applicant.name, problem.message);
    Some(match login.stopped_by_policy() {
        Some(_) => Problem { message, ..problem },
        None => {
            let fix = "Let the issuer grant these scopes, and the homeserver accept them.".into();
            Problem { message, fix, settings: Vec::new(), ..problem }.warn_if(true)
        }
    })
}

fn faults(evidence: &Evidence, login: &Login) -> Vec<Problem> {
    let Some(answer) = login.returned() else { return vec![pages::stop(login)] };
    if login.answer("code").is_none() {
        let seen = match login.answer("error") {
            Some(error) => {
                describe::error_and_reason(&error, login.answer("error_description").as_deref())
            }
            None => "neither a code nor an error".into(),
        };
        let fix = "Unless the login was cancelled, check that the issuer's policy admits this \
                   user and these scopes.";
        return vec![Problem::fail(format!("The login came back to the client with {seen}."), fix)];
    }
    let mut problems = Vec::from_iter(pages::stopped_by_policy(login));
    let wants_fragment = login.start.is_some_and(|start| start.response_mode == Some("fragment"));
    let mut without_fragment = answer.clone();
    without_fragment.set_fragment(None);
    if urls::parameter(&without_fragment, "code").is_some() == wants_fragment {
        let [asked, seen] =
            if wants_fragment { ["fragment", "query"] } else { ["query", "fragment"] };
        let message = format!("The code was asked for in the {asked}, but came in the {seen}.");
        problems.push(Problem::fail(
            message,
            "Keep the request's response_mode through the whole login.",
        ));
    }
    if !login.has_own_state() {
        let seen = if login.answer("state").is_some() {
            "another state than was sent"
        } else {
            "no state"
        };
        problems.push(
            Problem::fail(
                format!("The answer has {seen}, so clients throw it away."),
                "Give the request's state back unchanged.",
            )
            .spec(spec::AUTHORIZATION_RESPONSE),
        );
    }
    problems.extend(other_issuer(evidence, login));
    problems
}

fn other_issuer(evidence: &Evidence, login: &Login) -> Option<Problem> {
    let ((_, issuer), named) = (evidence.issuer()?, login.answer("iss")?);
    let message = format!(
        "The answer's iss, {}, differs from the issuer, {}, by {}.",
        quote(&named),
        quote(issuer.0),
        identifier::difference(issuer.0, &named)
    );
    let problem = Problem::fail(message, "Use exactly the same string in both.");
    (named != issuer.0).then(|| problem.settings(settings::ISSUER).spec(spec::ISSUER_IN_RESPONSE))
}
