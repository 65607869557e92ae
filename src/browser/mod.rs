//! What a browser without scripts makes of a response: its page and its cookies. No I/O.

mod context;
mod cookies;
mod filler;
mod form;
mod links;
mod markup;
mod page;
mod policy;
mod reader;
mod submission;
#[cfg(test)]
mod tests;
mod wording;

pub use cookies::{Jar, Rejection, cookie_pair, is_same_site};
pub use filler::{Lack, Move, Visitor};
pub use form::{Field, FieldKind, Form};
pub use links::leads_into_login;
pub use markup::named_character;
pub use page::{Asset, AssetKind, Link, Page};
pub use submission::{Entry, Submission};
