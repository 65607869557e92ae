//! The tag at the end of each request's `User-Agent`, by which the request is found in a log.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU32, Ordering};

#[derive(Debug)]
pub struct RunTag {
    /// What the tags of all requests start with. It is random, so no earlier run has it.
    prefix: String,
    next_number: AtomicU32,
}

impl RunTag {
    pub fn random() -> Self {
        Self::with_id(RandomState::new().hash_one(()) as u32)
    }

    pub fn with_id(id: u32) -> Self {
        Self { prefix: format!("request/{id:08x}-"), next_number: AtomicU32::new(1) }
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    /// The number and the tag of a new request.
    pub fn next(&self) -> (u32, String) {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        (number, format!("{}{number}", self.prefix))
    }

    /// The number of the request whose tag is in `line`.
    pub fn number_in(&self, line: &str) -> Option<u32> {
        let (_, rest) = line.split_once(&self.prefix)?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    }
}
