//! Why a login that was asked for could not be made, where that is no fault of the server.

use crate::base::text::{list, quote};
use crate::base::{limits, urls};
use crate::browser::Missing;
use crate::evidence::{Ending, Login, LoginPurpose, LoginStep, SignInObstacle};
use crate::judging::describe;

const USE_A_BROWSER: &str = "Use --login browser.";

pub fn inability(login: &Login) -> Option<String> {
    let Ending::Unable(why) = &login.ending else { return None };
    let last = login.step(LoginStep::Visit).or(login.step(LoginStep::Redeem));
    let place =
        last.and_then(|visit| visit.urls().last()).map_or("the OAuth server", urls::up_to_path);
    let page = if login.purpose == LoginPurpose::Password {
        format!("POST {place}")
    } else {
        format!("The page at {place}")
    };
    let cause = match why {
        SignInObstacle::Origin(origin) => {
            return Some(format!(
                "The password would be sent to {origin}, which is not the origin that it is meant \
                 for. If you trust that origin, add --login-origin {origin}."
            ));
        }
        SignInObstacle::NoProvider(wanted, others) => {
            let known = match others.as_slice() {
                [] => "It links to no identity provider that responds.".into(),
                _ => format!("Its identity providers are at {}.", list(others)),
            };
            return Some(format!(
                "{page} has no link to {wanted}, the provider given with --provider. {known}"
            ));
        }
        SignInObstacle::RefusedBefore => {
            return Some(
                "An earlier login in this run failed after the password was sent, so this check did \
                 not send it again."
                    .into(),
            );
        }
        SignInObstacle::Lacks(Missing::Account) => {
            return Some(format!(
                "{page} would create an account, which this check never does. Sign in manually \
                 once, then try again."
            ));
        }
        SignInObstacle::MailAddress => {
            return Some(format!(
                "This server's password login does not take a mail address: {page} returned {}. \
                 Give the account's user name or user ID as --user.",
                describe::outcome(last?)
            ));
        }
        SignInObstacle::RateLimit => {
            let last = last?;
            let said = match last.rate_limit_message() {
                Some(words) => {
                    format!(
                        "says {}{}",
                        quote(words.trim_end_matches('.')),
                        describe::retry_after(last.response()?)
                    )
                }
                None => format!("returned {}", describe::outcome(last)),
            };
            return Some(format!(
                "{page} {said}. Earlier logins from this machine or by this account, such as this \
                 check's own, may have used up the rate limit, so try again later. If there were \
                 none, all users may be sharing one limit, because the proxy does not send \
                 X-Forwarded-For or the server does not trust it. The server's log names the address \
                 or account that is limited, and --log shows that line."
            ));
        }
        SignInObstacle::Lacks(Missing::Script | Missing::Provider) => {
            format!("{page} needs JavaScript.")
        }
        SignInObstacle::Lacks(Missing::Value(name)) => {
            format!("{page} asks for {}, which may be a second factor.", quote(name))
        }
        SignInObstacle::Lacks(Missing::Denial) => {
            format!("{page} has no button or link to deny consent.")
        }
        SignInObstacle::Challenge => format!("{page} is a bot challenge."),
        SignInObstacle::GetForm => {
            format!("{page} would put the password into a URL, or needs JavaScript.")
        }
        SignInObstacle::PasswordOnce => {
            format!("{page} asks for the password again, but this check sends it only once.")
        }
        SignInObstacle::TooManyPages => {
            format!(
                "The login has more pages than the {} that this check follows.",
                limits::PAGES_PER_LOGIN
            )
        }
        SignInObstacle::Other(cause) => cause.clone(),
    };
    Some(format!("{cause} {USE_A_BROWSER}"))
}
