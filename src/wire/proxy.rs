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
use crate::base::urls::{self, hide_credentials};
use crate::evidence::FaultKind;

pub struct Proxies {
    matcher: Matcher,
    is_explicit: bool,
    /// The proxy for plain http, if only `HTTP_PROXY` gives it. curl does not read that variable.
    unknown_to_curl: Option<String>,
}

impl Proxies {
    /// `--proxy` replaces the proxy variables, and an empty one turns them off.
    pub fn new(option: Option<&str>) -> Result<Self, Error> {
        Self::with_variables(option, |name| std::env::var(name).ok())
    }

    fn with_variables(
        option: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, Error> {
        let non_empty = |name: &str| variable(name).filter(|value| !value.is_empty());
        // The lower-case variable wins, as in curl.
        let in_either_case = |name: &str| {
            non_empty(name).or_else(|| non_empty(&name.to_uppercase())).unwrap_or_default()
        };
        let builder = Matcher::builder().no(in_either_case("no_proxy"));
        let Some(proxy) = option else {
            let builder =
                builder.all(in_either_case("all_proxy")).https(in_either_case("https_proxy"));
            return Ok(Self {
                matcher: builder.http(in_either_case("http_proxy")).build(),
                is_explicit: false,
                unknown_to_curl: if non_empty("http_proxy").is_none() {
                    non_empty("HTTP_PROXY")
                } else {
                    None
                },
            });
        };
        let usable = Matcher::builder()
            .all(proxy)
            .build()
            .intercept(&"https://a.invalid".parse().unwrap_or_default());
        if usable.is_none() && !proxy.is_empty() {
            let error = Error::new("expected an http://, https://, socks5:// or socks5h:// URL");
            return Err(error.within(format!("--proxy {}", quote(&hide_credentials(proxy)))));
        }
        Ok(Self { matcher: builder.all(proxy).build(), is_explicit: true, unknown_to_curl: None })
    }

    fn matching(&self, url: &Url) -> Option<Intercept> {
        self.matcher.intercept(&urls::origin(url).parse().ok()?)
    }

    /// A proxy from the environment is not used for this machine's own loopback.
    pub fn choose(&self, url: &Url, leads_to_loopback: bool) -> Option<Intercept> {
        if self.is_explicit || !leads_to_loopback { self.matching(url) } else { None }
    }

    /// The options that make curl, in the same environment, use the proxy that `choose` picks.
    pub fn curl_options(&self, url: &Url, leads_to_loopback: bool) -> Vec<String> {
        let is_chosen = self.choose(url, leads_to_loopback).is_some();
        match &self.unknown_to_curl {
            Some(proxy) if is_chosen && url.scheme() == "http" => {
                vec!["--proxy".into(), urls::shown_proxy(proxy)]
            }
            _ if !is_chosen && self.matching(url).is_some() => vec!["--noproxy".into(), "*".into()],
            _ => Vec::new(),
        }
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
        // The tunnel is tried once here, where the proxy's reason for a refusal can be reported.
        connect().await.map_err(|error| fault(&error))?;

        let listener =
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(|error| fault(&error))?;
        let address = listener.local_addr().map_err(|error| fault(&error))?;
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((mut local, _)) = listener.accept().await {
                let remote = connect();
                connections.spawn(async move {
                    tokio::io::copy_bidirectional(&mut local, remote.await.ok()?.inner_mut())
                        .await
                        .ok()
                });
            }
        });
        Ok(Self { address, _task: task })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host and curl's further options.
    fn transport(variables: &[(&str, &str)], url: &str, leads_to_loopback: bool) -> String {
        let variable =
            |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.to_owned());
        let (proxies, url) =
            (Proxies::with_variables(None, variable).unwrap(), url.parse().unwrap());
        let chosen = proxies.choose(&url, leads_to_loopback);
        let host = chosen.as_ref().map_or("direct", |proxy| proxy.uri().host().unwrap());
        format!("{host} {}", proxies.curl_options(&url, leads_to_loopback).join(" ")).trim().into()
    }

    #[test]
    fn the_variables_are_read_in_curls_order() {
        let url = "https://a.example";
        let both = [("HTTPS_PROXY", "http://upper"), ("https_proxy", "http://lower")];
        assert_eq!(transport(&both, url, false), "lower");
        assert_eq!(
            transport(&[both[0], ("https_proxy", ""), ("all_proxy", "all")], url, false),
            "upper"
        );
        assert_eq!(
            transport(&[("ALL_PROXY", "upper"), ("all_proxy", "lower")], url, false),
            "lower"
        );
        let exceptions = [both[0], ("NO_PROXY", "a.example"), ("no_proxy", "b.example")];
        assert_eq!(transport(&exceptions, url, false), "upper");
    }

    #[test]
    fn where_curl_would_go_another_way_it_is_told() {
        let upper = [("HTTP_PROXY", "me:pw@upper")];
        assert_eq!(transport(&upper, "http://a.example", false), "upper --proxy http://***@upper");
        assert_eq!(transport(&upper, "http://localhost", true), "direct --noproxy *");
        assert_eq!(transport(&[], "http://localhost", true), "direct");
    }
}
