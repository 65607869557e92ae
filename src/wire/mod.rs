//! How a request gets to a host: routes, proxies, the address guard, TLS and redirects.
//!
//! This module does not know what a request is for.

mod algorithms;
mod connections;
mod countdown;
mod diagnose;
mod dialer;
mod explain;
mod fetch;
mod greeting;
mod guard;
mod host_checks;
mod keep_alive;
mod network;
mod pace;
mod proxy;
mod queue;
mod receive;
mod redirects;
mod route;
mod sharing;
mod throttle;
mod tls;
mod trial;
mod trust;
mod tunnel;
mod unprompted;

pub use algorithms::{PROVIDER, stub_cipher_suite};
pub use connections::Connections;
pub use fetch::{Deadline, fetch};
pub use network::{Network, system_resolver};
pub use proxy::Proxies;
pub use queue::HostQueues;
pub use route::Routes;
#[cfg(any(test, fuzzing))]
pub use throttle::retry_after;
pub use trust::Trust;
