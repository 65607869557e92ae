//! What follows the verdict: who cannot log in, what was tried, and how to go further.

use super::{requirements, who_can_log_in};
use crate::base::text::capitalized;
use crate::clients::LoginStatus;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::RuleId;
use crate::report::{Mark, Outcome, Run, Verdict};

const END_OF_SCOPE: &str =
    "Room data, calls, federation, push, media and long polls were not checked.";

/// Each paragraph starts on a new line.
pub fn paragraphs(run: &Run) -> Vec<String> {
    if run.depth == Depth::Document {
        return vec!["Only the file was checked. No server was contacted.".into()];
    }
    if let Some(problem) = &run.local_problem {
        return vec![problem.message.clone(), problem.fix.into()];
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
            who_can_log_in::sentences(run),
            without_oauth(run),
            Vec::from_iter(existing_token(run)),
            what_was_tried(run),
            requirements::inconclusive(run),
            Vec::from_iter((run.verdict == Verdict::Pass).then(|| END_OF_SCOPE.into())),
            Vec::from_iter(tries(run)),
        ]
    };
    paragraphs
        .into_iter()
        .chain(
            run.rate_limit_log.iter().map(|line| vec![format!("From the log: {}", line.as_text())]),
        )
        .chain(run.logs.iter().map(|log| Vec::from_iter(log.sentence())))
        .filter(|sentences| !sentences.is_empty())
        .map(|all| all.join(" "))
        .collect()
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

fn existing_token(run: &Run) -> Option<String> {
    let token = run.existing_token.as_ref()?;
    Some(match (token.accepted, &token.user_id) {
        (_, Some(user_id)) => format!(
            "The existing token of {user_id} was accepted. Sync was not tried with it, because \
             that can delete room keys that wait for its device."
        ),
        // A finding says so, unless it was accepted or left out.
        (Some(_), None) if run.verdict == Verdict::Fail => return None,
        (Some(_), None) => "The existing token was not accepted.".into(),
        // After --login, the reason is among the sentences on what was tried.
        (None, _) => match &run.not_signed_in {
            Some(_) if run.asked_for == Depth::Login => return None,
            Some(reason) => reason.clone(),
            None => "The existing token could not be tested, because of the problems above.".into(),
        },
    })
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
        let next_step = format!("{extent} To try a login{when}, add --login {option}.");
        let obstacle = run.not_signed_in.clone().filter(|_| run.existing_token.is_none());
        return obstacle.into_iter().chain([next_step]).collect();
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
        tried if failed < tried => "worked for some of the apps above, and failed for others",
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
    let with_login = runs.iter().filter(|run| run.asked_for == Depth::Login).count();
    let extent = if runs.iter().all(|run| run.asked_for < Depth::Register) {
        "These were read-only checks."
    } else {
        "No login was tried."
    };
    match runs.len() - with_login {
        0 => {}
        _ if with_login == 0 => sentences.push(format!(
            "{extent} To try a login, give one target and add --login browser, or use --config."
        )),
        without => sentences.push(format!("No login was asked for on {without} of the targets.")),
    }
    sentences
}
