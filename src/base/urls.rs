//! Reading and joining the URLs that servers advertise.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::{Position, Url, form_urlencoded};

use super::address::Locality;

/// An absolute URL with a host. Stricter than `Url::parse`, which mends spaces and missing slashes.
pub fn absolute(text: &str) -> Option<Url> {
    let is_illegal = |c: char| c.is_whitespace() || c.is_control() || "\"<>\\^`{|}".contains(c);
    let (_, rest) = text.split_once(':')?;
    let has_authority = rest.starts_with("//") && !rest.starts_with("///");
    let url = Url::parse(text).ok()?;
    (has_authority && url.has_host() && !text.contains(is_illegal)).then_some(url)
}

/// Appends `path` as clients do: one final slash of the base is dropped, and no more.
pub fn append(base: &Url, path: &str) -> Url {
    let mut url = base.clone();
    url.set_path(&format!("{}{path}", base.path().strip_suffix('/').unwrap_or(base.path())));
    url.set_query(None);
    url
}

/// The text as one segment of a path, encoded as `encodeURIComponent` does it.
pub fn segment(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(text, RESERVED).to_string()
}

/// The URL as it goes on the wire: a server must not make the probe send credentials.
pub fn bare(mut url: Url) -> Url {
    let _ = url.set_username("");
    let _ = url.set_password(None);
    url.set_fragment(None);
    url
}

/// The parameters of the query, then those of the fragment.
pub fn parameters(url: &Url) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    let parts = [url.query(), url.fragment()].into_iter().flatten();
    parts.flat_map(|part| form_urlencoded::parse(part.as_bytes()))
}

pub fn parameter(url: &Url, name: &str) -> Option<String> {
    parameters(url).find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

/// Whether the URL asks an OAuth or SAML provider to sign somebody in.
pub fn is_authorization_request(url: &Url) -> bool {
    let has = |name| parameter(url, name).is_some();
    has("client_id") && has("redirect_uri") || has("SAMLRequest")
}

pub fn without_query(url: &Url) -> Url {
    let mut url = bare(url.clone());
    url.set_query(None);
    url
}

/// The URL without its query and fragment, which on a login's pages hold its session.
pub fn up_to_path(url: &Url) -> &str {
    &url[..Position::AfterPath]
}

/// Compares two URLs as `Url::origin` does, but without copying their hosts.
pub fn same_origin(a: &Url, b: &Url) -> bool {
    is_web(a) && (a.scheme(), a.host_str(), a.port()) == (b.scheme(), b.host_str(), b.port())
}

/// The same path and query, on whatever host and with or without a final slash.
pub fn is_same_page(a: &Url, b: &Url) -> bool {
    a.path().trim_end_matches('/') == b.path().trim_end_matches('/')
        && a.query().unwrap_or_default() == b.query().unwrap_or_default()
}

pub fn is_web(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

/// Whether browsers treat the URL as secure ("potentially trustworthy").
pub fn is_trustworthy(url: &Url) -> bool {
    url.scheme() == "https" || Locality::of_url(url) == Locality::Loopback
}

/// The URL with https in place of http.
pub fn upgraded(mut url: Url) -> Url {
    if url.scheme() == "http" {
        let _ = url.set_scheme("https");
    }
    url
}

/// Whether the URL is plain http to a public host.
pub fn is_public_http(url: &Url) -> bool {
    url.scheme() == "http" && Locality::of_url(url) == Locality::Public
}

pub fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

pub fn host_and_port(url: &Url) -> String {
    let port = url.port_or_known_default().unwrap_or_default();
    format!("{}:{port}", url.host_str().unwrap_or_default())
}

/// Replaces the user info of every URL in a text.
pub fn hide_credentials(text: &str) -> Cow<'_, str> {
    if !text.contains('@') {
        return text.into();
    }
    let ends_authority = |c: char| c.is_whitespace() || "/?#\"".contains(c);
    let mut parts = text.split("://");
    let mut hidden = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let authority = part.split(ends_authority).next().unwrap_or_default();
        match authority.rfind('@') {
            Some(at) => hidden.extend(["://***", &part[at..]]),
            None => hidden.extend(["://", part]),
        }
    }
    hidden.into()
}

/// A proxy's URL as it is used. It gets the scheme that people often omit, and a SOCKS proxy
/// resolves names itself, as any other does.
pub fn proxy_with_remote_dns(proxy: &str) -> String {
    match proxy.split_once("://") {
        Some((scheme, rest)) => match scheme.to_lowercase().as_str() {
            "socks5" => format!("socks5h://{rest}"),
            "socks4" => format!("socks4a://{rest}"),
            scheme => format!("{scheme}://{rest}"),
        },
        None if proxy.is_empty() => String::new(),
        None => format!("http://{proxy}"),
    }
}

/// A proxy's URL for a report, without credentials.
pub fn shown_proxy(proxy: &str) -> String {
    hide_credentials(&proxy_with_remote_dns(proxy)).into_owned()
}
