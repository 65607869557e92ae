//! Rules on the issuer's metadata and keys.

pub mod agreement;
pub mod capabilities;
pub mod identifier;
pub mod keys;
