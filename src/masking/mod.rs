//! Finding secrets in what a server says, to keep them out of requests and reports. No I/O.

mod custody;
mod escapes;
mod mask;
mod password;
#[cfg(test)]
mod tests;

pub use custody::Custody;
pub use mask::{HIDDEN, Mask, replace};
pub use password::{Echoes, Password};
