//! Makes concurrent requests to a host share one HTTP/2 connection, instead of each opening one.
//!
//! Waiting for the first handshake costs round trips where the host turns out to speak HTTP/1.1, so
//! requests wait only if the run's last host spoke HTTP/2.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper_util::client::legacy::connect::Connection;
use reqwest::ClientBuilder;
use tokio::sync::Mutex;
use tokio::time::sleep;
use tower::layer::layer_fn;
use tower::{BoxError, ServiceExt, service_fn};

use super::diagnose::causes;

/// The pool gives a new connection to waiting requests within this time, unless it has closed.
const HAND_OVER_TIME: Duration = Duration::from_millis(500);

/// Whether the last handshake of a run chose HTTP/2.
pub type Http2Hint = Arc<AtomicBool>;

#[derive(Default)]
pub struct Sharing {
    hint: Http2Hint,
    /// Set by the host's first handshake.
    speaks_http2: OnceLock<bool>,
    dial_lock: Mutex<()>,
    /// How many HTTP/2 connections have been made.
    http2_connections: AtomicUsize,
}

impl Sharing {
    pub fn new(hint: Http2Hint) -> Arc<Self> {
        Arc::new(Self { hint, ..Self::default() })
    }

    /// Whether HTTP/2 is in use, so that one request may have failed because of another.
    pub fn is_in_use(&self) -> bool {
        self.http2_connections.load(SeqCst) > 0
    }

    pub fn apply(self: Arc<Self>, builder: ClientBuilder) -> ClientBuilder {
        builder.connector_layer(layer_fn(move |connector| {
            // The service is cloned for each request, and a connector is costly to clone.
            let (sharing, connector) = (self.clone(), Arc::new(connector));
            service_fn(move |to| {
                let connector = Arc::clone(&connector);
                sharing.clone().connect(async move {
                    ServiceExt::oneshot(Clone::clone(&*connector), to).await
                })
            })
        }))
    }

    async fn connect<T: Connection>(
        self: Arc<Self>,
        dial: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, BoxError> {
        let connections_before = self.http2_connections.load(SeqCst);
        let expects_http2 = self.speaks_http2.get().copied().unwrap_or(self.hint.load(SeqCst));
        let lock = if expects_http2 { Some(self.dial_lock.lock().await) } else { None };
        if self.http2_connections.load(SeqCst) > connections_before {
            drop(lock);
            // After this sleep the request uses the shared connection, so nobody reads the error.
            sleep(HAND_OVER_TIME).await;
            return Err(NotDialled.into());
        }
        // HTTP/1.1 connections cannot be shared, so they are opened in parallel.
        let _lock = if self.speaks_http2.get() == Some(&false) {
            drop(lock);
            None
        } else {
            lock
        };
        let dialled = dial.await;
        let is_http2 =
            dialled.as_ref().is_ok_and(|connection| connection.connected().is_negotiated_h2());
        self.speaks_http2.get_or_init(|| is_http2);
        self.http2_connections.fetch_add(is_http2.into(), SeqCst);
        if dialled.is_ok() {
            self.hint.store(is_http2, SeqCst);
        }
        dialled
    }
}

/// The request was not sent, or the server says that it did nothing with it.
pub fn was_not_processed(error: &reqwest::Error) -> bool {
    let is_declined = |cause: &h2::Error| {
        let is_graceful = cause.is_go_away() && cause.reason() == Some(h2::Reason::NO_ERROR);
        cause.is_remote() && (is_graceful || cause.reason() == Some(h2::Reason::REFUSED_STREAM))
    };
    causes(error)
        .any(|cause| cause.is::<NotDialled>() || cause.downcast_ref().is_some_and(is_declined))
}

#[derive(Debug)]
struct NotDialled;

impl fmt::Display for NotDialled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("connection closed before the request was sent")
    }
}

impl std::error::Error for NotDialled {}
