//! The authorities that certificates are verified against.

use std::sync::{Arc, OnceLock};

use rustls::RootCertStore;
use rustls::client::WebPkiServerVerifier;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::algorithms::PROVIDER;
use super::diagnose::shortage;
use crate::Error;
use crate::base::encoding::decode;
use crate::evidence::MachineFault;

/// The authorities to trust: those of `--cacert`, or else the machine's.
#[derive(Debug, Default)]
pub struct Trust {
    cacerts: Vec<CertificateDer<'static>>,
    /// Built at the first handshake: reading the machine's store is slow, and it may be missing.
    verifier: OnceLock<Option<Arc<WebPkiServerVerifier>>>,
}

impl Trust {
    pub fn from_file(bytes: &[u8]) -> Result<Self, Error> {
        // PEM is ASCII, so the encoding of the comments between certificates does not matter.
        let text =
            decode(bytes).text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "");
        let lines: Vec<_> = text.lines().map(str::trim).collect();
        let starts =
            lines.iter().enumerate().filter(|(_, line)| line.contains("BEGIN CERTIFICATE"));
        let mut cacerts = Vec::new();
        for (index, _) in starts {
            let length =
                lines[index + 1..].iter().take_while(|line| !line.starts_with('-')).count() + 2;
            let block: Vec<_> = lines[index..].iter().take(length).copied().collect();
            let certificate = CertificateDer::from_pem_slice(block.join("\n").as_bytes()).ok();
            let usable = certificate.filter(|der| RootCertStore::empty().add(der.clone()).is_ok());
            let damaged = || Error::new("the certificate that starts here is damaged or cut short");
            cacerts.push(usable.ok_or_else(|| damaged().within(format!("line {}", index + 1)))?);
        }
        if cacerts.is_empty() {
            return Err(Error::new(
                "no certificate found; expected PEM, with -----BEGIN CERTIFICATE-----",
            ));
        }
        Ok(Self { cacerts, verifier: OnceLock::new() })
    }

    /// Whether `--cacert` holds this very certificate.
    pub fn holds(&self, certificate: &CertificateDer) -> bool {
        self.cacerts.contains(certificate)
    }

    pub fn verifier(&self) -> Result<&WebPkiServerVerifier, MachineFault> {
        let verifier = match self.verifier.get() {
            Some(verifier) => verifier,
            None => {
                let built = self.build_verifier()?;
                self.verifier.get_or_init(|| built)
            }
        };
        verifier.as_deref().ok_or(MachineFault::NoTrustStore)
    }

    /// Fails if the machine's store could be read only in part, which the next try may mend.
    fn build_verifier(&self) -> Result<Option<Arc<WebPkiServerVerifier>>, MachineFault> {
        let mut roots = RootCertStore::empty();
        if self.cacerts.is_empty() {
            let loaded = rustls_native_certs::load_native_certs();
            loaded.errors.iter().find_map(|error| shortage(error)).map_or(Ok(()), Err)?;
            roots.add_parsable_certificates(loaded.certs);
        }
        roots.add_parsable_certificates(self.cacerts.iter().cloned());
        Ok(WebPkiServerVerifier::builder_with_provider(roots.into(), PROVIDER.clone()).build().ok())
    }
}
