//! Whether signing in leads back to the client.

use super::{attempted, device, of_main, pages, sso, unjudged};
use crate::advice::{settings, spec};
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{Depth, Errand, Evidence, Login, LoginMode, LoginStep, Scopes};
use crate::judging::{Judgement, Problem, Reach, Skip, Subject, Symptom, Way, describe};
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
        DeviceAuthorization => {
            Ok(Reach::Way(Way::DeviceGrant).stopped_by(device::completes_login(subject)?))
        }
        _ => Ok(Reach::Way(Way::LegacySso).stopped_by(sso::completes_login(subject)?)),
    },
};

fn code_grant(subject: Subject) -> Judgement {
    let (evidence, main) = (subject.evidence, attempted(subject)?);
    if main.errand != Errand::Main {
        return Err(Skip::because("--login device does not use the code grant."));
    }
    let problems = faults(evidence, main);
    if !problems.is_empty() || !main.was_accepted(LoginStep::Use) {
        return Ok(of_main(subject, problems));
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
        let problem = Symptom::fail(message, "").shown_by(Some(sent)).stops(Reach::Everyone);
        Some(problem.certain_if(!sent.could_not_be_checked()))
    });
    let Problem { symptom, impact, .. } = faults(evidence, login).into_iter().next().or(refused)?;
    let scopes = login.start?.scopes;
    let message = format!(
        "As {} logs in, with the scopes {}: {}",
        applicant.name,
        scopes.for_device("…"),
        symptom.message
    );
    let problem = if login.stopped_by_policy().is_some() {
        Symptom { message, ..symptom }.stops(Reach::Way(Way::SigningInAs(applicant)))
    } else {
        let fix = "Let the issuer grant these scopes, and the homeserver accept them.".into();
        // The main login has shown that the stable ones work.
        let way = if scopes == Scopes::Stable {
            Way::SigningInAs(applicant)
        } else {
            Way::WithScopes(vec![scopes])
        };
        Symptom { message, fix, settings: Vec::new(), ..symptom }
            .warn_if(true)
            .stops(Reach::Way(way))
    };
    Some(problem.certain_if(impact.is_certain))
}

/// As if every login went this way.
fn faults(evidence: &Evidence, login: &Login) -> Vec<Problem> {
    // A person may cancel or walk away.
    let is_by_form = evidence.logins.mode == Some(LoginMode::Form);
    let Some(answer) = login.returned() else {
        let problem = pages::stop(login).stops(Reach::Everyone);
        return vec![problem.certain_if(is_by_form && login.would_stop_a_browser())];
    };
    if login.answer("code").is_none() {
        let seen = match login.answer("error") {
            Some(error) => {
                describe::error_and_reason(&error, login.answer("error_description").as_deref())
            }
            None => "neither a code nor an error".into(),
        };
        let fix = "Unless the login was cancelled, check that the issuer's policy admits this \
                   user and these scopes.";
        // The issuer's policy may be against this one user.
        let is_denied = login.errand == Errand::Main
            && login.answer("error").as_deref() == Some("access_denied");
        let symptom = Symptom::fail(format!("The login came back to the client with {seen}."), fix);
        return vec![symptom.stops(Reach::Everyone).certain_if(is_by_form && !is_denied)];
    }
    let mut problems = Reach::Everyone.stopped_by(pages::stopped_by_policy(login));
    let wants_fragment = login.start.is_some_and(|start| start.response_mode == Some("fragment"));
    let mut without_fragment = answer.clone();
    without_fragment.set_fragment(None);
    if urls::parameter(&without_fragment, "code").is_some() == wants_fragment {
        let [asked, seen] =
            if wants_fragment { ["fragment", "query"] } else { ["query", "fragment"] };
        let message = format!("The code was asked for in the {asked}, but came in the {seen}.");
        problems.push(
            Symptom::fail(message, "Keep the request's response_mode through the whole login.")
                .may_stop(Reach::Everyone),
        );
    }
    if !login.has_own_state() {
        let seen = if login.answer("state").is_some() {
            "another state than was sent"
        } else {
            "no state"
        };
        problems.push(
            Symptom::fail(
                format!("The answer has {seen}, so clients throw it away."),
                "Give the request's state back unchanged.",
            )
            .spec(spec::AUTHORIZATION_RESPONSE)
            .stops(Reach::Everyone),
        );
    }
    problems.extend(Reach::Everyone.perhaps_stopped_by(other_issuer(evidence, login)));
    problems
}

fn other_issuer(evidence: &Evidence, login: &Login) -> Option<Symptom> {
    let ((_, issuer), named) = (evidence.issuer()?, login.answer("iss")?);
    let message = format!(
        "The answer's iss, {}, differs from the issuer, {}, by {}.",
        quote(&named),
        quote(issuer.0),
        identifier::difference(issuer.0, &named)
    );
    let problem = Symptom::fail(message, "Use exactly the same string in both.");
    (named != issuer.0).then(|| problem.settings(settings::ISSUER).spec(spec::ISSUER_IN_RESPONSE))
}
