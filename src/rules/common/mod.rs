//! Rules that apply to resources at every step of discovery.

pub mod advertised;
pub mod content_type;
pub mod cors;
pub mod hosts;
pub mod hygiene;
pub mod json;
pub mod schema;
pub mod status;
pub mod transport;
pub mod transport_faults;
