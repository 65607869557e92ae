//! The findings that a user has accepted.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use toml_edit::{ArrayOfTables, DocumentMut, Item, Table, value};
use wildmatch::WildMatch;

use super::filter::every_id;
use super::result::Accepted;
use super::text::holds_text;
use super::{CheckResult, Outcome, ReportedProblem, RequirementResult, Run, Status, Untried};
use crate::base::files;
use crate::base::text::{Position, printable, quote};
use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::target::{Target, server_of};
use crate::{Error, requirements};

const VERSION: i64 = 1;
const NEW_FILE: &str =
    "# Findings that matrix-auth-check shows but does not fail on.\nversion = 1\n";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// An id, or a glob of ids.
    pub id: String,
    /// Limits the entry to the problems that break this requirement.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requirement: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// `warn` keeps a warning that turns into a failure from being accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

holds_text!(Entry { id, requirement, target, outcome, reason });

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.id)?;
        self.requirement.iter().try_for_each(|requirement| write!(f, " ({requirement})"))?;
        self.target.iter().try_for_each(|target| write!(f, " for {target}"))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Baseline {
    text: Option<String>,
    entries: Vec<Entry>,
    /// For each entry, the index of the first one that accepts the very same things.
    first_alike: Vec<usize>,
    /// Those first entries with their result ids, by server. `None` means any server.
    by_target: HashMap<Option<String>, Vec<(usize, IdSet)>>,
}

/// Entries that match the same ids share one set, since `*` matches hundreds.
type IdSet = Arc<BTreeSet<Id>>;

impl Baseline {
    pub fn parse(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(rename = "version")]
            _version: i64,
            #[serde(default)]
            accept: Vec<serde_spanned::Spanned<Entry>>,
        }
        let mut baseline = Self { text: Some(text.to_owned()), ..Self::default() };
        let known: Vec<_> = every_id().into_iter().map(|id| (id.to_string(), id)).collect();
        let (mut by_glob, mut id_sets) = (HashMap::new(), HashSet::<IdSet>::new());
        let mut first_entries = HashMap::new();
        for spanned in files::parse_toml::<File>(text, VERSION)?.accept {
            let start = spanned.span().start;
            let located =
                |error: Error| error.within(format!("line {}", Position::of(text, start).line));
            let entry = spanned.into_inner().normalized().map_err(located)?;
            let ids: &mut IdSet = by_glob.entry(entry.id.clone()).or_insert_with(|| {
                let glob = WildMatch::new(&entry.id);
                let matching = known.iter().filter(|(name, _)| glob.matches(name));
                let ids = Arc::new(matching.map(|(_, id)| *id).collect());
                id_sets.insert(Arc::clone(&ids));
                id_sets.get(&ids).cloned().unwrap_or(ids)
            });
            if ids.is_empty() {
                return Err(located(Error::new(format!(
                    "{} matches no result id",
                    quote(&entry.id)
                ))));
            }
            let is_for_warnings = entry.outcome == Some(Outcome::Warn);
            let server = entry.target.as_deref().map(|target| server_of(target).to_owned());
            let meaning = (
                entry.target.clone(),
                Arc::as_ptr(ids),
                entry.requirement.clone(),
                is_for_warnings,
            );
            let first = *first_entries.entry(meaning).or_insert_with(|| {
                let index = baseline.entries.len();
                baseline.by_target.entry(server).or_default().push((index, ids.clone()));
                index
            });
            baseline.first_alike.push(first);
            baseline.entries.push(entry);
        }
        Ok(baseline)
    }

    fn entries_for(&self, target: &str, id: Id) -> impl Iterator<Item = usize> {
        let scopes =
            [self.by_target.get(&Some(server_of(target).to_owned())), self.by_target.get(&None)];
        let entries = scopes.into_iter().flatten().flatten();
        // A server name stands for any user there, but one user does not stand for another.
        let is_for_other_user = move |index: &usize| {
            let own = self.entries[*index].target.as_deref().unwrap_or_default();
            own.starts_with('@') && target.starts_with('@') && own != target
        };
        let with_id = entries.filter(move |(_, ids)| ids.contains(&id)).map(|(index, _)| *index);
        with_id.filter(move |index| !is_for_other_user(index))
    }

    /// The indices of the entries that accept a whole result, or one of its requirements.
    fn accepting_entries(
        &self,
        target: &str,
        id: Id,
        outcome: Outcome,
        requirement: Option<&str>,
    ) -> impl Iterator<Item = usize> {
        let covers = move |index: &usize| {
            let entry = &self.entries[*index];
            entry.requirement.as_deref() == requirement
                && (outcome == Outcome::Warn || entry.outcome != Some(Outcome::Warn))
        };
        self.entries_for(target, id).filter(covers)
    }

    pub fn accepts_failure(&self, target: &str, id: Id) -> bool {
        self.accepting_entries(target, id, Outcome::Fail, None).next().is_some()
    }

    pub fn names_requirements(&self) -> bool {
        self.entries.iter().any(|entry| entry.requirement.is_some())
    }

    pub fn apply(&self, run: &mut Run) {
        for result in &mut run.results {
            let Some(finding) = &mut result.finding else { continue };
            let find = |outcome, requirement| {
                self.accepting_entries(&run.target, result.id, outcome, requirement).next()
            };
            let result_entry = find(result.outcome, None);
            let mut first_requirement_entry = None;
            for problem in &mut finding.problems {
                let entries: Vec<_> = problem
                    .requirements
                    .iter()
                    .map(|id| find(outcome_of(problem), Some(id)))
                    .collect();
                for (id, entry) in problem.requirements.iter().zip(&entries) {
                    for requirement in &mut run.requirements {
                        if requirement.id == *id && requirement.result == Some(result.id) {
                            requirement.accepted = result_entry.or(*entry).is_some();
                        }
                    }
                }
                problem.accepted = !entries.is_empty() && entries.iter().all(Option::is_some);
                first_requirement_entry =
                    first_requirement_entry.or(entries.into_iter().flatten().next());
            }
            let is_every_problem_accepted = finding.problems.iter().all(|problem| problem.accepted);
            let entry = if is_every_problem_accepted {
                result_entry.or(first_requirement_entry)
            } else {
                result_entry
            };
            finding.accepted =
                entry.map(|index| Accepted { reason: self.entries[index].reason.clone() });
        }
        for requirement in &mut run.requirements {
            if let Some(id) = inconclusive_result(requirement) {
                let mut entries =
                    self.accepting_entries(&run.target, id, Outcome::Warn, Some(requirement.id));
                requirement.accepted = entries.next().is_some();
            }
        }
    }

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

