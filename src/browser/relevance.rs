//! Whether a form or a link belongs to the login, or acts on something else in the account.
//!
//! Labels and prose may be in any language, so they only ever count against a form. Paths and field
//! names are nearly always English.

use url::Url;

use super::login_values::{LoginValues, Recognition, is_identifier, segments};
use super::wording::{
    acts_on_account, assent, assent_of_button, denies, has_any, names_anti_forgery_token,
    names_one_session, names_scope, names_several_sessions, speaks_of_ending_sessions,
    speaks_of_session_limit,
};
use super::{Field, FieldKind, Form, Link, Page};
use crate::base::urls;

#[rustfmt::skip]
const CONSENT_PATHS: &[&str] = &[
    "approval", "approve", "authorise", "authorization", "authorize", "callback", "consent",
    "decide", "decision", "grant",
];
/// A form with one of these passes a sign-in on between a provider and the issuer.
const SAML_FIELDS: [&str; 2] = ["SAMLRequest", "SAMLResponse"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relevance {
    /// It acts on something else, such as another device.
    Foreign,
    /// Nothing shows what it acts on.
    Unproven,
    OfThisLogin,
}

/// A page as one login meets it.
#[derive(Clone, Copy)]
pub struct PageInLogin<'a> {
    pub page: &'a Page,
    pub login: &'a LoginValues,
}

/// What pressing a button or following a link would send.
struct Sent<'a> {
    to: &'a Url,
    /// The names and values of the query and the fields, without those that only say yes.
    values: Vec<(String, String)>,
    /// The name of a field or parameter says that it ends or changes something.
    has_harmful_name: bool,
    /// It sends a numbered option or an editable text, as a form for the account's settings would.
    has_setting: bool,
}

impl<'a> Sent<'a> {
    fn to(url: &'a Url) -> Self {
        let mut sent =
            Self { to: url, values: Vec::new(), has_harmful_name: false, has_setting: false };
        urls::parameters(url).for_each(|(name, value)| sent.add(&name, &value));
        sent
    }

    fn by(form: &'a Form, button: Option<&'a Field>) -> Self {
        let mut sent = Self::to(form.action_of(button));
        for field in form.inputs().filter(|field| form.sends(field)).chain(button) {
            let is_editable = field.kind == FieldKind::Text && !field.is_fixed;
            let is_option = matches!(field.kind, FieldKind::Radio | FieldKind::Choice);
            let sends_its_label = field.kind == FieldKind::Submit && field.value == field.label;
            sent.has_setting |= is_editable && !field.value.is_empty()
                || is_option && field.value.parse::<u64>().is_ok() && !names_scope(&field.name);
            sent.add(&field.name, if sends_its_label || is_editable { "" } else { &field.value });
        }
        sent
    }

    fn add(&mut self, name: &str, value: &str) {
        // A scope may be shown on the page, and may name a device.
        if names_scope(name) {
            return;
        }
        self.has_harmful_name |= acts_on_account(name) || names_several_sessions(name);
        let only_says_yes = value == "on" || is_one_word(value) && assent(value) > 0;
        if !name.is_empty() && !value.is_empty() && !only_says_yes {
            self.values.push((name.into(), value.into()));
        }
    }
}

