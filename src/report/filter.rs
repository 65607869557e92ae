//! `--only` and `--skip`.

use std::collections::BTreeSet;

use wildmatch::WildMatch;

use super::Run;
use super::changes::ChangeKind;
use crate::base::text::quote;
use crate::evidence::Depth;
use crate::judging::Id;
use crate::rules::Rule;
use crate::{Error, requirements, rules};

#[derive(Clone, Debug)]
pub struct Filter {
    selected: BTreeSet<Id>,
    skipped: BTreeSet<Id>,
}

impl Filter {
    /// `known` holds every result id that a run to `depth` would produce.
    pub fn new(
        only: &[String],
        skip: &[String],
        known: &[Id],
        depth: Depth,
    ) -> Result<Self, Error> {
        let matching = |option: &str, globs: &[String]| -> Result<BTreeSet<Id>, Error> {
            let mut all = BTreeSet::new();
            for glob in globs {
                let ids = ids_matching(glob, known);
                if ids.is_empty() {
                    return Err(no_match_error(glob, known, depth)
                        .within(format!("{option} {}", quote(glob))));
                }
                all.extend(ids);
            }
            Ok(all)
        };
        let skipped = matching("--skip", skip)?;
        let everything = ["*".to_owned()];
        let selected =
            &matching("--only", if only.is_empty() { &everything } else { only })? - &skipped;
        if selected.is_empty() {
            return Err(Error::new("--skip leaves no result to check"));
        }
        Ok(Self { selected, skipped })
    }

    pub fn skips(&self, id: Id) -> bool {
        self.skipped.contains(&id)
    }

    /// Drops the results that are not selected. A finding that blocks a selected result stays,
    /// because without it a check that never ran would seem to pass.
    pub fn apply(&self, run: &mut Run) {
        let selected = run.results.iter().filter(|result| self.selected.contains(&result.id));
        let blockers: BTreeSet<_> = selected.filter_map(|result| result.blocked_by).collect();
        let is_kept = |id: &Id| {
            self.selected.contains(id) || blockers.contains(id) && !self.skipped.contains(id)
        };
        let findings = run.findings().map(|(result, _)| (result.id, result.depth));
        run.left_out = findings.filter(|(id, _)| !is_kept(id)).collect();
        run.filtered = run.results.iter().any(|result| !is_kept(&result.id));
        run.results.retain(|result| is_kept(&result.id));
        if let Some(changes) = &mut run.changes {
            let is_shown = |id: &str| run.results.iter().any(|result| result.id() == id);
            changes
                .all
                .retain(|change| change.kind != ChangeKind::Finding || is_shown(&change.what));
        }
        run.requirements.retain_mut(|requirement| {
            let is_left_out = requirement.result.is_some_and(|id| !is_kept(&id));
            // The totals of a conformance report must still count it.
            if is_left_out && run.is_conformance {
                requirement.leave_out();
            }
            !is_left_out || run.is_conformance
        });
        let client_findings = run.clients.iter_mut().flat_map(|client| {
            let by_method = client.by_method.iter_mut().map(|verdict| &mut verdict.finding);
            by_method.chain([&mut client.finding, &mut client.legacy_finding])
        });
        for finding in client_findings.chain(run.logins.iter_mut().map(|login| &mut login.finding))
        {
            finding.take_if(|id| !run.results.iter().any(|result| result.id == *id));
        }
    }
}

pub fn every_id() -> Vec<Id> {
    rules::applicable(Depth::Login).map(|(id, _)| id).collect()
}

pub fn ids_matching(glob: &str, known: &[Id]) -> Vec<Id> {
    let glob = WildMatch::new(glob);
    known.iter().copied().filter(|id| glob.matches(&id.to_string())).collect()
}

fn no_match_error(glob: &str, known: &[Id], depth: Depth) -> Error {
    let suggestions = [format!("*::{glob}"), format!("{glob}::*")];
    Error::new(match suggestions.iter().find(|glob| !ids_matching(glob, known).is_empty()) {
        Some(suggestion) => format!("matches no result; did you mean '{suggestion}'?"),
        None if ids_matching(glob, &every_id()) == [rules::REQUIRED_CLIENTS] => {
            "matches no result without --require-client".into()
        }
        None if let Some(option) = option_that_adds(glob)
            && depth > Depth::Document =>
        {
            format!("matches no result without {option}")
        }
        None => "matches no result; `matrix-auth-check list --verbose` shows every id".into(),
    })
}

/// The least demanding option with which a run would have a result that matches `glob`.
fn option_that_adds(glob: &str) -> Option<&'static str> {
    let glob = WildMatch::new(glob);
    let matching = rules::applicable(Depth::Login).filter(|(id, _)| glob.matches(&id.to_string()));
    let ranked_option = |(id, rule): (Id, &Rule)| {
        let has_trials = requirements::has_trials(&id.to_string());
        let option = if has_trials { Some("--conformance") } else { rule.option() };
        (has_trials, rule.depth, option)
    };
    let (_, _, option) = matching.map(ranked_option).min()?;
    option
}
