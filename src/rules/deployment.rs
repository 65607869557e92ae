//! Rules on the client verdicts, which rest on all other results.

use crate::advice::spec;
use crate::base::text::list;
use crate::clients::{self, Model, Verdict};
use crate::evidence::{Depth, Request};
use crate::judging::{Judgement, Problem, Skip, Subject};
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
    check: client_stops,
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
    check: required_clients,
};

fn client_stops(run: Subject) -> Judgement {
    run.real_homeserver()?;
    let mut unexplained: Vec<(Verdict, Vec<&str>)> = Vec::new();
    for (model, verdict) in clients::current().map(|model| (model, model.verdict(run))) {
        if verdict.login != Some(false) || verdict.finding.is_some() {
            continue;
        }
        match unexplained.iter_mut().find(|(same, _)| why(same) == why(&verdict)) {
            Some((_, apps)) => apps.push(model.app),
            None => unexplained.push((verdict, vec![model.app])),
        }
    }
    let problem = |(verdict, apps): (Verdict, Vec<&str>)| {
        let message = format!("{} cannot log in: {}.", list(apps), why(&verdict));
        let problem = Problem::warn(message, CLIENT_STOPS.remedy);
        match verdict.own_url {
            Some(url) => Problem { request: Some(Request::get(url).into()), ..problem },
            None => problem.shown_by(verdict.stops_at.and_then(|at| run.evidence.exchange(at))),
        }
    };
    Ok(unexplained.into_iter().map(problem).collect())
}

fn required_clients(run: Subject) -> Judgement {
    let required =
        clients::MODELS.iter().filter(|own| run.policy.required_clients.contains(&own.id));
    let verdicts: Vec<_> = required.map(|model| (model, model.verdict(run))).collect();
    let problem = |(model, verdict): &(&Model, Verdict)| {
        let message = format!("{} ({}) cannot log in: {}.", model.app, model.id, why(verdict));
        let fix = verdict.finding.map(|id| format!("Put {id} right."));
        Problem::fail(message, fix.unwrap_or(CLIENT_STOPS.remedy.into()))
    };
    let stopped = verdicts.iter().filter(|(_, verdict)| verdict.login == Some(false));
    let problems: Vec<_> = stopped.map(problem).collect();
    match verdicts.iter().find(|(_, verdict)| verdict.oauth.is_none()) {
        Some((model, verdict)) if problems.is_empty() => {
            Err(Skip::because(format!("The run cannot tell for {}: {}.", model.app, why(verdict))))
        }
        _ => Ok(problems),
    }
}

fn why(verdict: &Verdict) -> String {
    match (verdict.note.filter(|_| verdict.login == Some(false)), &verdict.reason) {
        (Some(note), _) => format!("it finds the OAuth API, {note}"),
        (None, reason) => reason.clone().unwrap_or_default(),
    }
}
