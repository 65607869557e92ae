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
    description: "Some apps differ from the spec. For example, one keeps a server name's port, and \
                  another drops a base URL's path. Warns when such a difference stops an app's \
                  current release and no other result explains it. Fails when warnings together \
                  stop every current app. Under the auth-issuer profile, it is enough that an older \
                  release can log in.",
    remedy: "Change the response that the message describes, or tell the app's users to type the \
             homeserver's URL instead of the server name.",
    spec: Some(spec::WELL_KNOWN),
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(client_stops(subject)?)),
};

pub const CLIENTS: Rule = Rule {
    id: RuleId::Clients,
    summary: "Nothing stops the clients that --require-client names.",
    description: "Applies only with --require-client. Fails when something stops a named app from \
                  logging in, even if that is otherwise only a warning. Under the legacy profile, \
                  and for an app without OAuth, its password or SSO login counts. Skipped when the \
                  check cannot tell whether the app gets through discovery.",
    remedy: "Fix the finding that the message names.",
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
        let model = verdict.model;
        let prefers_legacy = model.has_oauth() && !model.has_oauth_by_default();
        let is_legacy = subject.profile == Profile::Legacy || prefers_legacy;
        let is_login_expected =
            if is_legacy { !verdict.legacy.is_turned_off } else { model.has_oauth() };
        if is_login_expected && outcome.login == Some(false) && outcome.finding.is_none() {
            unexplained.push(((outcome.why, verdict), (model.app, is_legacy)));
        }
    }
    let mut problems = Vec::from_iter(nobody_can_log_in(subject, &verdicts));
    for ((why, verdict), apps) in grouped(unexplained, |one, other| one.0 == other.0) {
        let has_legacy_app = apps.iter().any(|(_, is_legacy)| *is_legacy);
        let by_method = if has_legacy_app { "" } else { " by OAuth" };
        let apps = list(apps.iter().map(|(app, _)| app));
        let message = format!("{apps} cannot log in{by_method}: {why}.");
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
        format!("Fix {} first.", list(findings))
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
            let fix = outcome.finding.map_or(CLIENT_STOPS.remedy.into(), |id| format!("Fix {id}."));
            problems.push(Symptom::fail(ProblemKind::ClientStopped, message, fix));
        }
        if outcome.is_unknown {
            skip_reason.get_or_insert(format!(
                "This check cannot tell whether {app} can log in: {}.",
                outcome.why
            ));
        }
    }
    match skip_reason {
        Some(why) if problems.is_empty() => Err(Skip::because(why)),
        _ => Ok(problems),
    }
}
