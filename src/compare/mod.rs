//! `--compare`: what has changed between a run and the same server's run in an earlier report.

mod differences;
mod earlier_report;
mod stored_run;

use self::differences::Pair;
pub use self::earlier_report::EarlierReport;
use self::stored_run::StoredRun;
use crate::judging::Losses;
use crate::report::changes::{Changes, ComparedRun};
use crate::report::{ClientVerdict, Run};

/// `run` must not have been filtered, because its apps may be stopped by findings that are left out.
pub fn compare(report: &EarlierReport, run: &Run, has_namesake: bool) -> (Changes, Losses) {
    let not_compared = |why: &'static str, compared_with| {
        let changes = Changes { all: Vec::new(), compared_with, not_compared: Some(why) };
        (changes, Losses { doubt: Some(why.into()), ..Losses::default() })
    };
    let before = match report.run_like(run, has_namesake) {
        Ok(before) => before,
        Err(why) => return not_compared(why, None),
    };
    let is_outage = run.is_down() || !run.has_judged_server();
    let worked_before = |app: &&ClientVerdict| {
        before.app(app.id).is_some_and(|state| state.can_log_in)
            || before.worked_before_outage(app.id)
    };
    let kept_apps =
        run.apps().filter(worked_before).filter(|_| is_outage && report.is_of_this_release());
    let now = StoredRun::of(run);
    let compared_with = ComparedRun {
        created_at: report.created_at(),
        login_methods: before.last_known_methods(),
        working_apps: kept_apps.map(|app| app.id).collect(),
        has_other_depth: before.depth.as_ref().is_some_and(|_| before.depth != now.depth),
        is_of_other_release: !report.is_of_this_release(),
    };
    if run.local_problem.is_some() {
        let why = "This server was not checked, so nothing was compared.";
        return not_compared(why, Some(compared_with));
    }
    let are_alike = !compared_with.has_other_depth && !compared_with.is_of_other_release;
    let pair = Pair { before, now: &now, run, are_alike, is_outage };
    let changes =
        Changes { all: pair.changes(), compared_with: Some(compared_with), not_compared: None };
    let losses = pair.losses(&changes.all);
    (changes, losses)
}
