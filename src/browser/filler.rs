//! Chooses the next step on a page, as a person who wants to sign in would.

use url::Url;

use super::links::is_same_provider;
use super::relevance::{PageInLogin, Relevance};
use super::wording::{
    assent, assent_of_button, denies, has_any_word, is_sign_up_heading, means_sign_up,
};
use super::{Enctype, Field, FieldKind, FieldValue, Form, Link, LoginValues, Page, Submission};
use crate::base::urls;

const USERNAME_WORDS: &[&str] = &[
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
const CODE_WORDS: &[&str] =
    &["code", "usercode", "otp", "totp", "token", "pin", "captcha", "2fa", "mfa"];

/// Chooses forms and links according to how far the login has come.
#[derive(Clone, Copy, Debug)]
pub struct FormFiller<'a> {
    pub login: &'a LoginValues,
    pub has_sent_username: bool,
    pub has_sent_password: bool,
    /// The login has a device grant's user code that has not been entered yet.
    pub has_user_code: bool,
    /// The client's redirect URI.
    pub ends_at: Option<&'a Url>,
    /// The login should refuse consent.
    pub denies: bool,
    /// The links to the upstream provider that the login should use, until it gets there.
    pub provider: Option<&'a [Url]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NextAction {
    Submit(Submission),
    Follow(Link),
    /// The page moves on by itself.
    Refresh(Url),
    /// The move by which consent is refused.
    Deny(Box<NextAction>),
    /// The login could continue, but this browser lacks something that it needs.
    Lacks(Missing),
    /// The page has forms that could be sent, but nothing ties them to this login.
    Decline,
    /// There is nothing to do here.
    Stay,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Missing {
    Script,
    /// A link to the provider that was asked for.
    Provider,
    /// A button or a link that refuses consent.
    Denial,
    /// An account: the page would create one.
    Account,
    /// Something to put into the field of this name.
    Value(String),
}

/// What a form is for, in order of priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum FormPurpose {
    Password,
    UserCode,
    Username,
    /// The form asks for something else, such as a second factor.
    Question,
    Consent,
}

