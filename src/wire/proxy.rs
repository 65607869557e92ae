//! Choosing a proxy, and reaching a rerouted host through one.

use std::net::{Ipv4Addr, SocketAddr};

use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tower::ServiceExt;
use url::Url;

use super::diagnose::root_cause;
use crate::Error;
use crate::base::text::quote;
use crate::base::urls::hide_credentials;
use crate::evidence::FaultKind;

pub struct Proxies {
    matcher: Matcher,
    is_explicit: bool,
}

impl Proxies {
    /// `--proxy` replaces the proxy variables, and an empty one turns them off.
    pub fn new(option: Option<&str>) -> Result<Self, Error> {
        let Some(proxy) = option else {
            return Ok(Self { matcher: Matcher::from_env(), is_explicit: false });
        };
        let usable = Matcher::builder()
            .all(proxy)
            .build()
            .intercept(&"https://a.invalid".parse().unwrap_or_default());
        if usable.is_none() && !proxy.is_empty() {
            let error = Error::new("expected an http://, https://, socks5:// or socks5h:// URL");
            return Err(error.within(format!("--proxy {}", quote(&hide_credentials(proxy)))));
        }
        let exceptions = ["NO_PROXY", "no_proxy"].iter().find_map(|name| std::env::var(name).ok());
        let matcher = Matcher::builder().all(proxy).no(exceptions.unwrap_or_default()).build();
        Ok(Self { matcher, is_explicit: true })
    }

    /// A proxy from the environment is not used for this machine's own loopback.
    pub fn choose(&self, url: &Url, leads_to_loopback: bool) -> Option<Intercept> {
        let uri = crate::base::urls::origin(url).parse().ok()?;
        self.matcher.intercept(&uri).filter(|_| self.is_explicit || !leads_to_loopback)
    }
}

pub fn for_reqwest(intercept: &Intercept) -> reqwest::Result<reqwest::Proxy> {
    let proxy = reqwest::Proxy::all(intercept.uri().to_string())?;
    Ok(match (intercept.basic_auth(), intercept.raw_auth()) {
        (Some(header), _) => proxy.custom_http_auth(header.clone()),
        (None, Some((user, password))) => proxy.basic_auth(user, password),
        (None, None) => proxy,
    })
}

/// A loopback port that leads through the proxy to one place, until dropped.
///
/// reqwest always asks a proxy for the URL's own host, which would undo `--connect-to`.
pub struct Relay {
    pub address: SocketAddr,
    _task: JoinSet<()>,
}

impl Relay {
    pub async fn open(proxy: &Intercept, destination: &str) -> Result<Self, FaultKind> {
        let fault = |error: &(dyn std::error::Error + 'static)| FaultKind::Proxy(root_cause(error));
        if proxy.uri().scheme_str() != Some("http") {
            return Err(FaultKind::Proxy(
                "--resolve and --connect-to need an http:// proxy".into(),
            ));
        }
        let mut tunnel = Tunnel::new(proxy.uri().clone(), HttpConnector::new());
        if let Some(credentials) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(credentials.clone());
        }
        let destination =
            format!("https://{destination}").parse().map_err(|error| fault(&error))?;
        let connect = move || tunnel.clone().oneshot(Clone::clone(&destination));
        // Tried once here, where a refusal can still be reported in the proxy's own words.
        connect().await.map_err(|error| fault(&error))?;

        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(|error| fault(&error))?;
        let address = listener.local_addr().map_err(|error| fault(&error))?;
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((mut near, _)) = listener.accept().await {
                let far = connect();
                connections.spawn(async move {
                    tokio::io::copy_bidirectional(&mut near, far.await.ok()?.inner_mut()).await.ok()
                });
            }
        });
        Ok(Self { address, _task: task })
    }
}
