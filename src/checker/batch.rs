//! Checks many targets at once, so that each gets the result that it would get alone.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::{self, AbortHandle, JoinSet};

use super::Checker;
use crate::Error;
use crate::base::groups::grouped;
use crate::base::open_files;
use crate::evidence::Bottleneck;
use crate::judging::Id;
use crate::report::{Reached, Run, baseline};
use crate::target::Target;

/// Over HTTP/1.1 a run opens about this many connections, and more for hosts with several addresses.
const FILES_PER_RUN: u64 = 40;
const FILES_PER_RELAYED_CONNECTION: u64 = 3;
const FILES_IN_RESERVE: u64 = 32;
/// A kind of failure is no longer repeated once this many targets have also had it alone.
const ENOUGH_CONFIRMED: usize = 2;
/// Lets a rate limit recover from the requests of the other targets.
const PAUSE_BEFORE_REPEAT: Duration = Duration::from_millis(1200);

pub struct Job {
    pub checker: Arc<Checker>,
    pub target: Target,
}

#[derive(Default)]
pub struct Checked {
    /// In the order of the targets.
    pub runs: Vec<Run>,
    pub rejected: Vec<Error>,
    pub interrupted: bool,
    pub unfinished: Vec<String>,
    /// Of each target's own baseline. `None` leaves it to the judge that makes the report.
    pub stale_baseline: Option<Vec<baseline::Entry>>,
}

impl Checked {
    pub fn one(run: Run) -> Self {
        Self { runs: vec![run], ..Self::default() }
    }
}

