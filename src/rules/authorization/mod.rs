//! Rules on the issuer's endpoints and pages, as a registered client uses them.

mod device;
pub mod foreign_redirect;
pub mod revocation;
pub mod starts;
