//! A handshake that offers more than this program can finish, and ends at the certificate.
//!
//! This distinguishes a server that refuses every client from one that shares no algorithm with
//! rustls.

use rustls::SupportedProtocolVersion;
use tokio::time::timeout;

use super::algorithms::TRIAL_ACCEPTED;
use super::dialer::Dialer;
use crate::evidence::FaultKind;

/// Whether the server accepts any algorithm of the trial. `None` if the connection failed for
/// another reason.
pub async fn accepts(
    dialer: &Dialer,
    versions: &[&'static SupportedProtocolVersion],
) -> Option<bool> {
    let client = dialer.trial_client(versions).ok()?;
    let request = client.request(reqwest::Method::GET, &dialer.url);
    let result = timeout(dialer.timeout, request.send()).await.ok()?;
    let error = result.err()?;
    match client.diagnose(&error) {
        // With RSA key transport the server's answer has a shape that rustls does not expect.
        FaultKind::Handshake(cause) => {
            Some(cause.contains(TRIAL_ACCEPTED) || cause.contains("got ServerHelloDone"))
        }
        _ => None,
    }
}
