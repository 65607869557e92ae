//! Parses a response into a [`Page`] in one pass.

use std::cell::Cell;

use url::Url;

use super::context::{Context, Sink};
use super::controls::Controls;
use super::markup::{self, Event, Tag, append_words};
use super::navigation::Trigger;
use super::page::{Asset, Link, Page, Passage, Refresh, Row};
use super::policy::ContentSecurityPolicy;
use super::referrer::ReferrerPolicy;
use crate::base::{limits, urls};

/// The elements allowed before the body. Any other element starts the body.
const HEAD_ELEMENTS: [&str; 9] =
    ["html", "head", "base", "link", "meta", "noscript", "script", "style", "title"];
/// In seconds. A page that waits longer before it refreshes is meant to be read.
const MAX_REFRESH_DELAY: f32 = 10.0;
/// Elements that are never open, or that pages leave unclosed.
#[rustfmt::skip]
const UNTRACKED_ELEMENTS: [&str; 25] = [
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr", "html", "head", "body", "dd", "dt", "option", "optgroup", "td", "th",
    "thead", "tbody", "frame",
];
/// Phrases of the notice that a site shows whether or not its cookies work.
const COOKIE_NOTICES: [&str; 5] =
    ["uses cookies", "we use cookies", "use of cookies", "cookie policy", "cookie settings"];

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
            prose: String::new(),
            passages: Vec::new(),
            has_loose_button: false,
            forms: Vec::new(),
            links: Vec::new(),
            rows: Vec::new(),
            assets: Vec::new(),
            script_ids: Vec::new(),
            inline_scripts: Vec::new(),
            has_frame: false,
            refresh: None,
            policy: ContentSecurityPolicy::new(url),
            referrer_policy: ReferrerPolicy::from_headers(headers("referrer-policy"))
                .unwrap_or_default(),
            passed_limit: None,
        };
        let mut reader = Reader { page, state: State::default() };
        headers("content-security-policy").for_each(|value| reader.page.policy.add(value, false));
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

    state: State,
}

#[derive(Default)]
struct State {
    open: Vec<(String, Context)>,
    base: Option<Url>,
    has_base: bool,
    has_body: bool,
    controls: Controls,
    /// The nonce of the open inline script, and its text so far.
    script: Option<(Option<String>, String)>,
    alert: String,
    passage_bytes: usize,
    url_bytes: Cell<usize>,
}

impl Reader {
    fn context(&self) -> Context {
        self.state.open.last().map(|(_, context)| *context).unwrap_or_default()
    }

    fn resolve(&self, reference: &str) -> Option<Url> {
        self.state
            .base
            .as_ref()
            .unwrap_or(&self.page.url)
            .join(reference)
            .ok()
            .map(|url| self.counted(url))
    }

    fn counted(&self, url: Url) -> Url {
        self.state.url_bytes.update(|bytes| bytes + url.as_str().len());
        url
    }

    /// Upgrades `url` to https if the page has `upgrade-insecure-requests`.
    fn upgraded(&self, url: Url) -> Url {
        let is_upgraded = self.page.policy.upgrades() && !urls::is_trustworthy(&url);
        if is_upgraded { urls::upgraded(url) } else { url }
    }

    /// Resolves the target of a link or refresh, which is never upgraded if it is on another host.
    fn destination(&self, reference: &str) -> Option<Url> {
        let url = self.resolve(reference)?;
        Some(if url.host() == self.page.url.host() { self.upgraded(url) } else { url })
    }

    fn open(&mut self, tag: &Tag) {
        let name = tag.name.as_str();
        // These tags close an element of the same name that was left open.
        if matches!(name, "p" | "a" | "button")
            && self.state.open.last().is_some_and(|(open, _)| open == name)
        {
            self.state.open.pop();
        }
        let is_row = matches!(name, "li" | "tr");
        if is_row {
            self.close_open_row(name);
        }
        let mut context = self.context().within(tag);
        if is_row || matches!(&*tag.keyword("role"), "row" | "listitem") {
            context.row = Some(self.page.rows.len());
            self.page.rows.push(Row::default());
        }
        self.state.has_body |=
            !context.is_inert && !context.is_fallback && !HEAD_ELEMENTS.contains(&name);
        if !context.is_inert && !context.is_foreign {
            context.sink = self.element(tag, context).unwrap_or(context.sink);
        }
        if !(UNTRACKED_ELEMENTS.contains(&name) || tag.is_self_closing() && context.is_foreign) {
            self.state.open.push((tag.name.clone(), context));
        }
        let counts = [
            (self.state.open.len(), limits::PAGE_NESTING, "levels of nesting"),
            (self.page.links.len(), limits::PAGE_LINKS, "links"),
            (self.state.controls.count(), limits::PAGE_FIELDS, "forms and fields"),
            (self.page.policy.count(), limits::PAGE_POLICIES, "content security policies"),
            (self.page.assets.len(), limits::PAGE_ASSETS, "scripts and stylesheets"),
            (
                self.state.url_bytes.get().div_ceil(1024),
                limits::PAGE_URL_BYTES >> 10,
                "KiB of URLs",
            ),
        ];
        if let Some((_, limit, what)) = counts.into_iter().find(|(count, limit, _)| count > limit) {
            self.page.passed_limit = Some(format!("{limit} {what}"));
        }
    }

