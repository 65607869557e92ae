//! The SSRF guard: the URLs and addresses that a server may send a run to. It does no I/O, so that
//! it can be tested without connecting anywhere.

use std::net::IpAddr;

use url::Url;

use crate::base::address::Locality;
use crate::evidence::FaultKind;
use crate::target::Target;

#[derive(Clone, Copy, Debug)]
pub struct Guard {
    target: Locality,
    is_test_setup: bool,
    allow_private: bool,
}

/// Who picked the address that is about to be connected to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PickedBy {
    User,
    Server,
}

impl Guard {
    pub fn new(target: &Target, allow_private: bool) -> Self {
        Self {
            target: Locality::of_url(&target.url),
            is_test_setup: target.is_test_setup(),
            allow_private,
        }
    }

    /// Judges a URL by its text. `is_named` says that `--resolve` or `--connect-to` names its host.
    pub fn admit_url(self, url: &Url, is_named: bool) -> Result<(), FaultKind> {
        let is_public = Locality::of_url(url) == Locality::Public;
        match url.scheme() {
            "http" | "https" if self.is_test_setup => Ok(()),
            "https" if is_public || is_named || self.allow_private => Ok(()),
            "https" => Err(FaultKind::NotPublic),
            _ => Err(FaultKind::NotHttps),
        }
    }

    pub fn admit_address(self, address: IpAddr, picked_by: PickedBy) -> Result<(), FaultKind> {
        let is_admitted = match Locality::of_address(address) {
            Locality::Public => true,
            Locality::LinkLocal => self.target == Locality::LinkLocal,
            Locality::Loopback | Locality::Private => {
                self.target != Locality::Public || self.allow_private || picked_by == PickedBy::User
            }
        };
        if is_admitted { Ok(()) } else { Err(FaultKind::Guarded(address)) }
    }
}

#[cfg(test)]
mod tests {
    use super::PickedBy::{Server, User};
    use super::*;

    fn admits(target: &str, allow_private: bool, address: &str, picked_by: PickedBy) -> bool {
        let guard = Guard::new(&target.parse().unwrap(), allow_private);
        guard.admit_address(address.parse().unwrap(), picked_by).is_ok()
    }

    #[test]
    fn a_public_target_reaches_private_addresses_only_with_permission() {
        for address in ["127.0.0.1", "10.0.0.1", "::1", "::ffff:192.168.0.1", "fd00::1"] {
            assert!(!admits("example.com", false, address, Server), "{address}");
            assert!(!admits("http://example.com", false, address, Server), "{address}");
            assert!(admits("example.com", true, address, Server), "{address}");
            assert!(admits("example.com", false, address, User), "{address}");
            assert!(admits("localhost", false, address, Server), "{address}");
        }
        assert!(admits("example.com", false, "203.0.113.1", Server));
    }

    #[test]
    fn link_local_addresses_are_only_for_a_link_local_target() {
        for address in ["169.254.0.1", "fe80::1", "::ffff:169.254.0.1"] {
            assert!(!admits("example.com", true, address, User), "{address}");
            assert!(!admits("localhost", true, address, Server), "{address}");
            assert!(admits("169.254.0.2", false, address, Server), "{address}");
        }
    }

    #[test]
    fn urls_are_judged_by_scheme_and_host() {
        let judge = |target: &str, allow_private, url: &str, is_named| {
            Guard::new(&target.parse().unwrap(), allow_private)
                .admit_url(&url.parse().unwrap(), is_named)
        };
        assert_eq!(judge("example.com", true, "http://a.example", true), Err(FaultKind::NotHttps));
        assert_eq!(judge("localhost", false, "file:///etc/hosts", false), Err(FaultKind::NotHttps));
        assert_eq!(judge("example.com", false, "https://0x7f.1", false), Err(FaultKind::NotPublic));
        assert_eq!(judge("example.com", false, "https://mas", true), Ok(()));
        assert_eq!(judge("example.com", true, "https://mas", false), Ok(()));
        assert_eq!(judge("localhost", false, "http://mas", false), Ok(()));
    }
}
