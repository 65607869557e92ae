//! The finding on a request that got no whole response.

use crate::advice::{SEE_OTHER_AFTER_PASSWORD, Topic};
use crate::base::text::{list, quote, shorten};
use crate::evidence::{Certificate, CertificateFault, Exchange, Fault, FaultKind, MachineFault};
use crate::judging::{ProblemKind, Subject, Symptom};

pub const CHECK_URL_CONTENT: &str =
    "Check that the URL serves the document and not something else.";

pub fn problem(subject: Subject, fault: &Fault) -> Symptom {
    let certificate = subject.evidence.host(&fault.url).and_then(|host| host.certificate.as_ref());
    let message = format!("{fault}.{}", certificate_details(certificate, fault));
    let kind = match fault.kind {
        FaultKind::Refused | FaultKind::ConnectTimeout(_) | FaultKind::Unreachable(_) => {
            ProblemKind::ConnectionFailed
        }
        _ => ProblemKind::RequestFailed,
    };
    let problem = match fault.kind {
        FaultKind::ClientCertificate => {
            Symptom::fail(kind, message, fix(&fault.kind)).settings(Topic::ClientCertificate)
        }
        _ => Symptom::fail(kind, message, fix(&fault.kind)),
    };
    let is_unknown_host =
        subject.resource.is_on_issuer() && !subject.evidence.has_answered(&fault.url);
    problem.settings(is_unknown_host.then_some(Topic::PublicBase))
}

impl Symptom {
    /// Replaces the advice if the host was reached but the exchange then failed, since another URL
    /// would not help.
    pub fn with_transport_advice(self, exchange: &Exchange) -> Self {
        use FaultKind::*;
        match exchange.fault.as_ref().map(|fault| &fault.kind) {
            Some(
                fault @ (Certificate(_) | ClientCertificate | Handshake(_) | AnswerTimeout(_)
                | Closed | Framing(_) | BodyTimeout(_)),
            ) => Self::fail(self.kind, self.message, fix(fault)),
            _ => self,
        }
    }
}

fn certificate_details(certificate: Option<&Certificate>, fault: &Fault) -> String {
    let (FaultKind::Certificate(cause), Some(certificate)) = (&fault.kind, certificate) else {
        return String::new();
    };
    let names = list(certificate.names.iter().map(|name| match name.parse::<std::net::IpAddr>() {
        Ok(address) => address.to_string(),
        Err(_) => format!("DNS:{}", shorten(name, 253)),
    }));
    let detail = match cause {
        CertificateFault::Expired => format!(", and expired on {}", certificate.not_after.date()),
        CertificateFault::NotYetValid => {
            format!(", and becomes valid on {}", certificate.not_before.date())
        }
        CertificateFault::OtherName => String::new(),
        _ if certificate.is_self_signed => ", and is self-signed".into(),
        _ => format!(", and was issued by {}", quote(&certificate.issuer)),
    };
    format!(" It covers {names}{detail}.")
}

pub fn fix(fault: &FaultKind) -> &'static str {
    use FaultKind::*;
    match fault {
        Machine(cause) => fix_on_machine(cause),
        Guarded(_) => {
            "Point the hostname at a public address. If you are checking from inside the \
             deployment's own network, pass --allow-private. Link-local addresses are always \
             refused."
        }
        Dns(_) => {
            "Check the hostname's spelling, or add an A or AAAA record for it. To test before DNS \
             is set up, use --resolve."
        }
        Refused => {
            "Start the server or its proxy, and check that it listens on that address and port."
        }
        ConnectTimeout(_) | Unreachable(_) => {
            "Check that the DNS record is right, that no firewall blocks the port, and that this \
             machine can reach other hosts."
        }
        Proxy(_) => {
            "Check that the server is running and that its DNS record is right. If only the proxy \
             cannot reach it, list the host in NO_PROXY."
        }
        AnswerTimeout(_) => {
            "Check that the service behind the proxy is running. On a slow connection, raise \
             --timeout."
        }
        Closed | Framing(_) => {
            "Check the logs of the server and its proxy, and that the URL's scheme (http or https) \
             matches the port."
        }
        PlainHttp => {
            "Enable TLS on that port, or use the port that has TLS. For a test setup, pass an \
             http:// URL."
        }
        NotTls(_) => {
            "Check the port in the URL, and which service listens on it or is forwarded to."
        }
        Certificate(CertificateFault::Expired) => "Renew the certificate and reload the proxy.",
        Certificate(CertificateFault::NotYetValid) => {
            "Correct the clock of the machine that issued the certificate, and issue it again."
        }
        Certificate(CertificateFault::OtherName) => {
            "Get a certificate for this host, and check that the proxy has a site configured for \
             it. If the proxy serves a default certificate, no site matched."
        }
        Certificate(_) => {
            "Serve a certificate from a public CA with its full chain (fullchain.pem, not \
             cert.pem). For a private CA, pass --cacert."
        }
        ClientCertificate => {
            "Stop requiring a client certificate on this host, because Matrix clients do not have \
             one."
        }
        Handshake(_) => {
            "Check that the proxy has a certificate for this host and offers TLS 1.2 or 1.3."
        }
        UnsupportedTls => {
            "To let this check connect, give the host an RSA, P-256 or P-384 certificate chain, \
             and enable TLS 1.3 or an ECDHE suite with AES-GCM. Run the curl command to see \
             whether other clients can connect."
        }
        CarriesPassword => SEE_OTHER_AFTER_PASSWORD,
        RedirectWithUserInfo => "Remove the username and password from the redirect's URL.",
        RedirectLosesToken => {
            "Serve this URL without a redirect, or set base_url to the URL that serves the API. \
             Clients drop their token when they are redirected to another origin."
        }
        Downgrade => {
            "Redirect to https. A server behind a proxy needs X-Forwarded-Proto to know its scheme."
        }
        NotHttps | NotPublic | BadLocation => {
            "Redirect to a public https URL, or serve this URL without a redirect."
        }
        RedirectLoop | TooManyRedirects => {
            "Make the redirects end at a URL that serves the content. A loop often means that a \
             proxy uses http to reach a server that redirects to https."
        }
        RedirectNotAllowed => {
            "Advertise the endpoint's final URL, because a redirect drops the body of a POST."
        }
        BodyTooLarge | HeadersTooLarge => CHECK_URL_CONTENT,
        TooManyCookies => "Set fewer cookies, because browsers limit their number too.",
        TokenTooLong(_) => {
            "Issue shorter tokens. Clients send them in a header, which nginx limits to 8 KiB."
        }
        BodyTimeout(_) | RunTimeout(_) => {
            "Find out why the server is slow to respond. On a slow connection, raise --timeout."
        }
    }
}

pub fn fix_on_machine(fault: &MachineFault) -> &'static str {
    match fault {
        MachineFault::OpenFiles(_) => {
            "Raise the limit on open files, with `ulimit -n 1024` in a shell or LimitNOFILE in a \
             systemd unit."
        }
        MachineFault::Memory => "Free some memory on this machine, or lower --jobs.",
        MachineFault::NoTrustStore => "Install CA certificates on this machine, or pass --cacert.",
        MachineFault::ProxySetting(_) | MachineFault::ProxyUnreachable(_) => {
            "Correct --proxy or the proxy variable, or pass --proxy '' to connect directly."
        }
        MachineFault::ProxyRefused(_) => {
            "Allow this host at the proxy, put the proxy's credentials in its URL, or list the host \
             in NO_PROXY."
        }
        MachineFault::Clock(..) => {
            "Set this machine's clock. If `date -u` shows the right time, set the servers' \
             clocks instead, and check again."
        }
    }
}
