//! A second connection, to find the cause that a request's own error hides.

use std::time::Duration;

use futures_util::future::BoxFuture;

use super::diagnose::{was_never_sent, was_turned_down};
use super::dialer::HttpClient;
use super::listen::listen;
use super::trial;
use crate::evidence::FaultKind;

/// A server that has said nothing for this long after the handshake is waiting for a request.
const SILENCE: Duration = Duration::from_secs(1);

impl HttpClient {
    /// Why a request got no response. Where its error may hide the cause, this looks again.
    pub async fn explain(&self, error: &reqwest::Error) -> FaultKind {
        let (fault, dialer) = (self.diagnose(error), &self.dialer);
        let look: BoxFuture<Option<FaultKind>> = match fault {
            FaultKind::Closed | FaultKind::Framing(_) if was_never_sent(error) => {
                Box::pin(listen(dialer, dialer.timeout))
            }
            FaultKind::Closed | FaultKind::Framing(_) => {
                Box::pin(listen(dialer, dialer.timeout.min(SILENCE)))
            }
            FaultKind::Handshake(_)
                if was_turned_down(error) && self.verifier.certificate().is_none() =>
            {
                Box::pin(async {
                    let accepts_more = trial::accepts(dialer, rustls::DEFAULT_VERSIONS).await?;
                    accepts_more.then_some(FaultKind::UnsupportedTls)
                })
            }
            _ => return fault,
        };
        self.second_look.get_or_init(|| look).await.clone().unwrap_or(fault)
    }
}
