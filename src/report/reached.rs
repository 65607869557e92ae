//! How far a run really got, whatever depth was asked for.

use super::text::safe;
use crate::evidence::{Evidence, Exchange, Login, LoginMode, LoginPurpose, LoginStep, Purpose};

/// The last step of a login that worked or was begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reached {
    Discovery,
    /// A client registration request was sent.
    Registration,
    /// An authorization request was sent, but none got a page.
    Request,
    LoginPage,
    /// A person was asked to sign in, and did not come back.
    Waiting,
    SignIn,
    Tokens,
    LoggedIn,
}

safe!(Reached);

impl Reached {
    /// A password login gets past `LoginPage` without one, so a report needs this as well.
    pub fn has_login_page(evidence: &Evidence) -> bool {
        let sso_start = evidence.exchange_for(&Purpose::SsoStart);
        evidence.authorization_with_login_page().is_some()
            || evidence.signs_in_by_sso() && sso_start.is_some_and(Exchange::ends_on_page)
    }

    pub fn in_run(evidence: &Evidence) -> Self {
        let logins =
            || evidence.logins.counted().filter(|login| login.purpose != LoginPurpose::Unapproved);
        let has_sent = |is_match: fn(&Purpose) -> bool| evidence.exchanges.keys().any(is_match);
        let has_signed_in = |login: &Login| {
            login.returned().is_some()
                || login.step(LoginStep::Redeem).is_some()
                || login.steps.iter().any(|(_, exchange)| exchange.request.secrets.is_password)
        };
        let is_interactive = evidence.logins.mode.is_some_and(|mode| mode != LoginMode::Form)
            && evidence.logins.main().is_some();
        let steps = [
            (Self::LoggedIn, logins().any(|login| login.was_accepted(LoginStep::FirstWhoami))),
            (Self::Tokens, logins().any(|login| login.tokens().is_some())),
            (Self::SignIn, logins().any(has_signed_in)),
            (Self::Waiting, is_interactive),
            (Self::LoginPage, Self::has_login_page(evidence)),
            (
                Self::Request,
                has_sent(|purpose| {
                    matches!(purpose, Purpose::AuthorizeAs(_) | Purpose::Authorize(_))
                }),
            ),
            (Self::Registration, has_sent(|purpose| matches!(purpose, Purpose::Register(_)))),
        ];
        steps
            .into_iter()
            .find(|(_, is_reached)| *is_reached)
            .map_or(Self::Discovery, |(step, _)| step)
    }
}
