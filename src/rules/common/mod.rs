//! Rules that hold at every step of the chain.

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
