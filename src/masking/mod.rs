//! Finds secrets in what a server sends, to keep them out of requests and reports. Does no I/O.

mod escapes;
mod mask;
mod password;
mod password_guard;
#[cfg(test)]
mod tests;

pub use mask::{HIDDEN, Mask, replace};
pub use password::{Echoes, Password};
pub use password_guard::PasswordGuard;
