//! Finds secrets in what a server sends, to keep them out of requests and reports. Does no I/O.

mod escapes;
mod log_line;
mod mask;
mod password;
mod password_guard;
#[cfg(test)]
mod tests;

pub use log_line::{LineSubject, hide_in_log_line};
pub use mask::{HIDDEN, Mask, replace};
pub use password::{Echoes, Password};
pub use password_guard::PasswordGuard;
