//! Why a login went as it did.

use url::Url;

use super::{Ending, Exchange, FaultKind, Inability, Login, LoginStep};

impl Login {
    /// It got no token, in a way that a login beside it could have caused.
    pub fn may_have_been_disturbed(&self) -> bool {
        let is_done = self.tokens().is_some() || self.step(LoginStep::WrongVerifier).is_some();
        let is_settled = match &self.ending {
            Ending::Unable(why) => !matches!(why, Inability::PasswordOnce),
            ending => matches!(ending, Ending::Interrupted),
        };
        let is_left_pending = self.step(LoginStep::Poll).is_some()
            && self.step(LoginStep::Visit).is_some_and(Exchange::ends_on_page);
        !is_done && !is_settled && !self.is_left_behind && !is_left_pending
    }

    /// The page whose policy would stop Chrome after one of its forms, and where that leads.
    pub fn stopped_by_policy(&self) -> Option<(&Url, Url)> {
        let visits: Vec<_> = self.all(LoginStep::Visit).collect();
        visits.windows(2).filter(|pair| pair[1].request.body.is_some()).find_map(|pair| {
            let page = pair[0].response()?.page()?;
            let mut redirects = pair[1].hops.iter().map_while(|hop| hop.location());
            Some((
                &page.url,
                redirects.find(|to| !page.policy.lets_form_lead(&page.url, to, true))?,
            ))
        })
    }

    /// For one that did not come back to its client: whether anybody else would have stopped there.
    pub fn would_stop_a_browser(&self) -> bool {
        let fault = self.step(LoginStep::Visit).and_then(|last| last.fault.as_ref());
        // A browser would follow that redirect.
        let is_own_caution = fault.is_some_and(|own| own.kind == FaultKind::CarriesPassword);
        !is_own_caution && !self.was_password_refused()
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
        let blames_cookie = answer.page().is_some_and(|page| {
            let text = says.unwrap_or(&page.text).to_lowercase();
            (says.is_some() || !page.has_password_field())
                && ["csrf", "cookie"].iter().any(|word| text.contains(word))
        });
        // By way of another page, the password was taken and then the session was lost.
        let is_direct = says.is_some() || last.hops.len() <= 2;
        match self.ending {
            _ if blames_cookie => false,
            Ending::PasswordAgain => is_direct,
            Ending::Stayed => {
                let has_message = says.is_some() && answer.status != 404;
                last.hops.len() == 1 && (matches!(answer.status, 401 | 429) || has_message)
            }
            _ => false,
        }
    }
}
