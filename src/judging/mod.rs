//! The types and helpers that rules are written with. Nothing here calls a rule.

pub mod describe;
mod doubt;
pub mod failure;
pub mod faults;
mod needs;
mod problem;
mod profile;
mod results;
mod skip;
pub mod spread;
mod standing;
mod subject;
mod symptom;
mod unrequested;

pub use problem::{Aspect, ClientGroup, Impact, Judgement, Parser, Problem, Reach};
pub use profile::{Losses, Policy, Profile};
pub use results::{Effect, Results};
pub use skip::{Skip, all_or_skip};
pub use standing::{StatusCheck, is_right};
pub use subject::Subject;
pub use symptom::{Candidate, Comparison, QuotedEntry, Severity, Symptom, Symptoms};

pub use crate::resources::{Id, ProblemKind, RuleId};
