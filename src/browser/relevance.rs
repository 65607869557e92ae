//! Whether a form or a link belongs to the login, or acts on something else in the account.
//!
//! Labels and prose may be in any language, so they only ever count against a form. Paths and field
//! names are nearly always English.

use url::Url;

use super::login_values::{LoginValues, Recognition, is_identifier, segments};
use super::wording::{
    acts_on_account, assent, assent_of_button, denies, has_any_word, names_csrf_token,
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
/// A form with one of these fields relays a SAML login between a provider and the issuer.
const SAML_FIELDS: [&str; 2] = ["SAMLRequest", "SAMLResponse"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relevance {
    /// The form acts on something else, such as another device.
    Foreign,
    /// Nothing shows what the form acts on.
    Unproven,
    OfThisLogin,
}

/// A page, together with the values of the login that reached it.
#[derive(Clone, Copy)]
pub struct PageInLogin<'a> {
    pub page: &'a Page,
    pub login: &'a LoginValues,
}

/// What pressing a button or following a link would send.
struct PlannedRequest<'a> {
    url: &'a Url,
    /// The names and values of the query and the fields, without those that only say yes.
    values: Vec<(String, String)>,
    /// The name of a field or parameter says that it ends or changes something.
    has_harmful_name: bool,
    /// The request has a numbered option or editable text, as a form for account settings would.
    has_setting: bool,
}

impl<'a> PlannedRequest<'a> {
    fn for_url(url: &'a Url) -> Self {
        let mut request =
            Self { url, values: Vec::new(), has_harmful_name: false, has_setting: false };
        urls::parameters(url).for_each(|(name, value)| request.add(&name, &value));
        request
    }

    fn for_form(form: &'a Form, button: Option<&'a Field>) -> Self {
        let mut request = Self::for_url(form.action_of(button));
        for field in form.inputs().filter(|field| form.sends(field)).chain(button) {
            let is_editable = field.kind == FieldKind::Text && !field.is_fixed;
            let is_option = matches!(field.kind, FieldKind::Radio | FieldKind::Choice);
            let sends_its_label = field.kind == FieldKind::Submit && field.value == field.label;
            request.has_setting |= is_editable && !field.value.is_empty()
                || is_option && field.value.parse::<u64>().is_ok() && !names_scope(&field.name);
            request
                .add(&field.name, if sends_its_label || is_editable { "" } else { &field.value });
        }
        request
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
        let request = PlannedRequest::for_form(form, button);
        let has_harmful_label = button.is_some_and(|button| acts_on_account(&button.label));
        if has_harmful_label
            || self.is_list_item(form, button)
            || self.acts_on_something_else(&request)
        {
            Relevance::Foreign
        } else if self.is_tied_to_login(&request)
            && !self.has_unexplained_value(&request)
            && !self.warns_of_ending_sessions(&request)
        {
            Relevance::OfThisLogin
        } else {
            Relevance::Unproven
        }
    }

    /// A link needs no evidence in its favour, since a GET is meant to change nothing.
    pub fn may_follow(self, link: &Link) -> bool {
        let request = PlannedRequest::for_url(&link.url);
        let is_list_item =
            self.page.row(link.row).is_some_and(|row| row.has_prose || row.links > 1);
        !is_list_item
            && !self.acts_on_something_else(&request)
            && !self.warns_of_ending_sessions(&request)
    }

    /// Whether the button belongs to one item of a list: it is in a row that describes something,
    /// or the page repeats it for several things.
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
            // An "Allow"/"Deny" pair is not a list: its labels differ and its values are words.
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

