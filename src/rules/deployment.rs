//! Rules on the client verdicts, which rest on all other results.

use std::collections::BTreeSet;

use crate::advice::spec;
use crate::base::groups::grouped;
use crate::base::text::list;
use crate::clients::{self, LegacyVerdict, Model, OauthVerdict};
use crate::evidence::{Depth, Exchange, Request};
use crate::judging::{Id, Profile, Reach, RuleId, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::Deployment;
use crate::rules::Rule;

pub const CLIENT_STOPS: Rule = Rule {
    id: RuleId::ClientStops,
    summary: "No current app is stopped by something that the other rules miss.",
    description: "Apps stray from the spec's way: one keeps a server name's port, another drops a \
                  base URL's path. Warns when that stops the newest release of one, and no other \
                  result says why. Fails when no current app can log in, and all the findings \
                  that stop them are warnings.",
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
                  even if that is otherwise a warning. Under the legacy profile, and for a client without OAuth, that is its login by the legacy API. Skipped when the run cannot tell whether \
                  the client gets through discovery.",
    remedy: "Put right the finding that it names.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(required_clients(subject)?)),
};

/// The verdict on a client that the profile goes by.
struct ProfileVerdict {
    login: Option<bool>,
    is_open: bool,
    why: String,
    finding: Option<Id>,
}

fn profile_verdict(
    run: Subject,
    model: &Model,
    oauth: &OauthVerdict,
    legacy: &LegacyVerdict,
) -> ProfileVerdict {
    if run.profile == Profile::Legacy || !model.has_oauth() {
        let why = legacy.reason.clone().unwrap_or_default();
        return ProfileVerdict {
            login: legacy.login,
            is_open: legacy.login.is_none() && legacy.ways.is_empty(),
            why,
            finding: legacy.finding,
        };
    }
    let why = match (oauth.note.filter(|_| oauth.login == Some(false)), &oauth.reason) {
        (Some(note), _) => format!("it finds the OAuth API, {note}"),
        (None, reason) => reason.clone().unwrap_or_default(),
    };
    ProfileVerdict {
        login: oauth.login,
        is_open: oauth.oauth.is_none(),
        why,
        finding: oauth.finding,
    }
}

fn client_stops(run: Subject) -> Symptoms {
    run.real_homeserver()?;
    let verdicts: Vec<_> = clients::verdicts(run, clients::current()).collect();
    let mut problems = Vec::from_iter(nobody_can_log_in(run, &verdicts));
    let mut unexplained = Vec::new();
    for (model, oauth_verdict, legacy) in verdicts {
        let ProfileVerdict { login, why, finding, .. } =
            profile_verdict(run, model, &oauth_verdict, &legacy);
        let is_judged =
            if run.profile == Profile::Legacy { !legacy.is_turned_off } else { model.has_oauth() };
        if login != Some(false) || finding.is_some() || !is_judged {
            continue;
        }
        let oauth_verdict =
            if run.profile == Profile::Legacy { OauthVerdict::default() } else { oauth_verdict };
        unexplained.push(((why, oauth_verdict), model.app));
    }
    let problem = |((why, oauth_verdict), apps): ((String, OauthVerdict), Vec<&str>)| {
        let problem =
            Symptom::warn(format!("{} cannot log in: {why}.", list(apps)), CLIENT_STOPS.remedy);
        match oauth_verdict.own_url {
            Some(url) => problem.shown_by(Some(&Exchange::new(Request::get(url)))),
            None => {
                problem.shown_by(oauth_verdict.stops_at.and_then(|at| run.evidence.exchange(at)))
            }
        }
    };
    problems.extend(grouped(unexplained, |one, other| one.0 == other.0).into_iter().map(problem));
    Ok(problems)
}

/// Warnings that each stop only some apps may together stop them all, and that is no pass.
fn nobody_can_log_in(
    run: Subject,
    verdicts: &[(&Model, OauthVerdict, LegacyVerdict)],
) -> Option<Symptom> {
    let mut findings = BTreeSet::new();
    for (model, oauth, legacy) in verdicts {
        let uses_oauth = model.has_oauth() && !run.evidence.offers_no_oauth();
        let is_stopped = if uses_oauth { oauth.login } else { legacy.login } == Some(false);
        if !is_stopped || !model.ways(run.evidence, oauth, legacy).is_empty() {
            return None;
        }
        findings.extend(oauth.finding.filter(|_| uses_oauth).into_iter().chain(legacy.finding));
    }
    let is_failure = |id: &Id| run.failure_behind(id.resource, id.rule).is_some();
    // Under another profile, the run fails for the lack of OAuth.
    let lacks_oauth = run.evidence.offers_no_oauth() && run.profile != Profile::Legacy;
    if lacks_oauth || findings.iter().any(is_failure) {
        return None;
    }
    let fix = if findings.is_empty() {
        CLIENT_STOPS.remedy.into()
    } else {
        format!("Start with {}.", list(findings))
    };
    Some(Symptom::fail("No current app can log in, by OAuth, SSO or password.", fix))
}

fn required_clients(run: Subject) -> Symptoms {
    let is_required = |model: &&Model| run.policy.required_clients.contains(&model.id);
    let verdicts = clients::verdicts(run, clients::MODELS.iter().filter(is_required));
    let all: Vec<_> = verdicts
        .map(|(model, oauth, legacy)| (model, profile_verdict(run, model, &oauth, &legacy)))
        .collect();
    let problem = |(model, own): &(&Model, ProfileVerdict)| {
        let message = format!("{} ({}) cannot log in: {}.", model.app, model.id, own.why);
        Symptom::fail(
            message,
            own.finding.map_or(CLIENT_STOPS.remedy.into(), |id| format!("Put {id} right.")),
        )
    };
    let problems: Vec<_> =
        all.iter().filter(|(_, own)| own.login == Some(false)).map(problem).collect();
    match all.iter().find(|(_, own)| own.is_open) {
        Some((model, own)) if problems.is_empty() => {
            Err(Skip::because(format!("The run cannot tell for {}: {}.", model.app, own.why)))
        }
        _ => Ok(problems),
    }
}
