//! The ways in which a request ends without a whole response.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use url::Url;

use crate::base::address::Locality;
use crate::base::text::{count, quote};
use crate::base::{limits, urls};

#[derive(Clone, Debug)]
pub struct Fault {
    /// The URL that failed, which may be where a redirect led.
    pub url: Url,
    pub kind: FaultKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Machine(MachineFault),
    /// Not requested: the URL is not https.
    NotHttps,
    /// Not requested: the URL's host is not a public one.
    NotPublic,
    /// Not requested: the host resolves to an address that the address guard refuses.
    Guarded(IpAddr),
    Dns(String),
    Refused,
    ConnectTimeout(Duration),
    Unreachable(String),
    /// The proxy says that it cannot reach the host.
    Proxy(String),
    PlainHttp,
    /// The port speaks another protocol. This holds its first line, if that could be read.
    NotTls(Option<String>),
    Certificate(CertificateFault),
    ClientCertificate,
    Handshake(String),
    /// The host needs an algorithm that other clients have, and this program lacks.
    UnsupportedTls,
    AnswerTimeout(Duration),
    Closed,
    Framing(String),
    RedirectLoop,
    TooManyRedirects,
    /// From https to http.
    Downgrade,
    /// A redirect whose `Location` is missing or no http(s) URL.
    BadLocation,
    /// A redirect on a preflight, or one that would turn a POST into a GET.
    RedirectNotAllowed,
    RedirectWithUserInfo,
    /// A request with a real token is redirected to another origin.
    RedirectLosesToken,
    /// A redirect would have passed the password on, in the body or in its URL.
    CarriesPassword,
    BodyTooLarge,
    HeadersTooLarge,
    /// A page failed after the run had dropped some of its cookies.
    TooManyCookies,
    /// A login was given a token of this many bytes.
    TokenTooLong(usize),
    BodyTimeout(Duration),
    RunTimeout(Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CertificateFault {
    Expired,
    NotYetValid,
    OtherName,
    Untrusted,
    Other(String),
}

/// A fault of the machine that runs the check, or of its proxy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MachineFault {
    /// This holds the limit on open files.
    OpenFiles(u64),
    Memory,
    NoTrustStore,
    ProxySetting(String),
    ProxyUnreachable(String),
    ProxyRefused(String),
    /// How far this machine is ahead of the servers, and what is valid only by their time.
    Clock(time::Duration, &'static str),
}

impl From<MachineFault> for FaultKind {
    fn from(fault: MachineFault) -> Self {
        Self::Machine(fault)
    }
}

impl std::error::Error for MachineFault {}

impl FaultKind {
    /// Whether the fault came before any HTTP, so that it affects every path at that address.
    pub fn precedes_http(&self) -> bool {
        use FaultKind::*;
        matches!(
            self,
            Refused
                | ConnectTimeout(_)
                | Unreachable(_)
                | PlainHttp
                | NotTls(_)
                | Certificate(_)
                | Handshake(_)
                | UnsupportedTls
        )
    }

    /// Whether a response came that the run did not read or follow.
    pub fn leaves_answer_unread(&self) -> bool {
        matches!(self, Self::BodyTooLarge | Self::TokenTooLong(_) | Self::RedirectLosesToken)
    }

    /// Whether the cause is a precaution or limit of this program or machine. Such a fault says
    /// nothing about clients.
    pub fn is_local_fault(&self) -> bool {
        use FaultKind::*;
        match self {
            Machine(_) | Guarded(_) | Proxy(_) | UnsupportedTls | TooManyRedirects
            | BodyTooLarge | HeadersTooLarge | TooManyCookies | TokenTooLong(_) | RunTimeout(_) => {
                true
            }
            NotHttps | NotPublic | Dns(_) | Refused | ConnectTimeout(_) | Unreachable(_)
            | PlainHttp | NotTls(_) | Certificate(_) | ClientCertificate | Handshake(_)
            | AnswerTimeout(_) | Closed | Framing(_) | RedirectLoop | Downgrade | BadLocation
            | RedirectNotAllowed | RedirectWithUserInfo | RedirectLosesToken | CarriesPassword
            | BodyTimeout(_) => false,
        }
    }
}

impl fmt::Display for Fault {
    /// A sentence without its full stop.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use FaultKind::*;
        let (host, place) =
            (self.url.host_str().unwrap_or_default(), urls::host_and_port(&self.url));
        let url = quote(urls::up_to_path(&self.url));
        match &self.kind {
            Machine(cause) => write!(f, "{place} could not be checked, because {cause}"),
            NotHttps => write!(f, "{url} is not https, so it was not requested"),
            NotPublic => write!(f, "{url} is not on a public host, so it was not requested"),
            Guarded(address) => {
                let locality = Locality::of_address(*address).describe();
                write!(
                    f,
                    "{host} resolves to {address}, which is {locality}, so it was not requested"
                )
            }
            Dns(cause) => write!(f, "The DNS lookup for {host} failed: {cause}"),
            Refused => write!(f, "{place} refused the connection"),
            ConnectTimeout(time) => write!(f, "Connecting to {place} timed out after {time:?}"),
            Unreachable(cause) => write!(f, "Connecting to {place} failed: {cause}"),
            Proxy(cause) => write!(f, "The proxy could not connect to {place}: {cause}"),
            PlainHttp => write!(f, "{place} responded with plain HTTP instead of TLS"),
            NotTls(None) => write!(f, "{place} responded with something that is not TLS"),
            NotTls(Some(line)) => {
                write!(f, "{place} responded with {}, which is neither TLS nor HTTP", quote(line))
            }
            Certificate(fault) => write!(f, "The certificate for {host} {fault}"),
            ClientCertificate => write!(f, "{place} requires a TLS client certificate"),
            Handshake(cause) => write!(f, "The TLS handshake with {place} failed: {cause}"),
            UnsupportedTls => write!(
                f,
                "{place} could not be checked, because it needs a TLS algorithm that this check \
                 does not support, such as a P-521 key or a CBC cipher suite. Other clients may \
                 still be able to connect"
            ),
            AnswerTimeout(time) => {
                write!(f, "{place} did not respond: the request timed out after {time:?}")
            }
            Closed => write!(f, "{place} closed the connection before its response was complete"),
            Framing(cause) => write!(f, "{place} did not respond with valid HTTP: {cause}"),
            RedirectLoop => write!(f, "The redirects loop back to {url}"),
            TooManyRedirects => {
                write!(f, "There are more than {} redirects in a row", limits::REDIRECTS)
            }
            Downgrade => write!(f, "A redirect goes from https to the plain http URL {url}"),
            BadLocation => write!(f, "A redirect has no usable Location header"),
            RedirectNotAllowed => write!(f, "The request is redirected to {url}"),
            RedirectWithUserInfo => write!(
                f,
                "A redirect to {url} has a username or password in its URL, which browsers refuse"
            ),
            RedirectLosesToken => {
                write!(
                    f,
                    "The request is redirected to {url}, on another origin, so the token is not \
                     sent"
                )
            }
            CarriesPassword => {
                write!(f, "A redirect to {url} would forward the password, so it was not followed")
            }
            BodyTooLarge => write!(
                f,
                "The body is larger than the size limit of {} MiB",
                limits::BODY_BYTES >> 20
            ),
            HeadersTooLarge => {
                let (size, fields) = (limits::HEADER_BYTES >> 10, limits::HEADER_FIELDS);
                write!(f, "The headers exceed the size limit of {size} KiB or {fields} fields")
            }
            TooManyCookies => write!(
                f,
                "{url} failed after the login had set more cookies than the limit of {}",
                limits::COOKIES
            ),
            TokenTooLong(bytes) => write!(
                f,
                "The response contains a token of {bytes} bytes, which exceeds the limit of {} KiB",
                limits::TOKEN_BYTES >> 10
            ),
            BodyTimeout(time) => {
                write!(
                    f,
                    "The body was still downloading when the time limit of {time:?} was reached"
                )
            }
            RunTimeout(time) => write!(f, "This check exceeded its overall time limit of {time:?}"),
        }
    }
}

impl fmt::Display for CertificateFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Expired => f.write_str("has expired"),
            Self::NotYetValid => f.write_str("is not valid yet"),
            Self::OtherName => f.write_str("was issued for a different hostname"),
            Self::Untrusted => f.write_str("is untrusted: it was not issued by a known CA"),
            Self::Other(cause) => write!(f, "is not acceptable: {cause}"),
        }
    }
}

