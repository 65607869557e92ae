//! Why a login went as it did.

use url::Url;

use super::Interception;
use super::{Ending, Exchange, FaultKind, Login, LoginPurpose, LoginStep, SignInObstacle};
use crate::browser::Trigger;

const RATE_LIMIT_PHRASES: [&str; 7] = [
    "too many requests",
    "too many attempts",
    "too many failed",
    "too many login",
    "too many sign",
    "rate limit",
    "rate-limit",
];

const WRONG_PASSWORD_PHRASES: &str = "username or password|name or the password|invalid \
                                      credentials|incorrect password|wrong password";
/// An error with one of these words is about the browser's request, and not about the password.
const BROWSER_FAULT_WORDS: &str = "csrf|csrf_token|cookie|cookies|origin|cross-origin|referer";

impl Exchange {
    /// The sentence in which the last page speaks of a rate limit.
    pub fn rate_limit_message(&self) -> Option<&str> {
        let page = self.response()?.page()?;
        let passages = page.passages.iter().map(|passage| &passage.text);
        let mut sentences =
            page.alert.iter().chain(passages).flat_map(|text| text.split_inclusive(['.', '!']));
        sentences
            .find(|sentence| {
                RATE_LIMIT_PHRASES.iter().any(|phrase| sentence.to_lowercase().contains(phrase))
            })
            .map(str::trim)
    }

    /// Whether a visit that led no further was rate-limited. A 503 counts only for the request with
    /// the password, because every other request is retried after one.
    pub fn has_met_rate_limit(&self) -> bool {
        let Some(last) = self.response() else { return false };
        let is_password = self.request.secrets.is_password;
        last.status == 429
            || is_password
                && (self.hops.len() == 1 && last.may_be_rate_limit()
                    || self.rate_limit_message().is_some())
    }
}

impl Login {
    /// The request that ended the login, if a concurrent login cannot have caused its failure.
    pub fn failed_request(&self) -> Option<(LoginStep, &Exchange)> {
        use LoginStep::*;
        [DeviceCode, Visit, Redeem, FirstWhoami, Refresh, WhoamiAfterRefresh].into_iter().find_map(
            |step| {
                let exchange = self.step(step)?;
                let is_broken = match (step, exchange.response()) {
                    // The issuer's error pages do not count: another login may have replaced a cookie.
                    (Visit, Some(last)) => {
                        last.status == 404 || last.interception() == Some(Interception::ProxyError)
                    }
                    (FirstWhoami, Some(last)) if last.status == 401 => true,
                    _ => exchange.has_server_failure(),
                };
                if is_broken { Some((step, exchange)) } else { None }
            },
        )
    }

    /// Whether a limit of this program kept the login from getting or using a token. That says
    /// nothing about clients.
    pub fn hit_local_limit(&self) -> bool {
        let steps = [LoginStep::Redeem, LoginStep::FirstWhoami].map(|step| self.step(step));
        steps.into_iter().flatten().any(Exchange::could_not_be_checked)
    }

    /// Whether the issuer accepted the password, whatever happened afterwards.
    pub fn is_past_password(&self) -> bool {
        let has_sent_password =
            self.all(LoginStep::Visit).any(|visit| visit.request.secrets.is_password);
        match self.ending {
            Ending::Returned(_) => true,
            Ending::Stayed => has_sent_password && self.would_stop_a_browser(),
            _ => false,
        }
    }

    /// Whether the browser's part is done: it returned to the client, or approved the device.
    pub fn finished_in_browser(&self) -> bool {
        self.returned().is_some()
            || self.steps.iter().any(|(_, exchange)| exchange.tokens().is_some())
    }

    /// Whether the login got no token, in a way that a concurrent login could have caused.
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

    /// The page whose Content Security Policy would block a redirect after its form in Chrome, and
    /// the target of that redirect.
    pub fn stopped_by_policy(&self) -> Option<(&Url, Url)> {
        let visits: Vec<_> = self.all(LoginStep::Visit).collect();
        visits.windows(2).filter(|pair| pair[1].request.trigger == Trigger::Form).find_map(|pair| {
            let (form_visit, submission) = (pair[0], pair[1]);
            let page = form_visit.response()?.page()?;
            let redirects = submission.hops.iter().take_while(|hop| hop.is_redirect());
            let mut targets = redirects.filter_map(|hop| submission.request.next_after(hop));
            let blocked =
                targets.find(|url| page.policy.directive_blocking_form(url, true).is_some())?;
            Some((&page.url, blocked))
        })
    }

    /// Whether the login ended on a page that loaded properly but leads nowhere. The page may be
    /// meant for this account alone, or have a button that a person could press.
    pub fn ends_on_message(&self) -> bool {
        let page = self.step(LoginStep::Visit).and_then(Exchange::first_party_page);
        self.has_declined_form
            || self.ending == Ending::Stayed
                && page.is_some_and(|page| page.scripts_blocked_by().is_none() && page.has_script())
    }

    /// For a login that did not return to its client: whether a real user would be stuck too.
    pub fn would_stop_a_browser(&self) -> bool {
        let fault = self.step(LoginStep::Visit).and_then(|last| last.fault.as_ref());
        // Only this program refuses a redirect that carries the password. A browser follows it.
        let is_precaution = fault.is_some_and(|fault| fault.kind == FaultKind::CarriesPassword);
        !is_precaution && !self.was_password_refused()
    }

    /// Whether the password was sent, and nothing shows that it was right. Sending it again might
    /// get the account or the IP address locked.
    pub fn has_unconfirmed_password(&self) -> bool {
        let has_sent_password =
            self.steps.iter().any(|(_, exchange)| exchange.request.secrets.is_password);
        has_sent_password && !self.has_code()
    }

    /// Whether the browser came back with an authorization code or a login token.
    pub fn has_code(&self) -> bool {
        self.answer("code").or(self.answer("loginToken")).is_some()
    }

    /// Whether the login ended because of a wrong password, and not because of the deployment.
    pub fn was_password_refused(&self) -> bool {
        let Some(visit) = self.step(LoginStep::Visit) else { return false };
        if !visit.request.secrets.is_password {
            return false;
        }
        let Some(response) = visit.response().filter(|response| response.status < 500) else {
            return false;
        };
        let message = self.error_message(visit);
        let blames_password = message.says(WRONG_PASSWORD_PHRASES);
        let blames_browser = (message.is_alert
            || !response.page().is_some_and(|page| page.has_password_field()))
            && message.says(BROWSER_FAULT_WORDS);
        if blames_browser && !blames_password {
            return false;
        }
        match self.ending {
            // If the form came back by way of another page and without an alert, the password was
            // accepted and then the session was lost.
            Ending::PasswordAgain => message.is_alert || visit.hops.len() <= 2,
            Ending::Stayed => {
                let has_message = (message.is_alert || blames_password) && response.status != 404;
                visit.hops.len() == 1 && (response.status == 401 || has_message)
            }
            _ => false,
        }
    }
}