    /// Closes the previous row of the same list or table, which pages often leave open.
    fn close_open_row(&mut self, row: &str) {
        let open = &mut self.state.open;
        let is_row_or_list =
            |name: &str| name == row || matches!(name, "ul" | "ol" | "menu" | "table");
        let nearest = open.iter().rposition(|(name, _)| is_row_or_list(name));
        if let Some(index) = nearest
            && open[index].0 == row
        {
            open.truncate(index);
        }
    }

    fn close(&mut self, name: &str) {
        if name == "form" && !self.context().is_inert {
            self.state.controls.close_form();
        }
        if let Some((nonce, source)) = self.state.script.take()
            && !source.trim().is_empty()
            && self.page.inline_scripts.len() < limits::PAGE_ASSETS
        {
            let blocked_by =
                self.page.policy.directive_blocking_inline_script(&source, nonce.as_deref());
            self.page.inline_scripts.push(blocked_by);
        }
        if let Some(index) = self.state.open.iter().rposition(|(open, _)| open == name) {
            self.state.open.truncate(index);
        }
    }

    /// Records an element. Returns where its text goes, if that changes.
    fn element(&mut self, tag: &Tag, context: Context) -> Option<Sink> {
        match tag.name.as_str() {
            "title" if self.page.title.is_none() => {
                self.page.title = Some(String::new());
                return Some(Sink::Title);
            }
            "base" if !self.state.has_base => {
                let base = self.resolve(tag.get("href")?);
                self.state.base = base.filter(|base| self.page.policy.allows_base(base));
                self.state.has_base = true;
            }
            "meta" => self.meta(tag, tag.get("content")?, context),
            "link" if !context.is_fallback && !tag.has("disabled") => {
                let rel = tag.keyword("rel");
                let has = |word| rel.split_whitespace().any(|token| token == word);
                if has("stylesheet") && !has("alternate") {
                    self.asset(tag, tag.get("href")?, Trigger::Stylesheet);
                }
            }
            "script" => return self.script(tag),
            "iframe" | "frame" => self.page.has_frame |= !context.is_hidden && !context.is_fallback,
            "a" => {
                let url = self.destination(tag.get("href")?)?;
                let referrer_policy = if tag.keyword("rel").contains("noreferrer") {
                    Some(ReferrerPolicy::NoReferrer)
                } else {
                    ReferrerPolicy::named(&tag.keyword("referrerpolicy"))
                };
                let row = context.row;
                self.page.links.push(Link { url, text: String::new(), referrer_policy, row });
                if let Some(row) = row {
                    self.page.rows[row].links += 1;
                }
                return Some(Sink::Link);
            }
            "form" => {
                let action = self.action(tag.get("action").unwrap_or_default());
                self.state.controls.open_form(tag, action, self.page.encoding);
            }
            "input" | "button" | "select" | "textarea" => {
                self.page.has_loose_button |=
                    tag.name == "button" && !self.state.open.iter().any(|(name, _)| name == "form");
                let action = tag.get("formaction").map(|reference| self.action(reference));
                return self.state.controls.field(tag, context, action);
            }
            "option" => self.state.controls.option(tag),
            _ => {}
        }
        None
    }

    fn meta(&mut self, tag: &Tag, content: &str, context: Context) {
        match tag.keyword("http-equiv").as_str() {
            "refresh" => self.refresh(content, context.is_fallback),
            "content-security-policy" if !self.state.has_body && !context.is_fallback => {
                self.page.policy.add(content, true);
            }
            _ if tag.keyword("name") == "referrer" && !context.is_fallback => {
                let named = ReferrerPolicy::of_meta(content);
                self.page.referrer_policy = named.unwrap_or(self.page.referrer_policy);
            }
            _ => {}
        }
    }

