//! Reading a response into a [`Page`], in one pass.

use std::collections::HashMap;

use url::Url;

use super::context::{Context, Sink};
use super::markup::{self, Event, Tag};
use super::page::Refresh;
use super::policy::Policy;
use super::{Asset, AssetKind, Field, FieldKind, Form, Link, Page};
use crate::base::{limits, urls};

/// Of the page's text, an alert or a label, no more is kept.
const TEXT_BYTES: usize = 2000;
/// A page that waits longer before it moves on is there to be read.
const LONGEST_REFRESH: f32 = 10.0;
/// Elements that are never open, or that pages leave unclosed.
#[rustfmt::skip]
const UNTRACKED: [&str; 27] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr", "html", "head", "body", "li", "dd", "dt", "option", "optgroup", "tr", "td", "th",
    "thead", "tbody", "frame",
];

impl Page {
    /// `headers` gives the values of a response header by its name.
    pub fn read<'a, H: Iterator<Item = &'a str>>(
        url: &Url,
        body: &[u8],
        charset: Option<&str>,
        headers: impl Fn(&'static str) -> H,
    ) -> Self {
        let (text, encoding) = markup::decode(body, charset);
        let page = Self {
            url: url.clone(),
            encoding,
            title: None,
            text: String::new(),
            alert: None,
            forms: Vec::new(),
            links: Vec::new(),
            assets: Vec::new(),
            script_ids: Vec::new(),
            has_inline_script: false,
            has_frame: false,
            refresh: None,
            policy: Policy::new(std::iter::empty()),
            passed_limit: None,
        };
        let policies = headers("content-security-policy").map(String::from).collect();
        let mut reader = Reader { page, policies, state: State::default() };
        headers("refresh").for_each(|value| reader.refresh(value, false));
        for event in markup::events(&text) {
            match event {
                Event::Open(tag) => reader.open(&tag),
                Event::Close(name) => reader.close(&name),
                Event::Text(text) => reader.text(&text),
            }
            if reader.page.passed_limit.is_some() {
                break;
            }
        }
        reader.finish()
    }
}

struct Reader {
    page: Page,
    policies: Vec<String>,
    state: State,
}

#[derive(Default)]
struct State {
    open: Vec<(String, Context)>,
    base: Option<Url>,
    form: Option<usize>,
    form_ids: HashMap<String, usize>,
    /// A field may name a form that comes after it.
    fields: Vec<(Owner, Field)>,
    /// Whether the open `<select>` has had an option yet.
    has_option: bool,
    alert: String,
}

enum Owner {
    Around(Option<usize>),
    Named(String),
}

impl Reader {
    fn context(&self) -> Context {
        self.state.open.last().map(|(_, context)| *context).unwrap_or_default()
    }

    fn resolve(&self, reference: &str) -> Option<Url> {
        self.state.base.as_ref().unwrap_or(&self.page.url).join(reference).ok()
    }

    fn open(&mut self, tag: &Tag) {
        let name = tag.name.as_str();
        // These end one of their kind that was left open.
        if matches!(name, "p" | "a" | "button")
            && self.state.open.last().is_some_and(|(open, _)| open == name)
        {
            self.state.open.pop();
        }
        let mut context = self.context().within(tag);
        if !context.is_inert && !context.is_foreign {
            context.sink = self.element(tag, context).unwrap_or(context.sink);
        }
        if !(UNTRACKED.contains(&name) || tag.is_self_closing() && context.is_foreign) {
            self.state.open.push((tag.name.clone(), context));
        }
        let counts = [
            (self.state.open.len(), limits::PAGE_NESTING, "levels of nesting"),
            (self.page.links.len(), limits::PAGE_LINKS, "links"),
            (
                self.page.forms.len() + self.state.fields.len(),
                limits::PAGE_FIELDS,
                "forms and fields",
            ),
            (self.page.assets.len(), limits::PAGE_ASSETS, "scripts and stylesheets"),
        ];
        if let Some((_, most, what)) = counts.into_iter().find(|(count, most, _)| count > most) {
            self.page.passed_limit = Some(format!("{most} {what}"));
        }
    }

