//! Recognises a request that was lost because its HTTP/1.1 connection had been idle.
//!
//! A server may close an idle connection at any time (RFC 9112, section 9.5), even while a request
//! is on its way. Apache does so whenever its workers are busy.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use http::{Extensions, StatusCode};
use hyper_util::client::legacy;
use hyper_util::client::legacy::connect::{Connected, Connection, HttpInfo};
use reqwest::ClientBuilder;
use tower::util::MapResponseLayer;

use super::diagnose::{causes, connection_fault};
use crate::evidence::FaultKind;

/// The HTTP/1.1 connections of one pool, by their local address.
#[derive(Default)]
pub struct KeepAlive(Mutex<HashMap<SocketAddr, History>>);

struct History {
    opened_at: Instant,
    has_had_response: bool,
}

impl KeepAlive {
    pub fn apply(self: Arc<Self>, builder: ClientBuilder) -> ClientBuilder {
        builder.connector_layer(MapResponseLayer::new(move |connection| self.add(connection)))
    }

    fn add<T: Connection>(&self, connection: T) -> T {
        let connected = connection.connected();
        if let Some(address) = local_address(&connected).filter(|_| !connected.is_negotiated_h2()) {
            let history = History { opened_at: Instant::now(), has_had_response: false };
            self.connections().insert(address, history);
        }
        connection
    }

    /// Whether the pool may give the next request an idle connection.
    pub fn is_in_use(&self) -> bool {
        !self.connections().is_empty()
    }

    /// Sends the request. Returns `None` if it went to an idle connection, and the server closed
    /// that connection or announced its end with a 408.
    pub async fn send(
        &self,
        request: reqwest::RequestBuilder,
    ) -> Option<reqwest::Result<reqwest::Response>> {
        let started_at = Instant::now();
        let result = request.send().await;
        let (address, has_ended) = match &result {
            Ok(response) => (
                response.extensions().get().map(HttpInfo::local_addr),
                response.status() == StatusCode::REQUEST_TIMEOUT,
            ),
            Err(error) => (failed_address(error), connection_fault(error) == FaultKind::Closed),
        };
        let mut connections = self.connections();
        let Some(history) = address.and_then(|address| connections.get_mut(&address)) else {
            return Some(result);
        };
        // The pool also keeps a new connection whose request has found another one sooner.
        let was_idle = history.has_had_response || history.opened_at < started_at;
        history.has_had_response = true;
        (!(was_idle && has_ended)).then_some(result)
    }

    fn connections(&self) -> MutexGuard<'_, HashMap<SocketAddr, History>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn failed_address(error: &reqwest::Error) -> Option<SocketAddr> {
    let cause = causes(error).find_map(|cause| cause.downcast_ref::<legacy::Error>())?;
    local_address(cause.connect_info()?)
}

fn local_address(connected: &Connected) -> Option<SocketAddr> {
    let mut extras = Extensions::new();
    connected.get_extras(&mut extras);
    extras.get().map(HttpInfo::local_addr)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;
    use tokio::sync::Semaphore;
    use tower::BoxError;
    use tower::util::AndThenLayer;

    use super::*;
    use crate::wire::dialer::{Dialer, Transport};

    #[tokio::test]
    async fn a_connection_that_has_carried_no_request_can_be_idle() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let dialer = Dialer {
            url: "http://example.com".parse().unwrap(),
            transport: Transport::Direct(vec![listener.local_addr().unwrap()]),
            trust: Arc::default(),
            timeout: Duration::from_secs(60),
            relay_fault: None,
        };
        // A connection is not ready until it has taken a permit.
        let permits = Arc::new(Semaphore::new(1));
        let waiting = permits.clone();
        let gate = AndThenLayer::new(move |connection| async move {
            waiting.acquire().await?.forget();
            Ok::<_, BoxError>(connection)
        });
        let client = dialer.client_with(|builder| builder.connector_layer(gate)).unwrap();
        let get = || client.keep_alive.send(client.request(reqwest::Method::GET, &dialer.url));

        // Both requests go to the connection that has the permit, which then ends.
        let serve = async {
            let (one, _) = listener.accept().await.unwrap();
            let (other, _) = listener.accept().await.unwrap();
            let is_one_used = tokio::select! {
                _ = async { one.peek(&mut [0]).await } => true,
                _ = async { other.peek(&mut [0]).await } => false,
            };
            let (mut used, spare) = if is_one_used { (one, other) } else { (other, one) };
            for header in ["keep-alive", "close"] {
                assert_ne!(used.read(&mut [0; 1024]).await.unwrap(), 0);
                let head = format!("HTTP/1.1 204 No Content\r\nconnection: {header}\r\n\r\n");
                used.write_all(head.as_bytes()).await.unwrap();
            }
            spare
        };
        let (first, second, mut spare) = tokio::join!(get(), get(), serve);
        assert!(matches!((first, second), (Some(Ok(_)), Some(Ok(_)))));
        permits.add_permits(1);
        while client.keep_alive.connections().len() < 2 {
            tokio::task::yield_now().await;
        }

        let hang_up = async move { spare.read(&mut [0; 1024]).await.unwrap() };
        let (third, request_bytes) = tokio::join!(get(), hang_up);
        assert!(third.is_none() && request_bytes > 0, "{third:?}");
    }
}
