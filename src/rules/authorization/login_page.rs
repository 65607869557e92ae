//! Whether a person could sign in on the page that an authorization request leads to.

use super::{assets, cookies};
use crate::advice::{DROP_FORM_ACTION, Topic, fix_for_csp_directive, spec};
use crate::base::address::Locality;
use crate::base::text::quote;
use crate::base::urls;
use crate::browser::{Form, Link, Page, is_same_site};
use crate::evidence::{AuthorizationVariant, Depth, Exchange, Purpose, Response};
use crate::judging::{Judgement, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe};
use crate::resources::Resource::Authorization;
use crate::rules::Rule;
use crate::rules::registration::required_exchange;

pub const LOGIN_PAGE: Rule = Rule {
    id: RuleId::LoginPage,
    summary: "The login page loads and lets a user sign in.",
    description: "Fails when the page has no form, script or provider link (on MAS: no input \
                  field and no provider), when a browser would reject its session cookie, when \
                  its form is submitted to an internal or http URL, or when it needs a script \
                  that cannot load or run. Warns about any other missing script or stylesheet, \
                  and about a form-action policy that would block the redirect back to the \
                  client. A third party's page only has to respond. The rule is skipped when the \
                  result is unclear.",
    remedy: "Route all of the OAuth server's pages and assets to it, and set its public URL in \
             its configuration.",
    spec: Some(spec::AUTHORIZATION),
    applies_to: |resource| resource == Authorization,
    depth: Depth::Register,
    check,
};

/// The authorization request that got a page, or the finding that none did.
pub fn start<'a>(subject: Subject<'a>) -> Result<&'a Exchange, Skip> {
    required_exchange(subject, &Purpose::Authorize(AuthorizationVariant::Fragment))?;
    subject
        .evidence
        .authorization_with_login_page()
        .ok_or(Skip::blocked_by(Authorization, RuleId::StartsLogin))
}

fn check(subject: Subject) -> Judgement {
    let start = start(subject)?;
    let last = start.response().ok_or(Skip::blocked_by(Authorization, RuleId::StartsLogin))?;
    let mut problems = cookies::rejected(start);
    let dead_end = check_dead_end(subject, start, last);
    if let Some(page) = start.first_party_page() {
        if let Some(form) = page.sign_in_form() {
            problems.extend(internal_action(subject, form));
            if problems.is_empty() {
                problems.extend(cookies::kept_from_form(start, form));
                problems.extend(form_action(start, page, form));
            }
        }
        let needs_script = page.sign_in_form().is_none() && page.provider_links().is_empty();
        problems.extend(assets::unloadable(page, needs_script, |url| {
            subject.evidence.exchange_for(&Purpose::Asset(url.clone()))
        }));
    }
    match dead_end {
        Err(cannot_tell) if problems.is_empty() => return Err(cannot_tell),
        dead_end => problems.splice(..0, dead_end.ok().flatten()),
    };
    Ok(problems
        .into_iter()
        .map(|symptom| symptom.or_with_exchange(Some(start)).failure_stops(Reach::Everyone))
        .collect())
}

