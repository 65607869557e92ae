//! What a browser makes of a response, by the Fetch standard, for a request without credentials.

use super::{Exchange, Request, Response};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Denial {
    Missing,
    Repeated(String),
    List(String),
    OtherOrigin(String),
}

/// Fetch's "CORS check".
pub fn check(response: &Response) -> Result<(), Denial> {
    const HEADER: &str = "access-control-allow-origin";
    match response.header(HEADER) {
        None => Err(Denial::Missing),
        Some(value) if value == "*" || value == response.origin => Ok(()),
        Some(value) if response.headers_named(HEADER).count() > 1 => Err(Denial::Repeated(value)),
        Some(value) if value.contains([',', ' ']) => Err(Denial::List(value)),
        Some(value) => Err(Denial::OtherOrigin(value)),
    }
}

/// The responses that fail the CORS check. A browser checks each redirect too.
pub fn denials(exchange: &Exchange) -> impl Iterator<Item = (&Response, Denial)> {
    exchange.hops.iter().filter_map(|hop| Some((hop, check(hop).err()?)))
}

pub fn is_hidden(exchange: &Exchange) -> bool {
    denials(exchange).next().is_some()
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PreflightDenial {
    Status,
    Origin(Denial),
    /// The named header is not a list of tokens.
    Malformed(&'static str),
    MethodNotAllowed(String),
    HeaderNotAllowed(String),
    /// `*` stands for every header but `Authorization`.
    WildcardForAuthorization,
}

/// Fetch's "CORS-preflight fetch", for the method and the headers that `preflight` names.
pub fn check_preflight(preflight: &Request, response: &Response) -> Result<(), PreflightDenial> {
    if !response.is_success() {
        return Err(PreflightDenial::Status);
    }
    check(response).map_err(PreflightDenial::Origin)?;
    let methods = tokens(response, "Access-Control-Allow-Methods")?;
    let allowed = tokens(response, "Access-Control-Allow-Headers")?;
    let method = preflight.header("Access-Control-Request-Method").unwrap_or_default();
    if !matches!(method, "GET" | "POST") && !methods.contains(&method) && !methods.contains(&"*") {
        return Err(PreflightDenial::MethodNotAllowed(method.into()));
    }
    let requested = preflight
        .header("Access-Control-Request-Headers")
        .into_iter()
        .flat_map(|list| list.split(','));
    for header in requested {
        if allowed.iter().any(|name| name.eq_ignore_ascii_case(header)) {
            continue;
        }
        if !allowed.contains(&"*") {
            return Err(PreflightDenial::HeaderNotAllowed(header.into()));
        } else if header == "authorization" {
            return Err(PreflightDenial::WildcardForAuthorization);
        }
    }
    Ok(())
}

/// Whether a script may read `header`, which is not one of the CORS-safelisted headers.
pub fn exposes(response: &Response, header: &str) -> bool {
    let exposed = tokens(response, "Access-Control-Expose-Headers").unwrap_or_default();
    exposed.iter().any(|name| *name == "*" || name.eq_ignore_ascii_case(header))
}

fn tokens<'a>(response: &'a Response, name: &'static str) -> Result<Vec<&'a str>, PreflightDenial> {
    let items = response.headers_named(name).flat_map(|value| value.split(','));
    let items: Vec<_> = items.map(|item| item.trim_matches([' ', '\t'])).collect();
    let is_token_char = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    let well_formed = items.iter().all(|item| item.chars().all(is_token_char));
    if well_formed { Ok(items) } else { Err(PreflightDenial::Malformed(name)) }
}