/// The result that judges the requirement, if its trial got no clear response.
fn inconclusive_result(requirement: &RequirementResult) -> Option<Id> {
    requirement.result.filter(|_| requirement.untried == Some(Untried::Inconclusive))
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

fn outcome_of(problem: &ReportedProblem) -> Outcome {
    if problem.is_failure { Outcome::Fail } else { Outcome::Warn }
}

fn known_requirement(id: String) -> Result<String, Error> {
    let known = requirements::all()
        .find(|(_, requirement)| requirement.id == id.trim())
        .map(|(_, requirement)| requirement.id.clone());
    known.ok_or_else(|| {
        Error::new(format!(
            "there is no requirement {}; `matrix-auth-check explain requirements` lists them",
            quote(&id)
        ))
    })
}

impl Entry {
    fn normalized(self) -> Result<Self, Error> {
        if matches!(self.outcome, Some(Outcome::Pass | Outcome::Skip)) {
            return Err(Error::new("outcome must be \"fail\" or \"warn\""));
        }
        let one_line = |reason: String| {
            printable(&reason.split_whitespace().collect::<Vec<_>>().join(" ")).into_owned()
        };
        Ok(Self {
            id: self.id.trim().to_owned(),
            requirement: self.requirement.map(known_requirement).transpose()?,
            target: self
                .target
                .map(|typed| typed.parse().map(|target: Target| target.to_string()))
                .transpose()?,
            outcome: self.outcome,
            reason: self.reason.map(one_line).filter(|reason| !reason.is_empty()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_that_match_the_same_ids_share_them() {
        let entry = |number: usize| {
            format!(
                "[[accept]]\ntarget = 't{}.example'\nid = '{}'\n",
                number % 50,
                "*".repeat(1 + number % 7)
            )
        };
        let text = format!("version = 1\n{}", String::from_iter((0..1000).map(entry)));
        let baseline = Baseline::parse(&text).unwrap();
        let indexed = Vec::from_iter(baseline.by_target.values().flatten());
        assert!(
            indexed.len() == 50 && indexed.iter().all(|(_, ids)| Arc::ptr_eq(ids, &indexed[0].1))
        );
    }
}
