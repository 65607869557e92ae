//! What somebody who wants to sign in would do on a page.

use url::Url;

use super::wording::{assent, assent_of_button, has_any};
use super::{Entry, Field, FieldKind, Form, Page, Submission};
use crate::base::urls;

const WORDS_OF_A_NAME: &[&str] = &[
    "user",
    "username",
    "userid",
    "login",
    "email",
    "mail",
    "identifier",
    "account",
    "mxid",
    "uid",
];
const WORDS_OF_A_CODE: &[&str] =
    &["code", "usercode", "otp", "totp", "token", "pin", "captcha", "2fa", "mfa"];

/// How far the login has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Visitor<'a> {
    pub has_given_name: bool,
    pub is_signed_in: bool,
    /// It holds a device grant's user code that it has not yet entered.
    pub has_user_code: bool,
    /// The client's redirect URI.
    pub ends_at: Option<&'a Url>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    Submit(Submission),
    Open(Url),
    /// There is a way on, but not for this browser.
    Lacks(Lack),
    /// There is nothing to do here.
    Stay,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lack {
    Script,
    /// Something to put into the field of this name.
    Value(String),
}

/// What a form is for, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Aim {
    Password,
    UserCode,
    Name,
    /// It asks for something else, such as a second factor.
    Question,
    Consent,
}

