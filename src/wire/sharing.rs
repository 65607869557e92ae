//! One HTTP/2 connection for a host, in place of one for each request that starts before it is up.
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

/// The pool hands a new connection to those that wait within moments, or it has already ended.
const HAND_OVER: Duration = Duration::from_millis(500);

/// Whether the last handshake of a run chose HTTP/2.
pub type Hint = Arc<AtomicBool>;

#[derive(Default)]
pub struct Sharing {
    hint: Hint,
    /// By the host's first handshake.
    speaks_http2: OnceLock<bool>,
    turn: Mutex<()>,
    /// How many HTTP/2 connections have been made.
    made: AtomicUsize,
}

impl Sharing {
    pub fn new(hint: Hint) -> Arc<Self> {
        Arc::new(Self { hint, ..Self::default() })
    }

    /// Whether a request may have failed through no fault of its own.
    pub fn is_in_use(&self) -> bool {
        self.made.load(SeqCst) > 0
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
        let made_before = self.made.load(SeqCst);
        let expects_http2 = self.speaks_http2.get().copied().unwrap_or(self.hint.load(SeqCst));
        let turn = if expects_http2 { Some(self.turn.lock().await) } else { None };
        if self.made.load(SeqCst) > made_before {
            drop(turn);
            // By now the request has the other's connection, and nobody reads this error.
            sleep(HAND_OVER).await;
            return Err(NotDialled.into());
        }
        let _turn = turn.filter(|_| self.speaks_http2.get() != Some(&false));
        let dialled = dial.await;
        let is_http2 = dialled.as_ref().is_ok_and(|own| own.connected().is_negotiated_h2());
        self.speaks_http2.get_or_init(|| is_http2);
        self.made.fetch_add(is_http2.into(), SeqCst);
        if dialled.is_ok() {
            self.hint.store(is_http2, SeqCst);
        }
        dialled
    }
}

/// The request was not sent, or the server says that it did nothing with it.
pub fn was_not_processed(error: &reqwest::Error) -> bool {
    let is_declined = |own: &h2::Error| {
        let is_graceful = own.is_go_away() && own.reason() == Some(h2::Reason::NO_ERROR);
        own.is_remote() && (is_graceful || own.reason() == Some(h2::Reason::REFUSED_STREAM))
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
