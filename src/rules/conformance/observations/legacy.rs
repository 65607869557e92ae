//! What the legacy API's responses show.

use super::{Observation, Seen, finished_login};
use crate::evidence::LoginStep::{Redeem, TrialOther, TrialRedeem, Visit};
use crate::evidence::{Exchange, LoginPurpose, Method, OAUTH_AWARE, sso_flows};
use crate::judging::{Skip, Subject, describe};
use crate::resources::Resource::{AuthMetadata, LegacyLogin};

const BY_SSO: &str = "--login form";
const BY_PASSWORD: &str = "--login password";

#[rustfmt::skip]
pub static ALL: &[Observation] = &[
    Observation { name: "unsupported-api", looks_at: "GET /login or GET /auth_metadata, whichever is not served", expected: "404 M_UNRECOGNIZED", test: unsupported_api },
    Observation { name: "oauth-aware-flow", looks_at: "The flows of GET /login", expected: "oauth_aware_preferred to be true", test: oauth_aware_flow },
    Observation { name: "sso-confirms-redirect", looks_at: "The last page of a legacy SSO login", expected: "a page that asks the user first", test: sso_confirms_redirect },
    Observation { name: "sso-token-works-once", looks_at: "A second POST /login with the same loginToken", expected: "a refusal", test: sso_token_works_once },
    Observation { name: "legacy-refresh-rotates", looks_at: "POST /refresh with a refresh token whose successor has been used", expected: "a refusal", test: legacy_refresh_rotates },
    Observation { name: "no-unasked-expiry", looks_at: "The response to an SSO login, which asks for no refresh token", expected: "a token that does not expire", test: no_unasked_expiry },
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
    let came = "sent to an unknown redirectUrl with a loginToken at once";
    Ok(Seen::unless((!is_own_form && !has_link).then_some(came), last))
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
    is_refused(finished_login(subject, LoginPurpose::Password, BY_PASSWORD)?.step(TrialOther))
}

/// The `expires_in_ms` of the login's response, and that response.
fn expiry<'a>(
    subject: Subject<'a>,
    purpose: LoginPurpose,
    option: &str,
) -> Result<(Option<&'a serde_json::Value>, &'a Exchange), Skip> {
    let exchange = finished_login(subject, purpose, option)?.step(Redeem);
    let exchange = exchange.ok_or(Skip::because("The login got no tokens."))?;
    let given = exchange.ok_json().and_then(|tokens| tokens.get("expires_in_ms"));
    Ok((given.filter(|value| !value.is_null()), exchange))
}

fn no_unasked_expiry(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    let (given, exchange) = expiry(subject, LoginPurpose::Sso, BY_SSO)?;
    Ok(Seen::unless(given.map(|_| "a token with expires_in_ms"), exchange))
}

fn legacy_token_expiry(subject: Subject<'_>) -> Result<Seen<'_>, Skip> {
    Ok(match expiry(subject, LoginPurpose::Password, BY_PASSWORD)? {
        (None, _) => Seen::NotApplicable("The access token does not expire."),
        (Some(given), _) if given.is_i64() => Seen::Met,
        (Some(given), exchange) => {
            Seen::Fault(format!("{} as expires_in_ms", describe::json_type(given)), exchange)
        }
    })
}
