//! A handshake that offers more than this program can finish, and ends at the certificate.
//!
//! This distinguishes a server that refuses every client from one that shares no algorithm with
//! rustls.

use rustls::SupportedProtocolVersion;

use super::algorithms::TRIAL_ACCEPTED;
use super::countdown::Countdown;
use super::dialer::Dialer;
use crate::evidence::FaultKind;

/// Whether the server accepts any algorithm of the trial. Fails if the connection has failed for
/// another reason.
pub async fn accepts(
    dialer: &Dialer,
    versions: &[&'static SupportedProtocolVersion],
) -> Result<bool, FaultKind> {
    let client = dialer.trial_client(versions)?;
    let request = client.request(reqwest::Method::GET, &dialer.url);
    let result = Countdown::new(dialer.timeout).run(request.send()).await;
    let error = result.and_then(Result::err).ok_or(FaultKind::AnswerTimeout(dialer.timeout))?;
    match client.diagnose(&error) {
        // With RSA key transport the server's answer has a shape that rustls does not expect.
        FaultKind::Handshake(cause) => {
            Ok(cause.contains(TRIAL_ACCEPTED) || cause.contains("got ServerHelloDone"))
        }
        fault => Err(fault),
    }
}
