//! Ctrl-C during a login, which must still end its sessions.

use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::watch;

#[derive(Default)]
pub struct Interrupt {
    is_set: watch::Sender<bool>,
    has_login_begun: AtomicBool,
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

    /// `None` if it is interrupted first.
    pub(super) async fn or<T>(&self, wait: impl Future<Output = T>) -> Option<T> {
        let mut is_set = self.is_set.subscribe();
        tokio::select! {
            done = wait => Some(done),
            _ = is_set.wait_for(|is_set| *is_set) => None,
        }
    }
}
