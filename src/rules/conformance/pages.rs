//! What the pages of a trial's login have to be like.

use super::record::{Found, Record, Reply};
use crate::base::text::list;
use crate::base::urls;
use crate::browser::Page;
use crate::evidence::{Exchange, Response};
use crate::requirements::Expected;

pub fn judge<'a>(
    expected: Expected,
    record: Record<'a>,
    reply: Reply,
    fault: impl Fn() -> Found<'a>,
) -> Found<'a> {
    let pages: Vec<_> =
        record.visits().filter_map(|sent| Some((sent, sent.first_party_page()?))).collect();
    let marked_up =
        pages.iter().find(|(_, page)| page.links.iter().any(|link| link.url.path() == "/markup"));
    let framed = pages
        .iter()
        .find(|(sent, page)| !page.forms.is_empty() && sent.response().is_some_and(can_be_framed));
    let has_no_button = record.cannot_refuse();
    let has_refused = record.login.is_some_and(|own| own.has_refused);
    let was_asked = has_refused || has_no_button;
    let at = |what: &str, (sent, page): &(&'a Exchange, &Page)| {
        Found::Fault(format!("{what} at {}", urls::up_to_path(&page.url)), sent)
    };
    match expected {
        Expected::NoFraming if let Some(own) = framed => at("a page that any site may frame", own),
        Expected::StaysText if let Some(own) = marked_up => at("a link", own),
        Expected::StaysText
            if record.client.is_some_and(|own| own.client_id().is_none())
                && reply == Reply::Refused =>
        {
            Found::Met
        }
        _ if record.login.is_none() => Found::NeedsAccount,
        Expected::AsksConsent if reply == Reply::Accepted && pages.is_empty() => fault(),
        _ if !was_asked && reply == Reply::Accepted => {
            Found::NotApplicable("No page has asked for consent.")
        }
        _ if !was_asked => Found::Unclear,
        Expected::Denied if has_no_button => {
            Found::NotApplicable("The consent page has no way to refuse.")
        }
        Expected::Denied => match record.returned() {
            Some(back)
                if reply == Reply::Refused
                    && urls::parameter(&back, "error").as_deref() == Some("access_denied") =>
            {
                Found::Met
            }
            None if reply == Reply::Unclear => Found::Unclear,
            // RFC 9700 §4.11.2 lets a server keep the browser from a client that it does not trust.
            None => Found::NotApplicable("The refusal ends on a page of the server's own."),
            Some(_) => fault(),
        },
        Expected::NamesClient => {
            let is_named = |page: &Page| {
                page.text.contains(env!("CARGO_PKG_NAME")) || page.needs_script_to_render()
            };
            let host = record.returned().and_then(|own| own.host_str().map(String::from));
            let is_shown = pages.iter().any(|(_, page)| {
                is_named(page) || host.as_ref().is_some_and(|own| page.text.contains(own))
            });
            pages.first().filter(|_| !is_shown).map_or(Found::Met, |own| at("neither", own))
        }
        Expected::Connections => {
            let asked = record.client.map(Exchange::sent_json).unwrap_or_default();
            let is_shown = |page: &Page, url: &str| {
                page.text.contains(url) || page.links.iter().any(|link| link.url.as_str() == url)
            };
            let is_missing = |name: &&str| {
                !pages
                    .iter()
                    .any(|(_, page)| is_shown(page, asked[name].as_str().unwrap_or_default()))
            };
            let missing: Vec<_> =
                ["tos_uri", "policy_uri"].into_iter().filter(is_missing).collect();
            pages
                .first()
                .filter(|_| !missing.is_empty())
                .map_or(Found::Met, |own| at(&format!("no link to {}", list(missing)), own))
        }
        _ => Found::Met,
    }
}

/// Where there is `frame-ancestors`, browsers go by that alone. Neither counts in a `<meta>`.
fn can_be_framed(page: &Response) -> bool {
    let directives =
        page.headers_named("content-security-policy").flat_map(|own| own.split([';', ',']));
    let mut ancestors = directives
        .map(str::split_whitespace)
        .filter_map(|mut words| {
            words.next().filter(|name| name.eq_ignore_ascii_case("frame-ancestors"))?;
            Some(words.any(|source| matches!(source, "*" | "https:" | "http:" | "https://*")))
        })
        .peekable();
    let mut options = page.headers_named("x-frame-options").flat_map(|own| own.split(','));
    match ancestors.peek() {
        Some(_) => ancestors.all(|is_open| is_open),
        None => !options.any(|own| matches!(&*own.trim().to_lowercase(), "deny" | "sameorigin")),
    }
}
