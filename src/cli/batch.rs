//! Runs a batch until it is done or interrupted, and shows its progress.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::signals::{Signals, StopSignal};
use crate::base::log_commands::Escapes;
use crate::checker::batch::{Batch, Checked, Job, Progress};
use crate::report::Run;

pub async fn check_all(jobs: Vec<Job>, at_once: usize, anonymize: bool) -> Checked {
    let progress = progress_bar(jobs.len());
    let mut signals = Signals::new(jobs.iter().any(|job| job.checker.signs_in()));
    let mut batch = Batch::new(jobs, at_once);
    let mut has_stopped_early = false;
    loop {
        tokio::select! {
            biased;
            stop = signals.next() => {
                let is_first = !batch.is_interrupted();
                if !batch.interrupt() || !is_first && stop == StopSignal::CtrlC {
                    has_stopped_early = true;
                    break;
                }
                signals.ignore_duplicates().await;
                // The devices are named now, because the signal's sender may kill the process next.
                let which = device_ids(&batch).map(|ids| format!(" ({ids})")).unwrap_or_default();
                notify(&format!("Ending the sessions first{which}. Ctrl-C again leaves them."));
            }
            next = batch.next() => match next {
                Some(Progress::Finished) => progress.inc(1),
                Some(Progress::Rejected(error)) => {
                    // A target that hits a bug cannot end its sessions.
                    has_stopped_early = true;
                    super::print_error(error);
                    progress.inc(1);
                }
                Some(Progress::Waiting(run, time_left)) => announce_retry(run, time_left, anonymize),
                Some(Progress::Other) => {}
                None => break,
            },
        }
    }
    progress.finish_and_clear();
    if has_stopped_early {
        warn_of_open_sessions(&batch);
    }
    batch.finish()
}

/// Says on standard error what `--wait` is waiting for. With `--anonymize` it names only the result,
/// since a pipeline's log may be as public as the report.
fn announce_retry(run: &Run, time_left: Duration, anonymize: bool) {
    let seconds = time_left.as_secs_f64().ceil();
    if let Some(problem) = &run.local_problem {
        let seen = if anonymize { problem.fix } else { &problem.message };
        return notify(
            &Escapes::TEXT.apply(&format!("Trying again for up to {seconds} s. {seen}")),
        );
    }
    let Some((result, _)) = run.findings().rev().max_by_key(|(result, _)| result.mark()) else {
        return;
    };
    let line = if anonymize {
        format!("Waiting up to {seconds} s for {} to pass.", result.id)
    } else {
        let seen = result.message().lines().next().unwrap_or_default();
        format!("Waiting up to {seconds} s for {} to pass on {}. {seen}", result.id, run.target)
    };
    notify(&Escapes::TEXT.apply(&line));
}

fn warn_of_open_sessions(batch: &Batch) {
    if let Some(ids) = device_ids(batch) {
        notify(&format!(
            "These devices may still be signed in: {ids}. Sign them out on the account's page."
        ));
    }
}

fn device_ids(batch: &Batch) -> Option<String> {
    let ids = batch.open_devices().join(", ");
    if ids.is_empty() { None } else { Some(ids) }
}

/// Ignores a failed write, because the terminal may be gone.
fn notify(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// indicatif draws on standard error, and only when that is a terminal.
fn progress_bar(targets: usize) -> ProgressBar {
    if targets < 2 {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} targets, {eta} left");
    let bar = ProgressBar::new(targets as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.tick();
    bar
}
