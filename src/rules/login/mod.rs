//! Rules on whole logins, for `--login`: pure functions of the recorded steps.

pub mod account;
mod across;
mod answers;
pub mod codes;
pub mod completes;
mod device;
pub mod existing_token;
pub mod id_token;
mod inability;
mod legacy;
mod missing;
pub mod named_homeserver;
mod other_ways;
mod pages;
pub mod password;
mod reads;
pub mod refresh;
pub mod revocation;
mod sso;
mod token_answers;
pub mod token_life;
pub mod tokens;
pub mod user;

pub use inability::inability;
pub use missing::{MissingLogin, missing_logins};

use crate::evidence::{Depth, Ending, Exchange, Login, LoginMode, LoginPurpose, LoginStep, Tokens};
use crate::judging::{RuleId, Skip, Subject, describe};
use crate::resources::Resource::*;

/// Succeeds if the login came to an end that can be judged.
fn ensure_judgeable(login: &Login) -> Result<(), Skip> {
    match inability(login) {
        _ if login.step(LoginStep::Redeem).is_some() => Ok(()),
        Some(why) => Err(Skip::because(why)),
        None if login.ending == Ending::Interrupted => Err(interrupted()),
        None => Ok(()),
    }
}

fn interrupted() -> Skip {
    Skip::because("This check was interrupted or reached its time limit.")
}

/// The skip for a session whose tokens were not clearly refused after revocation or logout.
fn unproven_end(login: &Login) -> Skip {
    let token_uses = [LoginStep::RefreshAfterAccessRevoked, LoginStep::WhoamiAfterEnd]
        .map(|step| login.step(step));
    match token_uses.into_iter().flatten().find(|exchange| !exchange.shows_dead_token()) {
        Some(exchange) => Skip::because(format!(
            "A later request with the session's token got {}, which does not prove that the \
             session ended.",
            describe::outcome(exchange)
        )),
        None => interrupted(),
    }
}

/// The main OAuth login, however it ended, or why there was none.
fn main_login<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let logins = &subject.evidence.logins;
    if subject.evidence.offers_no_oauth() {
        subject.real_homeserver()?;
        return Err(subject.lacks_oauth());
    }
    if let Some(finding) = logins.obstacle {
        return Err(Skip::behind(finding));
    }
    if subject.evidence.depth == Depth::Login && logins.mode.is_none() {
        return Err(Skip::because("--login password does not use OAuth."));
    }
    subject.at_depth(Depth::Login)?;
    let main = logins.main().ok_or_else(|| why_no_main_login(subject))?;
    ensure_judgeable(main).map(|()| main)
}

/// Succeeds if the main login has got its tokens.
pub fn ensure_main_login_has_tokens(subject: Subject) -> Result<(), Skip> {
    main_login(subject).and_then(with_tokens).map(drop)
}

fn why_no_main_login(subject: Subject) -> Skip {
    let needed =
        [Registration, Authorization, Token].map(|resource| subject.of(resource).obstacle());
    needed
        .into_iter()
        .flatten()
        .next()
        .unwrap_or(Skip::because("No login could be started with this method."))
}

/// Why no token has shown who the user is.
fn why_no_user(subject: Subject) -> Skip {
    let evidence = subject.evidence;
    if evidence.logins.all.is_empty() && evidence.existing_token.is_some() {
        return existing_token::why_unused(subject);
    }
    if evidence.logins.mode.is_none() || evidence.signs_in_by_sso() {
        return legacy::sessions(subject).err().unwrap_or_else(interrupted);
    }
    match main_login(subject).and_then(|main| with_tokens(main).and(Ok(main))) {
        Ok(main) if main.step(LoginStep::FirstWhoami).is_some() && main.user_id().is_none() => {
            Skip::blocked_by(Whoami, RuleId::AcceptsToken)
        }
        other => other.err().unwrap_or_else(interrupted),
    }
}

fn is_main(subject: Subject, login: &Login) -> bool {
    subject.evidence.logins.main().is_some_and(|main| std::ptr::eq(main, login))
}

/// The token endpoint's answer to the login.
fn token_exchange(login: &Login) -> Result<&Exchange, Skip> {
    let (resource, answer) = match (login.purpose, login.step(LoginStep::Redeem)) {
        // In the device grant, a refusal means that the user did not approve the code.
        (LoginPurpose::Device, exchange) => {
            (DeviceAuthorization, exchange.filter(|poll| !poll.is_rejected()))
        }
        (_, exchange) => (Authorization, exchange),
    };
    answer.ok_or(Skip::blocked_by(resource, RuleId::CompletesLogin))
}

fn with_tokens(login: &Login) -> Result<Tokens, Skip> {
    token_exchange(login)?.tokens().ok_or(Skip::blocked_by(Token, RuleId::IssuesTokens))
}

/// One of the extra logins of `--login form`, if it came to an end that can be judged. A login that
/// got no token is judged only if the main login got one.
fn extra_login<'a>(subject: Subject<'a>, purpose: LoginPurpose) -> Result<&'a Login, Skip> {
    let (main, logins) = (main_login(subject)?, &subject.evidence.logins);
    let login = logins.of(purpose);
    if login.is_none_or(|login| login.tokens().is_none()) {
        with_tokens(main)?;
    }
    if logins.mode != Some(LoginMode::Form) {
        return Err(only_by_form());
    }
    let login =
        login.ok_or(Skip::because("The login needed for this rule could not be started."))?;
    ensure_judgeable(login).map(|()| login)
}

fn only_by_form() -> Skip {
    Skip::because("This needs an extra login, which only --login form performs.")
}

/// The exchange of a step that is only missing if the run was cut short.
fn step(login: &Login, step: LoginStep) -> Result<&Exchange, Skip> {
    login.step(step).ok_or_else(interrupted)
}
