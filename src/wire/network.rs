//! The settings and limits that all runs of one invocation share.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::proxy::Proxies;
use super::queue::HostQueues;
use super::route::Routes;
use super::trust::Trust;
use crate::base::worker::Worker;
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
    pub queues: Arc<HostQueues>,
    pub worker: Arc<Worker>,
    /// Set if logs are to be read.
    pub tag: Option<RunTag>,
}

impl Network {
    /// Whether a connection may go through a relay, and so take three file descriptors.
    pub fn may_relay(&self) -> bool {
        let has_routes = !self.routes.connect_to.is_empty() || !self.routes.resolve.is_empty();
        has_routes && self.proxies.are_configured()
    }
}
