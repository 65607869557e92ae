//! Who can reach an address or a host name.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use url::{Host, Url};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Locality {
    Public,
    Loopback,
    Private,
    /// Includes the addresses at which cloud machines get their credentials.
    LinkLocal,
}

const LOCAL_SUFFIXES: [&str; 4] = [".local", ".localdomain", ".internal", ".home.arpa"];

impl Locality {
    pub fn of_address(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self::of_v4(address),
            IpAddr::V6(address) => Self::of_v6(address),
        }
    }

    /// Judges the host without DNS. The `url` crate has normalised every spelling of an address.
    pub fn of_url(url: &Url) -> Self {
        if let Some(address) = literal(url) {
            return Self::of_address(address);
        }
        let name = url.host_str().unwrap_or_default().trim_end_matches('.');
        if name == "localhost" || name.ends_with(".localhost") {
            Self::Loopback
        } else if !name.contains('.') || is_local_name(name) {
            Self::Private
        } else {
            Self::Public
        }
    }

    fn of_v4(address: Ipv4Addr) -> Self {
        match address.octets() {
            [0 | 127, ..] => Self::Loopback,
            [169, 254, ..] => Self::LinkLocal,
            [10, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] => Self::Private,
            [192, 0, 0, _] | [198, 18..=19, ..] | [224..=255, ..] => Self::Private,
            _ => Self::Public,
        }
    }

    fn of_v6(address: Ipv6Addr) -> Self {
        let embedded =
            |high: u16, low: u16| Self::of_v4((u32::from(high) << 16 | u32::from(low)).into());
        match address.segments() {
            // IPv4-compatible (with `::` and `::1`), -mapped, -translated, NAT64 and 6to4.
            [0, 0, 0, 0, 0, 0 | 0xffff, high, low]
            | [0, 0, 0, 0, 0xffff, 0, high, low]
            | [0x64, 0xff9b, 0, 0, 0, 0, high, low]
            | [0x2002, high, low, ..] => embedded(high, low),
            [0xfe80..=0xfebf, ..] => Self::LinkLocal,
            [0x2000..=0x3fff, ..] => Self::Public,
            _ => Self::Private,
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::Loopback => "local to one machine",
            Self::Private => "local to a private network",
            Self::LinkLocal => "link-local",
        }
    }
}

pub fn is_local_name(name: &str) -> bool {
    LOCAL_SUFFIXES.iter().any(|suffix| name.ends_with(suffix))
}

pub fn literal(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_locality(expected: Locality, hosts: &str) {
        for host in hosts.split_whitespace() {
            let url = Url::parse(&format!("https://{host}/")).unwrap();
            assert_eq!(Locality::of_url(&url), expected, "{host}");
        }
    }

    #[test]
    fn every_spelling_of_loopback_is_recognised() {
        assert_locality(
            Locality::Loopback,
            "127.0.0.1 127.1 2130706433 0x7f000001 0177.0.0.1 127.0.0.1. %31%32%37.0.0.1 \
             ①②⑦.0.0.1 0 0.0.0.0 [::] [::1] [0:0:0:0:0:0:0:1] [::ffff:127.0.0.1] [::ffff:7f00:1] \
             [::127.0.0.1] [64:ff9b::7f00:1] [2002:7f00:1::] LOCALHOST localhost. a.localhost",
        );
    }

    #[test]
    fn private_and_link_local_ranges_are_recognised() {
        assert_locality(
            Locality::Private,
            "10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 100.64.0.1 224.0.0.1 255.255.255.255 \
             [fd00::1] [fec0::1] [ff02::1] [::ffff:10.0.0.1] mas mas. mas.svc.cluster.local \
             a.internal",
        );
        assert_locality(
            Locality::LinkLocal,
            "169.254.0.1 0xa9fe0001 [fe80::1] [febf::1] [::ffff:169.254.0.1] [64:ff9b::a9fe:1]",
        );
    }

    #[test]
    fn neighbours_of_the_local_ranges_are_public() {
        assert_locality(
            Locality::Public,
            "172.15.255.255 172.32.0.0 100.128.0.0 169.253.0.1 203.0.113.1 [2001:db8::1] \
             [::ffff:203.0.113.1] example.com localhost.example.com notlocalhost.example",
        );
    }
}
