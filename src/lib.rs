//! Checks that Matrix clients can discover a homeserver's OAuth login, and says what to fix.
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

mod address;
mod checker;
mod cli;
mod clients;
mod encoding;
mod error;
mod evidence;
mod files;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod judge;
mod limits;
mod mock;
mod options;
mod probe;
mod render;
mod report;
mod resource;
mod rules;
mod spec;
mod target;
#[cfg(test)]
mod tests;
mod text;
mod urls;
mod validate;

/// The release of libtest-mimic that [`Report::trials`] is for.
pub use libtest_mimic;

pub use checker::{check, check_async};
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::Error;
pub use options::Options;
pub use render::Format;
pub use report::{CheckResult, Outcome, Report};
pub use rules::Profile;
