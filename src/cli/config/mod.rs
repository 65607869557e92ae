//! `--config`: a file that gives each target its own options.

mod file;
mod keys;
mod labels;
mod plan;
mod planner;
#[cfg(test)]
mod schema;
#[cfg(test)]
mod tests;

pub use file::Config;
