//! Serves every host of a case on loopback, over TLS and plain HTTP on one port.
//!
//! The server writes HTTP by hand, because many cases need responses that no library would send.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rustls::ServerConfig;
use tempfile::NamedTempFile;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_rustls::LazyConfigAcceptor;

use super::case::{Act, Case, IdleConnections, Listener, SecondAddress};
use super::certificates::Authority;
use super::http2;
use super::incoming::{Incoming, take_request};
use super::issuer::Sessions;
use super::reply::{Outgoing, Site};
use crate::base::address;
use crate::{Error, Options};

const TLS_HANDSHAKE: u8 = 0x16;
const MAX_REQUEST_BYTES: usize = 1 << 20;
const REQUEST_TIMEOUT: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\r\n";

/// Serves until it is dropped.
pub struct Server {
    pub port: u16,
    /// The hosts that are reached on another port than `port`.
    pub other_ports: BTreeMap<String, u16>,
    pub cacert: NamedTempFile,
    earlier_report: Option<NamedTempFile>,
    shared: Arc<Shared>,
    _tasks: JoinSet<()>,
    /// Bound but not listening: connections are refused, and nothing else can take the port.
    _closed: TcpSocket,
}

struct Shared {
    site: Site,
    authority: Authority,
    configs: Mutex<HashMap<String, Arc<ServerConfig>>>,
    #[cfg(test)]
    requests: watch::Sender<Vec<Incoming>>,
    #[cfg(test)]
    connections: Mutex<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Site,
    OtherSite,
    PlainHttpOnly,
}

impl Server {
    /// Must be called on a Tokio runtime.
    pub fn start(case: Case) -> Result<Self, Error> {
        Self::bind(case)
            .map_err(|error| Error::new(format!("cannot serve the case on loopback: {error}")))
    }

    fn bind(case: Case) -> io::Result<Self> {
        let authority = Authority::new("matrix-auth-check demo").map_err(io::Error::other)?;
        let mut cacert = tempfile::Builder::new().prefix("demo-ca-").suffix(".pem").tempfile()?;
        cacert.write_all(authority.pem().as_bytes())?;
        let earlier_report = case.earlier_report.as_ref().map(|report| {
            let mut file = NamedTempFile::with_suffix(".json")?;
            write!(file, "{report}").map(|()| file)
        });
        let earlier_report = earlier_report.transpose()?;
        let shared = Arc::new(Shared {
            site: Site::new(case)?,
            authority,
            configs: Mutex::default(),
            #[cfg(test)]
            requests: watch::Sender::default(),
            #[cfg(test)]
            connections: Mutex::default(),
        });
        let mut tasks = JoinSet::new();
        let mut listen = |address: SocketAddr, role| -> io::Result<u16> {
            let listener = bound_socket(address)?.listen(1024)?;
            let (port, shared) = (listener.local_addr()?.port(), shared.clone());
            tasks.spawn(async move {
                let mut connections = JoinSet::new();
                while let Ok((stream, _)) = listener.accept().await {
                    connections.spawn(shared.clone().serve_connection(stream, role));
                    while connections.try_join_next().is_some() {}
                }
            });
            Ok(port)
        };
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let (port, closed) = (listen(any_port, Role::Site)?, bound_socket(any_port)?);
        let mut other_ports = BTreeMap::new();
        for (name, host) in &shared.site.case.hosts {
            match host.listener {
                Listener::Closed => other_ports.insert(name.clone(), closed.local_addr()?.port()),
                Listener::PlainHttp => {
                    other_ports.insert(name.clone(), listen(any_port, Role::PlainHttpOnly)?)
                }
                _ => None,
            };
        }
        for (kind, role) in
            [(SecondAddress::Working, Role::Site), (SecondAddress::OtherSite, Role::OtherSite)]
        {
            if shared.site.case.hosts.values().any(|host| host.second_address == Some(kind)) {
                listen((second_address(kind), port).into(), role)?;
            }
        }
        Ok(Self {
            port,
            other_ports,
            cacert,
            earlier_report,
            shared,
            _tasks: tasks,
            _closed: closed,
        })
    }

    /// Serves `case`, and returns its target and the options with which to check it.
    #[cfg(any(test, fuzzing))]
    pub fn start_for_check(case: Case) -> Result<(Self, crate::target::Target, Options), Error> {
        let mut options = Options::default();
        case.add_options(&mut options);
        let (target, server) = (case.target.parse()?, Self::start(case)?);
        server.capture(&mut options);
        Ok((server, target, options))
    }

    /// Changes `options` so that every connection of a check goes to this server.
    pub fn capture(&self, options: &mut Options) {
        let port = self.port;
        options.cacert = Some(self.cacert.path().to_owned());
        options.proxy = Some(String::new());
        options.log.extend(self.shared.site.log.as_ref().map(|log| log.file.path().to_owned()));
        if let (None, Some(file)) = (&options.compare, &self.earlier_report) {
            options.compare = Some(file.path().into());
        }
        options.resolve.clear();
        options.connect_to = self
            .other_ports
            .iter()
            .map(|(name, port)| format!("{name}::127.0.0.1:{port}"))
            .collect();
        for (name, host) in &self.shared.site.case.hosts {
            if let Some(kind) = host.second_address {
                options.connect_to.push(format!("{name}:::{port}"));
                options.resolve.push(format!("{name}:{port}:127.0.0.1,{}", second_address(kind)));
            }
        }
        options.connect_to.push(format!("::127.0.0.1:{port}"));
    }

