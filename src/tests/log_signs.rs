//! Every sign for a log is shown by its examples, which go through the real parser.

use std::io::Write;
use std::time::SystemTime;

use super::FAULTY_CASES;
use crate::diagnosis::{SIGNS, Scope, Sign, diagnose};
use crate::evidence::{Evidence, LogEntry, LogRelation, Logs, TaggedRequest};
use crate::judging::failure::Failure;
use crate::judging::{Id, Subject, Symptom};
use crate::logs::{Excerpt, RunTag, every_entry};
use crate::rules;

fn signs() -> impl Iterator<Item = (&'static Sign, Scope)> {
    SIGNS.iter().filter_map(|sign| Some((sign, sign.conditions.in_log.as_ref()?.scope)))
}

/// The example's entries, as if they were about the failed request.
fn entries_of(example: &str, sign: &Sign, scope: Scope) -> Vec<LogEntry> {
    let tag = RunTag::with_id(0);
    let mut excerpt = Excerpt::new(&tag);
    excerpt.write_all(example.as_bytes()).unwrap();
    let writers = &sign.conditions.in_log.as_ref().unwrap().of;
    let mut entries = every_entry(excerpt, &tag);
    for entry in &mut entries {
        entry.software = entry.software.or(writers.first().copied());
        if scope != Scope::Exit {
            entry.relation = LogRelation::Request(1);
        }
    }
    entries
}

/// The ids of the cause or the candidates that the entries give a failure.
fn diagnosed(subject: Subject, id: Id, found: &Symptom, entries: &[LogEntry]) -> Vec<&'static str> {
    let mut exchange = Failure::of(subject, id, found).unwrap().exchange.clone();
    let now = SystemTime::now();
    exchange.tagged = vec![TaggedRequest { number: 1, sent_at: now, ended_at: now }];
    let logs = Logs { sources: Vec::new(), entries: entries.into() };
    let evidence = Evidence { logs: Some(logs), ..subject.evidence.clone() };
    let symptom = Symptom { shown: Some(exchange.into()), ..found.clone() };
    let symptom = diagnose(Subject { evidence: &evidence, ..subject }, id, &symptom, None);
    symptom.sign.into_iter().chain(symptom.candidates.iter().map(|one| one.id)).collect()
}

#[test]
fn each_example_gives_its_sign_for_some_failure() {
    let mut unshown = Vec::new();
    for (sign, scope) in signs() {
        assert!(!sign.examples.is_empty(), "{}", sign.id);
        let parsed = |example: &String| (sign, entries_of(example, sign, scope), Vec::new());
        unshown.extend(sign.examples.iter().map(parsed));
    }
    assert!(unshown.len() > 100);
    for (_, evidence, policy) in &*FAULTY_CASES {
        let (run, rules) = (Subject::new(evidence, policy), rules::applicable(evidence.depth));
        let judged = rules::apply(run, &Vec::from_iter(rules));
        for (id, _, judgement) in &judged.judgements {
            let subject = run.after(&judged.results).of(id.resource);
            for symptom in judgement.iter().flatten().map(|problem| &problem.symptom) {
                let Some(failure) = Failure::of(subject, *id, symptom) else { continue };
                unshown.retain_mut(|(sign, entries, instead)| {
                    if !entries.iter().any(|one| sign.conditions.hold(&failure.with_log_entry(one)))
                    {
                        return true;
                    }
                    *instead = diagnosed(subject, *id, symptom, entries);
                    let is_own = |id: &&str| sign.has_id(id);
                    instead.is_empty() || !instead.iter().all(is_own)
                });
            }
        }
    }
    let describe = |(sign, entries, instead): &(&Sign, Vec<LogEntry>, Vec<&str>)| {
        let lines = Vec::from_iter(entries.iter().map(|entry| &entry.lines));
        format!("{} gave {instead:?} for {lines:?}", sign.id)
    };
    assert!(unshown.is_empty(), "{}", Vec::from_iter(unshown.iter().map(describe)).join("\n"));
}

#[test]
fn a_sign_for_another_process_is_limited_to_the_failures_that_it_can_explain() {
    for (sign, scope) in signs() {
        assert!(scope != Scope::Server || sign.conditions.status.is_some(), "{}", sign.id);
        assert!(!sign.fix.contains("{fix}"), "{}", sign.id);
        assert!(!sign.cause.is_empty() || !sign.candidates.is_empty(), "{}", sign.id);
    }
}
