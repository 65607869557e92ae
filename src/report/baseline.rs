//! The findings that a user has accepted.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::{Deserialize, Serialize};
use toml_edit::{ArrayOfTables, DocumentMut, Item, Table, value};

use super::filter::{every_id, ids_matching};
use super::result::Accepted;
use super::text::holds_text;
use super::{Outcome, Run, Verdict};
use crate::Error;
use crate::base::files;
use crate::base::text::{Position, printable, quote};
use crate::judging::Id;
use crate::target::Target;

const VERSION: i64 = 1;
const NEW_FILE: &str =
    "# Findings that matrix-auth-check shows but does not fail on.\nversion = 1\n";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// An id, or a glob of ids.
    pub id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// `warn` keeps a warning that turns into a failure from being accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

holds_text!(Entry { id, target, outcome, reason });

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.id)?;
        self.target.iter().try_for_each(|target| write!(f, " for {target}"))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Baseline {
    text: Option<String>,
    entries: Vec<Entry>,
    /// Which entries, by index, speak of an id on a target (`None`: on any).
    index: HashMap<Option<String>, HashMap<Id, Vec<usize>>>,
}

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
        let (known, mut known_globs) = (every_id(), HashMap::new());
        for spanned in files::parse_toml::<File>(text, VERSION)?.accept {
            let start = spanned.span().start;
            let located =
                |error: Error| error.within(format!("line {}", Position::of(text, start).line));
            let entry = spanned.into_inner().tidied().map_err(located)?;
            let ids = known_globs
                .entry(entry.id.clone())
                .or_insert_with(|| ids_matching(&entry.id, &known));
            if ids.is_empty() {
                return Err(located(Error::new(format!(
                    "{} matches no result id",
                    quote(&entry.id)
                ))));
            }
            let by_id = baseline.index.entry(entry.target.clone()).or_default();
            ids.iter().for_each(|id| by_id.entry(*id).or_default().push(baseline.entries.len()));
            baseline.entries.push(entry);
        }
        Ok(baseline)
    }

    fn entries_for(&self, target: &str, id: Id) -> impl Iterator<Item = usize> {
        let scopes = [self.index.get(&Some(target.to_owned())), self.index.get(&None)];
        scopes.into_iter().flatten().filter_map(move |by_id| by_id.get(&id)).flatten().copied()
    }

    fn accepting(&self, target: &str, id: Id, outcome: Outcome) -> impl Iterator<Item = usize> {
        let covers = move |index: &usize| {
            outcome == Outcome::Warn || self.entries[*index].outcome != Some(Outcome::Warn)
        };
        self.entries_for(target, id).filter(covers)
    }

    pub fn apply(&self, run: &mut Run) {
        for result in &mut run.results {
            if let Some(finding) = &mut result.finding
                && let Some(index) = self.accepting(&run.target, result.id, result.outcome).next()
            {
                finding.accepted = Some(Accepted { reason: self.entries[index].reason.clone() });
            }
        }
    }

    /// The entries whose results were seen in these runs, and that accepted none of them.
    fn stale_indices(&self, runs: &[Run]) -> HashSet<usize> {
        let (mut seen, mut open) = (HashSet::new(), HashSet::new());
        for run in runs.iter().filter(|_| !self.entries.is_empty()) {
            for result in &run.results {
                seen.extend(self.entries_for(&run.target, result.id));
                if result.finding.is_some() {
                    open.extend(self.accepting(&run.target, result.id, result.outcome));
                } else if result.blocked_by.is_some() || run.verdict == Verdict::Unreachable {
                    open.extend(self.entries_for(&run.target, result.id));
                }
            }
        }
        &seen - &open
    }

    pub fn stale(&self, runs: &[Run]) -> Vec<Entry> {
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
        let stale = self.stale_indices(runs);
        let kept = old.into_iter().enumerate().filter(|(index, _)| !stale.contains(index));
        let mut tables: ArrayOfTables = kept.map(|(_, table)| table).collect();
        let mut written = HashSet::new();
        // Accepting that a target is down would not change its exit code.
        for run in runs.iter().filter(|run| run.verdict != Verdict::Unreachable) {
            for (result, _) in run.findings() {
                if self.accepting(&run.target, result.id, result.outcome).next().is_none()
                    && written.insert((&run.target, result.id))
                {
                    let outcome = if result.outcome == Outcome::Warn { "warn" } else { "fail" };
                    let fields = [
                        ("target", &*run.target),
                        ("id", &result.id()),
                        ("outcome", outcome),
                        ("reason", ""),
                    ];
                    let mut table = Table::new();
                    fields.into_iter().for_each(|(name, text)| table[name] = value(text));
                    tables.push(table);
                }
            }
        }
        file.insert("accept", Item::ArrayOfTables(tables));
        Ok(file.to_string())
    }
}

impl Entry {
    fn tidied(self) -> Result<Self, Error> {
        if matches!(self.outcome, Some(Outcome::Pass | Outcome::Skip)) {
            return Err(Error::new("outcome must be \"fail\" or \"warn\""));
        }
        let one_line = |reason: String| {
            printable(&reason.split_whitespace().collect::<Vec<_>>().join(" ")).into_owned()
        };
        Ok(Self {
            id: self.id.trim().to_owned(),
            target: self
                .target
                .map(|typed| typed.parse().map(|target: Target| target.to_string()))
                .transpose()?,
            outcome: self.outcome,
            reason: self.reason.map(one_line).filter(|reason| !reason.is_empty()),
        })
    }
}
