//! Verifying certificates, and keeping what they say for the report.

use std::sync::{Arc, Mutex, PoisonError};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, verify_server_name};
use rustls::crypto;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, SignatureScheme, SupportedProtocolVersion};
use x509_parser::extensions::GeneralName;
use x509_parser::parse_x509_certificate;

use super::algorithms::{PROVIDER, TRIAL_ACCEPTED, TRIAL_PROVIDER};
use super::trust::Trust;
use crate::evidence::Certificate;

/// Verifies the certificate of one host as any client would, and remembers it.
#[derive(Debug)]
pub struct RecordingVerifier {
    trust: Arc<Trust>,
    /// The host name that reqwest was given, which may be a placeholder.
    wire_name: String,
    /// The real name, against which the certificate is verified.
    name: Option<ServerName<'static>>,
    is_trial: bool,
    /// The last chain that the host showed, and whether it was accepted.
    seen: Mutex<(Vec<CertificateDer<'static>>, bool)>,
}

impl RecordingVerifier {
    pub fn new(trust: Arc<Trust>, wire_host: &str, host: &str, is_trial: bool) -> Arc<Self> {
        let bare = |host: &str| host.trim_matches(['[', ']']).to_owned();
        let name = ServerName::try_from(bare(host)).ok();
        Arc::new(Self { trust, wire_name: bare(wire_host), name, is_trial, seen: Mutex::default() })
    }

    pub fn config(
        self: &Arc<Self>,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Result<ClientConfig, rustls::Error> {
        let provider = if self.is_trial { &TRIAL_PROVIDER } else { &PROVIDER };
        let builder = ClientConfig::builder_with_provider(Arc::clone(provider))
            .with_protocol_versions(versions)?;
        let mut config = builder
            .dangerous()
            .with_custom_certificate_verifier(self.clone())
            .with_no_client_auth();
        // A resumed session shows no certificate.
        config.resumption = Resumption::disabled();
        Ok(config)
    }

    pub fn certificate(&self) -> Option<Certificate> {
        describe(self.seen.lock().unwrap_or_else(PoisonError::into_inner).0.first()?)
    }

    fn verify(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        now: UnixTime,
    ) -> Result<(), rustls::Error> {
        let verifier =
            self.trust.verifier().map_err(|fault| rustls::OtherError(Arc::new(fault)))?;
        let verdict = verifier.verify_server_cert(leaf, intermediates, name, &[], now);
        // curl accepts a self-signed certificate that is itself in --cacert; webpki would not.
        let is_current = |certificate: Certificate| {
            (certificate.not_before..=certificate.not_after)
                .contains(&time::OffsetDateTime::now_utc())
        };
        if verdict.is_err() && self.trust.holds(leaf) && describe(leaf).is_some_and(is_current) {
            return verify_server_name(&ParsedCertificate::try_from(leaf)?, name);
        }
        verdict.map(drop)
    }
}

fn describe(der: &CertificateDer) -> Option<Certificate> {
    let (_, certificate) = parse_x509_certificate(der).ok()?;
    let alternative = certificate.subject_alternative_name().ok().flatten();
    let names = alternative.iter().flat_map(|extension| &extension.value.general_names).filter_map(
        |name| match name {
            GeneralName::DNSName(name) => Some((*name).to_owned()),
            GeneralName::IPAddress(bytes) => <[u8; 4]>::try_from(*bytes)
                .map(std::net::IpAddr::from)
                .or_else(|_| <[u8; 16]>::try_from(*bytes).map(Into::into))
                .map(|address| address.to_string())
                .ok(),
            _ => None,
        },
    );
    Some(Certificate {
        names: names.collect(),
        issuer: certificate.issuer().to_string(),
        is_self_signed: certificate.issuer() == certificate.subject(),
        not_before: certificate.validity().not_before.to_datetime(),
        not_after: certificate.validity().not_after.to_datetime(),
    })
}

impl ServerCertVerifier for RecordingVerifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        asked_for: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let is_origin_host =
            asked_for.to_str().trim_end_matches('.') == self.wire_name.trim_end_matches('.');
        let name = match &self.name {
            Some(name) if is_origin_host => name,
            _ => {
                // Any other name is that of an https proxy.
                self.verify(leaf, intermediates, asked_for, now)?;
                return Ok(ServerCertVerified::assertion());
            }
        };
        if self.is_trial {
            return Err(rustls::Error::General(TRIAL_ACCEPTED.into()));
        }
        // An accepted chain is not verified again: a run makes several connections to a host, and
        // a chain of P-384 signatures takes milliseconds.
        let chain: Vec<_> =
            [leaf].into_iter().chain(intermediates).map(|der| der.clone().into_owned()).collect();
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        let verdict = if seen.1 && seen.0 == chain {
            Ok(())
        } else {
            self.verify(leaf, intermediates, name, now)
        };
        *seen = (chain, verdict.is_ok());
        verdict.map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(
            message,
            certificate,
            signature,
            &PROVIDER.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(
            message,
            certificate,
            signature,
            &PROVIDER.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let mut schemes = PROVIDER.signature_verification_algorithms.supported_schemes();
        if self.is_trial {
            schemes.extend([SignatureScheme::ECDSA_NISTP521_SHA512, SignatureScheme::ED448]);
        }
        schemes
    }
}
