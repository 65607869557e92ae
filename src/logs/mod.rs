//! Parses the text of servers' logs, and finds the entries that concern a run. Does no I/O.

mod attribution;
mod clock;
mod entries;
mod excerpt;
mod formats;
mod last_error;
mod prefix;
mod tag;
#[cfg(test)]
mod tests;
mod timestamp;

#[cfg(test)]
pub use attribution::every_entry;
pub use attribution::{LogText, RunRecord, interpret};
pub use excerpt::{Age, Excerpt};
pub use tag::RunTag;
