//! What follows the verdict: how far the run went, who cannot log in, and how to go further.

use super::apps;
use crate::base::text::list;
use crate::evidence::Depth;
use crate::report::{Mark, Reached, Run, Verdict};

pub fn sentences(run: &Run) -> Vec<String> {
    if run.depth == Depth::Document {
        return vec!["Only the file was checked, and no server.".into()];
    }
    if run.verdict == Verdict::Unreachable {
        let why = match run.has_tls_fault {
            true => "The host is up, but no secure connection could be made",
            false => "The host gave no answer",
        };
        return vec![format!("{why}, so nothing else was tried.")];
    }
    let apps = apps::current(run);
    let named = |mark| apps.iter().filter(move |app| app.mark == mark).map(|app| app.name.as_str());
    let (stopped, unknown) = (named(Mark::Fail).count(), named(Mark::Skip).count());
    let excluded: Vec<_> = apps.iter().filter_map(|app| app.stopped.as_ref()).collect();
    let mut all = vec![reach(run, excluded.len() + unknown == 0 && run.verdict != Verdict::Fail)];
    let is_withheld = run.asked_for == Depth::Login && run.depth < Depth::Login;
    all.extend(run.not_signed_in.clone().or(is_withheld.then(|| "No sign-in was tried.".into())));
    all.extend(match excluded.len() {
        0 => None,
        _ if stopped == apps.len() => Some("No current app can log in by OAuth.".into()),
        _ => Some(format!("{} cannot log in by OAuth.", list(&excluded))),
    });
    all.extend(
        (unknown > 0).then(|| format!("The run cannot tell for {}.", list(named(Mark::Skip)))),
    );
    all.extend(further(run, stopped == apps.len()));
    all
}

/// For several targets, of which those without findings have no section.
pub fn of_all(runs: &[Run]) -> Vec<String> {
    let Some(first) = runs.first() else { return Vec::new() };
    let reach = if first.asked_for < Depth::Register { "discovery" } else { "the login page" };
    let stops_an_app = |run: &&Run| apps::current(run).iter().any(|app| app.stopped.is_some());
    let stopped =
        runs.iter().filter(|run| run.verdict == Verdict::Pass).filter(stops_an_app).count();
    let mut all = vec![format!("The runs went no further than {reach}. Nobody has logged in yet.")];
    all.extend(
        (stopped > 0)
            .then(|| format!("On {stopped} that passed, a current app cannot log in by OAuth.")),
    );
    all.extend(further(first, false));
    all
}

fn reach(run: &Run, is_clear: bool) -> String {
    let reach = match run.reached {
        Reached::LoggedIn => {
            return "Somebody logged in, and the homeserver accepted the token.".into();
        }
        Reached::Tokens => "The run went as far as the tokens.",
        Reached::SignIn => "The run went as far as signing in.",
        Reached::Waiting => "The run went as far as waiting for somebody to sign in.",
        Reached::LoginPage if is_clear => "Apps can register and reach the login page.",
        Reached::LoginPage => "The run went as far as the login page.",
        Reached::Request => "The run went as far as asking for a login page.",
        Reached::Registration => "The run went as far as registration.",
        Reached::Discovery if is_clear => "Apps can find this server's login.",
        Reached::Discovery => "The run went no further than discovery.",
    };
    format!("{reach} Nobody has logged in yet.")
}

fn further(run: &Run, is_blocked: bool) -> Option<String> {
    let options = match run.asked_for {
        Depth::Login => return None,
        Depth::Register => "--login browser tries a whole login.",
        _ => "--register tries the login page, --login browser a whole login.",
    };
    Some(format!("{}{options}", if is_blocked { "After the fix, " } else { "" }))
}
