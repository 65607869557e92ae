//! Each piece of text in an exchange that a report could quote, to search it for the password.
//!
//! Text from before the password was sent is kept apart: if the password is an ordinary word, it may
//! stand there by chance.

use std::borrow::Cow;

use serde_json::Value;
use url::Url;

use super::{Ending, Evidence, Exchange, Login, Method, Request, Response, UsersDomain};
use crate::base::{encoding, limits, urls};
use crate::browser::Page;

type Texts<'a> = Vec<Cow<'a, str>>;

impl Evidence {
    /// The texts that the run itself sent outside the logins, including the URLs that it requested.
    pub fn texts_sent(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let mut texts = vec![self.target.to_string().into()];
        for request in self.exchanges.values().map(|exchange| &exchange.request) {
            push_url_texts(&request.shown_url(), &mut texts);
            texts.extend(request.headers.iter().map(|(_, value)| Cow::from(&**value)));
            texts.push(request.shown_url().to_string().into());
            texts.extend(request.body.as_deref().map(Cow::from));
        }
        texts.into_iter()
    }

    /// The texts that the run received outside the logins.
    pub fn texts_outside_logins(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.exchanges.values().flat_map(|exchange| exchange.response_texts())
    }

    /// The texts that the run received once the password had been sent.
    pub fn texts_after_password(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let steps = self.logins.all.iter().flat_map(|login| &login.steps);
        let later = steps
            .map(|(_, exchange)| exchange)
            .skip_while(|exchange| !exchange.request.secrets.is_password);
        let mut returned = Texts::new();
        for url in self.logins.all.iter().filter_map(Login::returned) {
            push_url_texts(&url, &mut returned);
        }
        let users_domain = self.users_domain.iter().flat_map(UsersDomain::exchanges);
        later.chain(users_domain).flat_map(Exchange::response_texts).chain(returned)
    }

    /// A copy of the evidence without anything that a server said during the logins.
    pub fn without_answers_to_logins(&self) -> Self {
        let mut redacted = Self { users_domain: None, logs: None, ..self.clone() };
        for login in &mut redacted.logins.all {
            login.ending = Ending::Interrupted;
            // Requests that a page led to are dropped, because they repeat text from that page.
            login.steps.retain(|(_, exchange)| {
                exchange.request.from.is_none() || exchange.request.secrets.is_password
            });
            for (_, exchange) in &mut login.steps {
                *exchange =
                    Exchange::new(Request { headers: Vec::new(), ..exchange.request.clone() });
            }
        }
        redacted
    }
}

impl Exchange {
    fn response_texts(&self) -> Texts<'_> {
        let mut texts = Texts::new();
        self.urls().for_each(|url| push_url_texts(url, &mut texts));
        for hop in &self.hops {
            let location = hop.location();
            location.iter().for_each(|url| push_url_texts(url, &mut texts));
            let others =
                hop.headers.iter().filter(|(name, _)| location.is_none() || name != "location");
            texts.extend(others.flat_map(|(name, value)| [name.into(), value.into()]));
            if self.request.method != Method::LoadAsset {
                push_body_texts(hop, &mut texts);
            }
        }
        // The rest of a longer text need not be searched, since no report shows it.
        texts.into_iter().map(truncate).collect()
    }
}

fn truncate(text: Cow<str>) -> Cow<str> {
    let end = text.floor_char_boundary(limits::HEADER_BYTES);
    if end < text.len() { text[..end].to_owned().into() } else { text }
}

fn push_url_texts(url: &Url, texts: &mut Texts) {
    texts.push(urls::up_to_path(url).to_owned().into());
    let parameters = urls::parameters(url).flat_map(|(name, value)| [name, value]);
    texts.extend(parameters.map(|text| text.into_owned().into()));
}

fn push_body_texts<'a>(response: &'a Response, texts: &mut Texts<'a>) {
    if let Some(value) = &response.document().value {
        push_json_texts(value, texts);
    } else if let Some(page) = response.page() {
        push_page_texts(page, texts);
    } else {
        let body = encoding::decode(&response.body).text;
        texts.extend(body.lines().map(|line| line.to_owned().into()));
    }
}

fn push_json_texts<'a>(value: &'a Value, texts: &mut Texts<'a>) {
    match value {
        Value::String(text) => texts.push(text.into()),
        Value::Number(number) => texts.push(number.to_string().into()),
        Value::Array(items) => items.iter().for_each(|item| push_json_texts(item, texts)),
        Value::Object(members) => members.iter().for_each(|(name, member)| {
            texts.push(name.into());
            push_json_texts(member, texts);
        }),
        Value::Null | Value::Bool(_) => {}
    }
}

fn push_page_texts<'a>(page: &'a Page, texts: &mut Texts<'a>) {
    texts.extend(page.title.iter().chain(&page.alert).chain([&page.text]).map(Cow::from));
    let fields = page.forms.iter().flat_map(|form| &form.fields);
    texts.extend(fields.map(|field| format!("{}={}", field.name, field.value).into()));
    let actions = page.forms.iter().map(|form| form.default_action());
    let links = page.links.iter().map(|link| &link.url);
    let refresh = page.refresh.iter().map(|refresh| &refresh.url);
    texts.extend(actions.chain(links).chain(refresh).map(|url| url.as_str().into()));
}
