//! What the checkers of one invocation have in common, and the files that they read only once.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use tokio::time::Instant;

use crate::base::files;
use crate::base::worker::Worker;
use crate::compare::EarlierReport;
use crate::report::baseline::Baseline;
use crate::wire::{HostQueues, Trust};
use crate::{Error, Options};

type ByPath<T> = HashMap<Option<PathBuf>, Arc<T>>;

#[derive(Default)]
pub struct Shared {
    pub queues: Arc<HostQueues>,
    pub worker: Arc<Worker>,
    /// When the first target began. `--wait` counts from there for all of them.
    pub started_at: Arc<OnceLock<Instant>>,
    trusts: ByPath<Trust>,
    baselines: ByPath<Baseline>,
    earlier_reports: ByPath<EarlierReport>,
}

impl Shared {
    pub fn trust(&mut self, options: &Options) -> Result<Arc<Trust>, Error> {
        read_once(&mut self.trusts, options.cacert.as_deref(), |path| {
            Trust::from_file(&files::read_bytes(path)?)
                .map_err(|error| error.within(path.display()))
        })
    }

    pub fn baseline(&mut self, options: &Options) -> Result<Arc<Baseline>, Error> {
        read_once(&mut self.baselines, options.baseline.as_deref(), |path| {
            Baseline::parse(&files::read_text(path)?).map_err(|error| error.within(path.display()))
        })
    }

    pub fn earlier_report(
        &mut self,
        options: &Options,
    ) -> Result<Option<Arc<EarlierReport>>, Error> {
        let Some(path) = options.compare.as_deref() else { return Ok(None) };
        let is_first_run = options.of_command.writes_compared_report
            && path.try_exists().is_ok_and(|exists| !exists);
        let path = Some(path).filter(|_| !is_first_run);
        read_once(&mut self.earlier_reports, path, EarlierReport::read).map(Some)
    }
}

/// Without a path, the value is the default.
fn read_once<T: Default>(
    known: &mut ByPath<T>,
    path: Option<&Path>,
    read: impl FnOnce(&Path) -> Result<T, Error>,
) -> Result<Arc<T>, Error> {
    let key = path.map(|path| path.canonicalize().unwrap_or_else(|_| path.into()));
    Ok(match known.entry(key) {
        Entry::Occupied(entry) => entry.get().clone(),
        Entry::Vacant(entry) => {
            entry.insert(Arc::new(path.map(read).transpose()?.unwrap_or_default())).clone()
        }
    })
}
