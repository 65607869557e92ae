//! The client verdicts by app, as operators think of them.

use crate::base::text::list;
use crate::evidence::Depth;
use crate::judging::Id;
use crate::report::{ClientVerdict, Mark, Run};

pub struct App {
    pub name: String,
    pub answer: &'static str,
    pub mark: Mark,
    pub remark: String,
    pub finding: Option<Id>,
    /// Who cannot log in: the app, or the app on one platform.
    pub stopped: Option<String>,
}

impl App {
    fn of(run: &Run, client: &ClientVerdict) -> Self {
        let is_unproven = run.asked_for == Depth::Login && client.login.is_none();
        let (answer, mark) = match client.oauth {
            _ if client.stopped_platform.is_some() => ("part", Mark::Warn),
            _ if client.is_stopped() => ("no", Mark::Fail),
            None => ("?", Mark::Skip),
            _ if client.finding.is_some() || is_unproven => ("?", Mark::Skip),
            _ if client.note.is_some() => ("ok", Mark::Warn),
            _ => ("ok", Mark::Pass),
        };
        let remark = client.reason.as_deref().or(client.note).unwrap_or(if is_unproven {
            "not known, since no login of it was finished"
        } else {
            ""
        });
        let remark = remark.strip_prefix("but ").filter(|_| answer != "ok").unwrap_or(remark);
        Self {
            name: client.apps.clone(),
            answer,
            mark,
            remark: match client.stopped_platform {
                Some(name) if !remark.contains(name) => format!("for {name}, {remark}"),
                _ => remark.into(),
            },
            finding: client.finding,
            stopped: client
                .is_stopped()
                .then(|| client.stopped_platform.unwrap_or(&client.apps).into()),
        }
    }
}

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
        if let Some(older) = older_releases(releases).filter(|_| app.mark != Mark::Skip) {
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

/// How the older releases differ from the first.
fn older_releases(newest_first: &[ClientVerdict]) -> Option<String> {
    let works = |own: &&ClientVerdict| own.oauth == Some(true) && !own.is_stopped();
    let numbers = |some: Vec<&ClientVerdict>| list(some.iter().rev().map(|own| own.release()));
    let working: Vec<_> = newest_first.iter().filter(works).collect();
    let stopped: Vec<_> = newest_first.iter().filter(|own| own.is_stopped()).collect();
    let oldest = working.last().filter(|_| !stopped.is_empty())?;
    let library = oldest.library;
    Some(match newest_first.iter().take_while(works).count() {
        0 => format!("releases on {library} {} get through", numbers(working)),
        all if all == working.len() => {
            format!("releases on {library} {} and later", oldest.release())
        }
        _ => format!("except releases on {library} {}", numbers(stopped)),
    })
}
