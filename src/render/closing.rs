//! What follows the verdict: who cannot log in, what was tried, and how to go further.

use super::impact;
use crate::base::groups::grouped;
use crate::base::text::{capitalized, list, slug};
use crate::clients::LoginStatus;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::{Id, Profile, RuleId};
use crate::report::{ClientVerdict, Mark, Outcome, Reached, Run, Verdict};

const PASS_WITHOUT_LOGIN: &str = "This is a pass only because problems were accepted or left \
                                  out. Until they are fixed, they stop every current app.";

/// Each paragraph starts on a new line.
pub fn paragraphs(run: &Run) -> Vec<String> {
    if run.depth == Depth::Document {
        return vec!["Only the file was checked. No server was contacted.".into()];
    }
    if run.is_wrong_target() {
        return vec!["The target is not a Matrix server, so no login was checked.".into()];
    }
    let paragraphs = if run.verdict == Verdict::Unreachable {
        let why = if run.has_tls_fault {
            "The host is up, but no secure connection could be made"
        } else {
            "The host did not respond"
        };
        vec![vec![format!("{why}, so nothing else was checked.")], Vec::from_iter(tries(run))]
    } else {
        vec![
            who_can_log_in(run),
            without_oauth(run),
            what_was_tried(run),
            Vec::from_iter(tries(run)),
        ]
    };
    paragraphs
        .into_iter()
        .filter(|sentences| !sentences.is_empty())
        .map(|all| all.join(" "))
        .collect()
}

fn who_can_log_in(run: &Run) -> Vec<String> {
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
        return vec!["This check cannot tell whether any app can log in.".into()];
    }
    let mut by_status: Vec<_> = run.apps().collect();
    by_status.sort_by_key(|app| app.status);
    let (not_offered, others): (Vec<_>, Vec<_>) =
        by_status.into_iter().partition(|app| app.status == LoginStatus::NotOffered);
    let mut sentences = troubles(&others);
    let are_current_apps_clear = sentences.is_empty();
    // A login that was asked for and not made leaves the apps in doubt.
    if run.asked_for < Depth::Login || run.reached == Reached::LoggedIn {
        let clear: Vec<_> =
            run.apps().filter(|app| trouble(app).is_none()).map(|app| &app.label).collect();
        match clear.len() {
            0 => {}
            all if all == run.apps().count() => {
                sentences.push("All current apps should be able to log in.".into())
            }
            _ => sentences.push(format!("{} should be able to log in.", list(clear))),
        }
    }
    sentences.extend(troubles(&not_offered));
    if are_current_apps_clear {
        let is_a_fault = |id: Id| id.rule != RuleId::OauthOffered;
        sentences.extend(impact::on_older_releases(run, is_a_fault));
    }
    if run.verdict == Verdict::Pass
        && let Some(app) = run.apps().find(|app| app.status.is_fault())
    {
        sentences.push(format!(
            "To make the check fail when an app is stopped, add --require-client {}.",
            slug(app.app)
        ));
    }
    sentences
}

/// A sentence for each set of apps that have the same trouble.
fn troubles(apps: &[&ClientVerdict]) -> Vec<String> {
    let sentence = |((before, after), names): ((&str, String), Vec<&str>)| {
        format!("{before}{} {after}.", list(names))
    };
    grouped(apps.iter().copied().filter_map(trouble), PartialEq::eq)
        .into_iter()
        .map(sentence)
        .collect()
}

