//! The account page, to which apps send people for their devices and their profile.

use super::{attempted, interrupted, only_by_form};
use crate::advice::spec;
use crate::base::urls;
use crate::evidence::LoginStep::{Account, AccountApi, AccountAsset};
use crate::evidence::{Depth, Exchange, Login, LoginMode};
use crate::judging::{
    ProblemKind, Reach, RuleId, Severity, Skip, Subject, Symptom, Symptoms, all_or_skip, describe,
};
use crate::resources::Resource::{AccountManagement, Authorization};
use crate::rules::authorization::{assets, dead_ends};
use crate::rules::rule::Rule;

pub const OPENS: Rule = Rule {
    id: RuleId::Opens,
    summary: "The account page opens for somebody who is signed in.",
    description: "With --login form. Fails when the page, or its link for the profile or the list of devices, is an error; when it is a script that does not load; and on MAS when its GraphQL API does not answer. Nothing on it is submitted.",
    remedy: "Route the account page, its scripts and its API to the issuer.",
    spec: Some(spec::ACCOUNT),
    applies_to: |resource| resource == AccountManagement,
    depth: Depth::Login,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    subject.answered()?;
    attempted(subject)?;
    let logins = &subject.evidence.logins;
    let Some(login) = logins.all.iter().find(|own| own.step(Account).is_some()) else {
        return Err(match subject.failure_behind(Authorization, RuleId::CompletesLogin) {
            _ if logins.mode != Some(LoginMode::Form) => only_by_form(),
            Some(id) => Skip::behind(id),
            None => interrupted(),
        });
    };
    let mut problems =
        all_or_skip(login.all(Account).map(page).chain(login.all(AccountApi).map(api)))?;
    problems.dedup_by(|a, b| a.message == b.message);
    problems.extend(scripts(login).into_iter().flatten());
    Ok(problems)
}

fn page(opened: &Exchange) -> Result<Option<Symptom>, Skip> {
    if let Some(welcome) = opened.checked()?.response().filter(|own| own.is_welcome_page()) {
        let message = "Signed in, the page is a web server's own welcome page.".into();
        return Ok(Some(
            dead_ends::unrouted_page(ProblemKind::AccountPageFails, message, welcome)
                .with_exchange(Some(opened)),
        ));
    } else if opened.is_refused() {
        let action = urls::parameter(&opened.request.url, "action")
            .map(|own| format!(" for {own}"))
            .unwrap_or_default();
        let message = format!("Signed in, the page{action} gives {}.", describe::ending(opened));
        return Ok(Some(dead_ends::failure(ProblemKind::AccountPageFails, message, opened)));
    }
    let is_open = opened
        .first_party_page()
        .is_some_and(|own| !own.has_password_field() && own.provider_links().is_empty());
    is_open
        .then_some(None)
        .ok_or(Skip::because("It asks for another sign-in, or is no page of the issuer's own."))
}

fn api(sent: &Exchange) -> Result<Option<Symptom>, Skip> {
    let message =
        format!("The page needs the GraphQL API, which gives {}.", describe::ending(sent));
    let problem = match sent.checked()?.response() {
        Some(answer) if answer.is_not_found() => {
            dead_ends::unrouted_page(ProblemKind::AccountPageFails, message, answer)
                .with_exchange(Some(sent))
        }
        _ => Symptom::refusal(ProblemKind::AccountPageFails, message, sent),
    };
    Ok(sent.ok_json().is_none_or(|own| !own["data"].is_object()).then_some(problem))
}

fn scripts(login: &Login) -> Option<Vec<Symptom>> {
    let opened = login.all(Account).next()?;
    let page = opened.first_party_page().filter(|page| page.needs_script_to_render())?;
    let found = assets::unloadable(page, true, |url| {
        login.all(AccountAsset).find(|own| own.request.url == urls::bare(url.clone()))
    });
    Some(
        found
            .into_iter()
            .filter(|own| own.severity == Severity::Fail)
            .map(|own| own.or_shown_by(Some(opened)))
            .collect(),
    )
}
