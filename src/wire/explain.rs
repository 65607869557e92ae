//! Opens a second connection to find the cause that a request's own error hides.

use std::time::Duration;

use futures_util::future::BoxFuture;

use super::diagnose::{is_handshake_rejection, was_never_sent};
use super::dialer::{HttpClient, Transport};
use super::unprompted::read_unprompted;
use super::{greeting, trial, tunnel};
use crate::base::urls;
use crate::evidence::{FaultKind, MachineFault};

/// A server that has said nothing for this long after the handshake is waiting for a request.
const LISTEN_TIME: Duration = Duration::from_secs(1);

impl HttpClient {
    /// Why a request got no response. If its error may hide the cause, this connects again.
    pub async fn explain(&self, error: &reqwest::Error) -> FaultKind {
        let (fault, dialer) = (self.diagnose(error), &self.dialer);
        let find_cause: BoxFuture<Option<FaultKind>> = match fault {
            FaultKind::Closed | FaultKind::Framing(_) if was_never_sent(error) => {
                Box::pin(read_unprompted(dialer, dialer.timeout))
            }
            FaultKind::Closed | FaultKind::Framing(_) => {
                Box::pin(read_unprompted(dialer, dialer.timeout.min(LISTEN_TIME)))
            }
            FaultKind::Handshake(_)
                if is_handshake_rejection(error) && self.verifier.certificate().is_none() =>
            {
                Box::pin(async {
                    let accepts_other_ciphers =
                        trial::accepts(dialer, rustls::DEFAULT_VERSIONS).await.ok()?;
                    accepts_other_ciphers.then_some(FaultKind::UnsupportedTls)
                })
            }
            FaultKind::NotTls(_) => Box::pin(greeting::identify(self)),
            FaultKind::Machine(MachineFault::ProxyRefused(_))
                if let Transport::Proxied(proxy) = &dialer.transport
                    && tunnel::is_http(proxy) =>
            {
                Box::pin(async {
                    tunnel::open(proxy, &urls::host_and_port(&dialer.url), dialer.timeout)
                        .await
                        .err()
                })
            }
            // After a time-out, it may be the proxy itself that cannot be reached.
            FaultKind::Proxy(_) if let Transport::Proxied(proxy) = &dialer.transport => {
                Box::pin(async { tunnel::connect_to_proxy(proxy, dialer.timeout).await.err() })
            }
            _ => return fault,
        };
        self.hidden_cause.get_or_init(|| find_cause).await.clone().unwrap_or(fault)
    }
}
