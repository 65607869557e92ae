//! How a request gets to a host: routes, proxies, the address guard, TLS and redirects.
//!
//! It knows nothing of what is asked, or why.

mod diagnose;
mod dialer;
mod fetch;
mod guard;
mod links;
mod listen;
mod network;
mod proxy;
mod redirects;
mod route;
mod sharing;
mod survey;
mod tls;
mod trial;

pub use fetch::fetch;
#[cfg(any(test, fuzzing))]
pub use fetch::retry_after;
pub use links::Links;
pub use network::{Network, system_resolver};
pub use proxy::Proxies;
pub use route::Routes;
pub use tls::{PROVIDER, Trust};
pub use trial::in_name_only;
