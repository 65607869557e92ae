//! Why a login that was asked for could not be made, where that is no fault of the server.

use crate::base::text::{list, quote};
use crate::base::urls;
use crate::browser::Missing;
use crate::evidence::{Ending, Login, LoginPurpose, LoginStep, SignInObstacle};
use crate::judging::describe;

const USE_A_BROWSER: &str = "Use --login browser.";

pub fn inability(login: &Login) -> Option<String> {
    let Ending::Unable(why) = &login.ending else { return None };
    let last = login.step(LoginStep::Visit).or(login.step(LoginStep::Redeem));
    let place = last.and_then(|visit| visit.urls().last()).map_or("the issuer", urls::up_to_path);
    let page = if login.purpose == LoginPurpose::Password {
        format!("POST {place}")
    } else {
        format!("The page at {place}")
    };
    let cause = match why {
        SignInObstacle::Origin(origin) => {
            return Some(format!(
                "The password would go to {origin}, which is not the origin that it is meant \
                 for. If you trust it, add --login-origin {origin}."
            ));
        }
        SignInObstacle::NoProvider(wanted, others) => {
            let known = match others.as_slice() {
                [] => "It has no provider that answers.".into(),
                _ => format!("Its providers are at {}.", list(others)),
            };
            return Some(format!(
                "{page} has no link that leads to {wanted}, which --provider names. {known}"
            ));
        }
        SignInObstacle::RefusedBefore => {
            return Some(
                "The form was not seen to accept the password, so it is not sent again.".into(),
            );
        }
        SignInObstacle::Lacks(Missing::Account) => {
            return Some(format!(
                "{page} would create an account, which a run never does. Sign in once by hand \
                 first."
            ));
        }
        SignInObstacle::RateLimit => {
            let last = last?;
            let said = match last.rate_limit_message() {
                Some(words) => format!("says {}", quote(words)),
                None => format!("gives {}", describe::outcome(last)),
            };
            return Some(format!(
                "{page} {said}, so too many requests or sign-ins have come from here. Try again \
                 later."
            ));
        }
        SignInObstacle::Lacks(Missing::Script | Missing::Provider) => {
            format!("{page} needs a script.")
        }
        SignInObstacle::Lacks(Missing::Value(name)) => {
            format!("{page} asks for {}, which may be a second factor.", quote(name))
        }
        SignInObstacle::Lacks(Missing::Denial) => format!("{page} has no way to refuse."),
        SignInObstacle::Challenge => format!("{page} is a bot challenge."),
        SignInObstacle::GetForm => {
            format!("{page} would put the password into a URL, or needs a script.")
        }
        SignInObstacle::PasswordOnce => {
            format!("{page} wants the password again, and it is sent only once.")
        }
        SignInObstacle::TooManyPages => {
            "The login has more pages than the run will go through.".into()
        }
        SignInObstacle::Other(cause) => cause.clone(),
    };
    Some(format!("{cause} {USE_A_BROWSER}"))
}
