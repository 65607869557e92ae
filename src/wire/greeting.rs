//! Reads what a port that does not speak TLS sends in reply to a ClientHello.

use std::sync::Arc;

use rustls::ClientConnection;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::countdown::Countdown;
use super::dialer::{HttpClient, Transport};
use super::tunnel;
use crate::base::urls;
use crate::evidence::FaultKind;

const QUOTED_BYTES: usize = 60;

/// Names the protocol that the port speaks, as far as its first bytes show that.
pub async fn identify(client: &HttpClient) -> Option<FaultKind> {
    let reply = Countdown::new(client.dialer.timeout).run(first_bytes(client)).await??;
    // Some servers send only a web page if they cannot parse the request line.
    if [&b"HTTP/"[..], b"<!", b"<h", b"<H"].iter().any(|start| reply.starts_with(start)) {
        return Some(FaultKind::PlainHttp);
    }
    let first_line = String::from_utf8_lossy(&reply).lines().next()?.to_owned();
    Some(FaultKind::NotTls(Some(first_line)))
}

async fn first_bytes(client: &HttpClient) -> Option<Vec<u8>> {
    let dialer = &client.dialer;
    let mut stream = match &dialer.transport {
        Transport::Direct(addresses) => TcpStream::connect(addresses.as_slice()).await.ok()?,
        Transport::Proxied(proxy) if tunnel::is_http(proxy) => {
            tunnel::open(proxy, &urls::host_and_port(&dialer.url), dialer.timeout).await.ok()?
        }
        Transport::Proxied(_) => return None,
    };
    let name = ServerName::try_from(dialer.url.host_str()?.trim_matches(['[', ']']).to_owned());
    let config = client.verifier.config(rustls::DEFAULT_VERSIONS).ok()?;
    let mut hello = Vec::new();
    ClientConnection::new(Arc::new(config), name.ok()?).ok()?.write_tls(&mut hello).ok()?;
    // A server that speaks first may have hung up already, and its greeting can still be read.
    let _ = stream.write_all(&hello).await;
    let mut reply = vec![0; QUOTED_BYTES];
    let length = stream.read(&mut reply).await.ok()?;
    reply.truncate(length);
    Some(reply)
}
