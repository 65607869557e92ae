//! Checking many targets at once, until done or interrupted.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tokio::task::JoinSet;

use super::signals::{Signals, StopSignal};
use crate::Error;
use crate::base::log_commands::Escapes;
use crate::checker::Checker;
use crate::report::Run;
use crate::target::Target;

/// Over HTTP/1.1 a run holds about 28 connections, and more for hosts with several addresses.
const FILES_PER_RUN: u64 = 40;
const FILES_IN_RESERVE: u64 = 32;

pub struct Checked {
    /// In the order of the targets.
    pub runs: Vec<Run>,
    pub rejected: Vec<Error>,
    pub interrupted: bool,
}

impl Checked {
    pub fn one(run: Run) -> Self {
        Self { runs: vec![run], rejected: Vec::new(), interrupted: false }
    }
}

pub async fn check_all(checker: Arc<Checker>, targets: Vec<Target>, jobs: usize) -> Checked {
    let jobs = jobs_within_file_limit(jobs.min(targets.len()));
    let progress = progress_bar(targets.len());
    let mut finished: Vec<Option<Run>> = targets.iter().map(|_| None).collect();
    let mut waiting = targets.into_iter().enumerate();
    let mut running = JoinSet::new();
    let mut signals = Signals::new(checker.signs_in());
    let mut rejected = Vec::new();
    loop {
        for (index, target) in waiting.by_ref().take(jobs - running.len()) {
            let checker = checker.clone();
            running.spawn(async move { (index, checker.locate_and_run(&target).await) });
        }
        tokio::select! {
            biased;
            stop = signals.next() => {
                let is_first = !checker.interrupt.is_set();
                if !checker.interrupt.set() || !is_first && stop == StopSignal::CtrlC {
                    warn_of_open_sessions(&checker);
                    break;
                }
                signals.ignore_duplicates().await;
                // The devices are named now, because the signal's sender may kill the process next.
                let which = device_ids(&checker).map(|ids| format!(" ({ids})")).unwrap_or_default();
                notify(&format!("Ending the sessions first{which}. Ctrl-C again leaves them."));
                continue;
            }
            done = running.join_next() => match done {
                Some(Ok((index, Ok(run)))) => finished[index] = Some(run),
                Some(Ok((_, Err(error)))) => {
                    super::print_error(&error);
                    rejected.push(error);
                }
                Some(Err(bug)) => {
                    warn_of_open_sessions(&checker);
                    let error = Error::new(format!("a target hit a bug in this program: {bug}"));
                    super::print_error(&error);
                    rejected.push(error);
                }
                None => break,
            },
        }
        progress.inc(1);
    }
    let interrupted = checker.interrupt.is_set();
    progress.finish_and_clear();
    Checked { runs: finished.into_iter().flatten().collect(), rejected, interrupted }
}

/// Says on standard error what `--wait` is waiting for. With `--anonymize` it names only the result,
/// since a pipeline's log may be as public as the report.
pub fn announce_retry(run: &Run, time_left: Duration, anonymize: bool) {
    let Some((result, _)) = run.findings().rev().max_by_key(|(result, _)| result.mark()) else {
        return;
    };
    let seconds = time_left.as_secs_f64().ceil();
    let line = if anonymize {
        format!("Waiting up to {seconds} s for {} to pass.", result.id)
    } else {
        let seen = result.message().lines().next().unwrap_or_default();
        format!("Waiting up to {seconds} s for {} to pass on {}. {seen}", result.id, run.target)
    };
    notify(&Escapes::TEXT.apply(&line));
}

fn warn_of_open_sessions(checker: &Checker) {
    if let Some(ids) = device_ids(checker) {
        notify(&format!(
            "These devices may still be signed in: {ids}. Sign them out on the account's page."
        ));
    }
}

fn device_ids(checker: &Checker) -> Option<String> {
    let ids = checker.interrupt.devices.ids().join(", ");
    if ids.is_empty() { None } else { Some(ids) }
}

/// Ignores a failed write, because the terminal may be gone.
fn notify(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Caps `jobs` by the file descriptor limit. Running out would make healthy servers look faulty.
fn jobs_within_file_limit(jobs: usize) -> usize {
    let wanted = jobs as u64 * FILES_PER_RUN + FILES_IN_RESERVE;
    let limit = rlimit::increase_nofile_limit(wanted).unwrap_or(wanted);
    jobs.min((limit.saturating_sub(FILES_IN_RESERVE) / FILES_PER_RUN) as usize).max(1)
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
