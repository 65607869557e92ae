//! Finds the stale entries of a baseline, and brings its file up to date with a run.

use std::collections::HashSet;

use toml_edit::{ArrayOfTables, DocumentMut, Item, Table, value};

use super::{Baseline, Entry, inconclusive_result, outcome_of};
use crate::Error;
use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::report::{CheckResult, Outcome, Run, Status};

const NEW_FILE: &str =
    "# Findings that matrix-auth-check shows but does not fail on.\nversion = 1\n";

impl Baseline {
    /// The entries whose results were seen in these runs, and that accepted none of them.
    fn stale_indices(&self, runs: &[&Run]) -> HashSet<usize> {
        if self.entries.is_empty() {
            return HashSet::new();
        }
        let (mut seen, mut still_needed) = (HashSet::new(), HashSet::new());
        for run in runs {
            for result in &run.results {
                seen.extend(self.entries_for(&run.target, result.id));
                if result.finding.is_some() {
                    still_needed.extend(broken_requirements(result).flat_map(
                        |(outcome, requirement)| {
                            self.accepting_entries(&run.target, result.id, outcome, requirement)
                        },
                    ));
                    still_needed.extend(self.accepting_entries(
                        &run.target,
                        result.id,
                        result.outcome,
                        None,
                    ));
                } else if result.blocked_by.is_some()
                    || !run.has_judged_server()
                    || result.outcome == Outcome::Skip && may_be_untried(result)
                {
                    still_needed.extend(self.entries_for(&run.target, result.id));
                }
            }
        }
        let is_met = |run: &Run, id: &str| {
            run.requirements
                .iter()
                .any(|requirement| requirement.id == id && requirement.status == Status::Met)
        };
        seen.retain(|index| {
            self.entries[*index]
                .requirement
                .as_ref()
                .is_none_or(|id| runs.iter().any(|run| is_met(run, id)))
        });
        let stale = &seen - &still_needed;
        (0..self.entries.len()).filter(|index| stale.contains(&self.first_alike[*index])).collect()
    }

    pub fn stale(&self, runs: &[&Run]) -> Vec<Entry> {
        let stale = self.stale_indices(runs);
        self.entries
            .iter()
            .enumerate()
            .filter(|(index, _)| stale.contains(index))
            .map(|(_, entry)| entry.clone())
            .collect()
    }

    /// This file, brought up to date with the runs. Comments, reasons and other targets' entries
    /// stay.
    pub fn updated(&self, runs: &[Run]) -> Result<String, Error> {
        let mut file: DocumentMut = self
            .text
            .as_deref()
            .unwrap_or(NEW_FILE)
            .parse()
            .map_err(|error| Error::new(format!("{error}")))?;
        let old = file
            .remove("accept")
            .and_then(|item| item.into_array_of_tables().ok())
            .unwrap_or_default();
        let stale = self.stale_indices(&Vec::from_iter(runs));
        let kept = old.into_iter().enumerate().filter(|(index, _)| !stale.contains(index));
        let mut tables: ArrayOfTables = kept.map(|(_, table)| table).collect();
        let mut written = HashSet::new();
        // Accepting that a target is down would not change its exit code.
        for run in runs.iter().filter(|run| run.has_judged_server()) {
            for (result, _) in run.findings() {
                let is_accepted = |outcome, requirement| {
                    self.accepting_entries(&run.target, result.id, outcome, requirement)
                        .next()
                        .is_some()
                };
                // Each requirement gets an entry, so that accepting one does not hide the next.
                let is_by_requirement = run.is_conformance
                    && broken_requirements(result).all(|(_, requirement)| requirement.is_some());
                let wanted = if is_by_requirement {
                    broken_requirements(result).collect()
                } else {
                    vec![(result.outcome, None)]
                };
                for (outcome, requirement) in wanted {
                    if is_accepted(result.outcome, None)
                        || is_accepted(outcome, requirement)
                        || !written.insert((&run.target, result.id, requirement))
                    {
                        continue;
                    }
                    tables.push(new_entry(&run.target, result.id, requirement, outcome));
                }
            }
            for requirement in run.requirements.iter().filter(|one| run.is_missed(one)) {
                if let Some(id) = inconclusive_result(requirement) {
                    tables.push(new_entry(&run.target, id, Some(requirement.id), Outcome::Warn));
                }
            }
        }
        file.insert("accept", Item::ArrayOfTables(tables));
        Ok(file.to_string())
    }
}

/// Whether an option or a limit of this check may be why the result was skipped.
fn may_be_untried(result: &CheckResult) -> bool {
    result.depth > Depth::Discovery || result.id.rule == RuleId::NoRegression
}

fn new_entry(target: &str, id: Id, requirement: Option<&str>, outcome: Outcome) -> Table {
    let id = id.to_string();
    let fields = [
        ("target", Some(target)),
        ("id", Some(&id)),
        ("requirement", requirement),
        ("outcome", Some(if outcome == Outcome::Warn { "warn" } else { "fail" })),
        ("reason", Some("")),
    ];
    fields.into_iter().filter_map(|(name, text)| Some((name, value(text?)))).collect()
}

/// The requirements that a result's problems break, each with the problem's outcome. A problem that
/// breaks no requirement gives `None`.
fn broken_requirements(
    result: &CheckResult,
) -> impl Iterator<Item = (Outcome, Option<&'static str>)> {
    result.finding.iter().flat_map(|finding| &finding.problems).flat_map(|problem| {
        let mut ids: Vec<_> = problem.requirements.iter().copied().map(Some).collect();
        if ids.is_empty() {
            ids.push(None);
        }
        ids.into_iter().map(|id| (outcome_of(problem), id))
    })
}