pub enum Progress<'a> {
    Finished,
    Rejected(&'a Error),
    /// A try of `--wait` has failed in a new way, and this much time is left.
    Waiting(&'a Run, Duration),
    Other,
}

pub struct Batch {
    jobs: Vec<Arc<Job>>,
    at_once: usize,
    waiting: VecDeque<usize>,
    running: JoinSet<Result<Run, Error>>,
    job_of_task: BTreeMap<task::Id, (usize, AbortHandle)>,
    failed_tries: (mpsc::UnboundedSender<FailedTry>, mpsc::UnboundedReceiver<FailedTry>),
    /// Each target's result, or else the last try that has finished.
    outcomes: Vec<Option<Result<Run, Error>>>,
    /// The targets that are still to be checked alone. `None` until all have been checked once.
    repeats: Option<VecDeque<usize>>,
    confirmed: BTreeMap<Signature, usize>,
    is_interrupted: bool,
}

type FailedTry = (usize, Run, Duration);
type Signature = (Vec<Bottleneck>, Vec<Id>);

fn signature(run: &Run) -> Signature {
    (run.bottlenecks.clone(), run.findings().map(|(result, _)| result.id).collect())
}

impl Batch {
    pub fn new(jobs: Vec<Job>, at_once: usize) -> Self {
        Self {
            at_once: within_file_limit(at_once.min(jobs.len()), &jobs),
            waiting: (0..jobs.len()).collect(),
            running: JoinSet::new(),
            job_of_task: BTreeMap::new(),
            failed_tries: mpsc::unbounded_channel(),
            outcomes: jobs.iter().map(|_| None).collect(),
            repeats: None,
            confirmed: BTreeMap::new(),
            is_interrupted: false,
            jobs: jobs.into_iter().map(Arc::new).collect(),
        }
    }

    /// Stops every target, and returns whether one has begun a login and must still end its sessions.
    pub fn interrupt(&mut self) -> bool {
        self.waiting.clear();
        // A failure that the other targets may have caused is no result until it has been repeated.
        let in_doubt = match self.repeats.replace(VecDeque::new()) {
            Some(waiting) => waiting
                .into_iter()
                .chain(self.job_of_task.values().map(|(index, _)| *index))
                .collect(),
            None => self.possibly_disturbed(),
        };
        for index in in_doubt {
            if !self.is_interrupted && self.needs_repeat(index) {
                self.outcomes[index] = None;
            }
        }
        let mut is_logging_in = false;
        for (index, task) in self.job_of_task.values() {
            if self.jobs[*index].checker.interrupt.set() {
                is_logging_in = true;
            } else {
                task.abort();
            }
        }
        self.is_interrupted = true;
        is_logging_in
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }

    /// The devices that may have a session just now, and for several targets whose they are.
    pub fn open_devices(&self) -> Vec<String> {
        let of_job = |job: &Arc<Job>| {
            let place = (self.jobs.len() > 1).then(|| format!(" on {}", job.target.name()));
            let ids = job.checker.interrupt.devices.ids().into_iter();
            ids.map(move |id| id + place.as_deref().unwrap_or_default())
        };
        self.jobs.iter().flat_map(of_job).collect()
    }

    /// Returns `None` once every target has its result. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Option<Progress<'_>> {
        while self.running.len() < self.at_once
            && let Some(index) = self.waiting.pop_front()
        {
            self.start(index, Duration::ZERO);
        }
        if self.running.is_empty() {
            let index = self.next_repeat()?;
            let is_of_peer = matches!(self.run(index)?.bottlenecks[..], [Bottleneck::Peer(_), ..]);
            self.start(index, if is_of_peer { PAUSE_BEFORE_REPEAT } else { Duration::ZERO });
        }
        tokio::select! {
            biased;
            Some(failed_try) = self.failed_tries.1.recv() => Some(self.note_try(failed_try)),
            done = self.running.join_next_with_id() => {
                let (task, outcome) = match done? {
                    Ok((task, outcome)) => (task, Some(outcome)),
                    Err(error) if error.is_cancelled() => (error.id(), None),
                    Err(bug) => {
                        let error = Error::new(format!("a target hit a bug in this program: {bug}"));
                        (bug.id(), Some(Err(error)))
                    }
                };
                // A try that is still in the channel must not replace the result.
                while let Ok(failed_try) = self.failed_tries.1.try_recv() {
                    self.note_try(failed_try);
                }
                let (index, _) = self.job_of_task.remove(&task)?;
                Some(outcome.map_or(Progress::Other, |outcome| self.note_outcome(index, outcome)))
            }
        }
    }

    pub fn finish(self) -> Checked {
        let with_baseline =
            |index: usize| Some((&self.jobs[index].checker.judge.baseline, self.run(index)?));
        let by_baseline = grouped((0..self.jobs.len()).filter_map(with_baseline), |one, other| {
            Arc::ptr_eq(one, other)
        });
        let stale = by_baseline.iter().flat_map(|(baseline, runs)| baseline.stale(runs));
        let mut checked = Checked {
            interrupted: self.is_interrupted,
            stale_baseline: Some(stale.collect()),
            ..Checked::default()
        };
        for (job, outcome) in self.jobs.iter().zip(self.outcomes) {
            match outcome {
                Some(Ok(run)) => checked.runs.push(run),
                Some(Err(error)) => checked.rejected.push(error),
                None => checked.unfinished.push(job.target.name()),
            }
        }
        checked
    }

    fn start(&mut self, index: usize, pause: Duration) {
        let (job, failed_tries) = (self.jobs[index].clone(), self.failed_tries.0.clone());
        let task = self.running.spawn(async move {
            if !pause.is_zero() {
                tokio::time::sleep(pause).await;
            }
            let on_failed_try = |run, time_left| drop(failed_tries.send((index, run, time_left)));
            job.checker.locate_and_run(&job.target, on_failed_try).await
        });
        self.job_of_task.insert(task.id(), (index, task));
    }

    fn run(&self, index: usize) -> Option<&Run> {
        self.outcomes[index].as_ref()?.as_ref().ok()
    }

    fn note_try(&mut self, (index, run, time_left): FailedTry) -> Progress<'_> {
        let is_new = self.run(index).is_none_or(|last| signature(last).1 != signature(&run).1);
        match self.outcomes[index].insert(Ok(run)) {
            Ok(run) if is_new => Progress::Waiting(run, time_left),
            _ => Progress::Other,
        }
    }

    fn note_outcome(&mut self, index: usize, mut outcome: Result<Run, Error>) -> Progress<'_> {
        if let (Some(_), Some(first), Ok(repeat)) = (&self.repeats, self.run(index), &mut outcome) {
            repeat.tries = repeat.tries.map(|tries| tries + first.tries.unwrap_or_default());
            if signature(first) == signature(repeat) {
                *self.confirmed.entry(signature(repeat)).or_default() += 1;
            }
        }
        match self.outcomes[index].insert(outcome) {
            Ok(_) if self.repeats.is_some() => Progress::Other,
            Ok(_) => Progress::Finished,
            Err(error) => Progress::Rejected(error),
        }
    }

    fn next_repeat(&mut self) -> Option<usize> {
        if self.repeats.is_none() {
            self.repeats = Some(self.possibly_disturbed());
        }
        loop {
            let index = self.repeats.as_mut()?.pop_front()?;
            if self.needs_repeat(index) {
                return Some(index);
            }
        }
    }

    fn needs_repeat(&self, index: usize) -> bool {
        let confirmations = self.run(index).and_then(|run| self.confirmed.get(&signature(run)));
        confirmations.is_none_or(|confirmations| *confirmations < ENOUGH_CONFIRMED)
    }

    /// The targets that met an overload to which the other targets may have added.
    fn possibly_disturbed(&self) -> VecDeque<usize> {
        let runs = || (0..self.jobs.len()).filter_map(|index| Some((index, self.run(index)?)));
        let mut targets_at: BTreeMap<&str, usize> = BTreeMap::new();
        for peer in runs().flat_map(|(_, run)| BTreeSet::from_iter(&run.peers)) {
            *targets_at.entry(peer).or_default() += 1;
        }
        let reached = runs().filter(|(_, run)| run.has_judged_server());
        let responsive = BTreeSet::from_iter(reached.flat_map(|(_, run)| &run.peers));
        let is_disturbed = |run: &Run| {
            run.bottlenecks.iter().any(|bottleneck| match bottleneck {
                Bottleneck::Machine | Bottleneck::Proxy => self.at_once > 1,
                // --wait has a time limit, which a host that never responds must not prolong.
                Bottleneck::Peer(peer) => {
                    (run.tries.is_none() || responsive.contains(peer))
                        && targets_at.get(peer.as_str()).is_some_and(|all| *all > 1)
                }
            })
        };
        let is_repeatable = |run: &Run| {
            run.created.is_empty() && run.reached < Reached::Waiting && run.left_behind.is_empty()
        };
        let repeated = runs().filter(|(_, run)| is_disturbed(run) && is_repeatable(run));
        repeated.map(|(index, _)| index).collect()
    }
}

/// Raises the limit on open files, and returns how many targets fit into it.
fn within_file_limit(at_once: usize, jobs: &[Job]) -> usize {
    let may_relay = jobs.iter().any(|job| job.checker.network.may_relay());
    let per_run = FILES_PER_RUN * if may_relay { FILES_PER_RELAYED_CONNECTION } else { 1 };
    // The estimate is too low for some deployments, so take more where that is allowed.
    let limit = open_files::raise_limit(4 * (at_once as u64 * per_run + FILES_IN_RESERVE));
    at_once.min((limit.saturating_sub(FILES_IN_RESERVE) / per_run) as usize).max(1)
}
