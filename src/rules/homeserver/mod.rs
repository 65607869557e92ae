//! Rules on the homeserver.

pub mod client_api;
pub mod legacy_flows;
pub mod legacy_sign_up;
pub mod oauth_api;
pub mod unrecognized;
pub mod versions;
