//! The account page, to which apps send people for their devices and their profile.

use super::{interrupted, main_login, only_by_form};
use crate::advice::spec;
use crate::base::urls;
use crate::evidence::LoginStep::{Account, AccountApi, AccountAsset};
use crate::evidence::{CROSS_SIGNING_RESET, Depth, Exchange, Login, LoginMode};
use crate::judging::{
    ProblemKind, Reach, RuleId, Severity, Skip, Subject, Symptom, Symptoms, all_or_skip, describe,
};
use crate::resources::Resource::{AccountManagement, Authorization};
use crate::rules::authorization::{assets, dead_ends};
use crate::rules::rule::Rule;

pub const OPENS: Rule = Rule {
    id: RuleId::Opens,
    summary: "The account page opens for a signed-in user.",
    description: "Needs --login form. Fails if the account page, or its link to the profile, \
                  the device list or the reset of cross-signing, returns an error, or if the page depends on a script that does \
                  not load. On MAS, also fails if the GraphQL API does not respond. Nothing on \
                  the page is submitted.",
    remedy: "Route the account page, its scripts and its API to the OAuth server.",
    spec: Some(spec::ACCOUNT),
    applies_to: |resource| resource == AccountManagement,
    depth: Depth::Login,
    check: |subject| Ok(Reach::Nobody.stopped_by(check(subject)?)),
};

fn check(subject: Subject) -> Symptoms {
    subject.answered()?;
    main_login(subject)?;
    let logins = &subject.evidence.logins;
    let Some(login) = logins.all.iter().find(|login| login.step(Account).is_some()) else {
        return Err(match subject.failure_behind(Authorization, RuleId::CompletesLogin) {
            _ if logins.mode != Some(LoginMode::Form) => only_by_form(),
            Some(id) => Skip::behind(id),
            None => interrupted(),
        });
    };
    let mut problems = all_or_skip(
        login.all(Account).map(page_problem).chain(login.all(AccountApi).map(api_problem)),
    )?;
    problems.dedup_by(|a, b| a.message == b.message);
    problems.extend(script_problems(login).into_iter().flatten());
    Ok(problems)
}

fn page_problem(visit: &Exchange) -> Result<Option<Symptom>, Skip> {
    if let Some(welcome) = visit.checked()?.response().filter(|response| response.is_welcome_page())
    {
        let message =
            "After signing in, the account page shows a web server's default welcome page.".into();
        return Ok(Some(
            dead_ends::unrouted_page(ProblemKind::AccountPageFails, message, welcome)
                .with_exchange(Some(visit)),
        ));
    } else if visit.is_refused() {
        let action = urls::parameter(&visit.request.url, "action")
            .map(|action| format!(" for {action}"))
            .unwrap_or_default();
        let message = format!(
            "After signing in, a request for the account page{action} got {}.",
            describe::outcome(visit)
        );
        return Ok(Some(dead_ends::failure(ProblemKind::AccountPageFails, message, visit)));
    }
    let is_open = visit
        .first_party_page()
        .is_some_and(|page| !page.has_password_field() && page.provider_links().is_empty());
    // A server may well ask for the password again before a reset.
    let is_reset =
        urls::parameter(&visit.request.url, "action").as_deref() == Some(CROSS_SIGNING_RESET);
    if is_open || is_reset {
        Ok(None)
    } else {
        Err(Skip::because(
            "The account page asks the user to sign in again, or is not one of the OAuth server's \
             own pages.",
        ))
    }
}

fn api_problem(exchange: &Exchange) -> Result<Option<Symptom>, Skip> {
    let message = format!(
        "The account page needs the GraphQL API, but a request to that API got {}.",
        describe::outcome(exchange)
    );
    let problem = match exchange.checked()?.response() {
        Some(answer) if answer.is_not_found() => {
            dead_ends::unrouted_page(ProblemKind::AccountPageFails, message, answer)
                .with_exchange(Some(exchange))
        }
        _ => Symptom::refusal(ProblemKind::AccountPageFails, message, exchange),
    };
    let has_data = exchange.ok_json().is_some_and(|body| body["data"].is_object());
    if has_data { Ok(None) } else { Ok(Some(problem)) }
}

fn script_problems(login: &Login) -> Option<Vec<Symptom>> {
    let visit = login.all(Account).next()?;
    let page = visit.first_party_page().filter(|page| page.needs_script_to_render())?;
    let found = assets::unloadable(page, true, |url| {
        login.all(AccountAsset).find(|asset| asset.request.url == urls::bare(url.clone()))
    });
    Some(
        found
            .into_iter()
            .filter(|symptom| symptom.severity == Severity::Fail)
            .map(|symptom| symptom.or_with_exchange(Some(visit)))
            .collect(),
    )
}
