//! A throw-away certificate authority, and the TLS settings of each mock host.

use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair,
};
use rustls::CipherSuite::TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA;
use rustls::crypto::CryptoProvider;
use rustls::crypto::ring::kx_group::X25519;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig};
use time::{Duration, OffsetDateTime};

use super::case::{CertificateKind, Host, Listener};
use crate::wire::{PROVIDER, stub_cipher_suite};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new(name: &str) -> Result<Self> {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Ok(Self(CertifiedIssuer::self_signed(
            params,
            KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?,
        )?))
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    pub fn server_config(&self, names: Vec<String>, host: &Host) -> Result<Arc<ServerConfig>> {
        use CertificateKind::*;
        let names = match host.certificate {
            OtherName => vec!["placeholder.example.net".into()],
            TraefikDefault => vec!["0a1b.2c3d.traefik.default".into()],
            _ => names,
        };
        let (days_old, days_left) = match host.certificate {
            Expired => (92, -2),
            Expiring => (87, 3),
            ShortLived => (1, 5),
            NotYetValid => (-2, 92),
            _ => (10, 80),
        };
        let mut params = CertificateParams::new(names)?;
        params.not_before = OffsetDateTime::now_utc() - Duration::days(days_old);
        params.not_after =
            OffsetDateTime::now_utc() + Duration::days(days_left) + Duration::hours(1);
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
        let leaf = match host.certificate {
            SelfSigned | TraefikDefault => params.self_signed(&key)?,
            Untrusted => params.signed_by(&key, &Self::new("Unknown authority")?.0)?,
            _ => params.signed_by(&key, &self.0)?,
        };

        let versions: &[_] = match host.listener {
            Listener::Tls13Only => &[&TLS13],
            Listener::Tls12CbcOnly => &[&TLS12],
            _ => &[&TLS13, &TLS12],
        };
        // Given the choice, a rustls server asks for P-384 in a second round trip, which nginx does
        // not.
        let mut provider =
            CryptoProvider { kx_groups: vec![X25519], ..CryptoProvider::clone(&PROVIDER) };
        if matches!(host.listener, Listener::Tls12CbcOnly | Listener::Tls13AndCbc) {
            provider.cipher_suites.retain(|suite| suite.tls13().is_some());
            provider.cipher_suites.extend(stub_cipher_suite(TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA));
        }
        let builder = ServerConfig::builder_with_provider(provider.into())
            .with_protocol_versions(versions)?;
        let builder = if host.listener == Listener::ClientCertificate {
            let mut roots = RootCertStore::empty();
            roots.add(self.0.der().clone())?;
            builder.with_client_cert_verifier(
                WebPkiClientVerifier::builder_with_provider(roots.into(), PROVIDER.clone())
                    .build()?,
            )
        } else {
            builder.with_no_client_auth()
        };
        let mut config = builder.with_single_cert(
            vec![leaf.into()],
            PrivatePkcs8KeyDer::from(key.serialize_der()).into(),
        )?;
        config.send_tls13_tickets = 0;
        Ok(config.into())
    }
}
