//! A case on loopback, and an HTTP client whose every connection goes there.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::process::{Child, Command};
use tokio::task::JoinSet;
use url::Url;

use crate::Result;

pub struct DemoServer {
    details: Value,
    proxy: SocketAddr,
    /// It ends when its standard input is closed.
    _server: Child,
    _proxy: JoinSet<()>,
}

impl DemoServer {
    pub async fn start(binary: &str, case: &str) -> Result<Self> {
        let mut server = Command::new(binary)
            .args(["demo", case, "--serve", "--format", "json"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut line = String::new();
        BufReader::new(server.stdout.take().ok_or("no output")?).read_line(&mut line).await?;
        let details: Value = serde_json::from_str(&line)?;

        // A resolver could not move an explicit port or an IP literal, but a proxy can.
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let (proxy, ports, mut task) = (listener.local_addr()?, details.clone(), JoinSet::new());
        task.spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(relay(near, ports.clone()));
            }
        });
        Ok(Self { details, proxy, _server: server, _proxy: task })
    }

    /// Has somebody sign in with Chromium, and gives the URL that it comes back to.
    pub async fn sign_in(&self, url: &Url, redirect_uri: &Url, should_work: bool) -> Result<Url> {
        let person = concat!(env!("CARGO_MANIFEST_DIR"), "/../browser/for-app.js");
        let arguments = [person, &self.proxy.to_string(), url.as_str(), redirect_uri.as_str()];
        let done =
            Command::new("node").args(arguments).arg(should_work.to_string()).output().await?;
        let answer = String::from_utf8(done.stdout)?.trim().parse();
        answer.map_err(|_| String::from_utf8_lossy(&done.stderr).into())
    }

    pub fn http_client(&self) -> Result<reqwest::Client> {
        let authority = std::fs::read(self.details["cacert"].as_str().ok_or("no cacert")?)?;
        Ok(reqwest::Client::builder()
            .proxy(reqwest::Proxy::all(format!("socks5h://{}", self.proxy))?)
            .tls_certs_only([reqwest::Certificate::from_pem(&authority)?])
            .timeout(Duration::from_secs(10))
            .build()?)
    }
}

/// The server's side of SOCKS 5, which leads to the case whatever host is asked for.
async fn relay(mut near: TcpStream, ports: Value) -> Result<()> {
    near.read_u8().await?;
    read_counted(&mut near).await?;
    near.write_all(&[5, 0]).await?;
    let host = match near.read_u32().await? & 0xff {
        3 => read_counted(&mut near).await?,
        kind => read(&mut near, if kind == 1 { 4 } else { 16 }).await?,
    };
    near.read_u16().await?;
    let own_port = ports["other_ports"][String::from_utf8_lossy(&host).as_ref()].as_u64();
    let port = u16::try_from(own_port.or(ports["port"].as_u64()).ok_or("no port")?)?;
    let mut far = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
    near.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).await?;
    tokio::io::copy_bidirectional(&mut near, &mut far).await?;
    Ok(())
}

async fn read_counted(stream: &mut TcpStream) -> Result<Vec<u8>> {
    let length = stream.read_u8().await?;
    read(stream, length.into()).await
}

async fn read(stream: &mut TcpStream, length: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).await?;
    Ok(bytes)
}
