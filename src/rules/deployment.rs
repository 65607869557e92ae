//! Rules on the client verdicts, which rest on all other results.

use crate::advice::spec;
use crate::base::text::list;
use crate::clients::{self, Fate, Model};
use crate::evidence::{Depth, Exchange, Request};
use crate::judging::{Reach, Skip, Subject, Symptom, Symptoms};
use crate::resources::Resource::Deployment;
use crate::rules::Rule;

pub const CLIENT_STOPS: Rule = Rule {
    id: "client-stops",
    summary: "No current app is stopped by something that the other rules miss.",
    description: "Apps stray from the spec's way: one keeps a server name's port, another drops a \
                  base URL's path. Warns when that stops the newest release of one, and no other \
                  result says why.",
    remedy: "Serve what the app asks for, in the form that it needs, or tell its users to type the \
             homeserver's URL.",
    spec: Some(spec::WELL_KNOWN),
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(client_stops(subject)?)),
};

pub const CLIENTS: Rule = Rule {
    id: "clients",
    summary: "Nothing stops the clients that --require-client names.",
    description: "Only with --require-client. Fails when something stops a named client's login, \
                  even if that is otherwise a warning. Skipped when the run cannot tell whether \
                  the client gets through discovery.",
    remedy: "Put right the finding that it names.",
    spec: None,
    applies_to: |resource| resource == Deployment,
    depth: Depth::Discovery,
    check: |subject| Ok(Reach::Nobody.stopped_by(required_clients(subject)?)),
};

fn client_stops(run: Subject) -> Symptoms {
    run.real_homeserver()?;
    let mut unexplained: Vec<(Fate, Vec<&str>)> = Vec::new();
    for (model, fate) in clients::fates(run, clients::current()) {
        if fate.login != Some(false) || fate.finding.is_some() {
            continue;
        }
        match unexplained.iter_mut().find(|(same, _)| why(same) == why(&fate)) {
            Some((_, apps)) => apps.push(model.app),
            None => unexplained.push((fate, vec![model.app])),
        }
    }
    let problem = |(fate, apps): (Fate, Vec<&str>)| {
        let message = format!("{} cannot log in: {}.", list(apps), why(&fate));
        let problem = Symptom::warn(message, CLIENT_STOPS.remedy);
        match fate.own_url {
            Some(url) => problem.shown_by(Some(&Exchange::new(Request::get(url)))),
            None => problem.shown_by(fate.stops_at.and_then(|at| run.evidence.exchange(at))),
        }
    };
    Ok(unexplained.into_iter().map(problem).collect())
}

fn required_clients(run: Subject) -> Symptoms {
    let is_required = |model: &&Model| run.policy.required_clients.contains(&model.id);
    let fates: Vec<_> = clients::fates(run, clients::MODELS.iter().filter(is_required)).collect();
    let problem = |(model, fate): &(&Model, Fate)| {
        let message = format!("{} ({}) cannot log in: {}.", model.app, model.id, why(fate));
        let fix = fate.finding.map(|id| format!("Put {id} right."));
        Symptom::fail(message, fix.unwrap_or(CLIENT_STOPS.remedy.into()))
    };
    let stopped = fates.iter().filter(|(_, fate)| fate.login == Some(false));
    let problems: Vec<_> = stopped.map(problem).collect();
    match fates.iter().find(|(_, fate)| fate.oauth.is_none()) {
        Some((model, fate)) if problems.is_empty() => {
            Err(Skip::because(format!("The run cannot tell for {}: {}.", model.app, why(fate))))
        }
        _ => Ok(problems),
    }
}

fn why(fate: &Fate) -> String {
    match (fate.note.filter(|_| fate.login == Some(false)), &fate.reason) {
        (Some(note), _) => format!("it finds the OAuth API, {note}"),
        (None, reason) => reason.clone().unwrap_or_default(),
    }
}
