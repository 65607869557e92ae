//! Tells a reused HTTP/1.1 connection from a new one.
//!
//! A server may close an idle connection at any time (RFC 9112, section 9.5), even while a request
//! is on its way. Apache does so whenever its workers are busy.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use http::{Extensions, Version};
use hyper_util::client::legacy::{self, connect::HttpInfo};

use super::diagnose::causes;

/// The local addresses of a pool's HTTP/1.1 connections that have had a response.
#[derive(Default)]
pub struct KeepAlive(Mutex<HashSet<SocketAddr>>);

impl KeepAlive {
    pub fn record(&self, response: &reqwest::Response) {
        if response.version() < Version::HTTP_2 {
            self.addresses().extend(local_address(response.extensions()));
        }
    }

    /// Whether the pool may give the next request a reused connection.
    pub fn is_in_use(&self) -> bool {
        !self.addresses().is_empty()
    }

    /// Whether the request that failed was sent on a reused connection.
    pub fn was_reused(&self, error: &reqwest::Error) -> bool {
        let mut details = Extensions::new();
        let cause = causes(error).find_map(|cause| cause.downcast_ref::<legacy::Error>());
        if let Some(connection) = cause.and_then(legacy::Error::connect_info) {
            connection.get_extras(&mut details);
        }
        local_address(&details).is_some_and(|address| self.addresses().contains(&address))
    }

    fn addresses(&self) -> MutexGuard<'_, HashSet<SocketAddr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn local_address(details: &Extensions) -> Option<SocketAddr> {
    details.get().map(HttpInfo::local_addr)
}
