//! What a browser makes of a response, by the Fetch standard, for a request without credentials.

use super::{Exchange, Response};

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

/// The hops at which a browser would give up. It checks every one of them.
pub fn denials(exchange: &Exchange) -> impl Iterator<Item = (&Response, Denial)> {
    exchange.hops.iter().filter_map(|hop| Some((hop, check(hop).err()?)))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PreflightDenial {
    Status,
    Origin(Denial),
    /// The named header is not a list of tokens.
    Malformed(&'static str),
    HeaderNotAllowed,
    /// `*` stands for every header but `Authorization`.
    WildcardForAuthorization,
}

/// Fetch's "CORS-preflight fetch", for a GET or POST (which need no listing) with one header.
pub fn check_preflight(response: &Response, header: &str) -> Result<(), PreflightDenial> {
    if !response.is_success() {
        return Err(PreflightDenial::Status);
    }
    check(response).map_err(PreflightDenial::Origin)?;
    tokens(response, "Access-Control-Allow-Methods")?;
    let allowed = tokens(response, "Access-Control-Allow-Headers")?;
    if allowed.iter().any(|name| name.eq_ignore_ascii_case(header)) {
        Ok(())
    } else if !allowed.contains(&"*") {
        Err(PreflightDenial::HeaderNotAllowed)
    } else if header == "authorization" {
        Err(PreflightDenial::WildcardForAuthorization)
    } else {
        Ok(())
    }
}

fn tokens<'a>(response: &'a Response, name: &'static str) -> Result<Vec<&'a str>, PreflightDenial> {
    let items = response.headers_named(name).flat_map(|value| value.split(','));
    let items: Vec<_> = items.map(|item| item.trim_matches([' ', '\t'])).collect();
    let is_token_char = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    let well_formed = items.iter().all(|item| item.chars().all(is_token_char));
    well_formed.then_some(items).ok_or(PreflightDenial::Malformed(name))
}