    pub fn sessions(&self) -> watch::Receiver<Sessions> {
        self.shared.site.sessions.subscribe()
    }

    #[cfg(test)]
    pub fn connections(&self) -> usize {
        *self.shared.connections.lock().unwrap()
    }

    #[cfg(test)]
    pub async fn wait_for_requests(&self, requests: usize) {
        self.shared
            .requests
            .subscribe()
            .wait_for(|received| received.len() >= requests)
            .await
            .unwrap();
    }

    #[cfg(test)]
    pub fn requests(&self) -> Vec<Incoming> {
        self.shared.requests.borrow().clone()
    }
}

fn second_address(kind: SecondAddress) -> Ipv4Addr {
    Ipv4Addr::new(127, 0, 0, 2 + kind as u8)
}

fn bound_socket(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.bind(address)?;
    Ok(socket)
}

impl Shared {
    async fn serve_connection(
        self: Arc<Self>,
        mut stream: TcpStream,
        role: Role,
    ) -> io::Result<()> {
        #[cfg(test)]
        {
            *self.connections.lock().unwrap() += 1;
        }
        stream.set_nodelay(true)?;
        let mut first_byte = [0];
        stream.peek(&mut first_byte).await?;
        if role == Role::PlainHttpOnly {
            stream.write_all(b"HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n").await?;
            return tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop);
        }
        if first_byte != [TLS_HANDSHAKE] {
            return self.serve_http1(stream, "http", role).await;
        }
        let hello = LazyConfigAcceptor::new(Default::default(), stream).await?;
        let config = self.tls_config(hello.client_hello().server_name())?;
        match hello.into_stream(config).into_fallible().await {
            Ok(stream) if stream.get_ref().1.alpn_protocol() == Some(b"h2") => {
                let max_streams = self.site.case.http2_streams.unwrap_or_default();
                http2::serve_connection(stream, max_streams, move |request| {
                    self.answer(request, role)
                })
                .await
            }
            Ok(stream) => self.serve_http1(stream, "https", role).await,
            // Closing with unread data would reset the connection before the client reads the
            // alert.
            Err((_, mut stream)) => {
                tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop)
            }
        }
    }

    fn tls_config(&self, name: Option<&str>) -> io::Result<Arc<ServerConfig>> {
        let case = &self.site.case;
        let mut configs = self.configs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(config) = configs.get(name.unwrap_or_default()) {
            return Ok(config.clone());
        }
        // A client that connects to an IP literal sends no name.
        let literals = case
            .routes
            .values()
            .filter_map(|route| address::literal(&route.url))
            .map(|ip| ip.to_string());
        let names = name.map_or_else(|| literals.collect(), |name| vec![name.to_owned()]);
        let host = case.hosts.get(name.unwrap_or_default()).cloned().unwrap_or_default();
        let mut config = self.authority.server_config(names, &host).map_err(io::Error::other)?;
        if case.http2_streams.is_some() {
            Arc::make_mut(&mut config).alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        }
        if configs.len() > 1000 {
            configs.clear();
        }
        configs.insert(name.unwrap_or_default().to_owned(), config.clone());
        Ok(config)
    }

    fn answer(&self, request: Incoming, role: Role) -> Outgoing {
        #[cfg(test)]
        self.requests.send_modify(|received| received.push(request.clone()));
        self.site.answer(request, role == Role::OtherSite)
    }

    async fn serve_http1(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        scheme: &str,
        role: Role,
    ) -> io::Result<()> {
        let (mut buffer, mut is_reused) = (Vec::new(), false);
        loop {
            let request = loop {
                if let Some(request) = take_request(&mut buffer, scheme)? {
                    break request;
                }
                buffer.reserve(1024);
                if buffer.len() > MAX_REQUEST_BYTES || stream.read_buf(&mut buffer).await? == 0 {
                    return Ok(());
                }
            };
            let idle_connections = self.site.case.idle_connections;
            if is_reused && idle_connections != IdleConnections::Kept {
                if idle_connections == IdleConnections::TimedOut {
                    stream.write_all(REQUEST_TIMEOUT).await?;
                }
                return stream.shutdown().await;
            }
            is_reused = true;
            let reply = self.answer(request, role);
            if !reply.delay.is_zero() {
                sleep(reply.delay).await;
            }
            match reply.act {
                Some(Act::HangUp | Act::RefuseStream) => return stream.shutdown().await,
                Some(Act::Stall) => return stream.read_u8().await.map(drop),
                Some(Act::Garbage) => stream.write_all(b"SSH-2.0-NotHttp\r\n\r\n").await?,
                Some(Act::Drip) => {
                    stream.write_all(reply.head.as_bytes()).await?;
                    for byte in reply.body {
                        stream.write_u8(byte).await?;
                        sleep(Duration::from_millis(200)).await;
                    }
                }
                _ => stream.write_all(&[reply.head.as_bytes(), &reply.body].concat()).await?,
            }
            stream.flush().await?;
        }
    }
}
