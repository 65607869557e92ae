//! The report, which is the only input of the renderers.

mod anonymize;
pub mod baseline;
mod build;
mod clients;
mod created;
mod curl;
mod details;
mod existing_token;
pub mod filter;
mod fix;
mod identity;
mod logins;
mod logs;
mod reached;
mod requirements;
mod result;
mod run;
pub mod secrets;
mod text;
mod transcript;
mod whole;
mod wording;

pub use anonymize::anonymize;
pub use build::{Diagnosed, build_run};
pub use clients::ClientVerdict;
pub use curl::shell_word;
pub use details::ReportSettings;
pub use fix::FixPart;
pub use logins::LoginResult;
pub use logs::{LogLine, LogResult};
pub use reached::Reached;
pub use requirements::{RequirementResult, Status, Untried};
pub use result::{CheckResult, Counts, Finding, Mark, Outcome, ReportedProblem};
pub use run::{Run, Timing, Verdict};
pub use transcript::Transcript;
pub use whole::Report;
