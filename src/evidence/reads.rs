//! The table of requests that a login sends with its access token, after `whoami` has accepted it.
//!
//! A report never shows the body of a successful read, and no token is taken from one. Read the
//! servers' sources for side effects before you add an entry. The mock needs no code for a new one:
//! a route with a fixed `json` in `cases/healthy.toml` answers it.

use serde_json::Value;

use super::Purpose;
use crate::advice::spec::{self, Spec};
use crate::resources::{NeededBy, Resource};

#[derive(Debug)]
pub struct AuthenticatedRead {
    /// The name of the request in reports.
    pub label: &'static str,
    /// The section of the specification that a finding cites.
    pub spec: Spec,
    /// The path under the homeserver's base URL.
    pub path: &'static str,
    pub query: &'static [(&'static str, &'static str)],
    /// The JSON body of a POST, or `None` for a GET.
    pub post_body: Option<&'static str>,
    /// Discovery's request for the same path, if it has one. The read is then sent only where
    /// discovery sent that request, and a fault that both share is reported once.
    pub discovery_request: Option<Purpose>,
    /// The member that a good response has, and the test of its value.
    pub required_member: (&'static str, fn(&Value) -> bool),
    /// The apps that stay empty without a good response.
    pub needed_by: NeededBy,
}

impl PartialEq for AuthenticatedRead {
    fn eq(&self, other: &Self) -> bool {
        self.label == other.label
    }
}

impl Eq for AuthenticatedRead {}

pub static READS: &[AuthenticatedRead] = &[
    AuthenticatedRead {
        label: "sync",
        spec: spec::SYNC,
        path: "/_matrix/client/v3/sync",
        query: &[("timeout", "0"), ("set_presence", "offline"), ("filter", EMPTY_FILTER)],
        post_body: None,
        discovery_request: Some(Purpose::Resource(Resource::Sync)),
        required_member: ("next_batch", Value::is_string),
        needed_by: NeededBy::V3Sync,
    },
    AuthenticatedRead {
        label: "sliding sync",
        spec: spec::SYNC,
        path: "/_matrix/client/unstable/org.matrix.simplified_msc3575/sync",
        query: &[("timeout", "0"), ("set_presence", "offline")],
        post_body: Some("{}"),
        discovery_request: Some(Purpose::SecondRequest(Resource::Sync)),
        required_member: ("pos", Value::is_string),
        needed_by: NeededBy::SlidingSync,
    },
];

/// Asks for no rooms, presence or account data, which keeps a large account's first sync cheap.
const EMPTY_FILTER: &str =
    r#"{"room":{"rooms":[]},"presence":{"types":[]},"account_data":{"types":[]}}"#;