/// The words before and after the app's name in a sentence on what is wrong for it, and that name.
fn trouble(app: &ClientVerdict) -> Option<((&'static str, String), &str)> {
    let methods =
        |is_wanted: fn(LoginStatus) -> bool| LoginMethod::in_words(&app.methods_where(is_wanted));
    let (broken, usable) = (methods(LoginStatus::is_fault), methods(LoginStatus::is_usable));
    let doubted = methods(|status| status == LoginStatus::Unknown);
    let words = match app.status {
        LoginStatus::NotOffered => {
            ("", format!("cannot log in, because the server has no {} login", methods(|_| true)))
        }
        LoginStatus::Stopped | LoginStatus::PartlyStopped => ("", "cannot log in".into()),
        LoginStatus::Unknown if broken.is_empty() => {
            ("This check cannot tell whether ", "can log in".into())
        }
        LoginStatus::Unknown => {
            ("", format!("cannot use {broken} login, and {doubted} login may fail too"))
        }
        _ if !broken.is_empty() => {
            ("", format!("cannot use {broken} login, but {usable} login should work"))
        }
        _ if !doubted.is_empty() => {
            ("", format!("may be unable to use {doubted} login, but {usable} login should work"))
        }
        _ => return None,
    };
    Some((words, app.stopped_platform.unwrap_or(&app.label)))
}

/// The state of password and SSO login, on a server that has nothing else.
fn without_oauth(run: &Run) -> Vec<String> {
    if run.has_oauth {
        return Vec::new();
    }
    let mut sentences = vec!["OAuth login is not enabled.".to_owned()];
    for method in [LoginMethod::Password, LoginMethod::Sso] {
        // What happened in a login that was tried is said later.
        if run.logins.iter().any(|login| login.method == Some(method)) {
            continue;
        }
        let verdicts = run.apps().flat_map(|app| &app.by_method);
        let statuses =
            verdicts.filter(|verdict| verdict.method == method).map(|verdict| verdict.status);
        let state = match statuses.clone().max() {
            None | Some(LoginStatus::NotOffered) => "is not offered",
            Some(LoginStatus::Stopped | LoginStatus::PartlyStopped) => "does not work",
            Some(LoginStatus::Unknown) => "may not work",
            _ if statuses.clone().any(LoginStatus::is_fault) => "should work for some apps",
            _ => "should work",
        };
        sentences.push(format!("{} login {state}.", capitalized(method.name())));
    }
    let is_held_against_it = run
        .results
        .iter()
        .any(|result| result.id.rule == RuleId::OauthOffered && result.mark() == Mark::Fail);
    if is_held_against_it && run.apps().any(|app| !app.status.is_shut_out()) {
        sentences.push("To accept a server without OAuth, add --profile legacy.".into());
    }
    sentences
}

fn what_was_tried(run: &Run) -> Vec<String> {
    if run.asked_for < Depth::Login {
        let extent = match run.depth {
            Depth::Register if run.has_login_page && run.has_oauth => {
                "The check opened the OAuth login page, but did not log in."
            }
            Depth::Register if run.has_login_page => {
                "The check opened the SSO login page, but did not log in."
            }
            Depth::Register => "No login was tried.",
            _ => "This was a read-only check.",
        };
        let offers_password = run.apps().flat_map(|app| &app.by_method).any(|verdict| {
            verdict.method == LoginMethod::Password && verdict.status != LoginStatus::NotOffered
        });
        let option =
            if !run.has_oauth && offers_password { "password --user NAME" } else { "browser" };
        let when = if run.apps().any(|app| app.status.is_usable()) { "" } else { " after the fix" };
        return vec![format!("{extent} To try a login{when}, add --login {option}.")];
    }
    let mut sentences: Vec<_> =
        LoginMethod::ALL.into_iter().filter_map(|method| login_outcome(run, method)).collect();
    sentences.extend(run.not_signed_in.clone());
    if sentences.is_empty() {
        sentences.push("No login was made, because of the problems above.".into());
    }
    sentences
}

fn login_outcome(run: &Run, method: LoginMethod) -> Option<String> {
    let logins = || run.logins.iter().filter(|login| login.method == Some(method));
    let failed = logins().filter(|login| login.outcome == Outcome::Fail).count();
    let stops_an_app =
        run.apps().any(|app| app.methods_where(LoginStatus::is_fault).contains(&method));
    let outcome = match logins().count() {
        0 => return None,
        _ if failed == 0 && stops_an_app => {
            "worked for this check, though not every app can use it"
        }
        _ if failed == 0 => "worked",
        tried if failed < tried => "worked in some of the tries, and failed in others",
        _ if logins().any(|login| login.has_session) => "got a token, but had a problem",
        _ => "failed",
    };
    Some(format!("{} login {outcome}.", capitalized(method.name())))
}

fn tries(run: &Run) -> Option<String> {
    Some(match run.tries? {
        1 => "With --wait, this is the result of the first try.".into(),
        tries => format!("With --wait, this is the result of the last of {tries} tries."),
    })
}

/// The closing sentences for several targets, since a target without findings has no section.
pub fn of_all(runs: &[Run]) -> Vec<String> {
    let Some(first) = runs.first() else { return Vec::new() };
    let passed = || runs.iter().filter(|run| run.verdict == Verdict::Pass);
    let mut sentences = Vec::new();
    for app in first.apps() {
        let is_shut_out = |run: &&Run| {
            run.apps().any(|other| other.id == app.id && other.status <= LoginStatus::PartlyStopped)
        };
        let number = passed().filter(is_shut_out).count();
        if number > 0 {
            sentences.push(format!(
                "{} cannot log in on {number} of the targets that passed.",
                app.label
            ));
        }
    }
    let extent = if first.asked_for < Depth::Register {
        "These were read-only checks."
    } else {
        "No login was tried."
    };
    sentences.push(format!("{extent} To try a login, give one target and add --login browser."));
    sentences
}
