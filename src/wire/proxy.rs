//! Choosing a proxy from `--proxy` or the environment.

use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use url::Url;

use crate::Error;
use crate::base::text::quote;
use crate::base::urls::{self, hide_credentials};
use crate::evidence::MachineFault;

const EXPECTED: &str = "an http://, https://, socks5:// or socks5h:// URL";

pub struct Proxies {
    for_http: Option<Setting>,
    for_https: Option<Setting>,
    /// The hosts of `no_proxy`.
    exceptions: String,
}

struct Setting {
    /// The name of the option or the variable.
    source: String,
    value: String,
    /// `None` if the value is malformed.
    proxy: Option<Intercept>,
}

impl Setting {
    fn new(source: &str, value: &str) -> Self {
        Self { source: source.into(), value: value.into(), proxy: parse(value) }
    }

    fn is_option(&self) -> bool {
        self.source == "--proxy"
    }
}

fn parse(value: &str) -> Option<Intercept> {
    let value = urls::proxy_with_remote_dns(value);
    // The matcher alone would take a port that is no number for the default port.
    Url::parse(&value).ok().filter(Url::has_host)?;
    Matcher::builder().all(value).build().intercept(&"https://a.invalid".parse().ok()?)
}

impl Proxies {
    /// `--proxy` replaces the proxy variables, and an empty one turns them off.
    pub fn new(option: Option<&str>) -> Result<Self, Error> {
        let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        Self::with_variables(option, variable)
    }

    fn with_variables(
        option: Option<&str>,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, Error> {
        // The lower-case variable wins, as in curl.
        let in_either_case = |name: &str| {
            [name.to_owned(), name.to_uppercase()].into_iter().find_map(|name| {
                let value = variable(&name).filter(|value| !value.is_empty())?;
                Some((name, value))
            })
        };
        let setting = |name: &str| match option {
            Some("") => None,
            Some(value) => Some(Setting::new("--proxy", value)),
            None => in_either_case(name)
                .or_else(|| in_either_case("all_proxy"))
                .map(|(name, value)| Setting::new(&name, &value)),
        };
        if let Some(proxy) = option.filter(|proxy| !proxy.is_empty() && parse(proxy).is_none()) {
            let error = Error::new(format!("expected {EXPECTED}"));
            return Err(error.within(format!("--proxy {}", quote(&hide_credentials(proxy)))));
        }
        Ok(Self {
            for_http: setting("http_proxy"),
            for_https: setting("https_proxy"),
            exceptions: in_either_case("no_proxy").unwrap_or_default().1,
        })
    }

    pub fn are_configured(&self) -> bool {
        self.for_http.is_some() || self.for_https.is_some()
    }

    fn is_exception(&self, url: &Url) -> bool {
        // The matcher applies `*` only to names, and not to IP addresses.
        let matcher = Matcher::builder().all("http://a.invalid").no(&self.exceptions).build();
        self.exceptions.split(',').any(|entry| entry.trim() == "*")
            || urls::origin(url).parse().is_ok_and(|origin| matcher.intercept(&origin).is_none())
    }

    fn matching(&self, url: &Url) -> Option<&Setting> {
        let setting = if url.scheme() == "http" { &self.for_http } else { &self.for_https };
        setting.as_ref().filter(|_| !self.is_exception(url))
    }

    /// A proxy from the environment is not used for this machine's own loopback.
    fn applying(&self, url: &Url, leads_to_loopback: bool) -> Option<&Setting> {
        self.matching(url).filter(|setting| setting.is_option() || !leads_to_loopback)
    }

    /// A malformed variable is a fault only for a request that would use it, as in curl.
    pub fn choose(
        &self,
        url: &Url,
        leads_to_loopback: bool,
    ) -> Result<Option<Intercept>, MachineFault> {
        let Some(Setting { source, proxy, .. }) = self.applying(url, leads_to_loopback) else {
            return Ok(None);
        };
        // The value is not shown, since a password in it cannot be recognised.
        let malformed = || MachineFault::ProxySetting(format!("{source} is not {EXPECTED}"));
        proxy.clone().map(Some).ok_or_else(malformed)
    }

    /// The options that make curl, in the same environment, use the proxy that `choose` picks.
    pub fn curl_options(&self, url: &Url, leads_to_loopback: bool) -> Vec<String> {
        match self.applying(url, leads_to_loopback) {
            // curl does not read HTTP_PROXY, and resolves names itself for socks5://.
            Some(setting @ Setting { source, value, .. })
                if source == "HTTP_PROXY" || !setting.is_option() && value.starts_with("socks") =>
            {
                vec!["--proxy".into(), urls::shown_proxy(value)]
            }
            None if self.matching(url).is_some() => vec!["--noproxy".into(), "*".into()],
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host and curl's further options.
    fn transport(variables: &[(&str, &str)], url: &str, leads_to_loopback: bool) -> String {
        let variable =
            |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.to_owned());
        let (proxies, url) =
            (Proxies::with_variables(None, variable).unwrap(), url.parse().unwrap());
        let Ok(chosen) = proxies.choose(&url, leads_to_loopback) else { return "malformed".into() };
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
    fn a_malformed_variable_stops_only_the_requests_that_would_use_it() {
        for value in
            ["http://", "http://proxy:port", "proxy:99999", "ftp://proxy", "a b", "http://[::1"]
        {
            let variables = [("https_proxy", value), ("no_proxy", "b.example")];
            assert_eq!(transport(&variables, "https://a.example", false), "malformed", "{value}");
            assert_eq!(transport(&variables, "https://b.example", false), "direct");
            assert_eq!(transport(&variables, "http://a.example", false), "direct");
        }
        for value in ["proxy", "proxy:3128", "HTTP://proxy/", "me:pw@proxy:3128"] {
            assert_eq!(transport(&[("https_proxy", value)], "https://a.example", false), "proxy");
        }
    }

    #[test]
    fn a_star_in_no_proxy_covers_ip_addresses() {
        for url in ["https://a.example", "https://192.0.2.1", "https://[2001:db8::1]"] {
            assert_eq!(
                transport(&[("all_proxy", "proxy"), ("no_proxy", "*")], url, false),
                "direct"
            );
            assert_eq!(transport(&[("all_proxy", "proxy")], url, false), "proxy");
        }
    }

    #[test]
    fn where_curl_would_go_another_way_it_is_told() {
        let upper = [("HTTP_PROXY", "me:pw@upper")];
        assert_eq!(transport(&upper, "http://a.example", false), "upper --proxy http://***@upper");
        assert_eq!(transport(&upper, "http://localhost", true), "direct --noproxy *");
        assert_eq!(transport(&[], "http://localhost", true), "direct");
        let socks = [("all_proxy", "socks5://socks")];
        assert_eq!(transport(&socks, "https://a.example", false), "socks --proxy socks5h://socks");
    }
}
