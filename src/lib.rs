//! Checks that people can log in to a Matrix homeserver, and says what to fix.
//!
//! [`Options`] go in and a [`Report`] comes out. A server's faults are results in the report; only
//! input that cannot be used is an [`Error`].
//!
//! ```no_run
//! use matrix_auth_check::{Format, Options, check};
//!
//! let mut options = Options::default();
//! options.register = true;
//! let report = check("http://localhost:8008", &options)?;
//! assert!(report.passed(), "{}", report.render(Format::Human));
//! # Ok::<(), matrix_auth_check::Error>(())
//! ```
//!
//! [`Report::trials`] makes each result a test of its own in a server's `cargo test`.

// The pipeline, in its order.
mod target;

mod probe;

mod diagnosis;
mod evidence;

mod clients;
mod rules;

mod report;

mod compare;

mod render;

// What the stages stand on.
mod advice;
mod base;
mod browser;
mod judging;
mod logs;
mod masking;
mod requirements;
mod resources;
mod wire;

// What runs them.
mod checker;
mod cli;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
#[path = "tests/fuzzing.rs"]
pub mod fuzzing;
mod mock;
#[cfg(test)]
mod tests;

/// The release of libtest-mimic that [`Report::trials`] is for.
pub use libtest_mimic;

pub use base::error::Error;
pub use base::secret::Secret;
pub use checker::options::Options;
pub use checker::{check, check_async};
#[doc(hidden)]
pub use cli::run_command_line;
pub use evidence::{Depth, LoginMode};
pub use judging::Profile;
pub use render::Format;
pub use report::{CheckResult, ClientVerdict, Outcome, Report};
