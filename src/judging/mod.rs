//! What rules are written with. Nothing here calls a rule.

pub mod describe;
mod problem;
mod profile;
mod subject;

pub use problem::{Comparison, Judgement, Problem, Severity, Skip};
pub use profile::{Policy, Profile};
pub use subject::Subject;
