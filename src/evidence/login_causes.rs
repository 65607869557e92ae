//! Why a login went as it did.

use url::Url;

use super::Interception;
use super::{Ending, Exchange, FaultKind, Login, LoginPurpose, LoginStep, SignInObstacle};
use crate::browser::Trigger;

const WORDS_OF_A_LIMIT: [&str; 7] = [
    "too many requests",
    "too many attempts",
    "too many failed",
    "too many login",
    "too many sign",
    "rate limit",
    "rate-limit",
];

const WORDS_OF_A_REFUSAL: [&str; 5] = [
    "username or password",
    "name or the password",
    "invalid credentials",
    "incorrect password",
    "wrong password",
];

impl Exchange {
    /// The sentence in which the last page speaks of a rate limit.
    pub fn words_on_rate_limit(&self) -> Option<&str> {
        let page = self.response()?.page()?;
        let mut sentences =
            page.alert.iter().chain([&page.text]).flat_map(|text| text.split_inclusive(['.', '!']));
        sentences
            .find(|own| WORDS_OF_A_LIMIT.iter().any(|words| own.to_lowercase().contains(words)))
            .map(str::trim)
    }

    /// For a visit that leads no further. Only the password's is not repeated after a 503.
    pub fn has_met_rate_limit(&self) -> bool {
        let Some(last) = self.response() else { return false };
        let is_password = self.request.secrets.is_password;
        last.status == 429
            || is_password
                && (self.hops.len() == 1 && last.may_be_rate_limit()
                    || self.words_on_rate_limit().is_some())
    }
}

impl Login {
    /// The request that ended it in a way that no login beside it can have caused.
    pub fn breakdown(&self) -> Option<(LoginStep, &Exchange)> {
        use LoginStep::*;
        [DeviceCode, Visit, Redeem, Use, Refresh, UseRefreshed].into_iter().find_map(|step| {
            let sent = self.step(step)?;
            let is_broken = match (step, sent.response()) {
                // An issuer's own error page may be for a cookie that another login has replaced.
                (Visit, Some(last)) => {
                    last.status == 404 || last.interception() == Some(Interception::ProxyError)
                }
                (Use, Some(last)) if last.status == 401 => true,
                _ => sent.has_broken_down(),
            };
            is_broken.then_some((step, sent))
        })
    }

    /// A limit of this program kept it from getting a token or trying it, which says nothing about
    /// clients.
    pub fn has_met_own_limit(&self) -> bool {
        let steps = [LoginStep::Redeem, LoginStep::Use].map(|step| self.step(step));
        steps.into_iter().flatten().any(Exchange::could_not_be_checked)
    }

    /// The issuer has taken the password, wherever the login went from there.
    pub fn is_past_password(&self) -> bool {
        let has_sent = self.all(LoginStep::Visit).any(|visit| visit.request.secrets.is_password);
        match self.ending {
            Ending::Returned(_) => true,
            Ending::Stayed => has_sent && self.would_stop_a_browser(),
            _ => false,
        }
    }

    /// Its part in the browser has reached the client, or has approved its device.
    pub fn has_come_through(&self) -> bool {
        self.returned().is_some() || self.steps.iter().any(|(_, sent)| sent.tokens().is_some())
    }

    /// It got no token, in a way that a login beside it could have caused.
    pub fn may_have_been_disturbed(&self) -> bool {
        let is_done = self.purpose == LoginPurpose::Unapproved
            || self.tokens().is_some()
            || self.step(LoginStep::WrongVerifier).is_some();
        let is_settled = match &self.ending {
            Ending::Unable(why) => !matches!(why, SignInObstacle::PasswordOnce),
            ending => matches!(ending, Ending::Interrupted),
        };
        let is_left_pending = self.step(LoginStep::Poll).is_some()
            && self.ending != Ending::Unable(SignInObstacle::PasswordOnce)
            && self.step(LoginStep::Visit).is_some_and(Exchange::ends_on_page);
        !is_done && !is_settled && !is_left_pending
    }

    /// The page whose policy would stop Chrome after one of its forms, and where that leads.
    pub fn stopped_by_policy(&self) -> Option<(&Url, Url)> {
        let visits: Vec<_> = self.all(LoginStep::Visit).collect();
        visits.windows(2).filter(|pair| pair[1].request.trigger == Trigger::Form).find_map(|pair| {
            let page = pair[0].response()?.page()?;
            let redirects = pair[1].hops.iter().take_while(|hop| hop.is_redirect());
            let mut redirects = redirects.filter_map(|hop| pair[1].request.next_after(hop));
            Some((&page.url, redirects.find(|to| page.policy.against_form(to, true).is_some())?))
        })
    }

    /// On a page that came as it should and leads nowhere, which may be for this account alone, or
    /// have a button that a person could press.
    pub fn ends_on_message(&self) -> bool {
        let page = self.step(LoginStep::Visit).and_then(Exchange::own_page);
        self.has_declined_form
            || self.ending == Ending::Stayed
                && page.is_some_and(|own| own.scripts_blocked_by().is_none() && own.has_script())
    }

    /// For one that did not come back to its client: whether anybody else would have stopped there.
    pub fn would_stop_a_browser(&self) -> bool {
        let fault = self.step(LoginStep::Visit).and_then(|last| last.fault.as_ref());
        // A browser would follow that redirect.
        let is_own_caution = fault.is_some_and(|own| own.kind == FaultKind::CarriesPassword);
        !is_own_caution && !self.was_password_refused()
    }

    /// It has sent the password, and nothing shows that it was the right one. To send it again
    /// might get the account or the address locked.
    pub fn has_unconfirmed_password(&self) -> bool {
        let has_sent = self.steps.iter().any(|(_, sent)| sent.request.secrets.is_password);
        has_sent && self.answer("code").or(self.answer("loginToken")).is_none()
    }

    /// Whether the password, and not the deployment, is why it ended.
    pub fn was_password_refused(&self) -> bool {
        let Some(last) =
            self.step(LoginStep::Visit).filter(|last| last.request.secrets.is_password)
        else {
            return false;
        };
        let Some(answer) = last.response().filter(|answer| answer.status < 500) else {
            return false;
        };
        let says = answer.page().and_then(|page| page.alert.as_ref());
        let blames_browser = answer.page().is_some_and(|page| {
            let text = says.unwrap_or(&page.text).to_lowercase();
            (says.is_some() || !page.has_password_field())
                && ["csrf", "cookie", "origin", "referer"].iter().any(|word| text.contains(word))
        });
        // By way of another page, the password was taken and then the session was lost.
        let is_direct = says.is_some() || last.hops.len() <= 2;
        match self.ending {
            _ if blames_browser => false,
            Ending::PasswordAgain => is_direct,
            Ending::Stayed => {
                let text = answer
                    .page()
                    .map(|page| &*page.text)
                    .or(answer.string("error"))
                    .unwrap_or_default()
                    .to_lowercase();
                let says_so = WORDS_OF_A_REFUSAL.iter().any(|words| text.contains(words));
                let has_message = (says.is_some() || says_so) && answer.status != 404;
                last.hops.len() == 1 && (answer.status == 401 || has_message)
            }
            _ => false,
        }
    }
}
