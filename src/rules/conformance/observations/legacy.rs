//! What the legacy API's responses show.

use serde_json::Value;
use url::Url;

use super::{Observation, Seen, finished_login};
use crate::base::urls;
use crate::evidence::LoginStep::{Redeem, Refresh, TrialOther, TrialRedeem, Visit};
use crate::evidence::{Exchange, LoginPurpose, Method, OAUTH_AWARE, Purpose, Response, sso_flows};
use crate::judging::{Skip, Subject, describe};
use crate::requirements;
use crate::resources::Resource::{AuthMetadata, LegacyLogin, Logout, Sync, Whoami};

const BY_SSO: &str = "--login form";
const BY_PASSWORD: &str = "--login password";

#[rustfmt::skip]
pub static ALL: &[Observation] = &[
    Observation { name: "unsupported-api", looks_at: "GET /login or GET /auth_metadata, whichever is not served", expected: "404 M_UNRECOGNIZED", test: unsupported_api },
    Observation { name: "oauth-aware-flow", looks_at: "The flows of GET /login", expected: "oauth_aware_preferred to be true", test: oauth_aware_flow },
    Observation { name: "sso-confirms-redirect", looks_at: "The last page of a legacy SSO login", expected: "a page that asks the user first", test: sso_confirms_redirect },
    Observation { name: "sso-token-works-once", looks_at: "A second POST /login with the same loginToken", expected: "a refusal", test: sso_token_works_once },
    Observation { name: "legacy-refresh-rotates", looks_at: "POST /refresh with a refresh token whose successor has been used", expected: "a refusal", test: legacy_refresh_rotates },
    Observation { name: "standard-errors", looks_at: "The errors of whoami, sync, logout and the trials", expected: "a JSON object with errcode and error", test: standard_errors },
    Observation { name: "legacy-token-expiry", looks_at: "The response to a password login, which asks for a refresh token", expected: "an integer", test: legacy_token_expiry },
];

fn unsupported_api(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    subject.real_homeserver()?;
    let mut seen = Seen::NotApplicable("The server has both login APIs.");
    for resource in [AuthMetadata, LegacyLogin] {
        let exchange = subject.of(resource).exchange()?;
        match exchange.response() {
            _ if exchange.ok_json().is_some() => {}
            Some(response) if response.status == 404 && response.is_unrecognized() => {
                seen = Seen::Met
            }
            _ if exchange.has_server_failure() || exchange.could_not_be_checked() => {
                return Ok(Seen::Unclear(exchange));
            }
            _ => return Ok(Seen::Fault(describe::outcome(exchange), exchange)),
        }
    }
    Ok(seen)
}

fn oauth_aware_flow(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let login = subject.of(LegacyLogin);
    let flows: Vec<_> = sso_flows(login.document()?).collect();
    let fault = match OAUTH_AWARE.map(|name| flows.iter().any(|flow| flow[name] == true)) {
        [true, _] => None,
        [false, true] => Some("an SSO flow with only the unstable name of that member"),
        [false, false] => Some("an SSO flow without that member"),
    };
    Ok(Seen::unless(fault, login.exchange()?))
}

fn sso_confirms_redirect(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let login = finished_login(subject, LoginPurpose::Sso, BY_SSO)?;
    let last =
        login.step(Visit).ok_or(Skip::because("The pages are seen only with --login form."))?;
    // A form of an identity provider, or one for the password, is not about the redirect.
    let is_own_form = last.request.method == Method::Submit
        && !last.request.secrets.is_password
        && last.hops.iter().all(|hop| hop.url.origin() == last.request.url.origin());
    let has_link = last.response().and_then(|page| page.page()).is_some_and(|page| {
        page.refresh.is_none() && page.links.iter().any(|link| last.request.returns_to(&link.url))
    });
    // The server may also ask before the user signs in.
    let site = urls::absolute(&login.redirect_uri);
    let names_site = login.all(Visit).filter_map(Exchange::first_party_page).any(|page| {
        !page.has_password_field()
            && site.as_ref().and_then(Url::host_str).is_some_and(|host| page.text.contains(host))
    });
    let came = "a redirect to an unknown redirectUrl with a loginToken at once";
    Ok(Seen::unless((!is_own_form && !has_link && !names_site).then_some(came), last))
}

fn is_refused(exchange: Option<&Exchange>) -> Result<Seen<'_>, Skip> {
    let exchange =
        exchange.ok_or(Skip::because("The login did not get as far as this request."))?;
    Ok(match exchange.tokens() {
        Some(_) => Seen::Fault("new tokens".into(), exchange),
        None if exchange.is_rejected() => Seen::Met,
        None => Seen::Unclear(exchange),
    })
}

fn sso_token_works_once(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    is_refused(finished_login(subject, LoginPurpose::Sso, BY_SSO)?.step(TrialRedeem))
}

fn legacy_refresh_rotates(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let login = finished_login(subject, LoginPurpose::Password, BY_PASSWORD)?;
    let new_token = login.step(Refresh).and_then(Exchange::tokens).map(|tokens| tokens.refresh);
    if new_token
        .is_some_and(|new| new.is_none() || new == login.tokens().and_then(|old| old.refresh))
    {
        return Ok(Seen::NotApplicable("A refresh gives no new refresh token."));
    }
    is_refused(login.step(TrialOther))
}

fn legacy_token_expiry(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let exchange = finished_login(subject, LoginPurpose::Password, BY_PASSWORD)?.step(Redeem);
    let exchange = exchange.ok_or(Skip::because("The login got no tokens."))?;
    Ok(match exchange.ok_json().map_or(&Value::Null, |tokens| &tokens["expires_in_ms"]) {
        Value::Null => Seen::NotApplicable("The access token does not expire."),
        given if given.is_i64() => Seen::Met,
        given => Seen::Fault(format!("{} as expires_in_ms", describe::json_type(given)), exchange),
    })
}

/// A page or an empty body may be a proxy's, so only JSON is judged.
fn standard_errors(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    subject.real_homeserver()?;
    let is_judged = |purpose: &Purpose| match purpose {
        Purpose::Resource(resource) => matches!(resource, Whoami | Sync | Logout),
        Purpose::Trial(id) => {
            requirements::trial_request(*id).is_some_and(|one| one.send.is_for_homeserver())
        }
        _ => false,
    };
    let mut seen = Err(Skip::because("The homeserver gave no error in JSON."));
    for (_, exchange) in subject.evidence.exchanges.iter().filter(|(purpose, _)| is_judged(purpose))
    {
        let is_error = |response: &&Response| {
            (400..500).contains(&response.status) && response.object().is_some()
        };
        let Some(error) = exchange.response().filter(is_error) else { continue };
        if let Some(missing) =
            ["errcode", "error"].into_iter().find(|name| error.string(name).is_none())
        {
            return Ok(Seen::Fault(format!("{} without {missing}", error.status), exchange));
        }
        seen = Ok(Seen::Met);
    }
    seen
}
