//! Tunnels through an HTTP proxy. reqwest's own neither lead to a rerouted host, nor say with which
//! status the proxy refused them.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper_util::client::proxy::matcher::Intercept;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use super::countdown::Countdown;
use super::diagnose::shortage;
use crate::base::limits;
use crate::evidence::{FaultKind, MachineFault};

pub fn is_http(proxy: &Intercept) -> bool {
    proxy.uri().scheme_str() == Some("http")
}

pub async fn connect_to_proxy(
    proxy: &Intercept,
    timeout: Duration,
) -> Result<TcpStream, FaultKind> {
    let default_port = match proxy.uri().scheme_str() {
        Some("http") => 80,
        Some("https") => 443,
        _ => 1080,
    };
    let host = proxy.uri().host().unwrap_or_default().trim_matches(['[', ']']);
    let connecting = TcpStream::connect((host, proxy.uri().port_u16().unwrap_or(default_port)));
    let connected = Countdown::for_connecting(timeout).run(connecting).await;
    connected.unwrap_or(Err(io::ErrorKind::TimedOut.into())).map_err(proxy_unreachable)
}

fn proxy_unreachable(error: io::Error) -> FaultKind {
    shortage(&error).unwrap_or(MachineFault::ProxyUnreachable(error.to_string())).into()
}

/// `destination` is a host and a port.
pub async fn open(
    proxy: &Intercept,
    destination: &str,
    timeout: Duration,
) -> Result<TcpStream, FaultKind> {
    let mut stream = connect_to_proxy(proxy, timeout).await?;
    let status = Countdown::new(timeout).run(request_tunnel(&mut stream, proxy, destination)).await;
    let refused = |cause: String| Err(MachineFault::ProxyRefused(cause).into());
    match status {
        Some(Ok(200..300)) => Ok(stream),
        // Proxies use these statuses for a host that does not accept the connection.
        Some(Ok(status @ (500 | 502..=504))) => Err(FaultKind::Proxy(format!("status {status}"))),
        None => Err(FaultKind::Proxy("timed out".into())),
        Some(Ok(status)) => refused(format!("status {status}")),
        Some(Err(_)) => refused("it sent no HTTP response".into()),
    }
}

/// Returns the status of the proxy's response.
async fn request_tunnel(
    stream: &mut TcpStream,
    proxy: &Intercept,
    destination: &str,
) -> io::Result<u16> {
    let credentials = proxy.basic_auth().and_then(|header| header.to_str().ok());
    let credentials = credentials.map(|value| format!("Proxy-Authorization: {value}\r\n"));
    let request = format!(
        "CONNECT {destination} HTTP/1.1\r\nHost: {destination}\r\n{}\r\n",
        credentials.unwrap_or_default()
    );
    stream.set_nodelay(true)?;
    stream.write_all(request.as_bytes()).await?;
    // Whatever follows the head belongs to the tunnel, so it must stay unread.
    let mut head = Vec::new();
    while !head.ends_with(b"\n\r\n")
        && !head.ends_with(b"\n\n")
        && head.len() < limits::HEADER_BYTES
    {
        head.push(stream.read_u8().await?);
    }
    let mut headers = [httparse::EMPTY_HEADER; limits::HEADER_FIELDS];
    let mut response = httparse::Response::new(&mut headers);
    response.parse(&head).map_err(io::Error::other)?;
    response.code.ok_or(io::ErrorKind::InvalidData.into())
}

/// Why a relay has dropped a connection. Its client only sees that the connection was closed.
pub type RelayFault = Arc<OnceLock<FaultKind>>;

/// A loopback port that leads through the proxy to one place, until dropped.
///
/// reqwest always asks a proxy for the URL's own host, which would undo `--connect-to`.
pub struct Relay {
    pub address: SocketAddr,
    pub fault: RelayFault,
    _task: JoinSet<()>,
}

impl Relay {
    pub async fn open(
        proxy: Intercept,
        destination: String,
        timeout: Duration,
    ) -> Result<Self, FaultKind> {
        if !is_http(&proxy) {
            let cause = "--resolve and --connect-to work only with an http:// proxy";
            return Err(MachineFault::ProxySetting(cause.into()).into());
        }
        open(&proxy, &destination, timeout).await?;
        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(proxy_unreachable)?;
        let address = listener.local_addr().map_err(proxy_unreachable)?;
        let (fault, mut task) = (RelayFault::default(), JoinSet::new());
        task.spawn(serve(listener, Arc::new((proxy, destination)), timeout, fault.clone()));
        Ok(Self { address, fault, _task: task })
    }
}

async fn serve(
    listener: TcpListener,
    route: Arc<(Intercept, String)>,
    timeout: Duration,
    fault: RelayFault,
) {
    let mut connections = JoinSet::new();
    loop {
        let mut local = match listener.accept().await {
            Ok((local, _)) => local,
            Err(error) => break drop(fault.set(proxy_unreachable(error))),
        };
        let (route, fault) = (route.clone(), fault.clone());
        connections.spawn(async move {
            let _ = local.set_nodelay(true);
            match open(&route.0, &route.1, timeout).await {
                Ok(mut remote) => {
                    drop(tokio::io::copy_bidirectional(&mut local, &mut remote).await)
                }
                Err(cause) => drop(fault.set(cause)),
            }
        });
    }
    // The open connections may still be needed to end a session.
    drop(listener);
    connections.join_all().await;
}
