//! Applying a rule to every login, and telling a fault of all from one that only some apps meet.

use super::unjudged;
use crate::evidence::{Evidence, Flow, Login, LoginPurpose, LoginStep, Scopes};
use crate::judging::{Judgement, Problem, Reach, Skip, Subject, Symptom, describe};

/// The problems that `judge` finds in the logins that it does not skip, each once. `None` from it
/// leaves a login to another rule.
pub fn every_login(subject: Subject, judge: impl Fn(&Login) -> Option<Judgement>) -> Judgement {
    let (mut judged, mut first_skip) = (Vec::new(), None);
    let mut found: Vec<(Problem, Vec<&Login>)> = Vec::new();
    for login in subject.evidence.logins.counted().filter(|login| login.is_typical_oauth()) {
        let problems = match judge(login).map(|judgement| unjudged(login).and(judgement)) {
            None => continue,
            Some(Ok(problems)) => problems,
            Some(Err(skip)) => {
                first_skip.get_or_insert(skip);
                continue;
            }
        };
        judged.push(login);
        for problem in problems {
            let is_same =
                |own: &Problem| describe::is_alike(&own.symptom.message, &problem.symptom.message);
            match found.iter_mut().find(|(own, _)| is_same(own)) {
                Some((own, logins)) => {
                    if problem.symptom.severity > own.symptom.severity {
                        *own = problem;
                    }
                    logins.push(login);
                }
                None => found.push((problem, vec![login])),
            }
        }
    }
    if judged.is_empty() {
        return Err(first_skip.unwrap_or(Skip::because("No such login could be started.")));
    }
    Ok(found.into_iter().map(|(problem, logins)| bounded(problem, &logins, &judged)).collect())
}

fn bounded(problem: Problem, met: &[&Login], judged: &[&Login]) -> Problem {
    let flows: Vec<_> = met.iter().map(|login| login.flow()).collect();
    let spared: Vec<_> =
        judged.iter().map(|login| login.flow()).filter(|own| !flows.contains(own)).collect();

    if problem.impact.reach == Reach::Browsers {
        problem
    } else if spared.is_empty() && problem.impact.only.is_none() {
        let scopes = |login: &&Login| login.start.map_or(Scopes::Stable, |start| start.scopes);
        problem.seen_with(met.iter().map(scopes).min().unwrap_or(Scopes::Stable))
    } else if spared.iter().all(|own| *own == Flow::Device)
        && !flows.iter().all(|own| *own == Flow::Device)
    {
        problem.only_in(flows)
    } else {
        let mut client_profiles: Vec<_> =
            met.iter().filter_map(|login| login.client_profile()).collect();
        client_profiles.sort_by_key(|own| own.name);
        let who = describe::client_profiles(&client_profiles);
        let named = |own: Symptom| Symptom {
            message: format!("Logging in as {who}: {}", own.message),
            ..own
        };
        problem.map(named).only_in(flows)
    }
}

/// For a refusal in a further login. It only warns where the app asks for more than the spec
/// promises: with its redirect URI, or with scopes that work in no login.
pub fn excusing(evidence: &Evidence, login: &Login, symptom: Symptom) -> Symptom {
    let works = |scopes| {
        let mut alike = evidence
            .logins
            .counted()
            .filter(|own| own.start.is_some_and(|start| start.scopes == scopes));
        alike.any(|own| own.was_accepted(LoginStep::Use))
    };
    if symptom.shown.as_ref().is_some_and(|sent| sent.has_server_failure()) {
        return symptom;
    }
    let Some((client_profile, start)) = login.client_profile().zip(login.start) else {
        return symptom;
    };
    if login.purpose == LoginPurpose::Main || !works(Scopes::Stable) && !works(Scopes::Unstable) {
        return symptom;
    } else if start.scopes == Scopes::Stable || works(start.scopes) {
        return symptom.warn_if(client_profile.refusal_reason.is_some());
    }
    let scopes = if works(Scopes::Unstable) {
        "the scope openid"
    } else {
        "the scopes urn:matrix:org.matrix.msc2967.client:*"
    };
    let fix = format!("Let the issuer grant {scopes}, and the homeserver accept such tokens.");
    Symptom { fix, settings: Vec::new(), ..symptom }.warn_if(true)
}
