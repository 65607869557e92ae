//! Each piece of text in an exchange that a report could quote, to search it for the password.

use std::borrow::Cow;

use serde_json::Value;
use url::Url;

use super::{Ending, Evidence, Exchange, Login, Method, Request, Response};
use crate::base::{encoding, limits, urls};
use crate::browser::Page;

type Texts<'a> = Vec<Cow<'a, str>>;

impl Evidence {
    /// What the run itself wrote outside the logins, and the places that it went to.
    pub fn texts_sent(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let mut texts = vec![self.target.to_string().into()];
        for request in self.exchanges.values().map(|sent| &sent.request) {
            of_url(&request.shown_url(), &mut texts);
            texts.extend(request.headers.iter().map(|(_, value)| Cow::from(&**value)));
            texts.push(request.shown_url().to_string().into());
            texts.extend(request.body.as_deref().map(Cow::from));
        }
        texts.into_iter()
    }

    /// Of all that was received outside the logins.
    pub fn texts_before_logins(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.exchanges.values().flat_map(|sent| sent.answer_texts())
    }

    /// Of all that was received once the password had been sent.
    pub fn texts_after_password(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let steps = self.logins.all.iter().flat_map(|login| &login.steps);
        let later =
            steps.map(|(_, sent)| sent).skip_while(|sent| !sent.request.secrets.is_password);
        let mut returned = Texts::new();
        self.logins
            .all
            .iter()
            .filter_map(Login::returned)
            .for_each(|url| of_url(&url, &mut returned));
        later.flat_map(Exchange::answer_texts).chain(returned)
    }

    /// The same run, had no server said anything during the logins.
    pub fn without_answers_to_logins(&self) -> Self {
        let mut silent = self.clone();
        for login in &mut silent.logins.all {
            login.ending = Ending::Interrupted;
            // A browser's requests repeat what its pages said.
            login.steps.retain(|(_, sent)| {
                sent.request.from.is_none() || sent.request.secrets.is_password
            });
            login.steps.iter_mut().for_each(|(_, sent)| {
                *sent = Exchange::new(Request { headers: Vec::new(), ..sent.request.clone() })
            });
        }
        silent
    }
}

impl Exchange {
    fn answer_texts(&self) -> Texts<'_> {
        let mut texts = Texts::new();
        self.urls().for_each(|url| of_url(url, &mut texts));
        for hop in &self.hops {
            let location = hop.location();
            location.iter().for_each(|url| of_url(url, &mut texts));
            let others = hop.headers.iter().filter(|own| location.is_none() || own.0 != "location");
            texts.extend(others.flat_map(|(name, value)| [name.into(), value.into()]));
            if self.request.method != Method::Load {
                of_body(hop, &mut texts);
            }
        }
        // No report shows more of one.
        texts.into_iter().map(start).collect()
    }
}

fn start(text: Cow<str>) -> Cow<str> {
    let end = text.floor_char_boundary(limits::HEADER_BYTES);
    if end < text.len() { text[..end].to_owned().into() } else { text }
}

fn of_url(url: &Url, texts: &mut Texts) {
    texts.push(urls::place(url).to_owned().into());
    let parameters = urls::parameters(url).flat_map(|(name, value)| [name, value]);
    texts.extend(parameters.map(|text| text.into_owned().into()));
}

fn of_body<'a>(response: &'a Response, texts: &mut Texts<'a>) {
    if let Some(value) = &response.document().value {
        of_json(value, texts);
    } else if let Some(page) = response.page() {
        of_page(page, texts);
    } else {
        let body = encoding::decode(&response.body).text;
        texts.extend(body.lines().map(|line| line.to_owned().into()));
    }
}

fn of_json<'a>(value: &'a Value, texts: &mut Texts<'a>) {
    match value {
        Value::String(text) => texts.push(text.into()),
        Value::Number(number) => texts.push(number.to_string().into()),
        Value::Array(items) => items.iter().for_each(|item| of_json(item, texts)),
        Value::Object(members) => members.iter().for_each(|(name, member)| {
            texts.push(name.into());
            of_json(member, texts);
        }),
        Value::Null | Value::Bool(_) => {}
    }
}

fn of_page<'a>(page: &'a Page, texts: &mut Texts<'a>) {
    texts.extend(page.title.iter().chain(&page.alert).chain([&page.text]).map(Cow::from));
    let fields = page.forms.iter().flat_map(|form| &form.fields);
    texts.extend(fields.map(|field| format!("{}={}", field.name, field.value).into()));
    let actions = page.forms.iter().map(|form| form.usual_action());
    let links = page.links.iter().map(|link| &link.url);
    let refresh = page.refresh.iter().map(|own| &own.url);
    texts.extend(actions.chain(links).chain(refresh).map(|url| url.as_str().into()));
}
