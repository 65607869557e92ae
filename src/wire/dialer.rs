//! reqwest clients that connect to exactly the addresses that the guard admitted.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::client::proxy::matcher::Intercept;
use reqwest::{Client, ClientBuilder, RequestBuilder};
use rustls::SupportedProtocolVersion;
use tokio::sync::OnceCell;
use tower::layer::layer_fn;
use tower::{BoxError, ServiceExt, service_fn};
use url::{Position, Url};

use super::countdown::Countdown;
use super::diagnose::{ConnectTimedOut, diagnose};
use super::keep_alive::KeepAlive;
use super::proxy;
use super::tls::RecordingVerifier;
use super::trust::Trust;
use super::tunnel::RelayFault;
use crate::base::{address, limits};
use crate::evidence::FaultKind;

pub const USER_AGENT: &str = concat!("matrix-auth-check/", env!("CARGO_PKG_VERSION"));
/// Takes the place of an IP literal, for which reqwest would not consult its resolver.
const PLACEHOLDER_HOST: &str = "rerouted.invalid";
/// Far above the limit that `receive` applies, since h2 reports its own limit as a protocol error.
const HTTP2_HEADER_BYTES: u32 = 4 << 20;

#[derive(Clone)]
pub enum Transport {
    Direct(Vec<SocketAddr>),
    Proxied(Box<Intercept>),
}

/// How to reach one origin.
#[derive(Clone)]
pub struct Dialer {
    /// The first URL that the run needed there.
    pub url: Url,
    pub transport: Transport,
    pub trust: Arc<Trust>,
    pub timeout: Duration,
    /// `None` unless the transport leads to a relay.
    pub relay_fault: Option<RelayFault>,
}

/// A pool of connections to one origin.
#[derive(Clone)]
pub struct HttpClient {
    client: Client,
    pub keep_alive: Arc<KeepAlive>,
    pub verifier: Arc<RecordingVerifier>,
    /// The origin to give reqwest in place of the real one.
    wire_origin: Option<Url>,
    pub dialer: Dialer,
    /// The fault that a second connection found, after a request failed without a clear cause.
    pub hidden_cause: Arc<OnceCell<Option<FaultKind>>>,
}

impl Dialer {
    pub fn with_addresses(&self, addresses: Vec<SocketAddr>) -> Self {
        Self { transport: Transport::Direct(addresses), ..self.clone() }
    }

    pub fn client(&self) -> Result<HttpClient, FaultKind> {
        self.client_with(|builder| builder)
    }

    pub fn client_with(
        &self,
        adjust: impl FnOnce(ClientBuilder) -> ClientBuilder,
    ) -> Result<HttpClient, FaultKind> {
        self.build(self.verifier(false), rustls::DEFAULT_VERSIONS, adjust)
    }

