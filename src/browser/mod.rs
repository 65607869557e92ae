//! What a browser without scripts makes of a response: its page and its cookies. No I/O.

mod context;
mod cookies;
mod form;
mod markup;
mod page;
mod policy;
mod reader;
#[cfg(test)]
mod tests;

pub use cookies::{Jar, Rejection, is_same_site};
pub use form::{Field, FieldKind, Form};
pub use page::{Asset, AssetKind, Link, Page};