    fn close(&mut self, name: &str) {
        if name == "form" && !self.context().is_inert {
            self.state.form = None;
        }
        if let Some(index) = self.state.open.iter().rposition(|(open, _)| open == name) {
            self.state.open.truncate(index);
        }
    }

    /// Takes in an element, and says where its text goes if that changes.
    fn element(&mut self, tag: &Tag, context: Context) -> Option<Sink> {
        match tag.name.as_str() {
            "title" if self.page.title.is_none() => {
                self.page.title = Some(String::new());
                return Some(Sink::Title);
            }
            "base" if self.state.base.is_none() => self.state.base = self.resolve(tag.get("href")?),
            "meta" => match tag.keyword("http-equiv").as_str() {
                "refresh" => self.refresh(tag.get("content")?, context.is_fallback),
                "content-security-policy" => self.policies.push(tag.get("content")?.into()),
                _ => {}
            },
            "link" if !context.is_fallback && !tag.has("disabled") => {
                let rel = tag.keyword("rel");
                let has = |word| rel.split_whitespace().any(|own| own == word);
                if has("stylesheet") && !has("alternate") {
                    self.asset(tag.get("href")?, AssetKind::Stylesheet);
                }
            }
            "script" => return self.script(tag),
            "iframe" | "frame" => self.page.has_frame |= !context.is_hidden && !context.is_fallback,
            "a" => {
                let url = self.resolve(tag.get("href")?)?;
                self.page.links.push(Link { url, text: String::new() });
                return Some(Sink::Link);
            }
            "form" if self.state.form.is_none() => self.form(tag),
            "input" | "button" | "select" | "textarea" => return self.field(tag, context),
            "option" if !self.state.has_option || tag.has("selected") => {
                let (_, select) = self.state.fields.last_mut()?;
                if select.kind == FieldKind::Choice {
                    select.value = tag.get("value").unwrap_or_default().into();
                }
                self.state.has_option = true;
            }
            _ => {}
        }
        None
    }

    fn asset(&mut self, reference: &str, kind: AssetKind) {
        let url = self.resolve(reference).filter(urls::is_web);
        let asset = url.filter(|_| !reference.trim().is_empty()).map(|url| Asset { url, kind });
        let asset = asset.filter(|asset| !self.page.assets.contains(asset));
        self.page.assets.extend(asset);
    }

    fn script(&mut self, tag: &Tag) -> Option<Sink> {
        self.page.script_ids.extend(tag.get("id").map(String::from));
        let kind = match tag.keyword("type").as_str() {
            "module" => AssetKind::Module,
            _ if tag.has("nomodule") => return None,
            own if own.is_empty() || own.ends_with("script") => AssetKind::Script,
            _ => return None,
        };
        match tag.get("src") {
            Some(source) => self.asset(source, kind),
            None => return Some(Sink::Script),
        }
        None
    }

    /// `5; url=/next`, in all the spellings that HTML allows.
    fn refresh(&mut self, value: &str, is_fallback: bool) {
        let Some((delay, rest)) = value.trim().split_once([';', ',', ' ']) else { return };
        let rest = rest.trim_start_matches([';', ',', ' ']);
        let named =
            rest.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case("url"));
        let reference = named.map_or(rest, |(_, url)| url).trim().trim_matches(['"', '\'']);
        let is_soon = delay.parse::<f32>().is_ok_and(|delay| delay <= LONGEST_REFRESH);
        if self.page.refresh.is_none() && is_soon && !reference.is_empty() {
            self.page.refresh = self.resolve(reference).map(|url| Refresh { url, is_fallback });
        }
    }

    /// Without an action, a form goes to the page itself, whatever `<base>` says.
    fn action(&self, reference: &str) -> Url {
        let given = self.resolve(reference).filter(|_| !reference.trim().is_empty());
        given.unwrap_or_else(|| self.page.url.clone())
    }

