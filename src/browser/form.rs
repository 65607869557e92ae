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
    /// The field's `type`, `id` and `autocomplete` in lower case, which hint at what belongs in it.
    pub hints: String,
    pub is_required: bool,
    pub is_checked: bool,
    /// The field is hidden, disabled or read-only.
    pub is_fixed: bool,
    /// The field is an image button, which sends the click's coordinates instead of a value.
    pub is_image: bool,
    /// A button's own `formaction`, `formmethod` and `formenctype`.
    pub action: Option<Url>,
    pub is_post: Option<bool>,
    pub enctype: Option<Enctype>,
    /// The list or table row that holds the field, as an index for [`Page::row`](super::Page::row).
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
    pub fn usable_fields(&self, kind: FieldKind) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(move |field| field.kind == kind && !field.is_fixed)
    }

    pub fn has(&self, kind: FieldKind) -> bool {
        self.usable_fields(kind).next().is_some()
    }

    /// The URL that the form goes to when a person presses Enter.
    pub fn default_action(&self) -> &Url {
        self.action_of(self.usable_fields(FieldKind::Submit).next())
    }

    pub fn action_of<'a>(&'a self, button: Option<&'a Field>) -> &'a Url {
        button.and_then(|button| button.action.as_ref()).unwrap_or(&self.action)
    }

    /// The names of all fields except the buttons.
    pub fn field_names(&self) -> impl Iterator<Item = &str> {
        self.inputs().map(|field| field.name.as_str())
    }

    /// The values of all fields except the buttons, followed by the value of `button`.
    pub fn values_with<'a>(&'a self, button: &'a Field) -> impl Iterator<Item = &'a str> {
        self.inputs().chain([button]).map(|field| field.value.as_str())
    }

    /// Whether a person who consents would send the field. Apart from buttons, only checkboxes and
    /// radio buttons can be left out.
    pub fn sends(&self, field: &Field) -> bool {
        match field.kind {
            FieldKind::Checkbox if field.is_required => true,
            // A box such as "Sign out my other devices" stays empty even if the page ticks it.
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
        let needs_answer =
            group().any(|field| field.is_checked || field.is_required || assent(&field.value) > 0);
        if needs_answer { Some(best) } else { None }
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.kind != FieldKind::Submit)
    }
}