    fn asset(&mut self, tag: &Tag, reference: &str, kind: Trigger) {
        let Some(url) = self.resolve(reference) else { return };
        if !urls::is_web(&url) || reference.trim().is_empty() {
            return;
        }
        let url = self.upgraded(url);
        let blocked_by = self.page.policy.directive_blocking_asset(&url, kind, tag);
        let asset = Asset { url, kind, blocked_by };
        if !self.page.assets.contains(&asset) {
            self.page.assets.push(asset);
        }
    }

    fn script(&mut self, tag: &Tag) -> Option<Sink> {
        self.page.script_ids.extend(tag.get("id").map(String::from));
        let kind = match tag.keyword("type").as_str() {
            "module" => Trigger::Module,
            _ if tag.has("nomodule") => return None,
            mime if mime.is_empty() || mime.ends_with("script") => Trigger::Script,
            _ => return None,
        };
        match tag.get("src") {
            Some(source) => self.asset(tag, source, kind),
            None => {
                self.state.script = Some((tag.get("nonce").map(String::from), String::new()));
                return Some(Sink::Script);
            }
        }
        None
    }

    /// Parses a refresh such as `5; url=/next`, in all the spellings that HTML allows.
    fn refresh(&mut self, value: &str, is_fallback: bool) {
        let Some((delay, rest)) = value.trim().split_once([';', ',', ' ']) else { return };
        let rest = rest.trim_start_matches([';', ',', ' ']);
        let named =
            rest.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case("url"));
        let reference = named.map_or(rest, |(_, url)| url).trim().trim_matches(['"', '\'']);
        let is_soon = delay.parse::<f32>().is_ok_and(|delay| delay <= MAX_REFRESH_DELAY);
        let is_allowed = !self.page.policy.is_sandboxed_without("allow-scripts");
        if self.page.refresh.is_none() && is_soon && is_allowed && !reference.is_empty() {
            self.page.refresh = self
                .destination(reference)
                .zip(self.resolve(reference))
                .map(|(url, as_written)| Refresh { url, as_written, is_fallback });
        }
    }

    /// Without an action, a form goes to the page itself, whatever `<base>` says.
    fn action(&self, reference: &str) -> Url {
        let given = if reference.trim().is_empty() { None } else { self.resolve(reference) };
        self.upgraded(given.unwrap_or_else(|| self.counted(self.page.url.clone())))
    }

    fn text(&mut self, text: &str) {
        let (context, page, state) = (self.context(), &mut self.page, &mut self.state);
        match (context.sink, page.links.last_mut(), &mut state.script) {
            (Sink::Title, ..) => append_words(page.title.get_or_insert_default(), text),
            (Sink::Script, _, Some((_, source))) => *source += text,
            (Sink::Link, Some(link), _) => append_words(&mut link.text, text),
            (Sink::Label | Sink::Value, ..) => state.controls.text(context.sink, text),
            _ => {}
        }
        if matches!(context.sink, Sink::Page | Sink::Link | Sink::Label) && !context.is_hidden {
            state.has_body |= !context.is_fallback && !text.trim().is_empty();
            append_words(&mut page.text, text);
            if !context.is_fallback && context.sink == Sink::Page {
                append_words(&mut page.prose, text);
                if let Some(row) = context.row {
                    page.rows[row].has_prose |= text.contains(char::is_alphanumeric);
                }
            }
            if !context.is_fallback && !context.is_layout && context.sink == Sink::Page {
                self.passage(text, context.is_alert);
            }
        }
    }

    fn passage(&mut self, words: &str, is_alert: bool) {
        let is_full = self.state.passage_bytes >= markup::MAX_TEXT_BYTES;
        if is_full && !is_alert || self.state.alert.len() >= markup::MAX_TEXT_BYTES {
            return;
        }
        let mut text = String::new();
        append_words(&mut text, words);
        let lower_case = text.to_lowercase();
        if text.is_empty() || COOKIE_NOTICES.iter().any(|notice| lower_case.contains(notice)) {
            return;
        }
        if is_alert {
            append_words(&mut self.state.alert, &text);
        }
        self.state.passage_bytes += text.len();
        self.page.passages.push(Passage { text, is_alert });
    }

    fn finish(self) -> Page {
        let Self { page, state } = self;
        let alert = if state.alert.is_empty() { None } else { Some(state.alert) };
        Page { alert, forms: state.controls.finish(), ..page }
    }
}
