//! Every sign for a log is shown by its examples, which go through the real parser.

use std::io::Write;
use std::time::SystemTime;

use super::FAULTY_CASES;
use crate::diagnosis::{SIGNS, Scope, Sign, best_log_matches};
use crate::evidence::{Evidence, Exchange, LogEntry, LogRelation, Logs, TaggedRequest};
use crate::judging::Subject;
use crate::judging::failure::Failure;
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

/// The ids of the signs that the entries give a failure.
fn matched(failure: &Failure, entries: &[LogEntry]) -> Vec<&'static str> {
    let now = SystemTime::now();
    let tagged = vec![TaggedRequest { number: 1, sent_at: now, ended_at: now }];
    let exchange = Exchange { tagged, ..failure.exchange.clone() };
    let logs = Logs { sources: Vec::new(), entries: entries.into() };
    let evidence = Evidence { logs: Some(logs), ..failure.evidence.clone() };
    let failure = Failure { evidence: &evidence, exchange: &exchange, ..failure.clone() };
    best_log_matches(&failure).iter().map(|found| found.sign.id.as_str()).collect()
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
                let failure = Failure::of(subject, *id, symptom);
                let Some(failure) = failure.filter(Failure::is_about_response) else { continue };
                unshown.retain_mut(|(sign, entries, instead)| {
                    let fits = |entry| sign.conditions.hold(&failure.with_log_entry(entry));
                    let is_down = failure.response.is_none_or(|last| last.status == 502);
                    let is_exit =
                        entries.iter().all(|entry| entry.relation != LogRelation::Request(1));
                    if is_exit && !is_down || !entries.iter().any(fits) {
                        return true;
                    }
                    *instead = matched(&failure, entries);
                    *instead != [&sign.id]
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