impl Visitor<'_> {
    pub fn next_move(&self, page: &Page) -> Move {
        let is_answer = |url: &&Url| {
            self.ends_at.is_some_and(|own| urls::place(own) == urls::place(url))
                && ["code", "loginToken"].iter().any(|name| urls::parameter(url, name).is_some())
        };
        let refresh = page.refresh.as_ref().map(|own| &own.url).filter(|url| **url != page.url);
        if let Some(answer) = page.links.iter().map(|link| &link.url).chain(refresh).find(is_answer)
        {
            return Move::Open(answer.clone());
        }
        let usable = page.forms.iter().filter_map(|form| Some((self.rank(form, page)?, form)));
        let best = usable.min_by_key(|(rank, _)| *rank);
        let provider =
            page.provider_links().first().filter(|_| !self.is_signed_in).map(|link| &link.url);
        match best {
            // Beside a provider's link, such a form is more likely a banner than the way in.
            Some(((Aim::Question | Aim::Consent, _), _)) if provider.is_some() => {}
            Some(((aim, _), form)) => {
                return self.fill(form, aim, page).map_or_else(Move::Lacks, Move::Submit);
            }
            None => {}
        }
        let onward = page
            .links
            .iter()
            .find(|link| assent(&link.text) > 0 && link.url != page.url && link.url.has_host());
        match refresh.or(provider).or(onward.map(|link| &link.url)) {
            Some(url) => Move::Open(url.clone()),
            None if page.has_script() || page.has_frame => Move::Lacks(Lack::Script),
            None => Move::Stay,
        }
    }

    /// Lower comes first. `None` for a form that leads away from the login.
    fn rank(&self, form: &Form, page: &Page) -> Option<(Aim, i32)> {
        let button = best_button(form);
        let last_step =
            form.action.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let by_action = if form.action == page.url { 0 } else { assent(last_step) };
        let by_button = button.map_or(0, assent_of_button);
        let passwords: Vec<_> = form.open(FieldKind::Password).collect();
        let texts = || form.open(FieldKind::Text).filter(|field| !is_search(field));
        let aim = match passwords[..] {
            _ if by_button < 0 || by_action < 0 || !form.action.has_host() => return None,
            [only] if only.hints.contains("one-time-code") || is_about(only, &["otp", "totp"]) => {
                Aim::Question
            }
            [only] if !only.hints.contains("new-password") => Aim::Password,
            [_, ..] => return None,
            [] if self.has_user_code && texts().any(|field| is_about(field, WORDS_OF_A_CODE)) => {
                Aim::UserCode
            }
            [] if !self.is_signed_in && texts().any(|field| is_about(field, WORDS_OF_A_NAME)) => {
                Aim::Name
            }
            [] if texts().any(needs_answer) && form.is_post => {
                match (self.has_user_code, self.is_signed_in) {
                    (true, _) => Aim::UserCode,
                    (_, false)
                        if !self.has_given_name
                            && !texts().any(|own| is_about(own, WORDS_OF_A_CODE)) =>
                    {
                        Aim::Name
                    }
                    _ => Aim::Question,
                }
            }
            // Only a button is left to press, and the form is no search.
            [] if button.is_some()
                && (form.is_post || by_button > 0)
                && texts().count() == form.open(FieldKind::Text).count() =>
            {
                Aim::Consent
            }
            [] => return None,
        };
        let by_hidden = form.fields.iter().filter(|own| {
            own.kind == FieldKind::Hidden && is_about(own, &["action", "decision", "choice"])
        });
        Some((
            aim,
            -(2 * by_button + by_action + by_hidden.map(|own| assent(&own.value)).sum::<i32>()),
        ))
    }

    fn fill(&self, form: &Form, aim: Aim, page: &Page) -> Result<Submission, Lack> {
        let button = best_button(form);
        let (wanted, entry) = match aim {
            Aim::UserCode => (WORDS_OF_A_CODE, Entry::UserCode),
            _ => (WORDS_OF_A_NAME, Entry::User),
        };
        let texts = || form.open(FieldKind::Text);
        let fallback =
            || texts().find(|field| aim == Aim::UserCode || !is_about(field, WORDS_OF_A_CODE));
        let own_text = texts()
            .find(|field| is_about(field, wanted))
            .or_else(fallback)
            .filter(|_| aim <= Aim::Name);
        let is = |field: &Field, other: Option<&Field>| {
            other.is_some_and(|other| std::ptr::eq(field, other))
        };
        let mut entries = Vec::new();
        for field in &form.fields {
            let chosen = || Entry::Chosen(field.value.clone());
            let value = match field.kind {
                FieldKind::Submit => is(field, button).then(chosen),
                FieldKind::Checkbox => (field.is_checked || field.is_required).then(chosen),
                FieldKind::Radio => is(field, picked_radio(form, &field.name)).then(chosen),
                FieldKind::Text if is(field, own_text) => Some(entry.clone()),
                FieldKind::Password if aim == Aim::Password && !field.is_fixed => {
                    Some(Entry::Password)
                }
                FieldKind::Text | FieldKind::Password
                    if !field.is_fixed
                        && (needs_answer(field) || field.kind == FieldKind::Password) =>
                {
                    return Err(Lack::Value(field.name.clone()));
                }
                _ => Some(Entry::Given(field.value.clone())),
            };
            match value {
                // A script would have to send it.
                Some(Entry::User | Entry::Password) if field.name.is_empty() => {
                    return Err(Lack::Script);
                }
                value => entries.extend(
                    value
                        .filter(|_| !field.name.is_empty())
                        .map(|value| (field.name.clone(), value)),
                ),
            }
        }
        let is_post = button.and_then(|button| button.is_post).unwrap_or(form.is_post);
        Ok(Submission {
            action: button.and_then(|button| button.action.clone()).unwrap_or(form.action.clone()),
            is_post,
            is_multipart: form.is_multipart && is_post,
            encoding: page.encoding.output_encoding(),
            entries,
        })
    }
}

fn is_about(field: &Field, words: &[&str]) -> bool {
    has_any(&format!("{} {}", field.name, field.hints), words)
}

fn is_search(field: &Field) -> bool {
    is_about(field, &["search", "q", "query"])
}

fn needs_answer(field: &Field) -> bool {
    field.value.is_empty() && (field.is_required || is_about(field, WORDS_OF_A_CODE))
}

/// The first of those that agree most.
fn best_button(form: &Form) -> Option<&Field> {
    form.open(FieldKind::Submit).min_by_key(|button| -assent_of_button(button))
}

fn picked_radio<'a>(form: &'a Form, name: &str) -> Option<&'a Field> {
    let group =
        || form.fields.iter().filter(|field| field.kind == FieldKind::Radio && field.name == name);
    let best = group().min_by_key(|field| (-assent(&field.value), !field.is_checked))?;
    group()
        .any(|field| field.is_checked || field.is_required || assent(&field.value) > 0)
        .then_some(best)
}

#[cfg(test)]
mod tests;
