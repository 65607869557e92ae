//! The report on all targets, and the exit code that follows from it.

use serde::Serialize;
use time::OffsetDateTime;

use super::text::holds_text;
use super::{CheckResult, ClientVerdict, Run, Verdict, baseline};
use crate::base::text::count;
use crate::evidence::Depth;

/// The results for one or more targets. It serializes as `schemas/report.schema.json` describes.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    version: u32,
    /// The version of this program.
    pub(crate) checker_version: &'static str,
    /// When the report was made, in the form of RFC 3339.
    pub(crate) created_at: String,
    /// Warnings fail every run.
    strict: bool,
    pub(crate) runs: Vec<Run>,
    /// Why each malformed target was not checked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) rejected: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) interrupted: bool,
    /// The targets that had no result yet when the check was interrupted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) unfinished: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) stale_baseline: Vec<baseline::Entry>,
}

holds_text!(Report { version, strict, runs, rejected, interrupted, unfinished, stale_baseline; unshown: checker_version, created_at });

impl Report {
    pub(crate) fn new(runs: Vec<Run>, strict: bool) -> Self {
        Self {
            version: 1,
            checker_version: env!("CARGO_PKG_VERSION"),
            created_at: now(),
            strict: strict && runs.iter().all(|run| run.strict),
            runs,
            rejected: Vec::new(),
            interrupted: false,
            unfinished: Vec::new(),
            stale_baseline: Vec::new(),
        }
    }

    /// Every result, in the order of discovery.
    pub fn results(&self) -> impl Iterator<Item = &CheckResult> {
        self.runs.iter().flat_map(|run| &run.results)
    }

    /// The verdict on each client library.
    pub fn clients(&self) -> impl Iterator<Item = &ClientVerdict> {
        self.runs.iter().flat_map(|run| &run.clients)
    }

    /// How far the run went, and so what a pass means.
    pub fn depth(&self) -> Depth {
        self.runs.iter().map(|run| run.depth).min().unwrap_or(Depth::Discovery)
    }

    /// Whether the command would exit 0.
    pub fn passed(&self) -> bool {
        self.exit_code() == 0
    }

    /// The command's exit code: 0 for a pass, 1 for a failure, 2 if the run is incomplete, 3 if
    /// the target gave no HTTP answer.
    pub fn exit_code(&self) -> u8 {
        let any = |verdict| self.runs.iter().any(|run| run.verdict == verdict);
        if self.interrupted {
            130
        } else if self.is_unfinished() {
            2
        } else if any(Verdict::Fail) {
            1
        } else if any(Verdict::Unreachable) {
            3
        } else {
            0
        }
    }

    /// A target was not checked, the run could not sign in, or a trial that it needed could not run.
    pub(crate) fn is_unfinished(&self) -> bool {
        let is_unfinished =
            |run: &Run| run.not_signed_in.is_some() || run.verdict == Verdict::Incomplete;
        !self.rejected.is_empty() || self.runs.iter().any(is_unfinished)
    }

    /// When the report was made and by which version, for a report that is shared.
    pub(crate) fn provenance(&self) -> String {
        let time = time_in_words(&self.created_at);
        format!("Checked on {time} by matrix-auth-check {}.", self.checker_version)
    }

    /// Notes on the report as a whole, rather than on one run.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.remarks().into_iter().chain(self.interruption()).collect()
    }

    /// The notes on malformed targets and on the baseline.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let rejected = self.rejected.iter().map(|cause| format!("Not checked: {cause}"));
        let stale = self
            .stale_baseline
            .iter()
            .map(|entry| format!("The baseline entry {entry} no longer matches; remove it."));
        rejected.chain(stale).collect()
    }

    pub(crate) fn interruption(&self) -> Option<String> {
        match self.unfinished.as_slice() {
            _ if !self.interrupted => None,
            [] => Some(
                "The check was interrupted, so the report shows only what had finished.".into(),
            ),
            targets => Some(format!(
                "The check was interrupted, and {} did not finish: {}. With --register, OAuth \
                 clients may have been registered there.",
                count(targets.len(), "target"),
                targets.join(", ")
            )),
        }
    }
}

/// Rewords a time in the form of `created_at`.
pub fn time_in_words(time: &str) -> String {
    time.replace('T', " at ").replace('Z', " UTC")
}

/// The time in UTC. `SOURCE_DATE_EPOCH` overrides it, so that a report can be reproduced.
fn now() -> String {
    let fixed = std::env::var("SOURCE_DATE_EPOCH").ok().and_then(|seconds| seconds.parse().ok());
    let now = fixed
        .and_then(|seconds| OffsetDateTime::from_unix_timestamp(seconds).ok())
        .unwrap_or_else(OffsetDateTime::now_utc);
    let (hour, minute, second) = now.to_hms();
    format!("{}T{hour:02}:{minute:02}:{second:02}Z", now.date())
}
