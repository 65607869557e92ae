//! A handshake that offers more than this program can finish, and ends at the certificate.
//!
//! It tells a server that refuses everybody from one that only shares nothing with rustls.

use rustls::SupportedProtocolVersion;
use tokio::time::timeout;

use super::algorithms::TRIAL_ACCEPTED;
use super::dialer::Dialer;
use crate::evidence::FaultKind;

/// Whether the server goes along with the wide offer. `None` if it failed for another reason.
pub async fn accepts(
    dialer: &Dialer,
    versions: &[&'static SupportedProtocolVersion],
) -> Option<bool> {
    let line = dialer.trial_line(versions).ok()?;
    let request = line.request(reqwest::Method::GET, &dialer.url);
    match line.diagnose(&timeout(dialer.timeout, request.send()).await.ok()?.err()?) {
        // With RSA key transport the server's answer has a shape that rustls does not expect.
        FaultKind::Handshake(cause) => {
            Some(cause.contains(TRIAL_ACCEPTED) || cause.contains("got ServerHelloDone"))
        }
        _ => None,
    }
}
