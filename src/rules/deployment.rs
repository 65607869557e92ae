//! Rules on whether each client can log in. They depend on the results of all other rules.

use std::collections::BTreeSet;

use crate::advice::spec;
use crate::base::groups::grouped;
use crate::base::text::list;
use crate::clients::{self, Model, Verdict};
use crate::evidence::{Depth, Exchange, Request};
use crate::judging::{Id, ProblemKind, Profile, Reach, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::Deployment;
use crate::rules::Rule;

pub const CLIENT_STOPS: Rule = Rule {
    id: RuleId::ClientStops,
    summary: "No current app is stopped by something that the other rules miss.",
    description: "Apps stray from the spec's way: one keeps a server name's port, another drops a \
                  base URL's path. Warns when that stops the newest release of one, and no other \
                  result says why. Fails when no current app can log in, and all the findings \
                  that stop them are warnings. Under the auth-issuer profile, it is enough that an \
                  older release can.",
    remedy: "Serve what the app asks for, in the form that it needs, or tell its users to type the \
             homeserver's URL.",
    spec: Some(spec::WELL_KNOWN),
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(client_stops(subject)?)),
};

pub const CLIENTS: Rule = Rule {
    id: RuleId::Clients,
    summary: "Nothing stops the clients that --require-client names.",
    description: "Only with --require-client. Fails when something stops a named client's login, \
                  even if that is otherwise a warning. Under the legacy profile, and for a client \
                  without OAuth, that is its login by the legacy API. Skipped when the run cannot \
                  tell whether the client gets through discovery.",
    remedy: "Put right the finding that it names.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(required_clients(subject)?)),
};

fn client_stops(subject: Subject) -> Symptoms {
    subject.real_homeserver()?;
    let verdicts = clients::verdicts(subject, clients::current());
    let mut unexplained = Vec::new();
    for verdict in &verdicts {
        let outcome = verdict.under(subject.profile);
        let is_login_expected = if subject.profile == Profile::Legacy {
            !verdict.legacy.is_turned_off
        } else {
            verdict.model.has_oauth()
        };
        if is_login_expected && outcome.login == Some(false) && outcome.finding.is_none() {
            unexplained.push(((outcome.why, verdict), verdict.model.app));
        }
    }
    let mut problems = Vec::from_iter(nobody_can_log_in(subject, &verdicts));
    for ((why, verdict), apps) in grouped(unexplained, |one, other| one.0 == other.0) {
        let message = format!("{} cannot log in: {why}.", list(apps));
        let problem = Symptom::warn(ProblemKind::ClientStopped, message, CLIENT_STOPS.remedy);
        problems.push(match &verdict.oauth.unchecked_url {
            _ if subject.profile == Profile::Legacy => problem,
            Some(url) => problem.with_exchange(Some(&Exchange::new(Request::get(url.clone())))),
            None => {
                let stops_at = verdict.oauth.stops_at;
                problem.with_exchange(
                    stops_at.and_then(|resource| subject.evidence.exchange(resource)),
                )
            }
        });
    }
    Ok(problems)
}

/// Warnings that each stop only some apps may together stop them all. The run must then fail.
fn nobody_can_log_in(subject: Subject, verdicts: &[Verdict]) -> Option<Symptom> {
    let mut findings = BTreeSet::new();
    for verdict in verdicts {
        findings.extend(verdict.shut_out_by(subject.evidence)?);
    }
    // A deployment of the draft is meant for the older releases, so it works if one of them does.
    let has_method = |verdict: &Verdict| !verdict.methods.is_empty();
    if subject.profile == Profile::AuthIssuer
        && clients::verdicts(subject, clients::MODELS).iter().any(has_method)
    {
        return None;
    }
    let is_failure = |id: &Id| subject.failure_behind(id.resource, id.rule).is_some();
    // Outside the legacy profile, the lack of OAuth already fails the run.
    let lacks_oauth = subject.evidence.offers_no_oauth() && subject.profile != Profile::Legacy;
    if lacks_oauth || findings.iter().any(is_failure) {
        return None;
    }
    let fix = if findings.is_empty() {
        CLIENT_STOPS.remedy.into()
    } else {
        format!("Start with {}.", list(findings))
    };
    Some(Symptom::fail(
        ProblemKind::NobodyCanLogIn,
        "No current app can log in, by OAuth, SSO or password.",
        fix,
    ))
}

fn required_clients(subject: Subject) -> Symptoms {
    let is_required = |model: &&Model| subject.policy.required_clients.contains(&model.id);
    let mut problems = Vec::new();
    let mut skip_reason = None;
    for verdict in clients::verdicts(subject, clients::MODELS.iter().filter(is_required)) {
        let Model { app, id, .. } = verdict.model;
        let outcome = verdict.under(subject.profile);
        if outcome.login == Some(false) {
            let message = format!("{app} ({id}) cannot log in: {}.", outcome.why);
            let fix =
                outcome.finding.map_or(CLIENT_STOPS.remedy.into(), |id| format!("Put {id} right."));
            problems.push(Symptom::fail(ProblemKind::ClientStopped, message, fix));
        }
        if outcome.is_unknown {
            skip_reason.get_or_insert(format!("The run cannot tell for {app}: {}.", outcome.why));
        }
    }
    match skip_reason {
        Some(why) if problems.is_empty() => Err(Skip::because(why)),
        _ => Ok(problems),
    }
}
