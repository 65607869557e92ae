//! Deployments described as data, and served on loopback: for `demo`, tests and benchmarks.

mod case;
mod certificates;
mod expectations;
mod http2;
mod incoming;
mod issuer;
mod loading;
mod log;
mod reply;
mod server;

#[cfg(test)]
pub use case::PASSWORD;
pub use case::{Case, EXISTING_TOKEN, USER};
pub use expectations::mismatches;
#[cfg(test)]
pub use incoming::Incoming;
#[cfg(test)]
pub use issuer::Sessions;
pub use server::Server;