impl FormFiller<'_> {
    pub fn next_move(&self, page: &Page) -> NextAction {
        let is_callback = |url: &Url| {
            self.ends_at
                .is_some_and(|redirect_uri| urls::up_to_path(redirect_uri) == urls::up_to_path(url))
                && ["code", "loginToken"].iter().any(|name| urls::parameter(url, name).is_some())
        };
        let refresh =
            page.refresh.as_ref().map(|refresh| &refresh.url).filter(|url| **url != page.url);
        if let Some(callback) = page.links.iter().find(|link| is_callback(&link.url)) {
            return NextAction::Follow(callback.clone());
        } else if let Some(callback) = refresh.filter(|url| is_callback(url)) {
            return NextAction::Refresh(callback.clone());
        } else if self.has_sent_password && finishes_signing_up(page) {
            return NextAction::Lacks(Missing::Account);
        } else if let Some(wanted) = self.provider {
            let is_wanted =
                |link: &&Link| wanted.iter().any(|url| is_same_provider(url, &link.url));
            match page.links.iter().find(is_wanted) {
                Some(link) => return NextAction::Follow(link.clone()),
                None if page.has_password_field() || !page.provider_links().is_empty() => {
                    return NextAction::Lacks(Missing::Provider);
                }
                None => {}
            }
        }
        let is_on_sign_up_page = |form: &&Form| {
            let signs_in = best_button(form)
                .is_some_and(|button| has_any_word(&button.label, &["login", "signin"]));
            has_sign_up_heading(page) && !signs_in
        };
        let (usable, declined): (Vec<_>, Vec<_>) = page
            .forms
            .iter()
            .filter(|form| !is_on_sign_up_page(form))
            .filter_map(|form| Some((self.rank(form, page)?, form)))
            .partition(|((purpose, _), form)| self.may_submit(form, *purpose, page));
        let goes_elsewhere =
            |form: &Form| urls::up_to_path(&form.action) != urls::up_to_path(&page.url);
        let best = usable.into_iter().min_by_key(|(rank, form)| (*rank, goes_elsewhere(form)));
        let provider =
            if self.has_sent_password { None } else { page.provider_links().first().copied() };
        match best {
            // Next to a provider's link, such a form is more likely a banner than the login.
            Some(((FormPurpose::Question | FormPurpose::Consent, _), _)) if provider.is_some() => {}
            Some(((FormPurpose::Consent, _), _)) if self.denies => {
                return self.denial(page).map_or(NextAction::Lacks(Missing::Denial), |denial| {
                    NextAction::Deny(denial.into())
                });
            }
            Some(((purpose, _), form)) => {
                return self
                    .fill(form, purpose, best_button(form))
                    .map_or_else(NextAction::Lacks, NextAction::Submit);
            }
            None => {}
        }
        let onward = page.links.iter().find(|link| {
            let goes_on = assent(&link.text) > 0 && link.url != page.url && link.url.has_host();
            goes_on && (!self.has_sent_password || self.in_login(page).may_follow(link))
        });
        match (refresh, provider.or(onward)) {
            (Some(url), _) => NextAction::Refresh(url.clone()),
            _ if self.has_sent_password && page.forms.iter().any(signs_up) => {
                NextAction::Lacks(Missing::Account)
            }
            (_, Some(link)) => NextAction::Follow(link.clone()),
            _ if page.forms.iter().any(|form| signs_up(form) || is_on_sign_up_page(&form)) => {
                NextAction::Lacks(Missing::Account)
            }
            // A button that a script handles may be what continues the login.
            _ if !declined.is_empty() && !page.has_loose_button => NextAction::Decline,
            _ if self.has_sent_password && page.has_message() => NextAction::Stay,
            _ if page.has_script() && page.scripts_blocked_by().is_none() || page.has_frame => {
                NextAction::Lacks(Missing::Script)
            }
            _ => NextAction::Stay,
        }
    }

    fn in_login<'a>(&'a self, page: &'a Page) -> PageInLogin<'a> {
        PageInLogin { page, login: self.login }
    }

    fn may_submit(&self, form: &Form, purpose: FormPurpose, page: &Page) -> bool {
        let button = best_button(form);
        let relevance = || self.in_login(page).relevance(form, button);
        match purpose {
            // Asking for credentials is enough to tie a form to the login.
            FormPurpose::Password | FormPurpose::Username => true,
            FormPurpose::UserCode
                if form
                    .usable_fields(FieldKind::Text)
                    .any(|field| field_mentions(field, CODE_WORDS)) =>
            {
                relevance() != Relevance::Foreign
            }
            // Such a form is never submitted. It only supplies the reason for stopping.
            FormPurpose::Question => !self.in_login(page).is_list_item(form, button),
            // A browser that has named no account cannot harm one.
            FormPurpose::Consent if !self.has_sent_password && !self.has_sent_username => {
                relevance() != Relevance::Foreign
            }
            FormPurpose::UserCode | FormPurpose::Consent => relevance() == Relevance::OfThisLogin,
        }
    }

    /// A form's sort key, lowest first. Returns `None` if the form leads away from the login.
    fn rank(&self, form: &Form, page: &Page) -> Option<(FormPurpose, i32)> {
        let button = best_button(form);
        let last_segment =
            form.action.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let by_action = if form.action == page.url { 0 } else { assent(last_segment) };
        let by_button = button.map_or(0, assent_of_button);
        let by_hidden: i32 = hidden_choices(form).map(assent).sum();
        // MAS uses this form to offer linking a provider's account to the signed-in one.
        let links_accounts = hidden_choices(form).any(|choice| choice == "link");
        let passwords: Vec<_> = form.usable_fields(FieldKind::Password).collect();
        let texts = || form.usable_fields(FieldKind::Text).filter(|field| !is_search(field));
        let purpose = match passwords[..] {
            _ if by_button < 0 || by_action < 0 || by_hidden < 0 => return None,
            _ if links_accounts || !form.action.has_host() => return None,
            [only]
                if only.hints.contains("one-time-code")
                    || field_mentions(only, &["otp", "totp"]) =>
            {
                FormPurpose::Question
            }
            [only] if !only.hints.contains("new-password") => FormPurpose::Password,
            [_, ..] => return None,
            [] if self.has_user_code && texts().any(|field| field_mentions(field, CODE_WORDS)) => {
                FormPurpose::UserCode
            }
            [] if !self.has_sent_password
                && texts().any(|field| field_mentions(field, USERNAME_WORDS)) =>
            {
                FormPurpose::Username
            }
            [] if texts().any(needs_answer) && form.is_post => {
                if self.has_user_code {
                    FormPurpose::UserCode
                } else if !self.has_sent_password
                    && !self.has_sent_username
                    && !texts().any(|field| field_mentions(field, CODE_WORDS))
                {
                    FormPurpose::Username
                } else {
                    FormPurpose::Question
                }
            }
            // Only a button is left to press, and the form is no search.
            [] if button.is_some()
                && (form.is_post || by_button > 0)
                && texts().count() == form.usable_fields(FieldKind::Text).count() =>
            {
                FormPurpose::Consent
            }
            [] => return None,
        };
        Some((purpose, -(2 * by_button + by_action + by_hidden)))
    }

    fn denial(&self, page: &Page) -> Option<NextAction> {
        let mut denying = page.buttons().filter(|(form, button)| {
            denies(&format!("{} {}", button.value, button.label))
                && self.in_login(page).relevance(form, Some(button)) == Relevance::OfThisLogin
        });
        let by_form = denying
            .find_map(|(form, button)| self.fill(form, FormPurpose::Consent, Some(button)).ok());
        by_form.map(NextAction::Submit).or_else(|| {
            let is_denial =
                |link: &&Link| denies(&link.text) && self.in_login(page).may_follow(link);
            page.links.iter().find(is_denial).cloned().map(NextAction::Follow)
        })
    }

    fn fill(
        &self,
        form: &Form,
        purpose: FormPurpose,
        button: Option<&Field>,
    ) -> Result<Submission, Missing> {
        let (wanted, entry) = match purpose {
            FormPurpose::UserCode => (CODE_WORDS, FieldValue::UserCode),
            _ => (USERNAME_WORDS, FieldValue::User),
        };
        let texts = || form.usable_fields(FieldKind::Text);
        let fallback = || {
            texts().find(|field| {
                purpose == FormPurpose::UserCode || !field_mentions(field, CODE_WORDS)
            })
        };
        // The text field that takes the username or the user code.
        let entry_field = match purpose {
            FormPurpose::Password | FormPurpose::UserCode | FormPurpose::Username => {
                texts().find(|field| field_mentions(field, wanted)).or_else(fallback)
            }
            FormPurpose::Question | FormPurpose::Consent => None,
        };
        let is_same = |field: &Field, other: Option<&Field>| {
            other.is_some_and(|other| std::ptr::eq(field, other))
        };
        let mut entries = Vec::new();
        for field in &form.fields {
            if field.is_image && is_same(field, button) {
                let dot = if field.name.is_empty() { "" } else { "." };
                let coordinate =
                    |axis| (format!("{}{dot}{axis}", field.name), FieldValue::Chosen("0".into()));
                entries.extend([coordinate("x"), coordinate("y")]);
                continue;
            }
            let chosen = || FieldValue::Chosen(field.value.clone());
            let value = match field.kind {
                FieldKind::Submit => is_same(field, button).then(chosen),
                FieldKind::Checkbox | FieldKind::Radio => form.sends(field).then(chosen),
                FieldKind::Text if is_same(field, entry_field) => Some(entry.clone()),
                FieldKind::Password if purpose == FormPurpose::Password && !field.is_fixed => {
                    Some(FieldValue::Password)
                }
                FieldKind::Text | FieldKind::Password
                    if !field.is_fixed
                        && (needs_answer(field) || field.kind == FieldKind::Password) =>
                {
                    return Err(Missing::Value(field.name.clone()));
                }
                _ => Some(FieldValue::Given(field.value.clone())),
            };
            match value {
                // Only a script could send a field that has no name.
                Some(FieldValue::User | FieldValue::Password) if field.name.is_empty() => {
                    return Err(Missing::Script);
                }
                Some(value) if !field.name.is_empty() => entries.push((field.name.clone(), value)),
                _ => {}
            }
        }
        let is_post = button.and_then(|button| button.is_post).unwrap_or(form.is_post);
        let enctype = button.and_then(|button| button.enctype).unwrap_or(form.enctype);
        Ok(Submission {
            action: form.action_of(button).clone(),
            is_post,
            enctype: if is_post { enctype } else { Enctype::Urlencoded },
            encoding: form.encoding,
            entries,
        })
    }
}

