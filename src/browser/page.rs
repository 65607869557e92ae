//! A web page, reduced to what matters for signing in.

use encoding_rs::Encoding;
use url::Url;

use super::links::leads_to_provider;
use super::navigation::{Initiator, Trigger};
use super::policy::ContentSecurityPolicy;
use super::referrer::ReferrerPolicy;
use super::{Field, FieldKind, Form};

#[derive(Clone, Debug)]
pub struct Page {
    pub url: Url,
    pub encoding: &'static Encoding,
    pub title: Option<String>,
    /// The start of the page's visible text.
    pub text: String,
    /// Like `text`, but without links, controls and the contents of `<noscript>`.
    pub prose: String,
    /// The parts of `prose` that are this page's own, and not the site's banners or navigation.
    pub passages: Vec<Passage>,
    /// The page has a button outside any form, which only a script can handle.
    pub has_loose_button: bool,
    /// The text that the page marks as an error.
    pub alert: Option<String>,
    pub forms: Vec<Form>,
    pub links: Vec<Link>,
    pub rows: Vec<Row>,
    pub assets: Vec<Asset>,
    /// The ids of the script elements, which identify some bot challenges.
    pub script_ids: Vec<String>,
    /// For each inline script, the CSP directive that blocks it, if any.
    pub inline_scripts: Vec<Option<&'static str>>,
    pub has_frame: bool,
    pub refresh: Option<Refresh>,
    pub policy: ContentSecurityPolicy,
    pub referrer_policy: ReferrerPolicy,
    /// A description of the limit at which parsing stopped, if one was exceeded.
    pub passed_limit: Option<String>,
}

/// The text between two tags.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Passage {
    pub text: String,
    pub is_alert: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub url: Url,
    pub text: String,
    /// The link's own policy, which overrides the page's.
    pub referrer_policy: Option<ReferrerPolicy>,
    pub row: Option<usize>,
}

/// An item of a list, or a row of a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    /// The row has text outside its links and controls.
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
    /// The URL before any upgrade to https.
    pub as_written: Url,
    /// The refresh is inside `<noscript>`, so most people's browsers ignore it.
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

    /// A browser chooses the `Referer` of a refresh for the URL as written, before any upgrade.
    pub fn initiator_of_refresh(&self) -> Initiator {
        let is_hidden = self.refresh.as_ref().is_some_and(|refresh| {
            refresh.as_written != refresh.url
                && self.referrer_policy.referrer(&self.url, &refresh.as_written).is_none()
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

    /// For each script, the CSP directive that blocks it, if any.
    fn script_blockers(&self) -> impl Iterator<Item = Option<&'static str>> {
        let loaded = self.assets.iter().filter(|asset| asset.kind != Trigger::Stylesheet);
        loaded.map(|asset| asset.blocked_by).chain(self.inline_scripts.iter().copied())
    }

    pub fn has_script(&self) -> bool {
        self.script_blockers().next().is_some()
    }

    /// The CSP directive that blocks the page's first script, if all its scripts are blocked.
    pub fn scripts_blocked_by(&self) -> Option<&'static str> {
        let first_blocker = self.script_blockers().next()?;
        if self.script_blockers().all(|blocker| blocker.is_some()) { first_blocker } else { None }
    }

    /// Whether the page has a message for the reader, and is not waiting for a script to fill it.
    pub fn has_message(&self) -> bool {
        const LOADING_PHRASES: [&str; 8] = [
            "loading",
            "redirecting",
            "please wait",
            "moment",
            "javascript",
            "signing in",
            "signing you in",
            "logging you in",
        ];
        let title = self.title.as_deref().unwrap_or_default();
        let message = self.prose.replacen(title, "", 1).to_lowercase();
        message.split_whitespace().count() > 1
            && !self.has_loose_button
            && !LOADING_PHRASES.iter().any(|words| message.contains(words))
    }

    /// Whether the page shows nothing until a script has run.
    pub fn needs_script_to_render(&self) -> bool {
        self.has_script() && !self.has_message() && self.forms.is_empty()
    }

    /// The first of the page's own text.
    pub fn heading(&self) -> &str {
        self.passages.first().map_or("", |passage| &passage.text)
    }

    pub fn row(&self, index: Option<usize>) -> Option<&Row> {
        self.rows.get(index?)
    }

    /// Every submit button that a person can press, with its form.
    pub fn buttons(&self) -> impl Iterator<Item = (&Form, &Field)> {
        let buttons_of =
            |form| Form::usable_fields(form, FieldKind::Submit).map(move |button| (form, button));
        self.forms.iter().flat_map(buttons_of)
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

    /// The links to upstream identity providers, without duplicates.
    pub fn provider_links(&self) -> Vec<&Link> {
        let mut found: Vec<&Link> = Vec::new();
        for link in self.links.iter().filter(|link| leads_to_provider(&link.url, &self.url)) {
            if found.iter().all(|seen| seen.url != link.url) {
                found.push(link);
            }
        }
        found
    }

    /// The values of the page's hidden fields, which must stay out of reports.
    pub fn hidden_values(&self) -> impl Iterator<Item = &str> {
        let fields = self.forms.iter().flat_map(|form| &form.fields);
        fields.filter(|field| field.kind == FieldKind::Hidden).map(|field| field.value.as_str())
    }
}
