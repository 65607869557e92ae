//! The findings that a user has accepted.

mod update;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use super::filter::every_id;
use super::result::Accepted;
use super::text::holds_text;
use super::{Outcome, ReportedProblem, RequirementResult, Run, Untried};
use crate::base::files;
use crate::base::text::{Position, printable, quote};
use crate::judging::Id;
use crate::target::{Target, server_of};
use crate::{Error, requirements};

const VERSION: i64 = 1;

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
}

/// The result that judges the requirement, if its trial got no clear response.
fn inconclusive_result(requirement: &RequirementResult) -> Option<Id> {
    requirement.result.filter(|_| requirement.untried == Some(Untried::Inconclusive))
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
