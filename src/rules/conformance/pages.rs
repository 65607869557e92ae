//! Checks on the pages that a trial's login shows.

use serde_json::Value;

use super::record::{Outcome, Record, Reply};
use crate::base::text::list;
use crate::base::urls;
use crate::browser::Page;
use crate::evidence::{Exchange, Response};
use crate::requirements::Expected;

const LINKS: [&str; 2] = ["tos_uri", "policy_uri"];
const NOT_REGISTERED: Outcome =
    Outcome::NotApplicable("The registration response lacks the members that the page would show.");

pub fn judge<'a>(
    expected: Expected,
    record: Record<'a>,
    reply: Reply,
    fault: impl Fn() -> Outcome<'a>,
) -> Outcome<'a> {
    let pages: Vec<_> = record
        .visits()
        .filter_map(|exchange| Some((exchange, exchange.first_party_page()?)))
        .collect();
    let marked_up =
        pages.iter().find(|(_, page)| page.links.iter().any(|link| link.url.path() == "/markup"));
    let framed = pages.iter().find(|(exchange, page)| {
        !page.forms.is_empty() && exchange.response().is_some_and(can_be_framed)
    });
    let has_no_button = record.cannot_refuse();
    let has_refused_consent = record.login.is_some_and(|login| login.has_refused_consent);
    let was_asked = has_refused_consent || has_no_button;
    let fault_at = |what: &str, (exchange, page): &(&'a Exchange, &Page)| {
        Outcome::Fault(format!("{what} at {}", urls::up_to_path(&page.url)), exchange)
    };
    // The server may have replaced or dropped what the client asked for.
    let registered = record.client.and_then(|client| client.response()?.object());
    let registered = registered.unwrap_or(&Value::Null);
    match expected {
        Expected::NoFraming if framed.is_some_and(|(visit, _)| may_bust_frames(visit)) => {
            Outcome::Unclear
        }
        Expected::NoFraming if let Some(visit) = framed => {
            fault_at("a page that any site may frame", visit)
        }
        Expected::StaysText if let Some(visit) = marked_up => fault_at("a link", visit),
        Expected::StaysText
            if record.client.is_some_and(|client| client.client_id().is_none())
                && reply == Reply::Refused =>
        {
            Outcome::Met
        }
        _ if record.login.is_none() => Outcome::NeedsAccount,
        Expected::AsksConsent if reply == Reply::Accepted && pages.is_empty() => fault(),
        _ if !was_asked && reply == Reply::Accepted => {
            Outcome::NotApplicable("No consent page was shown.")
        }
        _ if !was_asked => Outcome::Unclear,
        Expected::Denied if has_no_button => {
            Outcome::NotApplicable("The consent page has no option to deny access.")
        }
        Expected::Denied => match record.returned() {
            Some(redirect)
                if reply == Reply::Refused
                    && urls::parameter(&redirect, "error").as_deref() == Some("access_denied") =>
            {
                Outcome::Met
            }
            None if reply == Reply::Unclear => Outcome::Unclear,
            // RFC 9700 §4.11.2 lets a server keep the browser from a client that it does not trust.
            None => Outcome::NotApplicable(
                "After consent is denied, the server shows its own page instead of redirecting to \
                 the client.",
            ),
            Some(_) => fault(),
        },
        Expected::NamesClient => {
            let is_named = |page: &Page| {
                page.text.contains(env!("CARGO_PKG_NAME")) || page.needs_script_to_render()
            };
            let host = record.returned().and_then(|url| url.host_str().map(String::from));
            let is_shown = pages.iter().any(|(_, page)| {
                is_named(page) || host.as_ref().is_some_and(|host| page.text.contains(host))
            });
            match pages.first() {
                Some(visit) if !is_shown => {
                    fault_at("a page without the client's name or host", visit)
                }
                _ => Outcome::Met,
            }
        }
        Expected::ShowsClient | Expected::NameAsIs
            if pages.iter().any(|(_, page)| page.needs_script_to_render()) =>
        {
            Outcome::NotApplicable("A script draws the consent page, so its text cannot be read.")
        }
        Expected::ShowsClient if !registered["client_uri"].is_string() => NOT_REGISTERED,
        Expected::NameAsIs if !registered["client_name"].is_string() => NOT_REGISTERED,
        Expected::Links if LINKS.iter().all(|name| !registered[name].is_string()) => NOT_REGISTERED,
        Expected::ShowsClient => {
            let member = |name: &str| registered[name].as_str().unwrap_or_default();
            let home = urls::absolute(member("client_uri"));
            let mut links = pages.iter().flat_map(|(_, page)| &page.links);
            // The server may show its own copy of the logo, under any URL.
            let has_image = |(visit, _): &(&Exchange, &Page)| {
                visit.response().is_some_and(|page| {
                    String::from_utf8_lossy(&page.body).to_lowercase().contains("<img")
                })
            };
            match pages.first() {
                Some(visit) if !links.any(|link| Some(&link.url) == home.as_ref()) => {
                    fault_at("no link to client_uri", visit)
                }
                Some(visit) if !member("logo_uri").is_empty() && !pages.iter().any(has_image) => {
                    fault_at("no logo", visit)
                }
                _ => Outcome::Met,
            }
        }
        Expected::NameAsIs => {
            let name = registered["client_name"].as_str().unwrap_or_default();
            let start = name.split_inclusive(|c: char| !c.is_ascii()).next().unwrap_or_default();
            let start = start.trim_end_matches(|c: char| !c.is_ascii());
            match pages.iter().find(|(_, page)| page.text.contains(start)) {
                None => Outcome::NotApplicable("The consent page does not show the client's name."),
                Some((_, page)) if page.text.contains(name) => Outcome::Met,
                Some(visit) => fault_at("a changed name", visit),
            }
        }
        Expected::Links => {
            let is_shown = |page: &Page, url: &str| {
                page.text.contains(url) || page.links.iter().any(|link| link.url.as_str() == url)
            };
            let is_missing = |name: &&str| {
                !pages
                    .iter()
                    .any(|(_, page)| is_shown(page, registered[name].as_str().unwrap_or_default()))
            };
            let missing: Vec<_> = LINKS.into_iter().filter(is_missing).collect();
            match pages.first() {
                Some(visit) if !missing.is_empty() => {
                    fault_at(&format!("no link to {}", list(missing)), visit)
                }
                _ => Outcome::Met,
            }
        }
        _ => Outcome::Met,
    }
}

/// RFC 9700 also names frame-busting scripts, and this check runs no script.
fn may_bust_frames(visit: &Exchange) -> bool {
    let markup = visit.response().map(|page| String::from_utf8_lossy(&page.body));
    markup.is_some_and(|markup| {
        ["top.location", "window.top"].iter().any(|code| markup.contains(code))
    })
}

/// Browsers ignore `X-Frame-Options` when there is a `frame-ancestors` directive, and ignore both
/// in a `<meta>` element.
fn can_be_framed(page: &Response) -> bool {
    let directives =
        page.headers_named("content-security-policy").flat_map(|policy| policy.split([';', ',']));
    let mut ancestors = directives
        .map(str::split_whitespace)
        .filter_map(|mut words| {
            if !words.next()?.eq_ignore_ascii_case("frame-ancestors") {
                return None;
            }
            Some(words.any(|source| matches!(source, "*" | "https:" | "http:" | "https://*")))
        })
        .peekable();
    let mut options = page.headers_named("x-frame-options").flat_map(|header| header.split(','));
    match ancestors.peek() {
        Some(_) => ancestors.all(|is_open| is_open),
        None => {
            !options.any(|option| matches!(&*option.trim().to_lowercase(), "deny" | "sameorigin"))
        }
    }
}
