//! What is known of a host apart from its answers.

use std::net::IpAddr;

use time::OffsetDateTime;

use super::Fault;

#[derive(Clone, Debug, Default)]
pub struct Host {
    pub certificate: Option<Certificate>,
    /// `None` where the attempt failed for a reason other than the version.
    pub accepts_tls12: Option<bool>,
    /// Empty unless the host has several addresses.
    pub addresses: Vec<(IpAddr, AddressAnswer)>,
    /// What makes curl choose the proxy, or none, that the run chose.
    pub curl_options: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Certificate {
    pub names: Vec<String>,
    pub issuer: String,
    pub is_self_signed: bool,
    pub not_before: OffsetDateTime,
    pub not_after: OffsetDateTime,
}

/// What one address said to the first URL that the run needed from its host.
#[derive(Clone, Debug)]
pub enum AddressAnswer {
    Status(u16),
    Failed(Fault),
    /// This machine has no route for the address's family.
    NoRoute,
}
