//! The start of legacy SSO.

use url::Url;

use super::{dead_ends, login_page, providers, withheld};
use crate::advice::{NOT_ITS_OWN_URL, spec};
use crate::base::urls;
use crate::evidence::{AuthorizationVariant, Depth, Exchange, FaultKind, Purpose};
use crate::judging::{ProblemKind, RuleId, Skip, Subject, Symptom, Symptoms, describe};
use crate::resources::Resource::{Authorization, SsoRedirect, SynapseClient};

pub fn starts_login(subject: Subject) -> Symptoms {
    subject.at_depth(Depth::Register)?.answered()?;
    let evidence = subject.evidence;
    if let Some(finding) = subject.failure_behind(SsoRedirect, RuleId::Status) {
        return Err(Skip::behind(finding));
    } else if evidence.dead_synapse_callback().is_some() {
        return Err(Skip::blocked_by(SynapseClient, RuleId::Status));
    }
    let start = evidence
        .exchange_for(&Purpose::SsoStart)
        .ok_or(Skip::because("This check did not start an SSO login."))?
        .unless_cookies_were_dropped()?;
    let oauth = evidence
        .authorization_with_login_page()
        .or(evidence.exchange_for(&Purpose::Authorize(AuthorizationVariant::Fragment)));
    // An issuer may give each login a URL of its own.
    let fails_alike = |oauth: &Exchange| {
        if start.ends_on_page() || oauth.hops.len() <= 1 {
            return false;
        }
        let ends = oauth.response().zip(start.response());
        ends.is_some_and(|(one, other)| {
            urls::same_origin(&one.url, &other.url) && one.is_like(other)
        })
    };
    if oauth.is_some_and(|oauth| oauth.ends_at_same_url(start) || fails_alike(oauth)) {
        return same_page(subject, start);
    }
    let is_on_issuer = |url: &Url| {
        evidence
            .exchange(Authorization)
            .is_some_and(|exchange| urls::same_origin(&exchange.request.url, url))
    };
    let is_like_issuer_response = start.response().is_none_or(|last| {
        evidence.response(Authorization).is_some_and(|response| {
            (response.status, response.title()) == (last.status, last.title())
        })
    });
    if start.urls().last().is_some_and(is_on_issuer)
        && is_like_issuer_response
        && start.is_refused()
    {
        subject.of(Authorization).answered()?;
    }
    let problems = match (describe::failed_start(start), start.response()) {
        (None, Some(last)) => match login_page::check_dead_end(subject, start, last)? {
            Some(dead_end) if redirects_to_same_path(start) => {
                vec![Symptom::advised(
                    ProblemKind::LoginPageDeadEnd,
                    &dead_end.message,
                    NOT_ITS_OWN_URL,
                )]
            }
            Some(dead_end) => vec![dead_end],
            None if redirects_to_same_path(start)
                && start.first_party_page().is_none_or(|page| page.sign_in_form().is_none()) =>
            {
                return Err(Skip::because(
                    "SSO redirects to another host, and the page there may belong to an unrelated \
                     site.",
                ));
            }
            None if start.provider_request().is_none()
                && start.first_party_page().is_none_or(|page| page.provider_links().is_empty()) =>
            {
                Vec::new()
            }
            None => providers::judge(evidence, start)?,
        },
        (seen, _) => vec![failure(start, &seen.unwrap_or_default())],
    };
    let cited = |problem: Symptom| problem.or_with_exchange(Some(start)).spec(spec::SSO);
    Ok(problems.into_iter().map(cited).collect())
}

/// SSO ends where the OAuth login does, so a fault there is reported for the OAuth login.
fn same_page(subject: Subject, start: &Exchange) -> Symptoms {
    let rule = if start.ends_on_page() { RuleId::LoginPage } else { RuleId::StartsLogin };
    match (subject.failure_behind(Authorization, rule), describe::failed_start(start)) {
        (Some(id), _) => Err(Skip::behind(id)),
        (_, Some(seen)) => Ok(vec![failure(start, &seen).spec(spec::SSO)]),
        _ => Ok(Vec::new()),
    }
}

/// Whether the request was redirected to the same path again, which Synapse does until the URL is
/// under `public_baseurl`.
fn redirects_to_same_path(start: &Exchange) -> bool {
    let is_sso = |url: &Url| url.path().ends_with("/login/sso/redirect");
    start.urls().count() > 1 && start.urls().last().is_some_and(is_sso)
}

fn failure(start: &Exchange, seen: &str) -> Symptom {
    let message = format!("Starting an SSO login got {seen}, instead of a login page.");
    let is_loop = start.fault.as_ref().is_some_and(|fault| {
        matches!(fault.kind, FaultKind::RedirectLoop | FaultKind::TooManyRedirects)
    });
    let problem = match start.response() {
        _ if redirects_to_same_path(start) || is_loop && start.provider_request().is_none() => {
            Symptom::advised(ProblemKind::NoLoginPage, &message, NOT_ITS_OWN_URL)
        }
        Some(only) if start.hops.len() == 1 && only.status >= 500 => {
            Symptom::refusal(ProblemKind::NoLoginPage, message, start)
        }
        Some(_) if start.hops.len() == 1 => Symptom::fail(
            ProblemKind::NoLoginPage,
            message,
            "Allow the client's redirectUrl. If the server only allows certain URLs, pass one of \
             them as --client-uri.",
        )
        .unless_explained(),
        Some(last) if last.is_not_found() && start.provider_request().is_none() => {
            let fix = format!(
                "Route {} to the service that handles /login.",
                urls::up_to_path(&last.url)
            );
            Symptom::fail(ProblemKind::NoLoginPage, message, fix)
                .routing(&last.url)
                .unless_explained()
        }
        _ => withheld::cookie(ProblemKind::NoLoginPage, &message, start)
            .unwrap_or_else(|| dead_ends::failure(ProblemKind::NoLoginPage, message, start)),
    };
    problem.with_exchange(Some(start))
}
