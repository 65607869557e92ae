//! What rules are written with. Nothing here calls a rule.

mod causes;
pub mod describe;
pub mod faults;
mod id;
mod problem;
mod profile;
mod standing;
mod subject;
mod unrequested;

pub use id::Id;
pub use problem::{Comparison, Judgement, Outcome, Problem, Severity, Skip};
pub use profile::{Policy, Profile};
pub use standing::{Standing, is_right};
pub use subject::{Outcomes, Subject};
