//! Deployments described as data, and served on loopback: for `demo`, tests and benchmarks.

mod case;
mod certificates;
mod http2;
mod incoming;
mod issuer;
mod loading;
mod reply;
mod server;

pub use case::{Case, PASSWORD, USER};
#[cfg(test)]
pub use incoming::Incoming;
pub use server::Server;
