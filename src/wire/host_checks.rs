//! Checks once for each host whether it accepts TLS 1.2, and whether each of its addresses answers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use futures_util::future::join_all;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use super::countdown::Countdown;
use super::dialer::{Dialer, Transport};
use super::throttle::{RETRIES_IF_MAYBE_DOWN, back_off};
use super::trial;
use crate::base::address::Locality;
use crate::evidence::{AddressAnswer, Fault, FaultKind, Host, ORIGIN};

pub async fn check_host(dialer: &Dialer, slots: &Semaphore) -> Host {
    let addresses = match &dialer.transport {
        Transport::Direct(addresses) if addresses.len() > 1 => addresses.as_slice(),
        _ => &[],
    };
    let answers = join_all(addresses.iter().map(|address| probe_address(dialer, *address, slots)));
    let (tls12, answers) = tokio::join!(try_tls12(dialer, slots), answers);
    let addresses = addresses.iter().map(SocketAddr::ip).zip(answers).collect();
    let (accepts_tls12, tls12_fault) = match tls12.transpose() {
        Ok(is_accepted) => (is_accepted, None),
        Err(kind) => (None, Some(Fault { url: dialer.url.clone(), kind })),
    };
    Host { accepts_tls12, tls12_fault, addresses, ..Host::default() }
}

async fn try_tls12(dialer: &Dialer, slots: &Semaphore) -> Option<Result<bool, FaultKind>> {
    if dialer.url.scheme() != "https" {
        return None;
    }
    let _slot = slots.acquire().await;
    Some(trial::accepts(dialer, &[&rustls::version::TLS12]).await)
}

async fn probe_address(dialer: &Dialer, address: SocketAddr, slots: &Semaphore) -> AddressAnswer {
    let get_status = async || {
        let client = dialer.with_addresses(vec![address]).client()?;
        let _slot = slots.acquire().await;
        let request = client.request(reqwest::Method::GET, &dialer.url).header("Origin", ORIGIN);
        let result = Countdown::new(dialer.timeout).run(request.send()).await;
        match result.ok_or(FaultKind::AnswerTimeout(dialer.timeout))? {
            Ok(response) => Ok(response.status().as_u16()),
            Err(error) => Err(client.explain(&error).await),
        }
    };
    let mut status = get_status().await;
    // The run's other requests may have used up a rate limit.
    for retry in 1..=RETRIES_IF_MAYBE_DOWN {
        if status == Ok(503) {
            sleep(back_off(retry)).await;
            status = get_status().await;
        }
    }
    match status {
        Ok(status) => AddressAnswer::Status(status),
        Err(kind) if !matches!(kind, FaultKind::Machine(_)) && !has_route(address) => {
            AddressAnswer::NoRoute
        }
        Err(kind) => AddressAnswer::Failed(Fault { url: dialer.url.clone(), kind }),
    }
}

/// Connecting a UDP socket consults the routing table and sends nothing.
fn has_route(to: SocketAddr) -> bool {
    let any: IpAddr =
        if to.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let from = UdpSocket::bind((any, 0))
        .and_then(|socket| socket.connect(to).and_then(|()| socket.local_addr()));
    let is_public = |address: SocketAddr| Locality::of_address(address.ip()) == Locality::Public;
    // IPv6 is seldom translated, so a machine with only a local address cannot reach a public one.
    from.is_ok_and(|from| to.is_ipv4() || is_public(from) || !is_public(to))
}
