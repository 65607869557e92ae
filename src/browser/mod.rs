//! A browser without scripts: parses pages, fills in forms and keeps cookies. Does no I/O.

mod context;
mod controls;
mod cookies;
mod filler;
mod form;
mod links;
mod login_values;
mod markup;
mod navigation;
mod page;
mod policy;
mod reader;
mod referrer;
mod relevance;
mod submission;
#[cfg(test)]
mod tests;
mod wording;

pub use cookies::{
    CookieJar, CookieRejection, SiteContext, WithheldCookie, cookie_pair, is_same_site,
};
pub use filler::{FormFiller, Missing, NextAction};
pub use form::{Enctype, Field, FieldKind, Form};
pub use links::leads_into_login;
pub use login_values::LoginValues;
pub use markup::named_character;
pub use navigation::{Initiator, Navigation, Trigger};
pub use page::{Asset, Link, Page, Passage};
pub use referrer::ReferrerPolicy;
pub use submission::{FieldValue, Submission};
