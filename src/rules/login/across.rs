//! Applying a rule to every login, and telling a fault of all from one that only some apps meet.

use super::ensure_judgeable;
use crate::evidence::{Evidence, Flow, Login, LoginPurpose, LoginStep, Scopes};
use crate::judging::{Judgement, Problem, Reach, Skip, Subject, Symptom, describe};

/// Runs `judge` on every login and reports each problem once. `judge` returns `None` for a login
/// that another rule covers.
pub fn every_login(subject: Subject, judge: impl Fn(&Login) -> Option<Judgement>) -> Judgement {
    let (mut judged, mut first_skip) = (Vec::new(), None);
    let mut found: Vec<(Problem, Vec<&Login>)> = Vec::new();
    for login in subject.evidence.logins.counted().filter(|login| login.is_typical_oauth()) {
        let problems = match judge(login).map(|judgement| ensure_judgeable(login).and(judgement)) {
            None => continue,
            Some(Ok(problems)) => problems,
            Some(Err(skip)) => {
                first_skip.get_or_insert(skip);
                continue;
            }
        };
        judged.push(login);
        for problem in problems {
            let is_same = |known: &Problem| {
                describe::is_alike(&known.symptom.message, &problem.symptom.message)
            };
            match found.iter_mut().find(|(known, _)| is_same(known)) {
                Some((known, logins)) => {
                    if problem.symptom.severity > known.symptom.severity {
                        *known = problem;
                    }
                    logins.push(login);
                }
                None => found.push((problem, vec![login])),
            }
        }
    }
    if judged.is_empty() {
        return Err(first_skip
            .unwrap_or(Skip::because("The login needed for this rule could not be started.")));
    }
    Ok(found
        .into_iter()
        .map(|(problem, logins)| limit_to_affected(problem, &logins, &judged))
        .collect())
}

/// Narrows a problem to the apps whose logins met it.
fn limit_to_affected(problem: Problem, affected: &[&Login], judged: &[&Login]) -> Problem {
    let flows: Vec<_> = affected.iter().map(|login| login.flow()).collect();
    let unaffected_flows: Vec<_> =
        judged.iter().map(|login| login.flow()).filter(|flow| !flows.contains(flow)).collect();

    if problem.impact.reach == Reach::Browsers {
        problem
    } else if unaffected_flows.is_empty() && problem.impact.only.is_none() {
        let scopes = |login: &&Login| login.start.map_or(Scopes::Stable, |start| start.scopes);
        problem.seen_with(affected.iter().map(scopes).min().unwrap_or(Scopes::Stable))
    } else if unaffected_flows.iter().all(|flow| *flow == Flow::Device)
        && !flows.iter().all(|flow| *flow == Flow::Device)
    {
        problem.only_in(flows)
    } else {
        let mut client_profiles: Vec<_> =
            affected.iter().filter_map(|login| login.client_profile()).collect();
        client_profiles.sort_by_key(|profile| profile.name);
        let who = describe::client_profiles(&client_profiles);
        let with_app_names = |symptom: Symptom| Symptom {
            message: format!("Logging in as {who}: {}", symptom.message),
            ..symptom
        };
        problem.map(with_app_names).only_in(flows)
    }
}

/// Lowers a refusal in an extra login to a warning if the app asks for more than the spec promises:
/// with its redirect URI, or with scopes that work in no login.
pub fn warn_if_beyond_spec(evidence: &Evidence, login: &Login, symptom: Symptom) -> Symptom {
    let works = |scopes| {
        let mut with_same_scopes = evidence
            .logins
            .counted()
            .filter(|other| other.start.is_some_and(|start| start.scopes == scopes));
        with_same_scopes.any(|other| other.was_accepted(LoginStep::FirstWhoami))
    };
    if symptom.shown.as_ref().is_some_and(|exchange| exchange.has_server_failure()) {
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
    let fix = format!(
        "Configure the OAuth server to grant {scopes}, and the homeserver to accept such tokens."
    );
    Symptom { fix, settings: Vec::new(), ..symptom }.warn_if(true)
}
