//! Collects a page's forms and their fields while its tags are read.

use std::collections::HashMap;

use encoding_rs::Encoding;
use url::Url;

use super::context::{Context, Sink};
use super::form::{Enctype, Field, FieldKind, Form};
use super::markup::{Tag, append_words};

/// This many `<option>`s count as one field, so that a list of countries stays within the limit.
const OPTIONS_PER_FIELD: usize = 10;

#[derive(Default)]
pub struct Controls {
    forms: Vec<Form>,
    open_form: Option<usize>,
    form_ids: HashMap<String, usize>,
    /// Fields join their forms only at the end, because a field may name a form that comes later.
    fields: Vec<Control>,
    option_count: usize,
}

struct Control {
    owner: FormOwner,
    field: Field,
    is_textarea: bool,
    is_multiple: bool,
    options: Vec<SelectOption>,
}

enum FormOwner {
    Enclosing(Option<usize>),
    ById(String),
}

#[derive(Default)]
struct SelectOption {
    value: Option<String>,
    text: String,
    is_selected: bool,
    is_disabled: bool,
}

impl Controls {
    pub fn count(&self) -> usize {
        self.forms.len() + self.fields.len() + self.option_count / OPTIONS_PER_FIELD
    }

    pub fn open_form(&mut self, tag: &Tag, action: Url, page_encoding: &'static Encoding) {
        if self.open_form.is_some() {
            return;
        }
        let mut accepted = tag.get("accept-charset").unwrap_or_default().split([' ', ',']);
        let named = accepted.find_map(|label| Encoding::for_label(label.as_bytes()));
        if let Some(id) = tag.get("id") {
            self.form_ids.entry(id.into()).or_insert(self.forms.len());
        }
        self.open_form = Some(self.forms.len());
        self.forms.push(Form {
            action,
            is_post: tag.keyword("method") == "post",
            enctype: enctype(&tag.keyword("enctype")),
            encoding: named.unwrap_or(page_encoding).output_encoding(),
            fields: Vec::new(),
        });
    }

    pub fn close_form(&mut self) {
        self.open_form = None;
    }

    /// Adds a field whose `formaction` is `action`. Returns where its text goes, if that changes.
    pub fn field(&mut self, tag: &Tag, context: Context, action: Option<Url>) -> Option<Sink> {
        let input_type = tag.keyword("type");
        let (kind, sink) = match (tag.name.as_str(), input_type.as_str()) {
            ("select", _) => (FieldKind::Choice, Some(Sink::Value)),
            ("textarea", _) => (FieldKind::Text, Some(Sink::Value)),
            (_, "button" | "reset" | "file") => return None,
            ("button", _) => (FieldKind::Submit, Some(Sink::Label)),
            (_, "submit" | "image") => (FieldKind::Submit, None),
            (_, "password") => (FieldKind::Password, None),
            (_, "hidden") => (FieldKind::Hidden, None),
            (_, "checkbox") => (FieldKind::Checkbox, None),
            (_, "radio") => (FieldKind::Radio, None),
            _ => (FieldKind::Text, None),
        };
        let is_input = tag.name == "input";
        let is_image = is_input && input_type == "image";
        let value = match (kind, tag.get("value")) {
            (FieldKind::Checkbox | FieldKind::Radio, None) => "on".into(),
            (FieldKind::Submit, None) if is_input && !is_image => "Submit".into(),
            (FieldKind::Text, _) if !is_input => String::new(),
            (FieldKind::Text | FieldKind::Password, Some(value)) => value.replace(['\r', '\n'], ""),
            (_, value) => value.unwrap_or_default().into(),
        };
        let is_disabled = context.is_disabled || tag.has("disabled");
        let label_attribute = if is_image { "alt" } else { "value" };
        let label = if is_input { tag.get(label_attribute) } else { None };
        // A disabled field loses its name, because a field without a name is not sent.
        let name = if is_disabled { None } else { tag.get("name") };
        let field = Field {
            kind,
            name: name.unwrap_or_default().into(),
            label: label.unwrap_or_default().into(),
            value,
            hints: format!("{input_type} {} {}", tag.keyword("id"), tag.keyword("autocomplete")),
            is_required: tag.has("required") && !is_disabled,
            is_checked: tag.has("checked"),
            is_fixed: context.is_hidden || is_disabled || tag.has("readonly"),
            is_image,
            action,
            is_post: tag.has("formmethod").then(|| tag.keyword("formmethod") == "post"),
            enctype: tag.has("formenctype").then(|| enctype(&tag.keyword("formenctype"))),
            row: context.row,
        };
        let named = tag.get("form").map(|id| FormOwner::ById(id.into()));
        self.fields.push(Control {
            owner: named.unwrap_or(FormOwner::Enclosing(self.open_form)),
            field,
            is_textarea: tag.name == "textarea",
            is_multiple: tag.has("multiple"),
            options: Vec::new(),
        });
        sink
    }

    pub fn option(&mut self, tag: &Tag) {
        if let Some(select) = self.fields.last_mut()
            && select.field.kind == FieldKind::Choice
        {
            self.option_count += 1;
            select.options.push(SelectOption {
                value: tag.get("value").map(String::from),
                text: String::new(),
                is_selected: tag.has("selected"),
                is_disabled: tag.has("disabled"),
            });
        }
    }

    pub fn text(&mut self, sink: Sink, text: &str) {
        let Some(last) = self.fields.last_mut() else { return };
        match (sink, last.options.last_mut()) {
            (Sink::Label, _) => append_words(&mut last.field.label, text),
            (_, Some(option)) => append_words(&mut option.text, text),
            _ if last.is_textarea => last.field.value += text,
            _ => {}
        }
    }

    pub fn finish(mut self) -> Vec<Form> {
        for control in self.fields {
            let index = match &control.owner {
                FormOwner::Enclosing(form) => *form,
                FormOwner::ById(id) => self.form_ids.get(id).copied(),
            };
            if let Some(form) = index.and_then(|index| self.forms.get_mut(index)) {
                form.fields.extend(control.into_fields(form.encoding));
            }
        }
        self.forms
    }
}

impl Control {
    fn into_fields(self, encoding: &'static Encoding) -> Vec<Field> {
        let field = &self.field;
        let values = match field.kind {
            FieldKind::Choice => self.selected_options().map(SelectOption::value).collect(),
            FieldKind::Hidden if field.name.eq_ignore_ascii_case("_charset_") => {
                vec![encoding.name()]
            }
            _ if self.is_textarea => vec![field.value.strip_prefix('\n').unwrap_or(&field.value)],
            _ => return vec![self.field],
        };
        values.into_iter().map(|value| Field { value: value.into(), ..field.clone() }).collect()
    }

    fn selected_options(&self) -> impl Iterator<Item = &SelectOption> {
        let mut selected: Vec<_> =
            self.options.iter().filter(|option| option.is_selected).collect();
        if !self.is_multiple {
            let first = self.options.iter().find(|option| !option.is_disabled);
            selected = selected.pop().or(first).into_iter().collect();
        }
        selected.into_iter().filter(|option| !option.is_disabled)
    }
}

impl SelectOption {
    fn value(&self) -> &str {
        self.value.as_ref().unwrap_or(&self.text)
    }
}

fn enctype(keyword: &str) -> Enctype {
    match keyword {
        "multipart/form-data" => Enctype::Multipart,
        "text/plain" => Enctype::Text,
        _ => Enctype::Urlencoded,
    }
}
