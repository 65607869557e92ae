//! The command and the library, from outside. One binary links once, and runs its tests together.
#![allow(clippy::unwrap_used)]

mod documents;
mod formats;
mod library;
mod login;
mod logs;
mod missing_logins;
mod pipelines;
mod reading;
mod requirements;
#[path = "../support/mod.rs"]
mod support;
mod targets;
mod usage;
