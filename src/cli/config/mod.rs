//! `--config`: a file that gives each target its own options.

mod file;
mod jobs;
mod keys;
mod labels;
#[cfg(test)]
mod schema;
#[cfg(test)]
mod tests;

pub use file::Config;
