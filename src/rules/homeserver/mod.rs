//! Rules on the homeserver.

pub mod legacy_flows;
pub mod oauth_api;
pub mod unrecognized;
pub mod versions;
