//! A handshake that offers more than this program can finish, and ends at the certificate.
//!
//! It tells a server that refuses everybody from one that only shares nothing with rustls.

use std::sync::{Arc, LazyLock};

use rustls::CipherSuite::{self, *};
use rustls::crypto::{ActiveKeyExchange, CipherSuiteCommon, CryptoProvider, SupportedKxGroup};
use rustls::{NamedGroup, SupportedCipherSuite, SupportedProtocolVersion, Tls12CipherSuite};
use tokio::time::timeout;

use super::dialer::Dialer;
use super::tls::{PROVIDER, TRIAL_ACCEPTED};
use crate::evidence::FaultKind;

/// What browsers or curl still offer, and rustls lacks.
const OLDER_SUITES: [CipherSuite; 12] = [
    TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA,
    TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA,
    TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256,
    TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA384,
    TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA,
    TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA,
    TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256,
    TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA384,
    TLS_DHE_RSA_WITH_AES_128_GCM_SHA256,
    TLS_DHE_RSA_WITH_AES_256_GCM_SHA384,
    TLS_RSA_WITH_AES_128_GCM_SHA256,
    TLS_RSA_WITH_AES_128_CBC_SHA,
];

pub static WIDE_OFFER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    let mut provider = CryptoProvider::clone(&PROVIDER);
    provider.cipher_suites.extend(OLDER_SUITES.into_iter().filter_map(in_name_only));
    provider.kx_groups.extend([
        &NamedOnly(NamedGroup::secp521r1) as &dyn SupportedKxGroup,
        &NamedOnly(NamedGroup::X448),
    ]);
    provider.into()
});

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

/// A suite that can be offered and chosen. No record is ever protected with it.
pub fn in_name_only(suite: CipherSuite) -> Option<SupportedCipherSuite> {
    let real = PROVIDER.cipher_suites.iter().find_map(|real| match real {
        SupportedCipherSuite::Tls12(real) => Some(*real),
        SupportedCipherSuite::Tls13(_) => None,
    })?;
    let common = CipherSuiteCommon { suite, ..real.common };
    Some(SupportedCipherSuite::Tls12(Box::leak(Box::new(Tls12CipherSuite { common, ..*real }))))
}

#[derive(Debug)]
struct NamedOnly(NamedGroup);

impl SupportedKxGroup for NamedOnly {
    /// Only called if the server has asked for this group.
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, rustls::Error> {
        Err(rustls::Error::General(TRIAL_ACCEPTED.into()))
    }

    fn name(&self) -> NamedGroup {
        self.0
    }
}
