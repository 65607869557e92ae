//! Why a login that was asked for could not be made, where that is no fault of the server.

use crate::base::text::{list, quote};
use crate::base::urls;
use crate::browser::Lack;
use crate::evidence::{Ending, Errand, Evidence, Inability, Login, LoginMode, LoginStep, WayIn};
use crate::judging::{Profile, Subject, describe};
use crate::resources::Resource::*;

const USE_A_BROWSER: &str = "Use --login browser.";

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
