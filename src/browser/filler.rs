//! What somebody who wants to sign in would do on a page.

use url::Url;

use super::links::is_same_provider;
use super::relevance::{PageInLogin, Relevance};
use super::wording::{
    assent, assent_of_button, denies, has_any, heads_signing_up, is_of_signing_up,
};
use super::{Enctype, Entry, Field, FieldKind, Form, Link, LoginValues, Page, Submission};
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
#[derive(Clone, Copy, Debug)]
pub struct FormFiller<'a> {
    pub login: &'a LoginValues,
    pub has_given_name: bool,
    pub is_signed_in: bool,
    /// It holds a device grant's user code that it has not yet entered.
    pub has_user_code: bool,
    /// The client's redirect URI.
    pub ends_at: Option<&'a Url>,
    /// It is to refuse consent.
    pub denies: bool,
    /// It is to sign in at a provider that it has not reached. These are the links that lead there.
    pub provider: Option<&'a [Url]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    Submit(Submission),
    Follow(Link),
    /// The page moves on by itself.
    Refresh(Url),
    /// The move by which consent is refused.
    Deny(Box<Move>),
    /// There is a way on, but not for this browser.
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

/// What a form is for, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum FormPurpose {
    Password,
    UserCode,
    Name,
    /// It asks for something else, such as a second factor.
    Question,
    Consent,
}

