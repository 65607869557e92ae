//! What is known of a host apart from its answers.

use std::net::IpAddr;

use time::OffsetDateTime;

use super::Fault;

#[derive(Clone, Debug, Default)]
pub struct Host {
    pub certificate: Option<Certificate>,
    /// Whether the host accepts TLS 1.2. `None` if the attempt failed for another reason.
    pub accepts_tls12: Option<bool>,
    /// That other reason.
    pub tls12_fault: Option<Fault>,
    /// The host's lowest address, or its name if a proxy resolves that.
    pub peer: String,
    /// What each address answered. Empty unless the host has several.
    pub addresses: Vec<(IpAddr, AddressAnswer)>,
    /// The options that make curl use the same proxy as the run did, or none.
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
