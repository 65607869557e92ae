//! What findings cite and advise.

pub mod settings;
pub mod spec;
