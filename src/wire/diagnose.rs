//! Naming the cause behind one of reqwest's errors.

use std::error::Error;
use std::fmt;
use std::io::{self, ErrorKind};
use std::time::Duration;

use rustls::{AlertDescription, CertificateError, InvalidMessage};

use crate::base::open_files;
use crate::evidence::{CertificateFault, FaultKind, MachineFault};

/// The replies of a SOCKS proxy (RFC 1928 §6) that say that it could not reach the host.
const SOCKS_HOST_FAILURES: [&str; 5] = [
    "general server failure",
    "network unreachable",
    "host unreachable",
    "connection refused",
    "ttl expired",
];

#[derive(Debug)]
pub struct ConnectTimedOut;

impl fmt::Display for ConnectTimedOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("timed out")
    }
}

impl Error for ConnectTimedOut {}

pub fn diagnose(error: &reqwest::Error, is_proxied: bool, timeout: Duration) -> FaultKind {
    if let Some(fault) = shortage(error) {
        return fault.into();
    }
    if is_proxied && let Some(fault) = tunnel_fault(error) {
        return fault;
    }
    if !error.is_connect() || causes(error).any(|cause| cause.is::<rustls::Error>()) {
        return connection_fault(error);
    }
    let has_timed_out =
        error.is_timeout() || causes(error).any(|cause| cause.is::<ConnectTimedOut>());
    match io_kind(error) {
        _ if was_closed(error) => FaultKind::Handshake("the connection was closed".into()),
        _ if is_proxied && has_timed_out => FaultKind::Proxy(root_cause(error)),
        _ if is_proxied => MachineFault::ProxyUnreachable(root_cause(error)).into(),
        _ if has_timed_out => FaultKind::ConnectTimeout(timeout),
        Some(ErrorKind::ConnectionRefused) => FaultKind::Refused,
        _ => FaultKind::Unreachable(root_cause(error)),
    }
}

/// What this machine has run out of, if that is the cause of the error.
pub fn shortage(error: &(dyn Error + 'static)) -> Option<MachineFault> {
    causes(error).filter_map(|cause| cause.downcast_ref()).find_map(|cause: &io::Error| {
        if open_files::is_exhausted(cause) {
            Some(MachineFault::OpenFiles(open_files::limit()))
        } else {
            (cause.kind() == ErrorKind::OutOfMemory).then_some(MachineFault::Memory)
        }
    })
}

/// The fault, if the proxy opened no tunnel. hyper-util's types for these errors are private, so
/// only their messages tell them apart.
fn tunnel_fault(error: &reqwest::Error) -> Option<FaultKind> {
    let reason = causes(error).find_map(|cause| {
        let text = cause.to_string();
        Some(text.strip_prefix("tunnel error: ").or(text.strip_prefix("SOCKS error: "))?.to_owned())
    })?;
    Some(match reason.as_str() {
        "failed to create underlying connection" => {
            MachineFault::ProxyUnreachable(root_cause(error)).into()
        }
        known if SOCKS_HOST_FAILURES.contains(&known) => FaultKind::Proxy(reason),
        "unsuccessful" => MachineFault::ProxyRefused("it did not open the tunnel".into()).into(),
        _ => MachineFault::ProxyRefused(reason).into(),
    })
}

/// The cause of an error on a connection that was open.
pub fn connection_fault(error: &(dyn Error + 'static)) -> FaultKind {
    if let Some(tls) = causes(error).find_map(|cause| cause.downcast_ref()) {
        return tls_fault(tls);
    }
    // hyper distinguishes these errors only by their messages.
    let root = root_cause(error);
    if ["too large", "too_large", "too_many_continuations"].iter().any(|part| root.contains(part)) {
        FaultKind::HeadersTooLarge
    } else if was_closed(error)
        || was_reset_by_http2(error)
        || root.contains("connection closed")
        || was_never_sent(error)
    {
        FaultKind::Closed
    } else {
        FaultKind::Framing(root)
    }
}

/// Whether the server sent RST_STREAM or GOAWAY, which races with the end of the connection.
fn was_reset_by_http2(error: &(dyn Error + 'static)) -> bool {
    causes(error).filter_map(|cause| cause.downcast_ref()).any(|cause: &h2::Error| {
        cause.is_remote() && cause.reason() != Some(h2::Reason::PROTOCOL_ERROR)
    })
}

/// The connection ended before the request was handed to it, and hyper has dropped the reason.
pub fn was_never_sent(error: &(dyn Error + 'static)) -> bool {
    matches!(root_cause(error).as_str(), "connection was not ready" | "channel closed")
}

/// Whether the server sent one of the alerts that can mean there is no common algorithm.
pub fn is_handshake_rejection(error: &(dyn Error + 'static)) -> bool {
    use AlertDescription::{HandshakeFailure, InsufficientSecurity};
    let alert = causes(error).find_map(|cause| cause.downcast_ref());
    matches!(alert, Some(rustls::Error::AlertReceived(HandshakeFailure | InsufficientSecurity)))
}

fn io_kind(error: &(dyn Error + 'static)) -> Option<ErrorKind> {
    causes(error).filter_map(|cause| cause.downcast_ref()).map(io::Error::kind).last()
}

fn was_closed(error: &(dyn Error + 'static)) -> bool {
    use ErrorKind::*;
    matches!(io_kind(error), Some(UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe))
}

pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    causes(error).last().map(ToString::to_string).unwrap_or_default()
}

pub fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    // `io::Error::source` skips the error that it wraps.
    std::iter::successors(Some(error), |error| match error.downcast_ref::<io::Error>() {
        Some(io) => io.get_ref().map(|inner| inner as &(dyn Error + 'static)),
        None => (*error).source(),
    })
}

fn tls_fault(error: &rustls::Error) -> FaultKind {
    use CertificateError::*;
    match error {
        rustls::Error::InvalidCertificate(
            UnsupportedSignatureAlgorithmContext { .. }
            | UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
        ) => FaultKind::UnsupportedTls,
        rustls::Error::InvalidCertificate(cause) => FaultKind::Certificate(match cause {
            Expired | ExpiredContext { .. } => CertificateFault::Expired,
            NotValidYet | NotValidYetContext { .. } => CertificateFault::NotYetValid,
            NotValidForName | NotValidForNameContext { .. } => CertificateFault::OtherName,
            UnknownIssuer | BadSignature => CertificateFault::Untrusted,
            // What webpki says of the self-signed certificate that `openssl req -x509` makes.
            Other(cause) if cause.to_string().contains("CaUsedAsEndEntity") => {
                CertificateFault::Untrusted
            }
            other => CertificateFault::Other(other.to_string()),
        }),
        rustls::Error::Other(other) if let Some(fault) = other.0.downcast_ref::<MachineFault>() => {
            fault.clone().into()
        }
        rustls::Error::InvalidMessage(InvalidMessage::InvalidContentType) => {
            FaultKind::NotTls(None)
        }
        rustls::Error::AlertReceived(AlertDescription::CertificateRequired) => {
            FaultKind::ClientCertificate
        }
        other => FaultKind::Handshake(other.to_string()),
    }
}
