//! What rules are written with. Nothing here calls a rule.

pub mod describe;
pub mod faults;
mod id;
mod needs;
mod problem;
mod profile;
mod results;
mod skip;
mod standing;
mod subject;
mod symptom;
mod unrequested;

pub use id::Id;
pub use problem::{Aspect, Impact, Judgement, Parser, Problem, Reach, Way};
pub use profile::{Policy, Profile};
pub use results::{Effect, Results};
pub use skip::{Skip, all_or_skip};
pub use standing::{Standing, is_right};
pub use subject::Subject;
pub use symptom::{Comparison, Severity, Symptom, Symptoms};
