//! `--connect-to` and `--resolve`, read and applied as curl does.

use std::net::IpAddr;
use std::str::FromStr;

use url::Host;

use crate::Error;
use crate::base::text::quote;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConnectTo {
    from: (Option<Host>, Option<u16>),
    to: (Option<Host>, Option<u16>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolve {
    /// `None` for `*`.
    host: Option<Host>,
    port: u16,
    /// Empty for `-HOST:PORT`, which withdraws the entries before it.
    addresses: Vec<IpAddr>,
}

#[derive(Clone, Debug, Default)]
pub struct Routes {
    pub connect_to: Vec<ConnectTo>,
    pub resolve: Vec<Resolve>,
}

/// Where the connections for one host and port go.
#[derive(Debug, PartialEq, Eq)]
pub struct Route {
    pub host: Host,
    pub port: u16,
    /// Empty when `host` still has to be looked up.
    pub addresses: Vec<IpAddr>,
    /// The user chose the host or its addresses, so the server has no say in where this leads.
    pub is_user_chosen: bool,
}

impl Routes {
    pub fn route(&self, host: &Host, port: u16) -> Route {
        let matches = |rule: &&ConnectTo| {
            rule.from.0.as_ref().is_none_or(|from_host| from_host == host)
                && rule.from.1.is_none_or(|from_port| from_port == port)
        };
        let (to_host, to_port) =
            self.connect_to.iter().find(matches).map(|rule| rule.to.clone()).unwrap_or_default();
        let is_user_chosen = to_host.is_some();
        let (host, port) = (to_host.unwrap_or_else(|| host.clone()), to_port.unwrap_or(port));
        let entry = |host: Option<&Host>| {
            let last = self
                .resolve
                .iter()
                .rfind(|entry| entry.host.as_ref() == host && entry.port == port);
            last.filter(|entry| !entry.addresses.is_empty())
        };
        let (addresses, is_user_chosen) = match (&host, entry(Some(&host)).or_else(|| entry(None)))
        {
            (Host::Ipv4(address), _) => (vec![(*address).into()], is_user_chosen),
            (Host::Ipv6(address), _) => (vec![(*address).into()], is_user_chosen),
            (Host::Domain(_), Some(entry)) => (entry.addresses.clone(), true),
            (Host::Domain(_), None) => (Vec::new(), is_user_chosen),
        };
        Route { host, port, addresses, is_user_chosen }
    }

    /// Whether an option names this very host, rather than matching any.
    pub fn names(&self, host: &Host) -> bool {
        let named = self.connect_to.iter().map(|rule| &rule.from.0).chain(
            self.resolve
                .iter()
                .filter(|entry| !entry.addresses.is_empty())
                .map(|entry| &entry.host),
        );
        named.flatten().any(|named_host| named_host == host)
    }
}

/// Splits off the first field, which may be an IPv6 address in brackets.
fn split_field(text: &str) -> Option<(&str, &str)> {
    let after_brackets = if text.starts_with('[') { text.find(']')? } else { 0 };
    let colon = after_brackets + text[after_brackets..].find(':')?;
    Some((&text[..colon], &text[colon + 1..]))
}

fn parse_host(text: &str) -> Result<Option<Host>, String> {
    if text.is_empty() {
        return Ok(None);
    }
    Host::parse(text).map(Some).map_err(|_| format!("{} is not a host", quote(text)))
}

fn parse_port(text: &str) -> Result<Option<u16>, String> {
    if text.is_empty() {
        return Ok(None);
    }
    match text.parse::<u16>() {
        Ok(0) | Err(_) => Err(format!("{} is not a port", quote(text))),
        Ok(port) => Ok(Some(port)),
    }
}

fn malformed(option: &str, text: &str, cause: &str) -> Error {
    Error::new(cause).within(format!("{option} {}", quote(text)))
}

impl FromStr for ConnectTo {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || -> Result<Self, String> {
            const FORM: &str = "expected HOST1:PORT1:HOST2:PORT2";
            let (from_host, rest) = split_field(text).ok_or(FORM)?;
            let (from_port, rest) = split_field(rest).ok_or(FORM)?;
            let (to_host, to_port) = split_field(rest).ok_or(FORM)?;
            Ok(Self {
                from: (parse_host(from_host)?, parse_port(from_port)?),
                to: (parse_host(to_host)?, parse_port(to_port)?),
            })
        };
        parse().map_err(|cause| malformed("--connect-to", text, &cause))
    }
}

impl FromStr for Resolve {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let address = |text: &str| {
            let bare =
                text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
            bare.parse().map_err(|_| format!("{} is not an IP address", quote(text)))
        };
        let parse = || -> Result<Self, String> {
            const FORM: &str = "expected HOST:PORT:ADDR[,ADDR]";
            // With a plus, curl lets the entry expire. A run is too short for that to matter.
            let (name, rest) =
                split_field(text.strip_prefix(['+', '-']).unwrap_or(text)).ok_or(FORM)?;
            let (number, addresses) = if text.starts_with('-') {
                (rest, Vec::new())
            } else {
                let (number, listed) = split_field(rest).ok_or(FORM)?;
                (number, listed.split(',').map(address).collect::<Result<_, _>>()?)
            };
            Ok(Self {
                host: if name == "*" { None } else { Some(parse_host(name)?.ok_or(FORM)?) },
                port: parse_port(number)?.ok_or(FORM)?,
                addresses,
            })
        };
        parse().map_err(|cause| malformed("--resolve", text, &cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(connect_to: &[&str], resolve: &[&str], host: &str, port: u16) -> String {
        let routes = Routes {
            connect_to: connect_to.iter().map(|text| text.parse().unwrap()).collect(),
            resolve: resolve.iter().map(|text| text.parse().unwrap()).collect(),
        };
        let route = routes.route(&Host::parse(host).unwrap(), port);
        format!("{}:{} {:?} {}", route.host, route.port, route.addresses, route.is_user_chosen)
    }

    #[test]
    fn the_first_matching_rule_wins_and_empty_fields_match_any() {
        let rules = ["A.example:443:b.example:", "::[::1]:9"];
        assert_eq!(route(&rules, &[], "a.example", 443), "b.example:443 [] true");
        assert_eq!(route(&rules, &[], "a.example", 8448), "[::1]:9 [::1] true");
    }

    #[test]
    fn resolve_applies_to_its_port_after_connect_to() {
        let entry = ["a.example:9:127.0.0.1,[::1]"];
        assert_eq!(
            route(&[":443::9"], &entry, "a.example", 443),
            "a.example:9 [127.0.0.1, ::1] true"
        );
        assert_eq!(route(&[], &entry, "a.example", 443), "a.example:443 [] false");
        assert_eq!(route(&[], &["*:443:::1"], "a.example", 443), "a.example:443 [::1] true");
    }

    #[test]
    fn the_last_entry_for_a_host_wins_with_or_without_a_sign() {
        let last = |entry| route(&[], &["a.example:443:127.0.0.1", entry], "a.example", 443);
        assert_eq!(last("a.example:443:127.0.0.2"), "a.example:443 [127.0.0.2] true");
        assert_eq!(last("+a.example:443:127.0.0.2"), "a.example:443 [127.0.0.2] true");
        assert_eq!(last("-a.example:443"), "a.example:443 [] false");
        assert_eq!(last("*:443:127.0.0.2"), "a.example:443 [127.0.0.1] true");
    }

    #[test]
    fn changing_only_the_port_does_not_lift_the_guard() {
        assert_eq!(route(&[":::9"], &[], "a.example", 443), "a.example:9 [] false");
    }
}
