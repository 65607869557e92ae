//! The questions put to a host once, beside the requests: TLS 1.2, and each of its addresses.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tower::util::MapResultLayer;

use super::diagnose::causes;
use super::dialer::{Dialer, Way};
use crate::base::address::Reach;
use crate::evidence::{AddressAnswer, Fault, FaultKind, Host, ORIGIN};

pub async fn survey(dialer: &Dialer, slots: &Semaphore) -> Host {
    let addresses = match &dialer.way {
        Way::Direct(addresses) if addresses.len() > 1 => addresses.as_slice(),
        _ => &[],
    };
    let answers = join_all(addresses.iter().map(|address| ask_address(dialer, *address, slots)));
    let (accepts_tls12, answers) = tokio::join!(accepts_tls12(dialer, slots), answers);
    let addresses = addresses.iter().map(SocketAddr::ip).zip(answers).collect();
    Host { certificate: None, accepts_tls12, addresses }
}

/// Ends a request as soon as its handshake is done, so that nothing is sent.
#[derive(Debug)]
struct Connected;

impl fmt::Display for Connected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("connected")
    }
}

impl std::error::Error for Connected {}

fn hang_up<T>(connection: Result<T, tower::BoxError>) -> Result<T, tower::BoxError> {
    connection.and(Err(Connected.into()))
}

async fn accepts_tls12(dialer: &Dialer, slots: &Semaphore) -> Option<bool> {
    if dialer.url.scheme() != "https" {
        return None;
    }
    let only_tls12 = [&rustls::version::TLS12];
    let line = dialer
        .line_with(&only_tls12, |builder| builder.connector_layer(MapResultLayer::new(hang_up)))
        .ok()?;
    let _slot = slots.acquire().await;
    let error = timeout(dialer.timeout, line.request(reqwest::Method::GET, &dialer.url).send())
        .await
        .ok()?
        .err()?;
    if causes(&error).any(|cause| cause.is::<Connected>()) {
        return Some(true);
    }
    matches!(line.diagnose(&error), FaultKind::Handshake(_)).then_some(false)
}

async fn ask_address(dialer: &Dialer, address: SocketAddr, slots: &Semaphore) -> AddressAnswer {
    let status = async {
        let line = dialer.to(vec![address]).line()?;
        let _slot = slots.acquire().await;
        let request = line.request(reqwest::Method::GET, &dialer.url).header("Origin", ORIGIN);
        let answer = timeout(dialer.timeout, request.send()).await;
        match answer.map_err(|_| FaultKind::AnswerTimeout(dialer.timeout))? {
            Ok(response) => Ok(response.status().as_u16()),
            Err(error) => Err(line.explain(&error).await),
        }
    };
    match status.await {
        Ok(status) => AddressAnswer::Status(status),
        Err(_) if !has_route(address) => AddressAnswer::NoRoute,
        Err(kind) => AddressAnswer::Failed(Fault { url: dialer.url.clone(), kind }),
    }
}

/// Connecting a UDP socket consults the routing table and sends nothing.
fn has_route(to: SocketAddr) -> bool {
    let any: IpAddr =
        if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let from = UdpSocket::bind((any, 0))
        .and_then(|socket| socket.connect(to).and_then(|()| socket.local_addr()));
    let is_public = |address: SocketAddr| Reach::of_address(address.ip()) == Reach::Public;
    // IPv6 is seldom translated, so a machine with only a local address cannot reach a public one.
    from.is_ok_and(|from| to.is_ipv4() || is_public(from) || !is_public(to))
}
