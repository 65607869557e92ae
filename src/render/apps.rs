//! The table of apps by login method.

use super::view::{self, Group};
use crate::base::text::{capitalized, list};
use crate::clients::{LoginStatus, MethodVerdict};
use crate::evidence::{Depth, LoginMethod};
use crate::judging::Id;
use crate::report::{ClientVerdict, Mark, Run};

pub const HEADINGS: [&str; 3] = ["OAuth", "SSO", "Password"];

pub struct Row {
    pub name: String,
    /// One for each of `HEADINGS`.
    pub cells: [Cell; 3],
    /// Sentences, which may quote a server.
    pub remark: String,
    pub findings: Vec<Id>,
}

/// The word is empty if the app would not use the method on this server.
pub struct Cell {
    pub word: &'static str,
    pub mark: Mark,
}

impl Row {
    pub fn remark_with_findings(&self) -> String {
        if self.findings.is_empty() {
            return self.remark.clone();
        }
        format!("{} See {}.", self.remark, list(&self.findings)).trim_start().into()
    }
}

/// No rows if the target is not the user's server, since they would say nothing about it.
pub fn current(run: &Run) -> Vec<Row> {
    if run.is_wrong_target() || run.local_problem.is_some() {
        return Vec::new();
    }
    let groups = view::groups(run);
    run.apps().map(|app| row(run, &groups, app, false)).collect()
}

pub fn every_release(run: &Run) -> Vec<Row> {
    if run.local_problem.is_some() {
        return Vec::new();
    }
    let groups = view::groups(run);
    run.clients.iter().map(|release| row(run, &groups, release, true)).collect()
}

pub const LEGEND: &str = "off: the server does not offer it. Blank: the app does not use it here.";

fn row(run: &Run, groups: &[Group], app: &ClientVerdict, is_detailed: bool) -> Row {
    let cell = |method| {
        let verdict = app.by_method.iter().find(|verdict| verdict.method == method);
        let (word, mark) = match verdict.map(|verdict| verdict.status) {
            None => ("", Mark::Skip),
            Some(LoginStatus::NotOffered) => ("off", Mark::Skip),
            Some(LoginStatus::Stopped) => ("NO", Mark::Fail),
            Some(LoginStatus::PartlyStopped) => ("partly", Mark::Warn),
            Some(LoginStatus::Unknown) => ("unknown", Mark::Warn),
            // Beside logins that were really made, "ok" would claim that this one was too.
            Some(LoginStatus::Expected) if run.asked_for == Depth::Login => {
                ("not tried", Mark::Skip)
            }
            Some(LoginStatus::Expected | LoginStatus::Worked) => ("ok", Mark::Pass),
        };
        Cell { word, mark }
    };
    let findings = app.by_method.iter().filter_map(|verdict| verdict.finding);
    let mut findings: Vec<_> = findings.map(|id| view::shown_id(groups, id)).collect();
    findings.dedup();
    Row {
        name: if is_detailed { format!("{} ({})", app.label, app.id) } else { app.label.clone() },
        cells: LoginMethod::ALL.map(cell),
        remark: remark(app, is_detailed),
        findings,
    }
}

fn remark(app: &ClientVerdict, is_detailed: bool) -> String {
    let mut sentences = Vec::new();
    let usable = app.methods_where(LoginStatus::is_usable);
    if app.status == LoginStatus::NotOffered {
        sentences
            .push(format!("Needs {} login.", LoginMethod::in_words(&app.methods_where(|_| true))));
    } else if let Some(platform) = app.stopped_platform {
        sentences.push(format!("Fails for {platform}."));
    } else if app.methods_where(LoginStatus::is_fault) == [LoginMethod::Oauth] && !usable.is_empty()
    {
        sentences.push(format!("Falls back to {} login.", LoginMethod::in_words(&usable)));
    }
    let needs_reason = |verdict: &&MethodVerdict| {
        let is_troubled = verdict.status.is_fault() || verdict.status == LoginStatus::Unknown;
        is_troubled && (is_detailed || verdict.finding.is_none())
    };
    let reasons =
        app.by_method.iter().filter(needs_reason).filter_map(|verdict| verdict.reason.as_ref());
    sentences.extend(reasons.map(|reason| format!("{}.", capitalized(reason))));
    sentences.dedup();
    sentences.join(" ")
}
