//! The queue in front of each host, which all targets that lead there share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::Semaphore;

use super::pace::Pace;
use crate::base::limits;

#[derive(Default)]
pub struct HostQueues(Mutex<HashMap<String, Arc<HostQueue>>>);

pub struct HostQueue {
    /// Limits how many requests to the host are under way at once.
    pub slots: Semaphore,
    pace: Pace,
    first_target: String,
    is_shared: AtomicBool,
}

impl HostQueues {
    pub fn join(&self, host: &str, target: &str) -> Arc<HostQueue> {
        let mut hosts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let queue = hosts.entry(host.to_owned()).or_insert_with(|| {
            Arc::new(HostQueue {
                slots: Semaphore::new(limits::IN_FLIGHT_PER_HOST),
                pace: Pace::default(),
                first_target: target.to_owned(),
                is_shared: AtomicBool::new(false),
            })
        });
        queue.is_shared.fetch_or(queue.first_target != target, Relaxed);
        queue.clone()
    }
}

impl HostQueue {
    /// Targets that share a host share its rate limit, so they have to slow down together.
    pub fn shared_pace(&self) -> Option<&Pace> {
        self.is_shared.load(Relaxed).then_some(&self.pace)
    }
}
