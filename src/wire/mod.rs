//! How a request gets to a host: routes, proxies, the address guard, TLS and redirects.
//!
//! It knows nothing of what is asked, or why.

mod algorithms;
mod diagnose;
mod dialer;
mod fetch;
mod guard;
mod links;
mod listen;
mod network;
mod pace;
mod proxy;
mod receive;
mod redirects;
mod route;
mod second_look;
mod sharing;
mod survey;
mod throttle;
mod tls;
mod trial;
mod trust;

pub use algorithms::{PROVIDER, in_name_only};
pub use fetch::{Deadline, fetch};
pub use links::Links;
pub use network::{Network, system_resolver};
pub use proxy::Proxies;
pub use route::Routes;
#[cfg(any(test, fuzzing))]
pub use throttle::retry_after;
pub use trust::Trust;
