//! A form and its fields.

use encoding_rs::Encoding;
use url::Url;

use super::wording::{acts_on_account, names_several_sessions};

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

impl Field {
    /// A box such as "Sign out my other devices", which is left empty even if the page ticks it.
    pub fn is_harmful_option(&self) -> bool {
        self.kind == FieldKind::Checkbox
            && !self.is_required
            && (acts_on_account(&self.name) || names_several_sessions(&self.name))
    }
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

    pub fn inputs(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.kind != FieldKind::Submit)
    }
}
