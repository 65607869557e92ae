//! Utilities that every stage may use, and that depend on no stage.

pub mod address;
pub mod encoding;
pub mod error;
pub mod files;
pub mod groups;
pub mod limits;
pub mod log_commands;
pub mod memo;
pub mod open_files;
pub mod secret;
pub mod text;
pub mod urls;
pub mod worker;
