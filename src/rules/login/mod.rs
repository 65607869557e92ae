//! Rules on whole logins, for `--login`: pure functions of the recorded steps.

pub mod account;
mod across;
mod answers;
pub mod codes;
pub mod completes;
mod device;
pub mod id_token;
mod legacy;
pub mod named_homeserver;
mod other_ways;
mod pages;
pub mod password;
pub mod refresh;
pub mod revocation;
mod sso;

mod sync;
mod token_answers;
pub mod tokens;

use crate::base::text::{list, quote};
use crate::base::urls;
use crate::browser::Lack;
use crate::evidence::{
    Depth, Ending, Errand, Evidence, Exchange, Inability, Login, LoginMode, LoginStep, Tokens,
    WayIn,
};
use crate::judging::{Profile, Skip, Subject, describe};
use crate::resources::Resource::*;

const USE_A_BROWSER: &str = "Use --login browser.";

/// Why a login that was asked for could not be made, if that is no fault of the server.
pub fn why_not_signed_in(run: Subject) -> Option<String> {
    let why = in_browser(run).or_else(|| by_password(run))?;
    Some(format!("Could not sign in. {why}"))
}

fn in_browser(run: Subject) -> Option<String> {
    let (evidence, logins) = (run.evidence, &run.evidence.logins);
    let mode = logins.mode?;
    let lacks = match logins.main() {
        // It fails for that, which is the exit code that pipelines know.
        _ if evidence.offers_no_oauth() && run.profile != Profile::Legacy => return None,
        Some(main) => return inability(main),
        None if evidence.offers_no_oauth()
            && (logins.legacy_obstacle.is_some() || evidence.document(LegacyLogin).is_none()) =>
        {
            return None;
        }
        None if evidence.offers_no_oauth() && !evidence.signs_in_by_sso() => {
            "neither OAuth nor SSO"
        }
        None if mode == LoginMode::Device
            && !evidence.offers_device_grant()
            && (logins.obstacle.is_none() || evidence.offers_no_oauth()) =>
        {
            "no device grant"
        }
        None => return None,
    };
    Some(not_offered(evidence, lacks))
}

fn by_password(run: Subject) -> Option<String> {
    let (evidence, logins) = (run.evidence, &run.evidence.logins);
    let is_off = match evidence.response(LegacyLogin).filter(|_| logins.by_password)? {
        answer if answer.is_unrecognized() => run.profile != Profile::Legacy,
        _ => {
            logins.legacy_obstacle.is_none()
                && evidence.document(LegacyLogin).is_some()
                && !evidence.offers(WayIn::Password)
        }
    };
    is_off.then(|| not_offered(evidence, "no login by password")).or_else(|| {
        inability(
            logins
                .of(Errand::Password)
                .filter(|own| own.ending != Ending::Unable(Inability::RefusedBefore))?,
        )
    })
}

fn not_offered(evidence: &Evidence, lacks: &str) -> String {
    let has_pages = evidence.offers(WayIn::Oauth) || evidence.offers(WayIn::Sso);
    let modes = [
        ("browser", has_pages),
        ("form", has_pages),
        ("device", evidence.offers_device_grant()),
        ("password", evidence.offers(WayIn::Password)),
    ];
    let offered: Vec<_> = modes
        .iter()
        .filter(|(_, is_offered)| *is_offered)
        .map(|(name, _)| format!("--login {name}"))
        .collect();
    let others =
        if offered.is_empty() { String::new() } else { format!(" Use {}.", offered.join(" or ")) };
    format!("The server offers {lacks}.{others}")
}

