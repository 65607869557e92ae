//! The scripts and stylesheets of a page.

use url::Url;

use crate::advice::{Topic, fix_for_csp_directive, spec};
use crate::base::groups::grouped;
use crate::base::text::{list, quote};
use crate::base::urls;
use crate::browser::{Asset, Page, Trigger, is_same_site};
use crate::evidence::{Exchange, FaultKind};
use crate::judging::{ProblemKind, Symptom, describe};

/// `needs_script` says that the page has no plain form or link that works without one.
pub fn unloadable<'a>(
    page: &Page,
    needs_script: bool,
    load_of: impl Fn(&Url) -> Option<&'a Exchange>,
) -> Vec<Symptom> {
    let is_first_party = |asset: &Asset| is_same_site(&asset.url, &page.url);
    let mut found = Vec::new();
    for asset in &page.assets {
        let Some(loaded) = load_of(&asset.url) else { continue };
        let Some(seen) = fault(asset, loaded) else { continue };
        let is_internal = loaded.fault.as_ref().is_some_and(|fault| {
            matches!(fault.kind, FaultKind::NotHttps | FaultKind::NotPublic | FaultKind::Downgrade)
        });
        let is_vital = needs_script && is_app_script(page, asset);
        // A third party's host may only be out of this machine's reach.
        let is_third_party_down = !is_first_party(asset) && !is_internal && loaded.fault.is_some();
        if is_third_party_down && !is_vital {
            continue;
        }
        found.push(((seen, is_vital), loaded));
    }
    let problem = |((seen, is_vital), all): ((String, bool), Vec<&Exchange>)| {
        let consequence = consequence(is_vital);
        let urls = list(all.iter().map(|loaded| urls::up_to_path(&loaded.request.url)));
        let problem = match all[0].fault {
            Some(_) => Symptom::fail(
                ProblemKind::AssetUnusable,
                "",
                "Make the page load the file from its public https URL.",
            )
            .settings(Topic::IssuerUrls)
            .with_transport_advice(all[0]),
            None => Symptom::fail(
                ProblemKind::AssetUnusable,
                "",
                "Route the page's scripts and stylesheets to {issuer}, and have the proxy forward \
                 their headers.",
            )
            .routing(&all[0].request.url),
        };
        let message = format!("The page requests {urls}, but gets {seen}. {consequence}");
        Symptom { message, ..problem }
            .warn_if(!is_vital)
            .with_exchange(Some(all[0]))
            .unless_explained()
    };
    grouped(found, PartialEq::eq)
        .into_iter()
        .map(problem)
        .chain(blocked(page, needs_script))
        .collect()
}

/// Whether the asset is a script that makes the page work. If the page has scripts of its own,
/// another site's is taken to be analytics or the like.
fn is_app_script(page: &Page, asset: &Asset) -> bool {
    let is_script = |asset: &Asset| asset.kind != Trigger::Stylesheet;
    let is_first_party = |asset: &Asset| is_same_site(&asset.url, &page.url);
    is_script(asset)
        && (is_first_party(asset)
            || !page.assets.iter().any(|other| is_script(other) && is_first_party(other)))
}

fn consequence(is_vital: bool) -> &'static str {
    if is_vital { "The page cannot work without it." } else { "Signing in does not depend on it." }
}

/// What the page's own policy keeps a browser from using.
pub fn blocked(page: &Page, needs_script: bool) -> Option<Symptom> {
    let is_vital = |asset: &Asset| needs_script && is_app_script(page, asset);
    let is_wanted = |asset: &&Asset| is_vital(asset) || is_same_site(&asset.url, &page.url);
    let assets = page.assets.iter().filter(|asset| asset.blocked_by.is_some()).filter(is_wanted);
    let (directive, what, is_vital) = match assets.min_by_key(|asset| !is_vital(asset)) {
        Some(asset) if is_vital(asset) || page.scripts_blocked_by().is_none() || !needs_script => {
            (asset.blocked_by?, urls::up_to_path(&asset.url), is_vital(asset))
        }
        _ if needs_script => (page.scripts_blocked_by()?, "the page's script", true),
        _ => return None,
    };
    let message = format!(
        "The {directive} directive in the page's Content-Security-Policy blocks {what}. {}",
        consequence(is_vital)
    );
    Some(
        Symptom::fail(ProblemKind::AssetBlockedByPolicy, message, fix_for_csp_directive(directive))
            .spec(spec::CSP)
            .warn_if(!is_vital),
    )
}

/// Why a browser would not use the loaded asset, worded to follow "gets".
fn fault(asset: &Asset, loaded: &Exchange) -> Option<String> {
    let Some(response) = loaded.response() else {
        let fault = loaded.fault.as_ref().filter(|fault| !fault.kind.is_local_fault())?;
        return Some(match fault.kind {
            FaultKind::NotHttps => "nothing, since browsers block plain http on this page".into(),
            FaultKind::NotPublic => "nothing, since the URL is not on a public host".into(),
            _ => describe::outcome(loaded),
        });
    };
    if response.is_challenge() || response.status == 429 {
        return None;
    }
    if !response.is_success() || response.is_blank() || response.is_html() {
        return Some(describe::outcome(loaded));
    }
    // A module is fetched with CORS, unlike any other script.
    let origin =
        loaded.request.from.as_ref().filter(|page| !urls::same_origin(page, &response.url));
    let allowed = response.header("access-control-allow-origin").unwrap_or_default();
    if asset.kind == Trigger::Module
        && origin.is_some_and(|page| allowed != "*" && allowed != urls::origin(page))
    {
        return Some(
            "no Access-Control-Allow-Origin header that allows the page, which a cross-origin \
             module script needs"
                .into(),
        );
    }
    let label = response.media_type();
    let is_nosniff = response
        .header("x-content-type-options")
        .is_some_and(|value| value.eq_ignore_ascii_case("nosniff"));
    let is_script = label.as_ref().is_some_and(|media_type| {
        media_type.ends_with("javascript") || media_type.ends_with("ecmascript")
    });
    let is_refused = match asset.kind {
        Trigger::Stylesheet => {
            label.as_ref().map_or(is_nosniff, |media_type| media_type != "text/css")
        }
        Trigger::Module => !is_script,
        _ => is_nosniff && !is_script,
    };
    let label = label.map_or("none".into(), |label| quote(&label));
    is_refused
        .then(|| format!("the content type {label}, which browsers refuse for this kind of file"))
}
