//! Rules on the homeserver.

pub mod oauth_api;
pub mod unrecognized;
pub mod versions;
