//! Reads a JSON report of any release, and finds a server's run in it.

use std::collections::HashMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::stored_run::StoredRun;
use crate::Error;
use crate::base::text::{list, quote};
use crate::base::{files, limits};
use crate::report::{Labels, REPEAT_LABEL, Run};
use crate::target::{Target, server_of};

const NOT_A_REPORT: &str = "this is not a report that --format json has written";

#[derive(Default)]
pub struct EarlierReport {
    checker_version: Option<String>,
    created_at: Option<String>,
    by_server: HashMap<String, Vec<StoredRun>>,
}

impl EarlierReport {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = files::text_of(&files::read_up_to(path, limits::REPORT_BYTES)?);
        text.and_then(|text| Self::parse(&text)).map_err(|error| error.within(path.display()))
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Value,
        }
        #[derive(Deserialize)]
        struct File {
            checker_version: Option<String>,
            created_at: Option<String>,
            runs: Vec<StoredRun>,
        }
        // The parser's own message may quote the file, which could be one with a password.
        let malformed = |error: serde_json::Error| {
            let cause = if error.is_eof() { "it is empty or cut short" } else { NOT_A_REPORT };
            Error::new(format!("{cause} (line {}, column {})", error.line(), error.column()))
        };
        let Versioned { version } = serde_json::from_str(text).map_err(malformed)?;
        if let Some(version) = version.as_u64().filter(|version| *version != 1) {
            return Err(Error::new(format!(
                "format version {version} is unknown to this release, which reads version 1"
            )));
        }
        let File { checker_version, created_at, runs } =
            serde_json::from_str(text).map_err(malformed)?;
        let mut by_server: HashMap<_, Vec<_>> = HashMap::new();
        for run in runs.into_iter().filter(|run| run.depth.as_deref() != Some("document")) {
            by_server.entry(server_name(&run.target).into()).or_default().push(run);
        }
        if version != 1 {
            return Err(Error::new(NOT_A_REPORT));
        } else if by_server.is_empty() {
            return Err(Error::new("the report has no run on a server"));
        }
        Ok(Self { checker_version, created_at, by_server })
    }

    /// Whether this stands for a file that the first run has yet to write.
    fn is_yet_to_be_written(&self) -> bool {
        self.by_server.is_empty()
    }

    /// Refuses a report that has none of the targets.
    pub fn admit<'a>(&self, mut targets: impl Iterator<Item = &'a Target>) -> Result<(), Error> {
        let is_known = |target: &Target| self.by_server.contains_key(server_name(&target.name()));
        if self.is_yet_to_be_written() || targets.any(is_known) {
            return Ok(());
        }
        let mut servers = Vec::from_iter(self.by_server.keys());
        servers.sort();
        let is_anonymized = servers.iter().all(|server| server.contains(".invalid"));
        Err(Error::new(format!(
            "the report of --compare has none of these targets; it is about {}{}",
            list(servers.iter().map(|server| quote(server))),
            if is_anonymized { ", so it was made with --anonymize" } else { "" }
        )))
    }

    /// The earlier run on the same deployment. Only labels tell two deployments of one server name
    /// apart, such as production and staging, so they must be the same if the run has a namesake.
    pub(super) fn run_like(
        &self,
        run: &Run,
        has_namesake: bool,
    ) -> Result<&StoredRun, &'static str> {
        let Some(runs) = self.by_server.get(server_name(&run.target)) else {
            return Err(if self.is_yet_to_be_written() {
                "There is no earlier report yet, so nothing was compared."
            } else {
                "The earlier report does not have this server, so nothing was compared."
            });
        };
        let fits = |earlier: &&StoredRun| {
            earlier.labels == run.labels
                || !has_namesake && !contradict(&earlier.labels, &run.labels)
        };
        let mut candidates = Vec::from_iter(runs.iter().filter(fits));
        let likeness = |earlier: &StoredRun| {
            let common = earlier.labels.keys().filter(|name| run.labels.contains_key(*name));
            let has_same_server = server_of(&earlier.target) == server_of(&run.target);
            (
                common.count(),
                earlier.labels == run.labels,
                earlier.target == run.target,
                has_same_server,
            )
        };
        let best = candidates.iter().map(|earlier| likeness(earlier)).max();
        candidates.retain(|earlier| Some(likeness(earlier)) == best);
        match candidates[..] {
            [first, ref others @ ..] if others.iter().all(|other| other.labels == first.labels) => {
                Ok(first)
            }
            _ => Err(
                "The earlier report has this server only with other labels, so nothing was compared.",
            ),
        }
    }

    pub(super) fn created_at(&self) -> Option<String> {
        let is_time = |time: &String| {
            time.len() == 20 && time.chars().all(|c| c.is_ascii_digit() || "-T:Z".contains(c))
        };
        self.created_at.clone().filter(is_time)
    }

    pub(super) fn is_of_this_release(&self) -> bool {
        self.checker_version.as_deref() == Some(env!("CARGO_PKG_VERSION"))
    }
}

fn contradict(one: &Labels, other: &Labels) -> bool {
    one.get(REPEAT_LABEL) != other.get(REPEAT_LABEL)
        || one.iter().any(|(name, value)| other.get(name).is_some_and(|other| other != value))
}

fn server_name(target: &str) -> &str {
    server_of(target).trim_start_matches("https://").trim_start_matches("http://")
}