impl PageInLogin<'_> {
    pub fn relevance(self, form: &Form, button: Option<&Field>) -> Relevance {
        let sent = Sent::by(form, button);
        let says_so = button.is_some_and(|button| acts_on_account(&button.label));
        if says_so || self.is_list_item(form, button) || self.acts_on_something_else(&sent) {
            Relevance::Foreign
        } else if self.is_tied_to_login(&sent)
            && !self.has_unexplained_value(&sent)
            && !self.warns_of_ending_sessions(&sent)
        {
            Relevance::OfThisLogin
        } else {
            Relevance::Unproven
        }
    }

    /// A link needs no evidence in its favour, since a GET is meant to change nothing.
    pub fn may_follow(self, link: &Link) -> bool {
        let sent = Sent::to(&link.url);
        let is_list_item =
            self.page.row(link.row).is_some_and(|row| row.has_prose || row.links > 1);
        !is_list_item
            && !self.acts_on_something_else(&sent)
            && !self.warns_of_ending_sessions(&sent)
    }

    /// The button stands in a row that describes something, or the page has it once for each of
    /// several things.
    pub fn is_list_item(self, form: &Form, button: Option<&Field>) -> bool {
        let Some(button) = button else { return false };
        if self.page.row(button.row).is_some_and(|row| row.has_prose || row.links > 0) {
            return true;
        }
        let mut alternatives = 0;
        for (other_form, other) in self.page.buttons() {
            if !self.is_alternative((form, button), (other_form, other)) {
                continue;
            }
            // "Allow" and "Deny" are two, with labels that differ and values that are words.
            alternatives += 1;
            let values = form.values_with(button).zip(other_form.values_with(other));
            let mut differing = values.filter(|(one, other)| one != other);
            let is_numbered = differing.any(|pair| {
                pair.0.parse::<u64>().is_ok() && !matches!(pair, ("0", "1") | ("1", "0"))
            });
            if other.label == button.label || is_numbered || alternatives > 1 {
                return true;
            }
        }
        false
    }

    /// Whether the second sends the same fields as the first, but about another thing.
    fn is_alternative(self, (form, button): (&Form, &Field), other: (&Form, &Field)) -> bool {
        let (other_form, other_button) = other;
        let (to, other_to) =
            (form.action_of(Some(button)), other_form.action_of(Some(other_button)));
        let is_to_page = |url| urls::place(url) == urls::place(&self.page.url);
        button.name == other_button.name
            && is_to_page(to) == is_to_page(other_to)
            && form.field_names().eq(other_form.field_names())
            && (to != other_to || form.values_with(button).ne(other_form.values_with(other_button)))
            && (assent_of_button(other_button) < 0) == (assent_of_button(button) < 0)
    }

    fn acts_on_something_else(self, sent: &Sent) -> bool {
        let is_shown = |value: &str| is_identifier(value) && self.page.text.contains(value);
        let is_foreign_segment = |segment: &str| {
            is_one_word(segment) && acts_on_account(segment)
                || names_several_sessions(segment)
                || self.is_unknown(segment) && is_shown(segment)
        };
        let is_foreign_value = |(name, value): &(String, String)| {
            let is_command = is_one_word(value) && acts_on_account(value);
            is_command || self.is_unknown(value) && (names_one_session(name) || is_shown(value))
        };
        // What stands in the path of the login's first URL, or of its consent page, is the issuer's
        // own address.
        let is_to_consent_page = urls::place(sent.to) == urls::place(&self.page.url)
            && has_any(last_segment(sent.to), CONSENT_PATHS);
        let mut path = segments(sent.to)
            .filter(|segment| !is_to_consent_page && !self.login.is_in_start(segment));
        sent.has_harmful_name
            || path.any(is_foreign_segment)
            || sent.values.iter().any(is_foreign_value)
    }

    fn is_tied_to_login(self, sent: &Sent) -> bool {
        let page = &self.page.url;
        let is_page_of_login = self.login.starts_at(page)
            || self.best_recognition(&Sent::to(page)) >= Recognition::LoginId
            || self.names_client()
            || has_any(last_segment(page), CONSENT_PATHS);
        let last_step = last_segment(sent.to);
        let stays_in_login = self.login.has_visited(sent.to)
            || urls::place(sent.to) == urls::place(page)
            || has_any(last_step, CONSENT_PATHS)
            || assent(last_step) > 0
            || denies(last_step);
        // A form that acts on the account may carry the id too, to come back to the login afterwards.
        let is_near = segments(sent.to).next() == segments(page).next()
            || segments(sent.to)
                .any(|segment| self.login.recognise(segment) == Recognition::LoginId);
        let has_id = self.best_recognition(sent) == Recognition::LoginId;
        self.carries_request(sent)
            || has_id && (stays_in_login || is_near || self.names_client())
            || is_page_of_login && stays_in_login
    }

    /// An identifier that the login has not met may be another device's. It is taken for one of the
    /// issuer's own tokens only where the form or the page is plainly about this client.
    fn has_unexplained_value(self, sent: &Sent) -> bool {
        if self.names_client() || self.carries_request(sent) {
            return false;
        }
        let values = sent.values.iter().filter(|(name, _)| !names_anti_forgery_token(name));
        let mut carried = values.map(|(_, value)| value.as_str()).chain(segments(sent.to));
        sent.has_setting || carried.any(|value| is_identifier(value) && self.is_unknown(value))
    }

    /// A page with one way on may say that taking it ends another session, which its structure
    /// cannot show. A consent page may also say where sessions can be ended later.
    fn warns_of_ending_sessions(self, sent: &Sent) -> bool {
        let is_about_client = self.names_client() || self.carries_request(sent);
        self.page.forms.len() <= 1
            && (speaks_of_session_limit(&self.page.prose)
                || !is_about_client && speaks_of_ending_sessions(&self.page.prose))
    }

    fn carries_request(self, sent: &Sent) -> bool {
        self.best_recognition(sent) == Recognition::Request
            || sent.values.iter().any(|(name, _)| SAML_FIELDS.contains(&&**name))
    }

    fn best_recognition(self, sent: &Sent) -> Recognition {
        let carried = sent.values.iter().map(|(_, value)| value.as_str()).chain(segments(sent.to));
        carried.map(|value| self.login.recognise(value)).max().unwrap_or(Recognition::Unknown)
    }

    fn names_client(self) -> bool {
        self.page
            .title
            .iter()
            .chain([&self.page.text])
            .any(|text| self.login.is_client_named_in(text))
    }

    fn is_unknown(self, value: &str) -> bool {
        self.login.recognise(value) == Recognition::Unknown
    }
}

fn last_segment(url: &Url) -> &str {
    segments(url).last().unwrap_or_default()
}

/// A random token may hold "ok" or "end" between two dashes, and says nothing by that.
fn is_one_word(value: &str) -> bool {
    value.len() <= 32 && value.chars().all(|c| c.is_alphabetic() || matches!(c, '_' | '-' | ' '))
}
