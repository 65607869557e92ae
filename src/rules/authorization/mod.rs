//! Rules on the issuer's endpoints and pages, as a registered client uses them.

pub mod assets;
pub mod cookies;
pub mod dead_ends;
mod device;
pub mod foreign_redirect;
pub mod login_page;
mod newer_rendezvous;
pub mod providers;
pub mod rendezvous;
pub mod revocation;
pub mod sign_up;
mod sso;
pub mod starts;
pub mod withheld;
