//! The client verdicts by app, as operators think of them.

use std::fmt;

use crate::base::text::list;
use crate::evidence::{Depth, LoginMethod};
use crate::judging::Id;
use crate::report::{ClientVerdict, Mark, Reached, Run};

/// Whether an app can log in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Yes,
    /// The app cannot log in on one of its platforms.
    Partly,
    No,
    Unknown,
    /// The app's login method is turned off, which is no fault.
    NotOffered,
}

impl fmt::Display for Answer {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Yes => "ok",
            Self::Partly => "part",
            Self::No => "no",
            Self::Unknown => "?",
            Self::NotOffered => "n/a",
        })
    }
}

pub struct App {
    pub name: String,
    pub answer: Answer,
    pub mark: Mark,
    pub remark: String,
    pub finding: Option<Id>,
    /// Who cannot log in: the app, or the app on one platform.
    pub stopped: Option<String>,
    /// Who cannot log in by OAuth, if the server offers it.
    pub stopped_in_oauth: Option<String>,
    /// The app's login method was to be tried, but the run cannot tell whether it works.
    pub is_in_doubt: bool,
}

impl App {
    fn of(run: &Run, client: &ClientVerdict) -> Self {
        let uses_oauth = client.has_oauth && run.has_oauth;
        let falls_back =
            client.is_stopped() && client.stopped_platform.is_none() && !client.methods.is_empty();
        let mut app = if uses_oauth && !falls_back {
            Self::by_oauth(run, client)
        } else {
            Self::by_legacy(run, client)
        };
        if uses_oauth && falls_back {
            app.mark = if app.mark == Mark::Pass { Mark::Warn } else { app.mark };
            app.remark =
                format!("{}, and not by OAuth: {}", app.remark, Self::by_oauth(run, client).remark);
            app.finding = client.finding.or(app.finding);
        }
        let is_stopped = uses_oauth && client.is_stopped();
        app.stopped_in_oauth =
            is_stopped.then(|| client.stopped_platform.unwrap_or(&client.apps).into());
        app
    }

    fn by_oauth(run: &Run, client: &ClientVerdict) -> Self {
        let is_unproven = run.asked_for == Depth::Login && client.login.is_none();
        let is_left_out = is_unproven
            && run.reached == Reached::LoggedIn
            && !run.tried.contains(&LoginMethod::Oauth);
        let (answer, mark) = match client.oauth {
            _ if client.stopped_platform.is_some() => (Answer::Partly, Mark::Warn),
            _ if client.is_stopped() => (Answer::No, Mark::Fail),
            None => (Answer::Unknown, Mark::Skip),
            _ if client.finding.is_some() || is_unproven => (Answer::Unknown, Mark::Skip),
            _ if client.note.is_some() => (Answer::Yes, Mark::Warn),
            _ => (Answer::Yes, Mark::Pass),
        };
        let default_remark = if is_left_out {
            "by OAuth, which was not tried"
        } else if is_unproven {
            UNPROVEN
        } else {
            "by OAuth"
        };
        let remark = match (&client.reason, client.note) {
            (Some(reason), _) => reason.clone(),
            (None, Some(caveat)) if answer == Answer::Yes => caveat.to_string(),
            (None, Some(caveat)) => caveat.0.into(),
            (None, None) => default_remark.into(),
        };
        Self {
            name: client.apps.clone(),
            answer,
            mark,
            remark: match client.stopped_platform {
                // The reason for a refused registration names the platform already.
                Some(name) if client.stops_at.is_none() => format!("for {name}, {remark}"),
                _ => remark,
            },
            finding: client.finding,
            stopped: client
                .is_stopped()
                .then(|| client.stopped_platform.unwrap_or(&client.apps).into()),
            stopped_in_oauth: None,
            is_in_doubt: answer == Answer::Unknown && !is_left_out,
        }
    }

    fn by_legacy(run: &Run, client: &ClientVerdict) -> Self {
        let by_methods = format!("by {}", LoginMethod::in_words(&client.methods));
        let reason = || client.legacy_reason.clone().or(client.reason.clone()).unwrap_or_default();
        let is_unproven = run.asked_for == Depth::Login && client.legacy_login.is_none();
        let is_left_out = run.reached == Reached::LoggedIn
            && !client.methods.iter().any(|method| run.tried.contains(method));
        let may_be_stopped = client.legacy_login.is_none() && client.legacy_reason.is_some();
        let (answer, mark, remark) = if may_be_stopped {
            (Answer::Unknown, Mark::Skip, reason())
        } else if client.methods.is_empty() && client.is_turned_off {
            (Answer::NotOffered, Mark::Skip, reason())
        } else if client.methods.is_empty() {
            (Answer::No, Mark::Fail, reason())
        } else if is_unproven && is_left_out {
            (Answer::Unknown, Mark::Skip, format!("{by_methods}, which was not tried"))
        } else if is_unproven {
            (Answer::Unknown, Mark::Skip, UNPROVEN.into())
        } else {
            (Answer::Yes, Mark::Pass, by_methods)
        };
        let finding = if mark == Mark::Fail {
            client.legacy_finding.or(client.finding)
        } else {
            client.legacy_finding
        };
        Self {
            name: client.apps.clone(),
            answer,
            mark,
            remark,
            finding,
            stopped: (mark == Mark::Fail).then(|| client.apps.clone()),
            stopped_in_oauth: None,
            is_in_doubt: answer == Answer::Unknown
                && (client.legacy_finding.is_some()
                    || !run.has_oauth && (may_be_stopped || !is_left_out)),
        }
    }
}

const UNPROVEN: &str = "not known, since no login of it was finished";

impl ClientVerdict {
    fn is_stopped(&self) -> bool {
        self.login == Some(false) || self.oauth == Some(false)
    }

    fn release(&self) -> &str {
        self.id.rsplit('-').next().unwrap_or_default()
    }
}

/// A line for each app's current release, into which its older ones are folded.
pub fn current(run: &Run) -> Vec<App> {
    let by_app = run.clients.chunk_by(|_, next| !next.is_current);
    let fold = |releases: &[ClientVerdict]| {
        let mut app = App::of(run, &releases[0]);
        if let Some(older) = older_releases(releases)
            && app.mark != Mark::Skip
            && run.has_oauth
        {
            app.remark = format!("{} ({older})", app.remark).trim_start().into();
        }
        app
    };
    by_app.map(fold).collect()
}

pub fn every_release(run: &Run) -> Vec<App> {
    let named = |client: &ClientVerdict| App {
        name: format!("{}, {}", client.apps, client.id),
        ..App::of(run, client)
    };
    run.clients.iter().map(named).collect()
}

/// How the older releases differ from the newest.
fn older_releases(newest_first: &[ClientVerdict]) -> Option<String> {
    let works = |client: &&ClientVerdict| client.oauth == Some(true) && !client.is_stopped();
    let numbers =
        |clients: Vec<&ClientVerdict>| list(clients.iter().rev().map(|client| client.release()));
    let working: Vec<_> = newest_first.iter().filter(works).collect();
    let stopped: Vec<_> = newest_first.iter().filter(|client| client.is_stopped()).collect();
    if stopped.is_empty() {
        return None;
    }
    let oldest = working.last()?;
    let library = oldest.library;
    Some(match newest_first.iter().take_while(works).count() {
        0 => format!("releases on {library} {} get through", numbers(working)),
        all if all == working.len() => {
            format!("releases on {library} {} and later", oldest.release())
        }
        _ => format!("except releases on {library} {}", numbers(stopped)),
    })
}