impl FormFiller<'_> {
    pub fn next_move(&self, page: &Page) -> Move {
        let is_answer = |url: &Url| {
            self.ends_at.is_some_and(|own| urls::place(own) == urls::place(url))
                && ["code", "loginToken"].iter().any(|name| urls::parameter(url, name).is_some())
        };
        let refresh = page.refresh.as_ref().map(|own| &own.url).filter(|url| **url != page.url);
        if let Some(answer) = page.links.iter().find(|link| is_answer(&link.url)) {
            return Move::Follow(answer.clone());
        } else if let Some(answer) = refresh.filter(|url| is_answer(url)) {
            return Move::Refresh(answer.clone());
        } else if self.is_signed_in && finishes_signing_up(page) {
            return Move::Lacks(Missing::Account);
        } else if let Some(wanted) = self.provider {
            let is_wanted =
                |link: &&Link| wanted.iter().any(|own| is_same_provider(own, &link.url));
            match page.links.iter().find(is_wanted) {
                Some(link) => return Move::Follow(link.clone()),
                None if page.has_password_field() || !page.provider_links().is_empty() => {
                    return Move::Lacks(Missing::Provider);
                }
                None => {}
            }
        }
        let is_for_newcomers = |form: &&Form| {
            let signs_in =
                best_button(form).is_some_and(|own| has_any(&own.label, &["login", "signin"]));
            is_headed_for_signing_up(page) && !signs_in
        };
        let (usable, declined): (Vec<_>, Vec<_>) = page
            .forms
            .iter()
            .filter(|form| !is_for_newcomers(form))
            .filter_map(|form| Some((self.rank(form, page)?, form)))
            .partition(|((purpose, _), form)| self.may_submit(form, *purpose, page));
        let goes_elsewhere = |form: &Form| urls::place(&form.action) != urls::place(&page.url);
        let best = usable.into_iter().min_by_key(|(rank, form)| (*rank, goes_elsewhere(form)));
        let provider = page.provider_links().first().copied().filter(|_| !self.is_signed_in);
        match best {
            // Beside a provider's link, such a form is more likely a banner than the way in.
            Some(((FormPurpose::Question | FormPurpose::Consent, _), _)) if provider.is_some() => {}
            Some(((FormPurpose::Consent, _), _)) if self.denies => {
                return self
                    .denial(page)
                    .map_or(Move::Lacks(Missing::Denial), |own| Move::Deny(own.into()));
            }
            Some(((purpose, _), form)) => {
                return self
                    .fill(form, purpose, best_button(form))
                    .map_or_else(Move::Lacks, Move::Submit);
            }
            None => {}
        }
        let onward = page.links.iter().find(|link| {
            let goes_on = assent(&link.text) > 0 && link.url != page.url && link.url.has_host();
            goes_on && (!self.is_signed_in || self.on(page).may_follow(link))
        });
        match (refresh, provider.or(onward)) {
            (Some(url), _) => Move::Refresh(url.clone()),
            _ if self.is_signed_in && page.forms.iter().any(signs_up) => {
                Move::Lacks(Missing::Account)
            }
            (_, Some(link)) => Move::Follow(link.clone()),
            _ if page.forms.iter().any(|own| signs_up(own) || is_for_newcomers(&own)) => {
                Move::Lacks(Missing::Account)
            }
            // The way on may be a button that a script answers.
            _ if !declined.is_empty() && !page.has_loose_button => Move::Decline,
            _ if self.is_signed_in && page.has_message() => Move::Stay,
            _ if page.has_script() && page.scripts_blocked_by().is_none() || page.has_frame => {
                Move::Lacks(Missing::Script)
            }
            _ => Move::Stay,
        }
    }

    fn on<'a>(&'a self, page: &'a Page) -> PageInLogin<'a> {
        PageInLogin { page, login: self.login }
    }

    fn may_submit(&self, form: &Form, purpose: FormPurpose, page: &Page) -> bool {
        let button = best_button(form);
        let relevance = || self.on(page).relevance(form, button);
        match purpose {
            // Asking for these is what ties a form to a login.
            FormPurpose::Password | FormPurpose::Name => true,
            FormPurpose::UserCode
                if form.open(FieldKind::Text).any(|own| is_about(own, WORDS_OF_A_CODE)) =>
            {
                relevance() != Relevance::Foreign
            }
            // It is never sent, and only gives the reason for stopping.
            FormPurpose::Question => !self.on(page).is_list_item(form, button),
            // A browser that has named no account cannot harm one.
            FormPurpose::Consent if !self.is_signed_in && !self.has_given_name => {
                relevance() != Relevance::Foreign
            }
            FormPurpose::UserCode | FormPurpose::Consent => relevance() == Relevance::OfThisLogin,
        }
    }

    /// Lower comes first. `None` for a form that leads away from the login.
    fn rank(&self, form: &Form, page: &Page) -> Option<(FormPurpose, i32)> {
        let button = best_button(form);
        let last_step =
            form.action.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let by_action = if form.action == page.url { 0 } else { assent(last_step) };
        let by_button = button.map_or(0, assent_of_button);
        let by_hidden: i32 = hidden_choices(form).map(assent).sum();
        // MAS asks so whether a provider's account is to be joined to the one that is signed in.
        let links_accounts = hidden_choices(form).any(|choice| choice == "link");
        let passwords: Vec<_> = form.open(FieldKind::Password).collect();
        let texts = || form.open(FieldKind::Text).filter(|field| !is_search(field));
        let purpose = match passwords[..] {
            _ if by_button < 0 || by_action < 0 || by_hidden < 0 => return None,
            _ if links_accounts || !form.action.has_host() => return None,
            [only] if only.hints.contains("one-time-code") || is_about(only, &["otp", "totp"]) => {
                FormPurpose::Question
            }
            [only] if !only.hints.contains("new-password") => FormPurpose::Password,
            [_, ..] => return None,
            [] if self.has_user_code && texts().any(|field| is_about(field, WORDS_OF_A_CODE)) => {
                FormPurpose::UserCode
            }
            [] if !self.is_signed_in && texts().any(|field| is_about(field, WORDS_OF_A_NAME)) => {
                FormPurpose::Name
            }
            [] if texts().any(needs_answer) && form.is_post => {
                match (self.has_user_code, self.is_signed_in) {
                    (true, _) => FormPurpose::UserCode,
                    (_, false)
                        if !self.has_given_name
                            && !texts().any(|own| is_about(own, WORDS_OF_A_CODE)) =>
                    {
                        FormPurpose::Name
                    }
                    _ => FormPurpose::Question,
                }
            }
            // Only a button is left to press, and the form is no search.
            [] if button.is_some()
                && (form.is_post || by_button > 0)
                && texts().count() == form.open(FieldKind::Text).count() =>
            {
                FormPurpose::Consent
            }
            [] => return None,
        };
        Some((purpose, -(2 * by_button + by_action + by_hidden)))
    }

    fn denial(&self, page: &Page) -> Option<Move> {
        let mut denying = page.buttons().filter(|(form, button)| {
            denies(&format!("{} {}", button.value, button.label))
                && self.on(page).relevance(form, Some(button)) == Relevance::OfThisLogin
        });
        let by_form = denying
            .find_map(|(form, button)| self.fill(form, FormPurpose::Consent, Some(button)).ok());
        by_form.map(Move::Submit).or_else(|| {
            let is_denial = |link: &&Link| denies(&link.text) && self.on(page).may_follow(link);
            page.links.iter().find(is_denial).cloned().map(Move::Follow)
        })
    }

    fn fill(
        &self,
        form: &Form,
        purpose: FormPurpose,
        button: Option<&Field>,
    ) -> Result<Submission, Missing> {
        let (wanted, entry) = match purpose {
            FormPurpose::UserCode => (WORDS_OF_A_CODE, Entry::UserCode),
            _ => (WORDS_OF_A_NAME, Entry::User),
        };
        let texts = || form.open(FieldKind::Text);
        let fallback = || {
            texts()
                .find(|field| purpose == FormPurpose::UserCode || !is_about(field, WORDS_OF_A_CODE))
        };
        let own_text = texts()
            .find(|field| is_about(field, wanted))
            .or_else(fallback)
            .filter(|_| purpose <= FormPurpose::Name);
        let is = |field: &Field, other: Option<&Field>| {
            other.is_some_and(|other| std::ptr::eq(field, other))
        };
        let mut entries = Vec::new();
        for field in &form.fields {
            if field.is_image && is(field, button) {
                let dot = if field.name.is_empty() { "" } else { "." };
                let at = |axis| (format!("{}{dot}{axis}", field.name), Entry::Chosen("0".into()));
                entries.extend([at("x"), at("y")]);
                continue;
            }
            let chosen = || Entry::Chosen(field.value.clone());
            let value = match field.kind {
                FieldKind::Submit => is(field, button).then(chosen),
                FieldKind::Checkbox | FieldKind::Radio => form.sends(field).then(chosen),
                FieldKind::Text if is(field, own_text) => Some(entry.clone()),
                FieldKind::Password if purpose == FormPurpose::Password && !field.is_fixed => {
                    Some(Entry::Password)
                }
                FieldKind::Text | FieldKind::Password
                    if !field.is_fixed
                        && (needs_answer(field) || field.kind == FieldKind::Password) =>
                {
                    return Err(Missing::Value(field.name.clone()));
                }
                _ => Some(Entry::Given(field.value.clone())),
            };
            match value {
                // A script would have to send it.
                Some(Entry::User | Entry::Password) if field.name.is_empty() => {
                    return Err(Missing::Script);
                }
                value => entries.extend(
                    value
                        .filter(|_| !field.name.is_empty())
                        .map(|value| (field.name.clone(), value)),
                ),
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

/// What a form says that it does, beside its buttons.
fn hidden_choices(form: &Form) -> impl Iterator<Item = &str> {
    let is_choice = |own: &&Field| {
        own.kind == FieldKind::Hidden
            && is_about(own, &["action", "approval", "choice", "decision"])
    };
    form.fields.iter().filter(is_choice).map(|own| own.value.as_str())
}

/// Its button may say no more than "Continue", and its fields be filled in already.
fn finishes_signing_up(page: &Page) -> bool {
    const OF_SYNAPSE: [&str; 2] =
        ["/_synapse/client/pick_username", "/_synapse/client/new_user_consent"];
    let says_so = is_headed_for_signing_up(page)
        || page.prose.to_lowercase().contains("no account yet.")
        || OF_SYNAPSE.iter().any(|own| page.url.path().contains(own));
    says_so && !page.forms.is_empty()
}

fn is_headed_for_signing_up(page: &Page) -> bool {
    page.title.iter().chain([&page.prose]).any(|text| heads_signing_up(text))
}

fn signs_up(form: &Form) -> bool {
    let labels = form.open(FieldKind::Submit).map(|button| button.label.as_str());
    form.is_post && hidden_choices(form).chain(labels).any(is_of_signing_up)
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

#[cfg(test)]
mod other_forms;
#[cfg(test)]
mod tests;
