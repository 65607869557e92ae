//! The changes since an earlier report, with which a report opens.

use std::io;

use super::terminal::{Terminal, plain};
use crate::base::groups::grouped;
use crate::base::text::{capitalized, count, list, quote};
use crate::report::changes::{Change, ChangeKind, Changes, Trend};
use crate::report::{Mark, Run, time_in_words};

pub struct ChangeLine {
    pub word: &'static str,
    pub mark: Mark,
    pub sentence: String,
}

/// What has changed on one server.
pub struct ServerChanges<'a> {
    /// `None` in a report on a single target.
    pub target: Option<&'a str>,
    pub lines: Vec<ChangeLine>,
}

pub struct Overview<'a> {
    pub title: String,
    pub servers: Vec<ServerChanges<'a>>,
    pub remarks: Vec<String>,
}

/// `None` without `--compare`.
pub fn overview(runs: &[Run]) -> Option<Overview<'_>> {
    let all: Vec<_> = runs.iter().filter_map(|run| Some((run, run.changes.as_ref()?))).collect();
    all.first()?;
    let earlier_runs = || all.iter().filter_map(|(_, changes)| changes.compared_with.as_ref());
    let time = earlier_runs().find_map(|earlier| earlier.created_at.as_deref());
    let mut servers = Vec::new();
    for (run, changes) in &all {
        let target = (runs.len() > 1).then_some(&*run.target);
        servers.push(ServerChanges { target, lines: lines(changes) });
    }
    servers.retain(|server| !server.lines.is_empty());
    let mut remarks = Vec::new();
    match all.len() - servers.len() {
        0 => {}
        _ if servers.is_empty() => remarks.push("No change was found.".into()),
        others => {
            remarks.push(format!("No change was found on {}.", count(others, "other target")))
        }
    }
    if earlier_runs().any(|earlier| earlier.is_of_other_release) {
        remarks.push(
            "Another release of matrix-auth-check made the earlier report. Only what both tried is \
             compared, and a result may also differ because its rule was corrected."
                .into(),
        );
    } else if earlier_runs().any(|earlier| earlier.has_other_depth) {
        remarks
            .push("One run went further than the other. Only what both tried is compared.".into());
    }
    let since = time.map_or("the earlier report".into(), time_in_words);
    Some(Overview { title: format!("Changes since {since}"), servers, remarks })
}

/// The changes as plain text, which is empty without `--compare`.
pub fn as_text(runs: &[Run]) -> String {
    plain(|text| text.changes(runs))
}

fn lines(changes: &Changes) -> Vec<ChangeLine> {
    let note = |why: &str| ChangeLine { word: "note", mark: Mark::Warn, sentence: why.into() };
    // Apps with the same change share a line.
    let are_alike = |one: &&Change, other: &&Change| {
        [one.kind, other.kind] == [ChangeKind::App; 2] && one.trend == other.trend
    };
    let groups = grouped(changes.all.iter().map(|change| (change, &change.what)), are_alike);
    let line = |(change, names): (&Change, Vec<&String>)| {
        let (word, mark) = match change.trend {
            Trend::Gone if change.regression => ("gone", Mark::Fail),
            Trend::Gone => ("gone", Mark::Warn),
            Trend::Broken if change.after.as_deref() == Some("fail") => ("new", Mark::Fail),
            Trend::Broken => ("new", Mark::Warn),
            Trend::Fixed => ("fixed", Mark::Pass),
            Trend::Added => ("added", Mark::Pass),
            Trend::Changed => ("changed", Mark::Accepted),
        };
        ChangeLine { word, mark, sentence: sentence(change, &names) }
    };
    changes.not_compared.map(note).into_iter().chain(groups.into_iter().map(line)).collect()
}

fn sentence(change: &Change, names: &[&String]) -> String {
    let Change { what, trend, .. } = change;
    let [before, after] =
        [&change.before, &change.after].map(|value| value.as_deref().unwrap_or_default());
    let offered = if *trend == Trend::Gone { "no longer offered" } else { "now offered" };
    match (change.kind, trend) {
        (ChangeKind::LoginMethod, _) => format!("{} is {offered}.", capitalized(what)),
        (ChangeKind::Provider, _) => format!("The identity provider {} is {offered}.", quote(what)),
        (ChangeKind::App, Trend::Gone) => format!("{} can no longer log in.", list(names)),
        (ChangeKind::App, _) => format!("{} can now log in.", list(names)),
        (ChangeKind::Finding, _) => {
            format!(
                "{what} {} before, and {}.",
                outcome_in_words(before)[0],
                outcome_in_words(after)[1]
            )
        }
        (ChangeKind::Requirement, _) => {
            let [before, after] = [before, after].map(|status| status.replace('-', " "));
            format!("The requirement {what} was {before}, and is now {after}.")
        }
        (ChangeKind::Endpoint, Trend::Gone) => format!("The {what} {before} is no longer listed."),
        (ChangeKind::Endpoint, Trend::Added) => format!("The {what} {after} is now listed."),
        (ChangeKind::Endpoint | ChangeKind::Release, _) => {
            format!("The {what} was {before}, and is now {after}.")
        }
    }
}

/// The words for an outcome in the past, and in the present.
fn outcome_in_words(outcome: &str) -> [&'static str; 2] {
    match outcome {
        "pass" => ["passed", "now passes"],
        "warn" => ["warned", "now warns"],
        "fail" => ["failed", "now fails"],
        _ => ["was skipped", "is now skipped"],
    }
}

impl Terminal<'_> {
    pub fn changes(&mut self, runs: &[Run]) -> io::Result<()> {
        let Some(overview) = overview(runs) else { return Ok(()) };
        self.line(&self.bold(&overview.title))?;
        for server in &overview.servers {
            server.target.iter().try_for_each(|target| self.line(&format!("  {target}")))?;
            let indent = if server.target.is_some() { "    " } else { "  " };
            for line in &server.lines {
                let word = self.paint(&format!("{:<7}", line.word), line.mark);
                self.wrapped(&format!("{indent}{word}  "), &line.sentence)?;
            }
        }
        overview.remarks.iter().try_for_each(|remark| self.wrapped("  ", remark))?;
        self.line("")
    }
}