    fn form(&mut self, tag: &Tag) {
        let index = self.page.forms.len();
        let action = self.action(tag.get("action").unwrap_or_default());
        let is_post = tag.keyword("method") == "post";
        let is_multipart = tag.keyword("enctype") == "multipart/form-data";
        self.page.forms.push(Form { action, is_post, is_multipart, fields: Vec::new() });
        self.state.form = Some(index);
        if let Some(id) = tag.get("id") {
            self.state.form_ids.entry(id.into()).or_insert(index);
        }
    }

    fn field(&mut self, tag: &Tag, context: Context) -> Option<Sink> {
        let input_type = tag.keyword("type");
        let (kind, sink) = match (tag.name.as_str(), input_type.as_str()) {
            ("select", _) => (FieldKind::Choice, Some(Sink::Nowhere)),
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
        let is_box = matches!(kind, FieldKind::Checkbox | FieldKind::Radio);
        let value = tag.get("value").unwrap_or(if is_box { "on" } else { "" }).to_owned();
        let is_disabled = context.is_disabled || tag.has("disabled");
        let field = Field {
            kind,
            // A field without a name is not sent, and nor is a disabled one.
            name: tag.get("name").filter(|_| !is_disabled).unwrap_or_default().into(),
            label: if tag.name == "input" { value.clone() } else { String::new() },
            value,
            hints: format!("{input_type} {} {}", tag.keyword("id"), tag.keyword("autocomplete")),
            is_required: tag.has("required") && !is_disabled,
            is_checked: tag.has("checked"),
            is_fixed: context.is_hidden || is_disabled || tag.has("readonly"),
            action: tag.get("formaction").map(|reference| self.action(reference)),
            is_post: tag.has("formmethod").then(|| tag.keyword("formmethod") == "post"),
        };
        let named = tag.get("form").map(|id| Owner::Named(id.into()));
        self.state.fields.push((named.unwrap_or(Owner::Around(self.state.form)), field));
        self.state.has_option = false;
        sink
    }

    fn text(&mut self, text: &str) {
        let (context, page) = (self.context(), &mut self.page);
        let field = self.state.fields.last_mut().map(|(_, field)| field);
        match (context.sink, page.links.last_mut(), field) {
            (Sink::Title, ..) => append(page.title.get_or_insert_default(), text),
            (Sink::Script, ..) => page.has_inline_script |= !text.trim().is_empty(),
            (Sink::Link, Some(link), _) => append(&mut link.text, text),
            (Sink::Label, _, Some(button)) => append(&mut button.label, text),
            (Sink::Value, _, Some(area)) => area.value += text,
            _ => {}
        }
        if matches!(context.sink, Sink::Page | Sink::Link | Sink::Label) && !context.is_hidden {
            append(&mut page.text, text);
            if context.is_alert && !context.is_fallback && context.sink == Sink::Page {
                append(&mut self.state.alert, text);
            }
        }
    }

    fn finish(self) -> Page {
        let Self { mut page, policies, state } = self;
        for (owner, field) in state.fields {
            let form = match owner {
                Owner::Around(form) => form,
                Owner::Named(id) => state.form_ids.get(&id).copied(),
            };
            if let Some(form) = form.and_then(|index| page.forms.get_mut(index)) {
                form.fields.push(field);
            }
        }
        let policy = Policy::new(policies.iter().map(String::as_str));
        Page { alert: Some(state.alert).filter(|alert| !alert.is_empty()), policy, ..page }
    }
}

/// Adds the words of `text`, with one space before each.
fn append(to: &mut String, text: &str) {
    for word in text.split_whitespace() {
        if to.len() >= TEXT_BYTES {
            return;
        }
        if !to.is_empty() {
            to.push(' ');
        }
        to.push_str(&word[..word.floor_char_boundary(TEXT_BYTES)]);
    }
}
