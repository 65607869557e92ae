//! A web page, reduced to what matters for signing in.

use encoding_rs::Encoding;
use url::Url;

use super::links::leads_to_provider;
use super::navigation::{Initiator, Trigger};
use super::policy::Policy;
use super::referrer::ReferrerPolicy;
use super::{Field, FieldKind, Form};

#[derive(Clone, Debug)]
pub struct Page {
    pub url: Url,
    pub encoding: &'static Encoding,
    pub title: Option<String>,
    /// The start of what a person reads on it.
    pub text: String,
    /// The same, without its links, its controls and what stands in `<noscript>`.
    pub prose: String,
    /// It has a button outside any form, which only a script can answer.
    pub has_loose_button: bool,
    /// What it marks as an error.
    pub alert: Option<String>,
    pub forms: Vec<Form>,
    pub links: Vec<Link>,
    pub rows: Vec<Row>,
    pub assets: Vec<Asset>,
    /// The ids of its script elements, by which some challenges can be told.
    pub script_ids: Vec<String>,
    /// For each script that stands in it, the directive that keeps it from running.
    pub inline_scripts: Vec<Option<&'static str>>,
    pub has_frame: bool,
    pub refresh: Option<Refresh>,
    pub policy: Policy,
    pub referrer_policy: ReferrerPolicy,
    /// The limit at which reading stopped, in words.
    pub passed_limit: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub url: Url,
    pub text: String,
    /// Its own, in place of the page's.
    pub referrer_policy: Option<ReferrerPolicy>,
    pub row: Option<usize>,
}

/// An item of a list, or a row of a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    /// It has text outside its links and controls.
    pub has_prose: bool,
    pub links: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asset {
    pub url: Url,
    pub kind: Trigger,
    /// The directive of the page's policy that keeps a browser from loading it.
    pub blocked_by: Option<&'static str>,
}

#[derive(Clone, Debug)]
pub struct Refresh {
    pub url: Url,
    /// Before any upgrade to https.
    pub as_written: Url,
    /// It stands in `<noscript>`, so most people's browsers ignore it.
    pub is_fallback: bool,
}

impl Page {
    pub fn initiator(&self) -> Initiator {
        Initiator {
            url: self.url.clone(),
            referrer_policy: self.referrer_policy,
            is_opaque: self.policy.is_sandboxed_without("allow-same-origin"),
            upgrades: self.policy.upgrades(),
        }
    }

    /// Its `Referer` is chosen for the URL as it is written.
    pub fn initiator_of_refresh(&self) -> Initiator {
        let is_hidden = self.refresh.as_ref().is_some_and(|own| {
            own.as_written != own.url
                && self.referrer_policy.referrer(&self.url, &own.as_written).is_none()
        });
        Initiator {
            referrer_policy: if is_hidden {
                ReferrerPolicy::NoReferrer
            } else {
                self.referrer_policy
            },
            ..self.initiator()
        }
    }

    fn scripts(&self) -> impl Iterator<Item = Option<&'static str>> {
        let loaded = self.assets.iter().filter(|own| own.kind != Trigger::Stylesheet);
        loaded.map(|own| own.blocked_by).chain(self.inline_scripts.iter().copied())
    }

    pub fn has_script(&self) -> bool {
        self.scripts().next().is_some()
    }

    /// The directive by which it has scripts, but runs none.
    pub fn scripts_blocked_by(&self) -> Option<&'static str> {
        self.scripts().next()?.filter(|_| self.scripts().all(|blocker| blocker.is_some()))
    }

    /// It tells the reader something, and is no shell that a script has yet to fill.
    pub fn has_message(&self) -> bool {
        const OF_A_WAIT: [&str; 8] = [
            "loading",
            "redirecting",
            "please wait",
            "moment",
            "javascript",
            "signing in",
            "signing you in",
            "logging you in",
        ];
        let own =
            self.prose.replacen(self.title.as_deref().unwrap_or_default(), "", 1).to_lowercase();
        own.split_whitespace().count() > 1
            && !self.has_loose_button
            && !OF_A_WAIT.iter().any(|words| own.contains(words))
    }

    /// It shows nothing until a script has run.
    pub fn is_shell(&self) -> bool {
        self.has_script() && !self.has_message() && self.forms.is_empty()
    }

    pub fn row(&self, index: Option<usize>) -> Option<&Row> {
        self.rows.get(index?)
    }

    /// Each that a person can press, with its form.
    pub fn buttons(&self) -> impl Iterator<Item = (&Form, &Field)> {
        let of_form = |form| Form::open(form, FieldKind::Submit).map(move |button| (form, button));
        self.forms.iter().flat_map(of_form)
    }

    pub fn has_password_field(&self) -> bool {
        self.forms.iter().any(|form| form.has(FieldKind::Password))
    }

    /// The form in which a person would sign in, if there is one that works without a script.
    pub fn sign_in_form(&self) -> Option<&Form> {
        let first = |fits: fn(&Form) -> bool| self.forms.iter().find(|form| fits(form));
        first(|form| form.has(FieldKind::Password))
            .or_else(|| first(|form| form.is_post && form.has(FieldKind::Text)))
            .or_else(|| first(|form| form.has(FieldKind::Text) || form.has(FieldKind::Submit)))
    }

    /// The links by which a person signs in somewhere else, each once.
    pub fn provider_links(&self) -> Vec<&Link> {
        let mut found: Vec<&Link> = Vec::new();
        for link in self.links.iter().filter(|link| leads_to_provider(&link.url, &self.url)) {
            if found.iter().all(|seen| seen.url != link.url) {
                found.push(link);
            }
        }
        found
    }

    /// The values of its hidden fields, which no report may hold.
    pub fn hidden_values(&self) -> impl Iterator<Item = &str> {
        let fields = self.forms.iter().flat_map(|form| &form.fields);
        fields.filter(|field| field.kind == FieldKind::Hidden).map(|field| field.value.as_str())
    }
}
