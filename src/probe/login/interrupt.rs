//! Ctrl-C during a login, which must still end its sessions.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;

#[derive(Default)]
pub struct Interrupt {
    is_set: watch::Sender<bool>,
    has_login_begun: AtomicBool,
    pub devices: Devices,
}

/// The IDs of the devices that may have a session just now, to name if the run cannot finish.
#[derive(Default)]
pub struct Devices(Mutex<BTreeSet<String>>);

impl Devices {
    fn lock(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, id: &str) {
        self.lock().insert(id.into());
    }

    pub(super) fn remove(&self, id: &str) {
        self.lock().remove(id);
    }

    pub fn ids(&self) -> Vec<String> {
        self.lock().iter().cloned().collect()
    }
}

impl Interrupt {
    /// Returns whether a login has begun, and so has to be waited for.
    pub fn set(&self) -> bool {
        self.is_set.send_replace(true);
        self.has_login_begun.load(Ordering::SeqCst)
    }

    /// Returns whether the login may begin.
    pub fn begin_login(&self) -> bool {
        self.has_login_begun.store(true, Ordering::SeqCst);
        !self.is_set()
    }

    pub fn is_set(&self) -> bool {
        *self.is_set.borrow()
    }

    /// Returns `None` if a signal comes before `wait` is over.
    pub async fn or<T>(&self, wait: impl Future<Output = T>) -> Option<T> {
        let mut is_set = self.is_set.subscribe();
        tokio::select! {
            done = wait => Some(done),
            _ = is_set.wait_for(|is_set| *is_set) => None,
        }
    }
}
