//! The closing sentences on which apps can log in. They name every app that is shut out.

use super::impact;
use crate::base::groups::grouped;
use crate::base::text::{list, slug};
use crate::clients::LoginStatus;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::{Id, Profile, RuleId};
use crate::report::{ClientVerdict, Outcome, Reached, Run, Verdict};

const PASS_WITHOUT_LOGIN: &str = "This is a pass only because problems were accepted or left \
                                  out. Until they are fixed, they stop every current app.";

pub fn sentences(run: &Run) -> Vec<String> {
    if run.apps().all(|app| app.status.is_shut_out()) {
        let works_for_older_releases = run.profile == Profile::AuthIssuer
            && run.clients.iter().any(|release| !release.methods.is_empty());
        let sentence = match run.verdict {
            Verdict::Pass if works_for_older_releases => {
                "Only older releases of the apps can log in."
            }
            Verdict::Pass => PASS_WITHOUT_LOGIN,
            _ => "No current app can log in.",
        };
        return vec![sentence.into()];
    }
    if run.apps().all(|app| app.status == LoginStatus::Unknown) {
        let sentence = if run.apps().all(has_reason_for_doubt) {
            "It is possible that no app can log in."
        } else {
            "This check cannot tell whether any app can log in."
        };
        return vec![sentence.into()];
    }
    let mut by_status: Vec<_> = run.apps().collect();
    by_status.sort_by_key(|app| app.status);
    let (not_offered, others): (Vec<_>, Vec<_>) =
        by_status.into_iter().partition(|app| app.status == LoginStatus::NotOffered);
    let mut sentences = troubles(run, &others);
    let are_current_apps_clear = sentences.is_empty();
    let other_consequences = impact::other_consequences(run);
    sentences.extend(other_consequences.iter().map(|sentence| sentence.to_string()));
    // A login that was asked for and not made leaves the apps in doubt.
    if run.asked_for < Depth::Login || run.reached == Reached::LoggedIn {
        sentences.extend(on_clear_apps(run, !other_consequences.is_empty()));
    }
    sentences.extend(troubles(run, &not_offered));
    if are_current_apps_clear {
        let is_a_fault = |id: Id| id.rule != RuleId::OauthOffered;
        sentences.extend(impact::on_older_releases(run, is_a_fault));
    }
    if run.verdict == Verdict::Pass
        && let Some(app) = run.apps().find(|app| app.status.is_fault())
    {
        sentences.push(format!(
            "To make the check fail when {} cannot log in, add --require-client {}.",
            app.label,
            slug(app.app)
        ));
    }
    sentences
}

/// The sentence on the apps that have no trouble, if there are any.
fn on_clear_apps(run: &Run, follows_other_problems: bool) -> Option<String> {
    let clear: Vec<_> =
        run.apps().filter(|app| trouble(run, app).is_none()).map(|app| &app.label).collect();
    let is_every_app = clear.len() == run.apps().count();
    let who = match (follows_other_problems, is_every_app) {
        _ if clear.is_empty() => return None,
        (true, true) => "Apart from that, all current apps".into(),
        (true, false) => format!("Apart from that, {}", list(clear)),
        (false, true) => "All current apps".into(),
        (false, false) => list(clear),
    };
    Some(format!("{who} should be able to log in."))
}

/// A sentence for each set of apps that have the same trouble.
fn troubles(run: &Run, apps: &[&ClientVerdict]) -> Vec<String> {
    let sentence = |((before, after), names): ((&str, String), Vec<&str>)| {
        format!("{before}{} {after}.", list(names))
    };
    grouped(apps.iter().copied().filter_map(|app| trouble(run, app)), PartialEq::eq)
        .into_iter()
        .map(sentence)
        .collect()
}

/// The words before and after the app's name in a sentence on what is wrong for it, and that name.
fn trouble<'a>(run: &Run, app: &'a ClientVerdict) -> Option<((&'static str, String), &'a str)> {
    let methods =
        |is_wanted: fn(LoginStatus) -> bool| LoginMethod::in_words(&app.methods_where(is_wanted));
    let (broken, usable) = (methods(LoginStatus::is_fault), methods(LoginStatus::is_usable));
    let doubted = methods(|status| status == LoginStatus::Unknown);
    // What has broken one login that was made may well break another.
    let has_failed = run.logins.iter().any(|login| login.outcome == Outcome::Fail);
    let has_worked = |method: &LoginMethod| {
        run.logins
            .iter()
            .any(|login| login.method == Some(*method) && login.outcome == Outcome::Pass)
    };
    let otherwise =
        if has_failed && !app.methods_where(LoginStatus::is_usable).iter().any(has_worked) {
            format!("and {usable} login was not tried")
        } else {
            format!("but {usable} login should work")
        };
    let words = match app.status {
        LoginStatus::NotOffered => {
            ("", format!("cannot log in, because the server has no {} login", methods(|_| true)))
        }
        LoginStatus::Stopped | LoginStatus::PartlyStopped => ("", "cannot log in".into()),
        LoginStatus::Unknown if broken.is_empty() && has_reason_for_doubt(app) => {
            ("", "may be unable to log in".into())
        }
        LoginStatus::Unknown if broken.is_empty() => {
            ("This check cannot tell whether ", "can log in".into())
        }
        LoginStatus::Unknown => {
            ("", format!("cannot use {broken} login, and {doubted} login may fail too"))
        }
        _ if !broken.is_empty() => ("", format!("cannot use {broken} login, {otherwise}")),
        _ if !doubted.is_empty() => {
            ("", format!("may be unable to use {doubted} login, {otherwise}"))
        }
        _ => return None,
    };
    Some((words, app.stopped_platform.unwrap_or(&app.label)))
}

/// Whether a finding or a failed login puts the app in doubt, and not just a limit of this check.
fn has_reason_for_doubt(app: &ClientVerdict) -> bool {
    app.by_method.iter().any(|verdict| verdict.finding.is_some() || verdict.has_failed_here)
}
