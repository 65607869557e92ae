//! Whether somebody without an account gets to a page that makes one.

use url::Url;

use super::{dead_ends, login_page};
use crate::advice::{Software, Topic, spec};
use crate::base::urls;
use crate::browser::{FieldKind, Form, Link, Page};
use crate::evidence::{AuthorizationVariant, Depth, Evidence, Exchange, Purpose, holds};
use crate::judging::{
    ProblemKind, Reach, RuleId, Severity, Skip, Subject, Symptom, Symptoms, describe,
};
use crate::resources::Resource::{Authorization, LegacyLogin, OpenidConfiguration};
use crate::rules::authorization::assets;
use crate::rules::homeserver::legacy_sign_up;
use crate::rules::registration::required_exchange;
use crate::rules::rule::Rule;

pub const SIGN_UP: Rule = Rule {
    id: RuleId::SignUp,
    summary: "A new user can start to sign up.",
    description: "On authorization, if prompt_values_supported includes create: fails when an \
                  authorization request with prompt=create ends in an error, on a page that \
                  offers no way to sign up or cannot load a script that it needs, or on a form that \
                  submits to an internal URL. Nothing is submitted. On login, if the server has no \
                  OAuth: fails when an empty POST /register returns a 5xx, is hidden by CORS, or \
                  lists only flows that no app can finish. It is skipped if sign-up is closed, or \
                  needs a stage such as email that this check cannot try. No account is made.",
    remedy: "Route the sign-up pages and /register to the server that handles them, or turn \
             sign-up off so that apps stop offering it.",
    spec: Some(spec::AUTH_METADATA),
    applies_to: |resource| matches!(resource, Authorization | LegacyLogin),
    depth: Depth::Register,
    check: |subject| {
        let check = if subject.resource == LegacyLogin { legacy_sign_up::check } else { check };
        Ok(Reach::Nobody.stopped_by(check(subject)?))
    },
};

const SIGN_UP_SETTINGS: [(Software, &str); 2] = [
    (Software::Mas, "account.password_registration_enabled"),
    (Software::Continuwuity, "allow_registration"),
];

fn check(subject: Subject) -> Symptoms {
    let evidence = subject.evidence;
    subject.answered()?;
    if !evidence.offers_sign_up() {
        let known =
            SIGN_UP_SETTINGS.iter().find(|(software, _)| evidence.servers().contains(software));
        let hint = known
            .map(|(software, name)| format!(" In {}, {name} turns it on.", software.name()))
            .unwrap_or_default();
        return Err(Skip::because(format!(
            "Sign-up is off: prompt_values_supported lacks create.{hint}"
        )));
    }
    let login_start =
        required_exchange(subject, &Purpose::Authorize(AuthorizationVariant::Fragment))?
            .checked()?;
    if !login_start.ends_on_page() {
        return Err(Skip::blocked_by(Authorization, RuleId::StartsLogin));
    }
    let start =
        required_exchange(subject, &Purpose::Authorize(AuthorizationVariant::SignUp))?.checked()?;
    if let Some(id) = subject.failure_behind(Authorization, RuleId::LoginPage)
        && start.ends_at_same_url(login_start)
    {
        return Err(Skip::behind(id));
    }
    let problem = match (describe::failed_start(start), start.response()) {
        (None, Some(_))
            if let Some(page) = start.first_party_page().filter(|page| {
                // MAS wraps its page in a form, even when that has no field and no button.
                page.has_message()
                    && page.sign_in_form().is_none()
                    && page.provider_links().is_empty()
            }) =>
        {
            if page.has_frame || page.links.iter().any(|link| may_lead_on(link, page, login_start))
            {
                return Err(Skip::because(
                    "The page has no form or provider link, but a user may still be able to \
                     continue.",
                ));
            }
            let message = format!(
                "Signing up ends at {}{}. The page has no field, button or link with which to sign up.",
                urls::up_to_path(&page.url),
                describe::quoting_page(start)
            );
            Some(dead_end(evidence, message))
        }
        (None, Some(last)) => {
            let problem = login_page::check_dead_end(subject, start, last)?
                .or_else(|| unusable(subject, start));
            if problem.is_none() && start.first_party_page().is_some_and(shows_no_sign_up) {
                return Err(Skip::because(
                    "The page has no field to fill in and no provider link, so this check cannot \
                     tell whether people can sign up there.",
                ));
            }
            problem
        }
        (seen, _) => Some(dead_ends::failure(
            ProblemKind::NoSignUpPage,
            format!(
                "Starting a sign-up (prompt=create) got {}, instead of a sign-up page.",
                seen.unwrap_or_default()
            ),
            start,
        )),
    };
    Ok(problem.map(|symptom| symptom.or_with_exchange(Some(start))).into_iter().collect())
}

fn dead_end(evidence: &Evidence, message: String) -> Symptom {
    let issuers_own = evidence.document(OpenidConfiguration);
    if issuers_own.is_some_and(|metadata| !holds(&metadata["prompt_values_supported"], "create")) {
        let fix = "The OAuth server's own metadata no longer offers sign-up, but the homeserver's \
                   copy does. Make the homeserver serve the current metadata, or enable sign-up again.";
        return Symptom::fail(ProblemKind::SignUpDeadEnd, message, fix).settings(Topic::StaleCopy);
    }
    let fix =
        "Enable sign-up in the OAuth server, or remove create from its prompt_values_supported.";
    Symptom::fail(ProblemKind::SignUpDeadEnd, message, fix)
}

/// Whether the page has content of its own, but nothing that is known to make an account.
fn shows_no_sign_up(page: &Page) -> bool {
    let has_field = |form: &Form| form.has(FieldKind::Text) || form.has(FieldKind::Password);
    let is_built_by_script = page.needs_script_to_render() && page.links.is_empty();
    !is_built_by_script && !page.forms.iter().any(has_field) && page.provider_links().is_empty()
}

/// Whether the link may continue the sign-up, which a link back to the login page does not.
fn may_lead_on(link: &Link, page: &Page, login_start: &Exchange) -> bool {
    let is_login_page = |url: &Url| urls::up_to_path(url) == urls::up_to_path(&link.url);
    login_page::may_continue_login(link, page) && !login_start.urls().any(is_login_page)
}

fn unusable(subject: Subject, start: &Exchange) -> Option<Symptom> {
    let page = start.first_party_page()?;
    let load = |url: &Url| subject.evidence.exchange_for(&Purpose::Asset(url.clone()));
    let scripts = assets::unloadable(page, page.needs_script_to_render(), load)
        .into_iter()
        .find(|symptom| symptom.severity == Severity::Fail);
    scripts.or_else(|| login_page::internal_action(subject, page.sign_in_form()?))
}
