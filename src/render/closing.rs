//! What follows the verdict: how far the run went, who cannot log in, and how to go further.

use super::apps::{self, App};
use crate::base::text::list;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::Profile;
use crate::report::{Mark, Reached, Run, Verdict};

const PASS_WITHOUT_LOGIN: &str = "This is a pass only because failures were accepted or left \
                                  out. Until they are fixed, they stop every current app.";

pub fn sentences(run: &Run) -> Vec<String> {
    if run.depth == Depth::Document {
        return vec!["Only the file was checked, and no server.".into()];
    }
    if run.verdict == Verdict::Unreachable {
        let why = if run.has_tls_fault {
            "The host is up, but no secure connection could be made"
        } else {
            "The host gave no answer"
        };
        return vec![format!("{why}, so nothing else was tried.")];
    }
    let apps = apps::current(run);
    let doubted: Vec<_> = apps.iter().filter(|app| app.is_in_doubt).map(|app| &app.name).collect();
    let no_app_can_log_in =
        apps.iter().all(|app| app.mark == Mark::Fail || app.answer == apps::Answer::NotOffered);
    let is_clear = apps
        .iter()
        .all(|app| app.stopped.is_none() && app.stopped_in_oauth.is_none() && !app.is_in_doubt);
    let mut all = vec![progress_sentence(run, is_clear && run.verdict != Verdict::Fail)];
    let is_withheld = run.asked_for == Depth::Login && run.depth < Depth::Login;
    if let Some(why) = &run.not_signed_in {
        all.push(why.clone());
    } else if is_withheld {
        all.push("No sign-in was tried.".into());
    }
    let works_for_older_releases = run.profile == Profile::AuthIssuer
        && run.clients.iter().any(|client| !client.methods.is_empty());
    if !no_app_can_log_in {
        all.extend(who_is_stopped(run, &apps));
    } else if run.verdict == Verdict::Pass && works_for_older_releases {
        all.push("Only older releases of the apps can log in.".into());
    } else if run.verdict == Verdict::Pass {
        all.push(PASS_WITHOUT_LOGIN.into());
    } else {
        all.push("No current app can log in.".into());
    }
    if !doubted.is_empty() {
        all.push(format!("The run cannot tell for {}.", list(doubted)));
    }
    let methods = legacy_methods(run);
    if !run.has_oauth && run.profile != Profile::Legacy && !methods.is_empty() {
        all.push(format!("There is no OAuth, but people can log in by {}. --profile legacy checks that in its place.", LoginMethod::in_words(&methods)));
    } else {
        all.extend(next_step_hint(run, no_app_can_log_in));
    }
    all
}

fn who_is_stopped(run: &Run, apps: &[App]) -> Vec<String> {
    let in_oauth: Vec<_> = apps.iter().filter_map(|app| app.stopped_in_oauth.as_ref()).collect();
    let stops_every_oauth_app = run
        .clients
        .iter()
        .filter(|client| client.is_current && client.has_oauth)
        .all(|client| in_oauth.contains(&&client.apps));
    let others: Vec<_> = apps
        .iter()
        .filter(|app| app.stopped_in_oauth.is_none())
        .filter_map(|app| app.stopped.as_ref())
        .collect();
    let mut sentences: Vec<String> = Vec::new();
    if !in_oauth.is_empty() {
        sentences.push(if stops_every_oauth_app {
            "No current app can log in by OAuth.".into()
        } else {
            format!("{} cannot log in by OAuth.", list(&in_oauth))
        });
    }
    if !others.is_empty() {
        sentences.push(format!("{} cannot log in.", list(others)));
    }
    sentences
}

/// The legacy login methods that at least one app can still use.
fn legacy_methods(run: &Run) -> Vec<LoginMethod> {
    LoginMethod::LEGACY
        .into_iter()
        .filter(|method| run.clients.iter().any(|client| client.methods.contains(method)))
        .collect()
}

/// The closing sentences for several targets, since a target without findings has no section.
pub fn of_all(runs: &[Run]) -> Vec<String> {
    let Some(first) = runs.first() else { return Vec::new() };
    let reach = if first.asked_for < Depth::Register { "discovery" } else { "the login page" };
    let stops_an_app = |run: &&Run| apps::current(run).iter().any(|app| app.stopped.is_some());
    let stopped =
        runs.iter().filter(|run| run.verdict == Verdict::Pass).filter(stops_an_app).count();
    let mut all = vec![format!("The runs went no further than {reach}. Nobody has logged in yet.")];
    if stopped > 0 {
        all.push(format!("On {stopped} that passed, a current app cannot log in."));
    }
    all.extend(next_step_hint(first, false));
    all
}

fn progress_sentence(run: &Run, is_clear: bool) -> String {
    let reach = match run.reached {
        Reached::LoggedIn => {
            return "Somebody logged in, and the homeserver accepted the token.".into();
        }
        Reached::Tokens => "The run went as far as the tokens.",
        Reached::SignIn => "The run went as far as signing in.",
        Reached::Waiting => "The run went as far as waiting for somebody to sign in.",
        Reached::LoginPage if is_clear && run.has_oauth => {
            "Apps can register and reach the login page."
        }
        Reached::LoginPage => "The run went as far as the login page.",
        Reached::Request => "The run went as far as asking for a login page.",
        Reached::Registration => "The run went as far as registration.",
        Reached::Discovery if is_clear => "Apps can find this server's login.",
        Reached::Discovery => "The run went no further than discovery.",
    };
    format!("{reach} Nobody has logged in yet.")
}

fn next_step_hint(run: &Run, is_blocked: bool) -> Option<String> {
    let options = match run.asked_for {
        Depth::Login => return None,
        _ if !run.has_oauth && legacy_methods(run).contains(&LoginMethod::Password) => {
            "--login password tries a whole login."
        }
        _ if !run.has_oauth => "--login browser tries a whole login.",
        Depth::Register => "--login browser tries a whole login.",
        _ => "--register tries the login page, --login browser a whole login.",
    };
    Some(format!("{}{options}", if is_blocked { "After the fix, " } else { "" }))
}
