//! The values that a run sends in place of real ones.

pub const CLIENT: &str = "matrix-auth-check-unknown-client";
pub const TOKEN: &str = "matrix-auth-check-made-up";
pub const BEARER: &str = "Bearer matrix-auth-check-made-up";
pub const STATE: &str = "matrix-auth-check";
pub const DEVICE: &str = "MATRIXAUTHCHECK";
pub const STABLE_SCOPES: &str = "urn:matrix:client:api:* urn:matrix:client:device:MATRIXAUTHCHECK";
/// Shaped like a SHA-256 hash, but of no known verifier: nobody can finish a login with it.
pub const CODE_CHALLENGE: &str = "matrix-auth-check-has-no-verifier-for-this0";
/// The origin of the simulated web client. No server has a reason to allow it by name.
pub const ORIGIN: &str = "https://matrix-auth-check.example.org";