impl fmt::Display for MachineFault {
    /// Writes a clause that can follow "because".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OpenFiles(limit) => {
                write!(f, "this program has too many open files: its limit is {limit}")
            }
            Self::Memory => f.write_str("this machine is out of memory"),
            Self::NoTrustStore => f.write_str("this machine has no CA certificates"),
            Self::ProxySetting(cause) => f.write_str(cause),
            Self::ProxyUnreachable(cause) => write!(f, "the proxy cannot be reached: {cause}"),
            Self::ProxyRefused(cause) => write!(f, "the proxy refused the connection: {cause}"),
            Self::Clock(offset, what) => write!(
                f,
                "{}. By the servers' time, the {what} is valid",
                describe_clock_offset(*offset)
            ),
        }
    }
}

/// A clause that says how far this machine's clock is from those of the servers.
pub fn describe_clock_offset(offset: time::Duration) -> String {
    let minutes = offset.abs().whole_minutes() as usize;
    let amount = match minutes {
        0..120 => count(minutes, "minute"),
        120..2880 => count((minutes + 30) / 60, "hour"),
        _ => count((minutes + 720) / 1440, "day"),
    };
    let direction = if offset.is_positive() { "ahead of" } else { "behind" };
    format!(
        "this machine's clock is {amount} {direction} the Date header of the servers' responses"
    )
}