    /// A client whose handshakes end at the server's certificate.
    pub fn trial_client(
        &self,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Result<HttpClient, FaultKind> {
        self.build(self.verifier(true), versions, |builder| builder)
    }

    fn verifier(&self, is_trial: bool) -> Arc<RecordingVerifier> {
        let host = self.url.host_str().unwrap_or_default();
        RecordingVerifier::new(self.trust.clone(), &self.wire_host(), host, is_trial)
    }

    fn build(
        &self,
        verifier: Arc<RecordingVerifier>,
        versions: &[&'static SupportedProtocolVersion],
        adjust: impl FnOnce(ClientBuilder) -> ClientBuilder,
    ) -> Result<HttpClient, FaultKind> {
        let unusable = |error: &dyn std::error::Error| FaultKind::Unreachable(error.to_string());
        let (wire_origin, wire_host) = (self.wire_origin(), self.wire_host());
        let mut tls = verifier.config(versions).map_err(|error| unusable(&error))?;
        tls.enable_sni = wire_host != PLACEHOLDER_HOST;
        // HTTP/2 takes its :authority from the URL, so a rewritten one needs HTTP/1.1 and `Host`.
        if wire_origin.is_none() {
            tls.alpn_protocols.push(b"h2".to_vec());
        }
        tls.alpn_protocols.push(b"http/1.1".to_vec());
        let builder = Client::builder()
            .tls_backend_preconfigured(tls)
            .user_agent(USER_AGENT)
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            // `fetch` decides what may be sent again; the password never is.
            .retry(reqwest::retry::never())
            .http1_title_case_headers()
            .http1_max_headers(limits::HEADER_FIELDS)
            .http2_max_header_list_size(HTTP2_HEADER_BYTES);
        let builder = match &self.transport {
            Transport::Direct(addresses) => builder.resolve_to_addrs(&wire_host, addresses),
            Transport::Proxied(proxy) => {
                builder.proxy(proxy::for_reqwest(proxy).map_err(|error| unusable(&error))?)
            }
        };
        let keep_alive = Arc::<KeepAlive>::default();
        let client = with_connect_timeout(keep_alive.clone().apply(adjust(builder)), self.timeout)
            .build()
            .map_err(|error| unusable(&error))?;
        Ok(HttpClient {
            client,
            keep_alive,
            verifier,
            wire_origin,
            dialer: self.clone(),
            hidden_cause: Arc::default(),
        })
    }

    fn wire_host(&self) -> String {
        self.wire_origin().as_ref().unwrap_or(&self.url).host_str().unwrap_or_default().to_owned()
    }

    /// The origin to give reqwest for a rerouted URL. An explicit port or an IP literal would
    /// override reqwest's resolver, so this origin has neither.
    fn wire_origin(&self) -> Option<Url> {
        let Transport::Direct(addresses) = &self.transport else { return None };
        let (literal, port) = (address::literal(&self.url), self.url.port());
        let moves_port =
            addresses.iter().any(|to| Some(to.port()) != self.url.port_or_known_default());
        let moves_literal =
            literal.is_some_and(|ip| moves_port || addresses.iter().any(|to| to.ip() != ip));
        let host = if moves_literal { PLACEHOLDER_HOST } else { self.url.host_str()? };
        let needs_rewrite = moves_literal || moves_port && port.is_some();
        if needs_rewrite { format!("{}://{host}", self.url.scheme()).parse().ok() } else { None }
    }
}

impl HttpClient {
    /// A client for the same addresses, whose first request gets a new connection to itself.
    pub fn with_empty_pool(&self) -> Result<Self, FaultKind> {
        let verifier = self.verifier.clone();
        let client = self.dialer.build(verifier, rustls::DEFAULT_VERSIONS, |builder| builder)?;
        Ok(Self { hidden_cause: self.hidden_cause.clone(), ..client })
    }

    pub fn request(&self, method: reqwest::Method, url: &Url) -> RequestBuilder {
        let Some(mut wire) = self.wire_origin.clone() else {
            return self.client.request(method, url.clone());
        };
        wire.set_path(url.path());
        wire.set_query(url.query());
        self.client
            .request(method, wire)
            .header("Host", &url[Position::BeforeHost..Position::AfterPort])
    }

    pub fn diagnose(&self, error: &reqwest::Error) -> FaultKind {
        use FaultKind::*;
        let is_proxied = matches!(self.dialer.transport, Transport::Proxied(_));
        let fault = diagnose(error, is_proxied, self.dialer.timeout);
        match (&fault, self.dialer.relay_fault.as_ref().map(|fault| fault.get())) {
            (Refused | ConnectTimeout(_) | Handshake(_) | Closed, Some(Some(cause))) => {
                cause.clone()
            }
            // The relay may still be waiting for its tunnel.
            (ConnectTimeout(_), Some(None)) => Proxy("timed out".into()),
            _ => fault,
        }
    }
}

/// reqwest's own time-out would also count the time that this program spends on other handshakes.
fn with_connect_timeout(builder: ClientBuilder, timeout: Duration) -> ClientBuilder {
    builder.connector_layer(layer_fn(move |connector| {
        // The service is cloned for each request, and a connector is costly to clone.
        let connector = Arc::new(connector);
        service_fn(move |to| {
            let connecting = ServiceExt::oneshot(Clone::clone(&*connector), to);
            async move {
                let connected = Countdown::for_connecting(timeout).run(connecting).await;
                connected.unwrap_or_else(|| Err::<_, BoxError>(ConnectTimedOut.into()))
            }
        })
    }))
}
