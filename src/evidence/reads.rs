//! The table of requests that are sent with an access token, after `whoami` has accepted it.
//!
//! A report never shows the body of a successful read, and no token is taken from one. Read the
//! servers' sources for side effects before you add an entry. The two uploads of keys are missing
//! for that reason: even with an empty body, one makes Tuwunel delete surplus one-time keys, and the
//! other makes Continuwuity announce a change of the user's devices.

use serde_json::Value;

use super::{Exchange, FaultKind, Purpose, Response};
use crate::advice::Software;
use crate::advice::spec::{self, Spec};
use crate::resources::client_api::{FILTER, KEYS_QUERY, PUSH_RULES};
use crate::resources::{NeededBy, Resource, StoppedApps};

#[derive(Debug)]
pub struct AuthenticatedRead {
    /// The name of the request in reports.
    pub label: &'static str,
    pub kind: ReadKind,
    /// The section of the specification that a finding cites.
    pub spec: Spec,
    /// The path under the homeserver's base URL. `{user}` stands for the token's user ID.
    pub path: &'static str,
    pub query: &'static [(&'static str, &'static str)],
    /// The JSON body of a POST, or `None` for a GET.
    pub post_body: Option<&'static str>,
    /// Discovery's request for the same route, if it has one. The read is then sent only where
    /// discovery sent that request, and a fault that both share is reported once.
    pub discovery_request: Option<Purpose>,
    /// The servers on which the request may write to the account, and to which it is not sent.
    pub writes_on: &'static [Software],
    /// A good response in words, and its test.
    pub expected: (&'static str, fn(&Response) -> bool),
    /// The apps that stay empty without a good response.
    pub needed_by: NeededBy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadKind {
    ClientApi,
    /// A sync can delete the messages that wait for a device, so only the run's own sessions sync.
    Sync,
    /// A sync with a malformed query, which shows whether the query reaches the homeserver.
    SyncQuery,
}

impl ReadKind {
    /// The resource under which the response is judged.
    pub fn resource(self) -> Resource {
        match self {
            Self::ClientApi => Resource::ClientApi,
            Self::Sync | Self::SyncQuery => Resource::Sync,
        }
    }
}

impl PartialEq for AuthenticatedRead {
    fn eq(&self, other: &Self) -> bool {
        self.label == other.label
    }
}

impl Eq for AuthenticatedRead {}

const SYNC: AuthenticatedRead = AuthenticatedRead {
    label: "sync",
    kind: ReadKind::Sync,
    spec: spec::SYNC,
    path: "/_matrix/client/v3/sync",
    query: &[("timeout", "0"), ("set_presence", "offline"), ("filter", EMPTY_FILTER)],
    post_body: None,
    discovery_request: Some(Purpose::Resource(Resource::Sync)),
    writes_on: &[],
    expected: ("a response with next_batch", |response| {
        has(response, "next_batch", Value::is_string)
    }),
    needed_by: NeededBy::V3Sync,
};

const SLIDING_SYNC: AuthenticatedRead = AuthenticatedRead {
    label: "sliding sync",
    path: "/_matrix/client/unstable/org.matrix.simplified_msc3575/sync",
    query: &[("timeout", "0"), ("set_presence", "offline")],
    post_body: Some("{}"),
    discovery_request: Some(Purpose::SecondRequest(Resource::Sync)),
    expected: ("a response with pos", |response| has(response, "pos", Value::is_string)),
    needed_by: NeededBy::SlidingSync,
    ..SYNC
};

pub static READS: &[AuthenticatedRead] = &[
    SYNC,
    SLIDING_SYNC,
    AuthenticatedRead {
        label: "sliding sync with a malformed query",
        kind: ReadKind::SyncQuery,
        query: &[("timeout", "none"), ("pos", "none"), ("set_presence", "offline")],
        expected: ("an error", |response| !has(response, "pos", Value::is_string)),
        ..SLIDING_SYNC
    },
    AuthenticatedRead {
        label: "push rules",
        kind: ReadKind::ClientApi,
        spec: PUSH_RULES.spec,
        path: PUSH_RULES.path,
        query: &[],
        post_body: None,
        discovery_request: Some(Purpose::ClientRoute(PUSH_RULES.path)),
        // Both bring an account's outdated rules up to date when the rules are read.
        writes_on: &[Software::Continuwuity, Software::Tuwunel],
        expected: ("a response with global", |response| has(response, "global", Value::is_object)),
        needed_by: NeededBy::Apps(PUSH_RULES.stopped_apps),
    },
    AuthenticatedRead {
        label: "filter",
        kind: ReadKind::ClientApi,
        spec: spec::READ_FILTER,
        path: "/_matrix/client/v3/user/{user}/filter/999999999",
        query: &[],
        post_body: None,
        discovery_request: Some(Purpose::ClientRoute(FILTER.path)),
        writes_on: &[],
        expected: ("M_NOT_FOUND for a filter that does not exist", |response| {
            let is_unknown_filter = matches!(response.status, 400 | 404)
                && response.errcode().is_some()
                && !response.is_unrecognized();
            is_unknown_filter || is_ok_json(response)
        }),
        // After a login, apps create a filter instead of reading one, and that may still work.
        needed_by: NeededBy::Apps(StoppedApps {
            certainly: &[],
            possibly: FILTER.stopped_apps.certainly,
        }),
    },
    AuthenticatedRead {
        label: "device keys",
        kind: ReadKind::ClientApi,
        spec: KEYS_QUERY.spec,
        path: KEYS_QUERY.path,
        query: &[],
        post_body: Some(r#"{"device_keys":{}}"#),
        discovery_request: Some(Purpose::ClientRoute(KEYS_QUERY.path)),
        writes_on: &[],
        expected: ("200 with JSON", is_ok_json),
        needed_by: NeededBy::Apps(KEYS_QUERY.stopped_apps),
    },
];

/// Sent with `since`, and only if the first sync has ignored its filter. A server that gets the query
/// either refuses the timeout, or leaves out the data that it has just sent.
pub static SYNC_AGAIN: AuthenticatedRead = AuthenticatedRead {
    label: "second sync with a malformed query",
    kind: ReadKind::SyncQuery,
    query: &[("timeout", "none"), ("set_presence", "offline"), ("filter", EMPTY_FILTER)],
    expected: ("an error", |response| !has_account_data_or_rooms(response)),
    ..SYNC
};

/// Asks for no rooms, presence or account data, which keeps a large account's first sync cheap.
const EMPTY_FILTER: &str =
    r#"{"room":{"rooms":[]},"presence":{"types":[]},"account_data":{"types":[]}}"#;

impl Exchange {
    /// Whether a sync response holds more than `EMPTY_FILTER` allows.
    pub fn has_filtered_data(&self) -> bool {
        self.is_too_large() || self.response().is_some_and(has_account_data_or_rooms)
    }

    /// Whether a successful response was too large to be read.
    pub fn is_too_large(&self) -> bool {
        self.fault.as_ref().is_some_and(|fault| matches!(fault.kind, FaultKind::BodyTooLarge))
            && self.hops.last().is_some_and(Response::is_success)
    }
}

fn has_account_data_or_rooms(response: &Response) -> bool {
    let has_events = |data: &Value| data["events"].as_array().is_some_and(|all| !all.is_empty());
    let has_joined = |rooms: &Value| rooms["join"].as_object().is_some_and(|all| !all.is_empty());
    has(response, "account_data", has_events) || has(response, "rooms", has_joined)
}

fn has(response: &Response, member: &str, is_valid: fn(&Value) -> bool) -> bool {
    response.status == 200 && response.object().is_some_and(|body| is_valid(&body[member]))
}

fn is_ok_json(response: &Response) -> bool {
    response.status == 200 && response.object().is_some()
}
