//! Reads what a server sends straight after the handshake, before any request.
//!
//! With TLS 1.3 a refusal of the client comes only then, and races with the request. Whichever
//! wins, the HTTP client may report no more than a connection that ended. A connection on which
//! nothing is sent has no such race.

use std::fmt;
use std::time::Duration;

use hyper_util::client::legacy::connect::Connection;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt};
use tower::BoxError;
use tower::util::AndThenLayer;

use super::countdown::Countdown;
use super::diagnose::{causes, connection_fault};
use super::dialer::Dialer;
use crate::evidence::FaultKind;

/// Returns `None` if the server stays silent for all of `duration`, as it should.
pub async fn read_unprompted(dialer: &Dialer, duration: Duration) -> Option<FaultKind> {
    let layer = AndThenLayer::new(move |connection| read_unsolicited(connection, duration));
    // The layer's wait counts as connecting.
    let dialer = Dialer { timeout: dialer.timeout + duration * 2, ..dialer.clone() };
    let client = dialer.client_with(|builder| builder.connector_layer(layer)).ok()?;
    let error = client.request(reqwest::Method::GET, &dialer.url).send().await.err()?;
    causes(&error).find_map(|cause| cause.downcast_ref::<ListenOutcome>())?.0.clone()
}

/// Always returns an error, so that the request is never sent.
async fn read_unsolicited<T: Connection>(connection: T, duration: Duration) -> Result<T, BoxError>
where
    TokioIo<T>: AsyncRead + Unpin,
{
    // An HTTP/2 server is expected to start with a SETTINGS frame.
    let may_speak_first = connection.connected().is_negotiated_h2();
    let mut stream = TokioIo::new(connection);
    let fault = async {
        loop {
            match stream.read(&mut [0; 512]).await {
                Ok(0) => break FaultKind::Closed,
                Ok(_) if may_speak_first => {}
                Ok(_) => break FaultKind::Framing("it speaks before it is asked".into()),
                Err(error) => break connection_fault(&error),
            }
        }
    };
    Err(ListenOutcome(Countdown::new(duration).run(fault).await).into())
}

#[derive(Debug)]
struct ListenOutcome(Option<FaultKind>);

impl fmt::Display for ListenOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("only listened")
    }
}

impl std::error::Error for ListenOutcome {}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;
    use std::sync::Arc;

    use tokio::io::AsyncWriteExt;
    use tokio::net::TcpListener;

    use super::*;
    use crate::mock::Server;
    use crate::tests::case;
    use crate::wire::Trust;
    use crate::wire::dialer::Transport;

    /// The diagnosis when the request goes out at once, and when the server sends first.
    async fn diagnoses(url: &str, address: SocketAddr, trust: Trust) -> Vec<FaultKind> {
        let dialer = Dialer {
            url: url.parse().unwrap(),
            transport: Transport::Direct(vec![address]),
            trust: Arc::new(trust),
            timeout: Duration::from_secs(60),
            relay_fault: Default::default(),
        };
        let mut faults = Vec::new();
        for pause in [Duration::ZERO, Duration::from_millis(100)] {
            let delay = AndThenLayer::new(move |connection| async move {
                tokio::time::sleep(pause).await;
                Ok::<_, BoxError>(connection)
            });
            let client = dialer.client_with(|builder| builder.connector_layer(delay)).unwrap();
            let error = client.request(reqwest::Method::GET, &dialer.url).send().await.unwrap_err();
            faults.push(client.explain(&error).await);
        }
        faults
    }

    /// A server that writes `greeting` and hangs up, without waiting for a request.
    async fn greeting_with(greeting: &'static [u8]) -> SocketAddr {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                let _ = stream.write_all(greeting).await;
            }
        });
        address
    }

    #[tokio::test]
    async fn an_alert_after_the_handshake_is_named_whichever_side_wins() {
        let server =
            Server::start(case("hosts.'example.com'.listener = 'client-certificate'")).unwrap();
        let trust = Trust::from_file(&std::fs::read(&server.cacert).unwrap()).unwrap();
        let address = ([127, 0, 0, 1], server.port).into();
        let faults = diagnoses("https://example.com", address, trust).await;
        assert_eq!(faults, vec![FaultKind::ClientCertificate; 2]);
    }

    #[tokio::test]
    async fn a_hang_up_and_another_protocols_greeting_are_named_whichever_side_wins() {
        let unasked = FaultKind::Framing("it speaks before it is asked".into());
        for (greeting, fault) in [(&b""[..], FaultKind::Closed), (b"SSH-2.0-x\r\n", unasked)] {
            let address = greeting_with(greeting).await;
            let faults = diagnoses("http://example.com", address, Trust::default()).await;
            assert_eq!(faults, vec![fault; 2]);
        }
    }
}
