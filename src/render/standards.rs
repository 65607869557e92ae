//! The table of requirements, for `explain` and `docs/standards.md`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::terminal::{Style, Terminal};
use crate::base::groups::grouped;
use crate::base::text::{capitalized, count, list};
use crate::evidence::{Condition, Depth};
use crate::requirements::{ABSENT, RequestKind, Requirement, SECTIONS, Section, Trial};
use crate::rules::{self, conformance::Observation};

type Entry = (&'static Section, &'static Requirement);

fn conditions(requirement: &Requirement) -> Vec<&'static str> {
    requirement.applies.iter().map(|name| Condition::named(name).words).collect()
}

/// The requirement's text, with its conditions and with what it is inferred from.
fn statement(requirement: &Requirement) -> String {
    // Nearly every entry has this condition, and its standard implies it.
    let others = requirement.applies.iter().filter(|name| *name != "oauth");
    let others: Vec<_> = others.map(|name| Condition::named(name).words).collect();
    let condition = (!others.is_empty()).then(|| format!("This applies if {}.", list(others)));
    let sentences = [Some(&requirement.text), condition.as_ref(), requirement.inferred.as_ref()];
    sentences.into_iter().flatten().cloned().collect::<Vec<_>>().join(" ")
}

fn judged_by(requirement: &Requirement, delimiter: &str) -> String {
    let results = requirement
        .results
        .iter()
        .map(|id| format!("{delimiter}{id}{delimiter}"))
        .collect::<Vec<_>>()
        .join(", ");
    match (&requirement.why_not, requirement.trials.len()) {
        (Some(why), _) => format!("None. {why}"),
        (None, 0) if requirement.observes.is_some() => format!("{results}, with --conformance"),
        (None, 0) => results,
        (None, trials) => format!("{results}, by {}", count(trials, "trial")),
    }
}

pub fn explain(style: Style, out: &mut dyn Write) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    for section in SECTIONS.iter() {
        terminal.line(&terminal.bold(&section.name))?;
        for requirement in &section.requirements {
            let text = format!(
                "{}: {} Judged by: {}",
                requirement.id,
                statement(requirement),
                judged_by(requirement, "")
            );
            terminal.wrapped(&format!("  {:<6}  ", requirement.level.name(false)), &text)?;
        }
    }
    Ok(())
}

/// One requirement: its source, what is sent, and what is expected.
pub fn explain_one(
    (section, requirement): Entry,
    style: Style,
    out: &mut dyn Write,
) -> io::Result<()> {
    let terminal = &mut Terminal { out, style };
    let mut parts = vec![
        ("level", requirement.level_name().to_owned()),
        ("text", statement(requirement)),
        ("spec", format!("{} {}", section.name, section.url)),
    ];
    for trial in &requirement.trials {
        parts.push(("sends", describe_request(trial)));
        parts.push(("wants", format!("{}.", capitalized(&trial.describe_expected()))));
    }
    if let Some(observation) = requirement.observes.as_deref().map(Observation::named) {
        parts.push(("reads", format!("{}.", observation.looks_at)));
        parts.push(("wants", format!("{}.", capitalized(observation.expected))));
    }
    if let Some(why) = &requirement.why_not {
        parts.push(("note", format!("This is not tried. {why}")));
    } else if !requirement.needs_conformance() {
        let is_judged_by = requirement.result_matcher();
        let judges =
            rules::applicable(Depth::Login).filter(|(id, _)| is_judged_by(&id.to_string()));
        for (rule, ids) in grouped(judges.map(|(id, rule)| (rule, id)), |a, b| a.id == b.id) {
            parts.push(("judge", format!("{}: {}", list(ids), rule.description)));
        }
    }
    parts.push(("fix", requirement.fix.clone()));
    if requirement.why_not.is_none() {
        parts.push((
            "try",
            format!("Add --requirement {} to a check of your server.", requirement.id),
        ));
    }
    terminal.line(&terminal.bold(&requirement.id))?;
    parts.retain(|(_, text)| !text.is_empty());
    parts.iter().try_for_each(|(label, text)| terminal.wrapped(&terminal.label(label), text))
}

