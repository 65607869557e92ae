//! The settings and limits that all runs of one invocation share.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;

use super::proxy::Proxies;
use super::route::Routes;
use super::trust::Trust;
use crate::base::limits;
use crate::logs::RunTag;

pub type Resolver =
    Arc<dyn Fn(String) -> BoxFuture<'static, io::Result<Vec<IpAddr>>> + Send + Sync>;

pub fn system_resolver() -> Resolver {
    Arc::new(|name| {
        Box::pin(async move {
            Ok(tokio::net::lookup_host((name, 0)).await?.map(|address| address.ip()).collect())
        })
    })
}

pub struct Network {
    pub routes: Routes,
    pub proxies: Proxies,
    pub trust: Arc<Trust>,
    pub resolver: Resolver,
    pub timeout: Duration,
    pub allow_private: bool,
    pub slots: Slots,
    /// Set if logs are to be read.
    pub tag: Option<RunTag>,
}

/// Bounds the requests in flight to each host, however many targets lead there.
#[derive(Default)]
pub struct Slots(Mutex<HashMap<String, Weak<Semaphore>>>);

impl Slots {
    pub fn for_host(&self, host: &str) -> Arc<Semaphore> {
        let mut hosts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(slots) = hosts.get(host).and_then(Weak::upgrade) {
            return slots;
        }
        hosts.retain(|_, slots| slots.strong_count() > 0);
        let slots = Arc::new(Semaphore::new(limits::IN_FLIGHT_PER_HOST));
        hosts.insert(host.to_owned(), Arc::downgrade(&slots));
        slots
    }
}
