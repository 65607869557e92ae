//! The TLS algorithms that a handshake offers. A trial handshake also offers unimplemented ones.

use std::sync::{Arc, LazyLock};

use rustls::CipherSuite::{self, *};
use rustls::crypto::ring::kx_group;
use rustls::crypto::{
    self, ActiveKeyExchange, CipherSuiteCommon, CryptoProvider, SupportedKxGroup,
};
use rustls::{NamedGroup, SupportedCipherSuite, Tls12CipherSuite};

/// The error that ends a trial handshake, once the server has shown that it would continue.
pub const TRIAL_ACCEPTED: &str = "the trial handshake was accepted";

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds far faster than aws-lc, and \
              needs no further tools"
)]
pub static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    // X25519 first, as browsers have it. The default, P-384, would be most of a run's CPU time.
    let kx_groups = vec![kx_group::X25519, kx_group::SECP256R1, kx_group::SECP384R1];
    Arc::new(CryptoProvider { kx_groups, ..crypto::ring::default_provider() })
});

/// The cipher suites that browsers or curl still offer, and rustls lacks.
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

pub static TRIAL_PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    let mut provider = CryptoProvider::clone(&PROVIDER);
    provider.cipher_suites.extend(OLDER_SUITES.into_iter().filter_map(stub_cipher_suite));
    provider.kx_groups.extend([
        &StubKxGroup(NamedGroup::secp521r1) as &dyn SupportedKxGroup,
        &StubKxGroup(NamedGroup::X448),
    ]);
    provider.into()
});

/// A suite that can be offered and chosen. No record is ever protected with it.
pub fn stub_cipher_suite(suite: CipherSuite) -> Option<SupportedCipherSuite> {
    let real = PROVIDER.cipher_suites.iter().find_map(|real| match real {
        SupportedCipherSuite::Tls12(real) => Some(*real),
        SupportedCipherSuite::Tls13(_) => None,
    })?;
    let common = CipherSuiteCommon { suite, ..real.common };
    Some(SupportedCipherSuite::Tls12(Box::leak(Box::new(Tls12CipherSuite { common, ..*real }))))
}

#[derive(Debug)]
struct StubKxGroup(NamedGroup);

impl SupportedKxGroup for StubKxGroup {
    /// Only called if the server has asked for this group.
    fn start(&self) -> Result<Box<dyn ActiveKeyExchange>, rustls::Error> {
        Err(rustls::Error::General(TRIAL_ACCEPTED.into()))
    }

    fn name(&self) -> NamedGroup {
        self.0
    }
}