fn describe_request(trial: &Trial) -> String {
    let request = &trial.trial_request;
    let mut words = match request.send {
        RequestKind::Register => "A client registration".into(),
        RequestKind::Authorize => "An authorization request, signed out and signed in".into(),
        RequestKind::Fetch => "An authorization request from a script".into(),
        RequestKind::Preflight => "A CORS preflight for an authorization request".into(),
        RequestKind::Token => "A request to the token endpoint".into(),
        RequestKind::Login => "POST /login with a made-up token".into(),
        RequestKind::Api => {
            format!("{} {}", if request.post { "POST" } else { "GET" }, request.path)
        }
        RequestKind::Revocation => "A request to the revocation endpoint".into(),
        RequestKind::Device => "A device authorization request".into(),
        RequestKind::Redeem => "A login, and the token request for its code".into(),
        RequestKind::Poll => "A device login, and the token request for its device code".into(),
        RequestKind::Refresh => "A login, and a refresh".into(),
        RequestKind::Revoke => "A login, and the revocation of its refresh token".into(),
        RequestKind::Whoami => "A login, and whoami".into(),
    };
    if request.native {
        words += ", as a native client";
    }
    words += &trial.change.as_ref().map_or(".".into(), |change| format!(", with {change}."));
    let edits = [
        ("The registration", &request.client),
        ("The authorization request", &request.asking),
        ("The request", &request.set),
    ];
    for (place, edits) in edits.into_iter().filter(|(_, edits)| !edits.is_empty()) {
        let edit = |(name, value): (&String, &Value)| {
            if value == ABSENT { format!("no {name}") } else { format!("{name} {value}") }
        };
        words += &format!(" {place} has {}.", list(edits.iter().map(edit)));
    }
    words
}

pub fn json(entries: impl Iterator<Item = Entry>, out: &mut dyn Write) -> io::Result<()> {
    let all = entries.map(|(section, requirement)| {
        json!({"id": requirement.id, "source": section.name, "url": section.url, "level": requirement.level, "text": requirement.text, "results": requirement.results, "why_not": requirement.why_not, "inferred": requirement.inferred, "applies_if": conditions(requirement), "trials": Vec::from_iter(requirement.trials.iter().map(|trial| json!({"sends": describe_request(trial), "expected": trial.describe_expected()})))})
    });
    writeln!(out, "{:#}", json!({"requirements": all.collect::<Vec<_>>()}))
}

pub fn markdown(out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "# Standards\n\n<!-- Written by `matrix-auth-check explain requirements --format markdown`. Edit requirements/ instead. -->\n"
    )?;
    writeln!(
        out,
        "What the standards demand of a server on the way to a login, with the [results](rules.md) that judge it or the reason\nwhy none can. Trials are sent only with [`--conformance`](implementers.md). \n\nA MUST is one that the standard states for servers: by a key word, as a required member, or as the status and error of\na case. What follows only from prose, or from a rule for clients, is marked as inferred, and only warns. The requirements\non OAuth bind only a server that has the OAuth API. Requirements on clients, and on grants that Matrix does not use, are left out."
    )?;
    for sections in SECTIONS.chunk_by(|a, b| a.source == b.source) {
        writeln!(
            out,
            "\n## {}\n\n| Section | Id | Level | Requirement | Judged by |\n|---|---|---|---|---|",
            sections[0].source
        )?;
        for (section, requirement) in sections.iter().flat_map(|section| {
            section.requirements.iter().map(move |requirement| (section, requirement))
        }) {
            writeln!(
                out,
                "| [{}]({}) | `{}` | {} | {} | {} |",
                section.title,
                section.url,
                requirement.id,
                requirement.level_name(),
                statement(requirement),
                judged_by(requirement, "`")
            )?;
        }
    }
    Ok(())
}