/// The values of the hidden fields that say what a form does, such as `action=reject`.
fn hidden_choices(form: &Form) -> impl Iterator<Item = &str> {
    let is_choice = |field: &&Field| {
        field.kind == FieldKind::Hidden
            && field_mentions(field, &["action", "approval", "choice", "decision"])
    };
    form.fields.iter().filter(is_choice).map(|field| field.value.as_str())
}

/// Whether the page completes a sign-up. The form alone may not show that: its button may say only
/// "Continue", and its fields may be filled in already.
fn finishes_signing_up(page: &Page) -> bool {
    const SYNAPSE_SIGN_UP_PATHS: [&str; 2] =
        ["/_synapse/client/pick_username", "/_synapse/client/new_user_consent"];
    let is_sign_up_page = has_sign_up_heading(page)
        || page.prose.to_lowercase().contains("no account yet.")
        || SYNAPSE_SIGN_UP_PATHS.iter().any(|path| page.url.path().contains(path));
    is_sign_up_page && !page.forms.is_empty()
}

fn has_sign_up_heading(page: &Page) -> bool {
    page.title.iter().chain([&page.prose]).any(|text| is_sign_up_heading(text))
}

fn signs_up(form: &Form) -> bool {
    let labels = form.usable_fields(FieldKind::Submit).map(|button| button.label.as_str());
    form.is_post && hidden_choices(form).chain(labels).any(means_sign_up)
}

fn field_mentions(field: &Field, words: &[&str]) -> bool {
    has_any_word(&format!("{} {}", field.name, field.hints), words)
}

fn is_search(field: &Field) -> bool {
    field_mentions(field, &["search", "q", "query"])
}

fn needs_answer(field: &Field) -> bool {
    field.value.is_empty() && (field.is_required || field_mentions(field, CODE_WORDS))
}

/// The submit button that agrees most strongly, or the first of several that tie.
fn best_button(form: &Form) -> Option<&Field> {
    form.usable_fields(FieldKind::Submit).min_by_key(|button| -assent_of_button(button))
}

#[cfg(test)]
mod other_forms;
#[cfg(test)]
mod tests;
