//! Compares a run with the `[expect]` table of its case.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::base::text::{list, quote};
use crate::diagnosis::SIGNS;
use crate::judging::ProblemKind;
use crate::report::{Run, Verdict};

/// A sentence for each expectation that the run does not meet.
pub fn mismatches(expect: &Value, run: &Run) -> Vec<String> {
    let report = serde_json::to_value(run).unwrap_or_default();
    let listed = |member: &str| strings(items(&expect[member]).iter());
    let ids_where = |table: &str, member: &str, value: &str| {
        strings(
            items(&report[table]).iter().filter(|row| row[member] == value).map(|row| &row["id"]),
        )
    };
    let mut found = Vec::new();
    let mut require = |member: &str, what: &str, missing: Vec<&str>| {
        if !missing.is_empty() {
            found.push(format!("expect.{member} {what} {}.", list(missing.into_iter().map(quote))));
        }
    };
    let lacking = |all: BTreeSet<_>, has: &dyn Fn(&str) -> bool| {
        Vec::from_iter(all.into_iter().filter(|item: &&str| !has(item)))
    };
    let outcomes = ["fail", "warn", "pass", "skip"].map(|name| (name, "results", "outcome"));
    let statuses = ["met", "unmet"].map(|name| (name, "requirements", "status"));
    for (name, table, member) in outcomes.into_iter().chain(statuses) {
        let actual = ids_where(table, member, name);
        require(name, "wrongly lists", lacking(listed(name), &|id| actual.contains(id)));
        if matches!(name, "fail" | "warn") {
            require(name, "does not list", lacking(actual, &|id| listed(name).contains(id)));
        }
    }
    let has_found = |name: &str| has_found(run, name);
    let is_cause =
        |id: &str| run.findings().any(|(_, one)| one.cause_id == Some(id) && one.cause.is_some());
    let all_text = all_text(&report);
    let says = |phrase: &str| all_text.contains(phrase);
    const NOT_FOUND: &str = "has what the report lacks:";
    const FOUND: &str = "rules out what the report has:";
    require("cause", NOT_FOUND, lacking(strings([&expect["cause"]]), &is_cause));
    require("causes", NOT_FOUND, lacking(listed("causes"), &has_found));
    require("finds", NOT_FOUND, lacking(listed("finds"), &has_found));
    require("says", NOT_FOUND, lacking(listed("says"), &says));
    require("never_finds", FOUND, lacking(listed("never_finds"), &|name| !has_found(name)));
    require("never_says", FOUND, lacking(listed("never_says"), &|phrase| !says(phrase)));
    let reason = run.not_signed_in.as_deref().unwrap_or_default();
    let is_reason = |phrase: &str| reason.contains(phrase);
    require("not_signed_in", NOT_FOUND, lacking(strings([&expect["not_signed_in"]]), &is_reason));
    found.extend(differing_values(expect, run, &report));
    found
}

fn differing_values(expect: &Value, run: &Run, report: &Value) -> Vec<String> {
    let mut pairs = vec![
        ("profile".to_owned(), &expect["profile"], report["profile"].clone()),
        (
            "unreachable".into(),
            &expect["unreachable"],
            (run.verdict == Verdict::Unreachable).into(),
        ),
    ];
    let tables = [
        ("clients", "oauth"),
        ("logins", "login"),
        ("legacy_logins", "legacy_login"),
        ("ways", "ways"),
    ];
    for (table, member) in tables {
        for (id, expected) in expect[table].as_object().into_iter().flatten() {
            let client = items(&report["clients"]).iter().find(|client| client["id"] == **id);
            let actual = client.map_or("no such client".into(), |client| match &client[member] {
                Value::Null => "unknown".into(),
                known => known.clone(),
            });
            pairs.push((format!("{table}.{id}"), expected, actual));
        }
    }
    pairs.retain(|(_, expected, actual)| !expected.is_null() && *expected != actual);
    let describe = |(name, expected, actual)| {
        format!("expect.{name} is {expected}, but the check gave {actual}.")
    };
    pairs.into_iter().map(describe).collect()
}

/// `name` is the id of a sign or of a candidate, or a kind of problem.
fn has_found(run: &Run, name: &str) -> bool {
    let kind = serde_json::from_value::<ProblemKind>(name.into()).ok();
    let parent = SIGNS.iter().find(|sign| sign.id == name);
    let is_meant = |id: &str| id == name || parent.is_some_and(|sign| sign.has_id(id));
    run.findings().any(|(_, finding)| {
        finding
            .cause_id
            .into_iter()
            .chain(finding.candidates.iter().map(|one| one.id))
            .any(is_meant)
            || finding.problems.iter().any(|problem| Some(problem.kind) == kind)
    })
}

/// The JSON report, and each of its strings without JSON's escapes.
fn all_text(report: &Value) -> String {
    fn collect(value: &Value, text: &mut String) {
        match value {
            Value::String(string) => text.extend(["\n", string]),
            Value::Array(items) => items.iter().for_each(|item| collect(item, text)),
            Value::Object(members) => members.values().for_each(|member| collect(member, text)),
            _ => {}
        }
    }
    let mut text = format!("{report:#}");
    collect(report, &mut text);
    text
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn strings<'a>(values: impl IntoIterator<Item = &'a Value>) -> BTreeSet<&'a str> {
    values.into_iter().filter_map(Value::as_str).collect()
}
