//! A form and its fields.

use encoding_rs::Encoding;
use url::Url;

use super::wording::{acts_on_account, assent, names_scope, names_several_sessions};

#[derive(Clone, Debug)]
pub struct Form {
    pub action: Url,
    pub is_post: bool,
    pub enctype: Enctype,
    pub encoding: &'static Encoding,
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Enctype {
    Urlencoded,
    Multipart,
    Text,
}

#[derive(Clone, Debug, Default)]
pub struct Field {
    pub kind: FieldKind,
    pub name: String,
    pub value: String,
    /// What a button says.
    pub label: String,
    /// Its `type`, `id` and `autocomplete` in lower case, which hint at what belongs in it.
    pub hints: String,
    pub is_required: bool,
    pub is_checked: bool,
    /// A person cannot see it, or cannot change it.
    pub is_fixed: bool,
    /// A button that is a picture, and sends where it was clicked in place of its value.
    pub is_image: bool,
    /// A button's own `formaction`, `formmethod` and `formenctype`.
    pub action: Option<Url>,
    pub is_post: Option<bool>,
    pub enctype: Option<Enctype>,
    /// The row of a list or table that it stands in, for [`Page::row`](super::Page::row).
    pub row: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FieldKind {
    #[default]
    Text,
    Password,
    Hidden,
    Checkbox,
    Radio,
    /// An option that a `<select>` starts at.
    Choice,
    Submit,
}

impl Form {
    /// The fields of a kind that a person can use.
    pub fn open(&self, kind: FieldKind) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(move |field| field.kind == kind && !field.is_fixed)
    }

    pub fn has(&self, kind: FieldKind) -> bool {
        self.open(kind).next().is_some()
    }

    /// Where pressing Enter sends it.
    pub fn usual_action(&self) -> &Url {
        self.action_of(self.open(FieldKind::Submit).next())
    }

    pub fn action_of<'a>(&'a self, button: Option<&'a Field>) -> &'a Url {
        button.and_then(|button| button.action.as_ref()).unwrap_or(&self.action)
    }

    /// Those of all but its buttons.
    pub fn field_names(&self) -> impl Iterator<Item = &str> {
        self.inputs().map(|field| field.name.as_str())
    }

    /// The values of those fields, and then the button's.
    pub fn values_with<'a>(&'a self, button: &'a Field) -> impl Iterator<Item = &'a str> {
        self.inputs().chain([button]).map(|field| field.value.as_str())
    }

    /// Whether somebody who agrees would send the field. Buttons aside, only boxes and radio buttons
    /// can be left out.
    pub fn sends(&self, field: &Field) -> bool {
        match field.kind {
            FieldKind::Checkbox if field.is_required => true,
            // Such as "Sign out my other devices", which stays empty even if the page ticks it.
            FieldKind::Checkbox
                if acts_on_account(&field.name) || names_several_sessions(&field.name) =>
            {
                false
            }
            FieldKind::Checkbox => field.is_checked || names_scope(&field.name) && !field.is_fixed,
            FieldKind::Radio => {
                self.picked_radio(&field.name).is_some_and(|picked| std::ptr::eq(picked, field))
            }
            _ => true,
        }
    }

    fn picked_radio(&self, name: &str) -> Option<&Field> {
        let group = || {
            self.fields.iter().filter(|field| field.kind == FieldKind::Radio && field.name == name)
        };
        // Of several that are checked, a browser keeps the last.
        let kept = group().rfind(|field| field.is_checked);
        let is_kept = |field| kept.is_some_and(|kept| std::ptr::eq(kept, field));
        let best = group().min_by_key(|field| (-assent(&field.value), !is_kept(*field)))?;
        group()
            .any(|field| field.is_checked || field.is_required || assent(&field.value) > 0)
            .then_some(best)
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.kind != FieldKind::Submit)
    }
}
