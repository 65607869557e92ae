//! A run that a fault of this machine has stopped. What it saw may be due to that fault, so it
//! reports no result at all.

use super::offers::Offers;
use super::run::LocalProblem;
use super::{CheckResult, Outcome, Run, Verdict};
use crate::Error;
use crate::evidence::{Evidence, Fault};
use crate::rules::common::transport_faults::fix_on_machine;

const NOT_CHECKED: &str = "This was not checked, because of a problem on this machine.";

impl LocalProblem {
    pub fn of(evidence: &Evidence) -> Option<Self> {
        let (url, cause) = evidence.machine_fault()?;
        let fix = fix_on_machine(&cause);
        Some(Self { message: format!("{}.", Fault { url: url.clone(), kind: cause.into() }), fix })
    }

    pub fn with_secret(error: &Error) -> Self {
        Self {
            message: format!("This target's password or token cannot be used: {error}."),
            fix: "Provide the file or the environment variable that the configuration names.",
        }
    }
}

impl Run {
    /// What the run has left on the server stays in the report.
    pub(super) fn without_results(mut self, problem: LocalProblem) -> Self {
        for result in &mut self.results {
            let (outcome, message) = (Outcome::Skip, NOT_CHECKED.into());
            *result = CheckResult { outcome, message, blocked_by: None, finding: None, ..*result };
        }
        self.clients.iter_mut().for_each(|client| client.withdraw(NOT_CHECKED));
        self.requirements.iter_mut().for_each(|requirement| requirement.withdraw(NOT_CHECKED));
        Self {
            verdict: Verdict::Incomplete,
            local_problem: Some(problem),
            offers: Offers::default(),
            missing_logins: Vec::new(),
            logins: Vec::new(),
            existing_token: None,
            logs: Vec::new(),
            rate_limit_log: Vec::new(),
            ..self
        }
    }
}
