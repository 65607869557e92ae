//! Rules on whole logins, for `--login`: pure functions of the recorded steps.

pub mod codes;
pub mod completes;
mod device;
pub mod id_token;
mod other_ways;
mod pages;
pub mod refresh;
pub mod revocation;
mod sso;
pub mod tokens;

use crate::base::text::quote;
use crate::base::urls;
use crate::browser::Lack;
use crate::evidence::{
    Depth, Ending, Errand, Exchange, Inability, Login, LoginMode, LoginStep, Scopes,
};
use crate::judging::{Problem, Skip, Subject};
use crate::resources::Resource::*;

const USE_A_BROWSER: &str = "Use --login browser.";

/// Why the main login could not be made, if that is no fault of the server.
pub fn why_not_signed_in(run: Subject) -> Option<String> {
    let logins = &run.evidence.logins;
    match logins.main() {
        None if logins.mode == Some(LoginMode::Device) && !run.evidence.offers_device_grant() => {
            Some(format!("Could not sign in. The issuer offers no device grant. {USE_A_BROWSER}"))
        }
        main => Some(format!("Could not sign in. {}", inability(main?)?)),
    }
}

fn inability(login: &Login) -> Option<String> {
    let Ending::Unable(why) = &login.ending else { return None };
    let page = login.step(LoginStep::Visit).and_then(|visit| visit.urls().last());
    let page = format!("The page at {}", page.map_or("the issuer", urls::place));
    let cause = match why {
        Inability::Origin(origin) => {
            return Some(format!(
                "The password would go to {origin}, which is not the authorization endpoint's \
                 origin. If you trust it, add --login-origin {origin}."
            ));
        }
        Inability::Lacks(Lack::Script) => format!("{page} needs a script."),
        Inability::Lacks(Lack::Value(name)) => {
            format!("{page} asks for {}, which may be a second factor.", quote(name))
        }
        Inability::Challenge => format!("{page} is a bot challenge."),
        Inability::GetForm => {
            format!("{page} would put the password into a URL, or needs a script.")
        }
        Inability::PasswordOnce => {
            format!("{page} wants the password again, and it is sent only once.")
        }
        Inability::TooManyPages => "The login has more pages than the run will go through.".into(),
        Inability::Other(cause) => cause.clone(),
    };
    Some(format!("{cause} {USE_A_BROWSER}"))
}

/// The skip for a login that came to no end that can be judged.
fn unjudged(login: &Login) -> Result<(), Skip> {
    match inability(login) {
        _ if login.step(LoginStep::Redeem).is_some() => Ok(()),
        Some(why) => Err(Skip::because(why)),
        None if login.ending == Ending::Interrupted => Err(interrupted()),
        None => Ok(()),
    }
}

fn interrupted() -> Skip {
    Skip::because("The run was interrupted.")
}

/// The main login, however it ended, or why there was none.
fn attempted<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let logins = &subject.evidence.logins;
    if let Some((resource, rule)) = logins.obstacle {
        return Err(Skip::blocked_by(resource, rule));
    }
    subject.at_depth(Depth::Login)?;
    let main = logins.main().ok_or_else(|| why_none(subject))?;
    unjudged(main).map(|()| main)
}

fn why_none(subject: Subject) -> Skip {
    let needed = [Registration, Authorization, Token].map(|step| subject.of(step).answered().err());
    needed
        .into_iter()
        .flatten()
        .next()
        .unwrap_or(Skip::because("No login could be started in this way."))
}

/// The main login, and the token endpoint's answer to it.
fn redeemed<'a>(subject: Subject<'a>) -> Result<(&'a Login, &'a Exchange), Skip> {
    let main = attempted(subject)?;
    let (way, answer) = match (main.errand, main.step(LoginStep::Redeem)) {
        // For a device, a refusal says that the user's part did not come off.
        (Errand::Device, sent) => (DeviceAuthorization, sent.filter(|own| !own.is_turned_down())),
        (_, sent) => (Authorization, sent),
    };
    Ok((main, answer.ok_or(Skip::blocked_by(way, "completes-login"))?))
}

/// The main login, if it got an access token.
fn with_tokens<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let (main, answer) = redeemed(subject)?;
    answer.tokens().map(|_| main).ok_or(Skip::blocked_by(Token, "issues-tokens"))
}

/// One of the further logins of `--login form`, if it came to an end that can be judged.
fn further<'a>(subject: Subject<'a>, errand: Errand) -> Result<&'a Login, Skip> {
    with_tokens(subject)?;
    let logins = &subject.evidence.logins;
    if logins.mode != Some(LoginMode::Form) {
        return Err(Skip::because("It takes a further login, which only --login form makes."));
    }
    let login = logins.of(errand).ok_or(Skip::because("No such login could be started."))?;
    unjudged(login).map(|()| login)
}

/// The main login is another app's where Element Web cannot start one.
fn of_main(subject: Subject, problems: Vec<Problem>) -> Vec<Problem> {
    let start = subject.evidence.logins.main().and_then(|main| main.start);
    let scopes = start.map_or(Scopes::Stable, |start| start.scopes);
    problems.into_iter().map(|problem| problem.seen_with(scopes)).collect()
}

/// A step that is only missing if the run was cut short.
fn step(login: &Login, step: LoginStep) -> Result<&Exchange, Skip> {
    login.step(step).ok_or_else(interrupted)
}