/// The problem if the page gives a person no way to continue, or a skip if that cannot be told.
pub fn check_dead_end(
    subject: Subject,
    start: &Exchange,
    last: &Response,
) -> Result<Option<Symptom>, Skip> {
    let (place, seen) = (urls::up_to_path(&last.url), describe::response(last));
    let dead_end = |what: &str| {
        let message = format!("The login ends at {place}, which returns {seen}. {what}.");
        Ok(Some(
            Symptom::fail(
                ProblemKind::LoginPageDeadEnd,
                message,
                format!("Route {place} to {{issuer}}."),
            )
            .routing(&last.url),
        ))
    };
    if last.is_welcome_page() {
        return dead_end("That is a web server's default welcome page");
    } else if last.is_challenge() {
        return Err(Skip::because(
            "The login page is behind a bot challenge, which a browser may pass.",
        ));
    } else if start.ends_at_third_party() {
        return Ok(None);
    }
    let Some(page) = last.page() else { return dead_end("That is not a web page") };
    if let Some(limit) = &page.passed_limit {
        return Err(Skip::because(format!("The page exceeds this check's limit of {limit}.")));
    }
    let has_empty_form = !page.forms.is_empty();
    if page.sign_in_form().is_some() || !page.provider_links().is_empty() {
        Ok(None)
    } else if has_empty_form && subject.evidence.is_mas() {
        let message =
            format!("The page at {place} has neither a password field nor an identity provider.");
        Ok(Some(
            Symptom::fail(
                ProblemKind::NoSignInMethod,
                message,
                "Enable password login or an upstream identity provider.",
            )
            .settings(Topic::SignInMethods),
        ))
    } else if page.has_script() && is_catch_all_page(subject, last) {
        Err(Skip::because(
            "Any made-up path returns the same page, so this check cannot tell whether it is a \
             login page without running its script.",
        ))
    } else if page.has_script() {
        Ok(None)
    } else if page.has_frame
        || page.refresh.is_some()
        || page.links.iter().any(|link| may_continue_login(link, page))
    {
        Err(Skip::because(
            "The page has no form, script or known provider link, but a user may still be able to \
             continue.",
        ))
    } else {
        dead_end("The page has no form, script or link to continue with")
    }
}

fn is_catch_all_page(subject: Subject, page: &Response) -> bool {
    let unknown = subject.evidence.exchange_for(&Purpose::UnknownPath(Authorization));
    unknown.is_some_and(|exchange| {
        exchange.hops.len() == 1
            && exchange.response().is_some_and(|response| response.is_like(page))
    })
}

/// Whether the link may continue the login. A link to the home page, or to another site without a
/// query, does not.
pub fn may_continue_login(link: &Link, page: &Page) -> bool {
    let is_inner = is_same_site(&link.url, &page.url) && link.url.path() != "/";
    let is_itself = urls::same_origin(&link.url, &page.url)
        && link.url.path() == page.url.path()
        && link.url.query() == page.url.query();
    link.url.has_host() && !is_itself && (is_inner || link.url.query().is_some())
}

pub fn internal_action(subject: Subject, form: &Form) -> Option<Symptom> {
    let action = form.default_action();
    let flaw = match (action.scheme(), Locality::of_url(action)) {
        _ if subject.evidence.target.is_test_setup() => return None,
        ("https", Locality::Public) => return None,
        ("http", Locality::Public) => "is not https",
        ("http" | "https", locality) => &format!("is {}", locality.describe()),
        _ => return None,
    };
    let message = format!(
        "The page's form is submitted to {}, which {flaw}.",
        quote(urls::up_to_path(action))
    );
    let fix = "Set the OAuth server's public https URL, and have the proxy forward the Host and \
               X-Forwarded-Proto headers.";
    Some(Symptom::fail(ProblemKind::InternalFormAction, message, fix).settings(Topic::IssuerUrls))
}

fn form_action(start: &Exchange, page: &Page, form: &Form) -> Option<Symptom> {
    let blocking_directive = page.policy.directive_blocking_form(form.default_action(), false);
    let problem = if let Some(directive) = blocking_directive
        && form.default_action().has_host()
    {
        return Some(forbidden_form("The page's Content-Security-Policy", directive));
    } else if page.policy.directive_blocking_form(start.request.ends_at.as_ref()?, true).is_some() {
        Symptom::warn(
            ProblemKind::FormActionBlocksReturn,
            "The form-action directive in the page's Content-Security-Policy does not allow the \
             client's redirect URI. Chrome also applies form-action to redirects after a form is \
             submitted, so it would block the return to the client.",
            DROP_FORM_ACTION,
        )
    } else {
        return None;
    };
    Some(problem.spec(spec::FORM_ACTION))
}

pub fn forbidden_form(policy: &str, directive: &'static str) -> Symptom {
    let message = format!("{policy} has a {directive} directive that blocks the page's own form.");
    let spec = if directive == "form-action" { spec::FORM_ACTION } else { spec::CSP };
    Symptom::fail(ProblemKind::FormForbiddenByPolicy, message, fix_for_csp_directive(directive))
        .spec(spec)
}