pub fn inability(login: &Login) -> Option<String> {
    let Ending::Unable(why) = &login.ending else { return None };
    let last = login.step(LoginStep::Visit).or(login.step(LoginStep::Redeem));
    let place = last.and_then(|visit| visit.urls().last()).map_or("the issuer", urls::place);
    let page = if login.errand == Errand::Password {
        format!("POST {place}")
    } else {
        format!("The page at {place}")
    };
    let cause = match why {
        Inability::Origin(origin) => {
            return Some(format!(
                "The password would go to {origin}, which is not the origin that it is meant \
                 for. If you trust it, add --login-origin {origin}."
            ));
        }
        Inability::NoProvider(wanted, others) => {
            let known = match others.as_slice() {
                [] => "It has no provider that answers.".into(),
                _ => format!("Its providers are at {}.", list(others)),
            };
            return Some(format!(
                "{page} has no link that leads to {wanted}, which --provider names. {known}"
            ));
        }
        Inability::RefusedBefore => {
            return Some("The password has been turned away once, and is not sent again.".into());
        }
        Inability::Lacks(Lack::Account) => {
            return Some(format!(
                "{page} would create an account, which a run never does. Sign in once by hand first."
            ));
        }
        Inability::RateLimit => {
            let last = last?;
            let said = match last.words_on_rate_limit() {
                Some(words) => format!("says {}", quote(words)),
                None => format!("gives {}", describe::ending(last)),
            };
            return Some(format!(
                "{page} {said}, so too many requests or sign-ins have come from here. Try again later."
            ));
        }
        Inability::Lacks(Lack::Script | Lack::Provider) => format!("{page} needs a script."),
        Inability::Lacks(Lack::Value(name)) => {
            format!("{page} asks for {}, which may be a second factor.", quote(name))
        }
        Inability::Lacks(Lack::Denial) => format!("{page} has no way to refuse."),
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

/// The main login by OAuth, however it ended, or why there was none.
fn attempted<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    let logins = &subject.evidence.logins;
    if subject.evidence.offers_no_oauth() {
        subject.real_homeserver()?;
        return Err(subject.lacks_oauth());
    }
    if let Some((resource, rule)) = logins.obstacle {
        return Err(Skip::blocked_by(resource, rule));
    }
    if subject.evidence.depth == Depth::Login && logins.mode.is_none() {
        return Err(Skip::because("--login password does not use OAuth."));
    }
    subject.at_depth(Depth::Login)?;
    let main = logins.main().ok_or_else(|| why_none(subject))?;
    unjudged(main).map(|()| main)
}

/// Succeeds if the main login has got its tokens.
pub fn main_has_worked(subject: Subject) -> Result<(), Skip> {
    attempted(subject).and_then(with_tokens).map(drop)
}

fn why_none(subject: Subject) -> Skip {
    let needed = [Registration, Authorization, Token].map(|step| subject.of(step).answered().err());
    needed
        .into_iter()
        .flatten()
        .next()
        .unwrap_or(Skip::because("No login could be started in this way."))
}

fn is_main(subject: Subject, login: &Login) -> bool {
    subject.evidence.logins.main().is_some_and(|main| std::ptr::eq(main, login))
}

/// The token endpoint's answer to the login.
fn redeemed(login: &Login) -> Result<&Exchange, Skip> {
    let (way, answer) = match (login.errand, login.step(LoginStep::Redeem)) {
        // For a device, a refusal says that the user's part did not come off.
        (Errand::Device, sent) => (DeviceAuthorization, sent.filter(|own| !own.is_turned_down())),
        (_, sent) => (Authorization, sent),
    };
    answer.ok_or(Skip::blocked_by(way, "completes-login"))
}

fn with_tokens(login: &Login) -> Result<Tokens, Skip> {
    redeemed(login)?.tokens().ok_or(Skip::blocked_by(Token, "issues-tokens"))
}

/// One of the further logins of `--login form`, if it came to an end that can be judged. One that
/// got no token is judged only if the main one did.
fn further<'a>(subject: Subject<'a>, errand: Errand) -> Result<&'a Login, Skip> {
    let (main, logins) = (attempted(subject)?, &subject.evidence.logins);
    let login = logins.of(errand);
    if login.is_none_or(|own| own.tokens().is_none()) {
        with_tokens(main)?;
    }
    if logins.mode != Some(LoginMode::Form) {
        return Err(only_by_form());
    }
    let login = login.ok_or(Skip::because("No such login could be started."))?;
    unjudged(login).map(|()| login)
}

fn only_by_form() -> Skip {
    Skip::because("It takes a further login, which only --login form makes.")
}

/// A step that is only missing if the run was cut short.
fn step(login: &Login, step: LoginStep) -> Result<&Exchange, Skip> {
    login.step(step).ok_or_else(interrupted)
}