    /// Whether `other` sends the same fields as the first button, but about another thing.
    fn is_alternative(self, (form, button): (&Form, &Field), other: (&Form, &Field)) -> bool {
        let (other_form, other_button) = other;
        let (to, other_to) =
            (form.action_of(Some(button)), other_form.action_of(Some(other_button)));
        let is_to_page = |url| urls::up_to_path(url) == urls::up_to_path(&self.page.url);
        button.name == other_button.name
            && is_to_page(to) == is_to_page(other_to)
            && form.field_names().eq(other_form.field_names())
            && (to != other_to || form.values_with(button).ne(other_form.values_with(other_button)))
            && (assent_of_button(other_button) < 0) == (assent_of_button(button) < 0)
    }

    fn acts_on_something_else(self, request: &PlannedRequest) -> bool {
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
        // Path segments of the login's first URL or of its consent page are part of the issuer's
        // address, and name nothing in the account.
        let is_to_consent_page = urls::up_to_path(request.url) == urls::up_to_path(&self.page.url)
            && has_any_word(last_segment(request.url), CONSENT_PATHS);
        let mut path = segments(request.url)
            .filter(|segment| !is_to_consent_page && !self.login.is_in_start(segment));
        request.has_harmful_name
            || path.any(is_foreign_segment)
            || request.values.iter().any(is_foreign_value)
    }

    fn is_tied_to_login(self, request: &PlannedRequest) -> bool {
        let page = &self.page.url;
        let is_page_of_login = self.login.starts_at(page)
            || self.best_recognition(&PlannedRequest::for_url(page)) >= Recognition::LoginId
            || self.names_client()
            || has_any_word(last_segment(page), CONSENT_PATHS);
        let endpoint = last_segment(request.url);
        let stays_in_login = self.login.has_visited(request.url)
            || urls::up_to_path(request.url) == urls::up_to_path(page)
            || has_any_word(endpoint, CONSENT_PATHS)
            || assent(endpoint) > 0
            || denies(endpoint);
        // A form that acts on the account may carry the id too, to come back to the login afterwards.
        let is_near = segments(request.url).next() == segments(page).next()
            || segments(request.url)
                .any(|segment| self.login.recognise(segment) == Recognition::LoginId);
        let has_id = self.best_recognition(request) == Recognition::LoginId;
        self.carries_auth_request(request)
            || has_id && (stays_in_login || is_near || self.names_client())
            || is_page_of_login && stays_in_login
    }

    /// Whether the request has a setting or an unknown identifier, which may be another device's.
    /// Such a value is accepted only if the form or the page is clearly about this client.
    fn has_unexplained_value(self, request: &PlannedRequest) -> bool {
        if self.names_client() || self.carries_auth_request(request) {
            return false;
        }
        let values = request.values.iter().filter(|(name, _)| !names_csrf_token(name));
        let mut carried = values.map(|(_, value)| value.as_str()).chain(segments(request.url));
        request.has_setting || carried.any(|value| is_identifier(value) && self.is_unknown(value))
    }

    /// Whether the text of a page with at most one form says that continuing ends another session,
    /// which the markup cannot show. A consent page that only says where sessions can be ended
    /// later does not count.
    fn warns_of_ending_sessions(self, request: &PlannedRequest) -> bool {
        let is_about_client = self.names_client() || self.carries_auth_request(request);
        self.page.forms.len() <= 1
            && (speaks_of_session_limit(&self.page.prose)
                || !is_about_client && speaks_of_ending_sessions(&self.page.prose))
    }

    fn carries_auth_request(self, request: &PlannedRequest) -> bool {
        self.best_recognition(request) == Recognition::Request
            || request.values.iter().any(|(name, _)| SAML_FIELDS.contains(&&**name))
    }

    fn best_recognition(self, request: &PlannedRequest) -> Recognition {
        let carried =
            request.values.iter().map(|(_, value)| value.as_str()).chain(segments(request.url));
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

/// Whether `value` reads as words. A random token may have "ok" or "end" between two dashes by
/// chance.
fn is_one_word(value: &str) -> bool {
    value.len() <= 32 && value.chars().all(|c| c.is_alphabetic() || matches!(c, '_' | '-' | ' '))
}
