//! Logging in by password, and the tests that a session of the legacy API is put to.

use serde_json::{Value, json};

use super::attempt::Attempt;
use super::context::LoginContext;
use super::person;
use super::plans::Plan;
use crate::base::urls;
use crate::browser::CookieJar;
use crate::evidence::LoginStep::*;
use crate::evidence::{Ending, Login, LoginMethod, LoginPurpose, Request, SignInObstacle, Tokens};
use crate::resources::Resource::Versions;

impl LoginContext<'_> {
    /// `earlier` are the logins in a browser.
    pub async fn by_password(&self, earlier: &[Login]) -> Option<Login> {
        let account = self.account.filter(|_| self.evidence.offers(LoginMethod::Password))?;
        let mut attempt =
            Attempt::new(self, Plan::legacy(LoginPurpose::Password), CookieJar::default())?
                .into_main();
        if earlier.iter().any(Login::has_unconfirmed_password) {
            attempt.login.ending = Ending::Unable(SignInObstacle::RefusedBefore);
        } else if !self.schedule.must_stop() {
            let body = json!({"type": "m.login.password", "identifier": identifier(self.user?), "refresh_token": true});
            let mut request = attempt.to_login(body, "password", &account.password)?;
            request.secrets.is_password = true;
            person::warn_if_in_clear(&request.url);
            attempt.is_signed_in = true;
            let sent = attempt.send(Redeem, request).await;
            // MAS lets one more through every few seconds, and does not say so.
            let is_lasting =
                sent.has_long_rate_limit() && earlier.is_empty() && !self.evidence.is_mas();
            attempt.login.ending = match sent.has_met_rate_limit() && !is_lasting {
                true => Ending::Unable(SignInObstacle::RateLimit),
                false => Ending::Stayed,
            };
        }
        Some(attempt.finish().await)
    }
}

fn identifier(user: &str) -> Value {
    match user.contains('@') && !user.starts_with('@') {
        true => json!({"type": "m.id.thirdparty", "medium": "email", "address": user}),
        false => json!({"type": "m.id.user", "user": user}),
    }
}

impl Attempt<'_> {
    pub async fn test_legacy(&mut self, first: &Tokens) -> Option<()> {
        self.try_step(NamedHomeserver, self.named_homeserver(first)).await;
        let newest = self.refresh_in_a_row(first).await.unwrap_or(first.clone());
        self.try_step(Logout, self.logout(&newest.access)).await?;
        self.use_until_refused(&newest.access).await?;
        let has_refreshed = self.login.step(RefreshNext).is_some_and(|own| own.tokens().is_some());
        let token =
            newest.refresh.filter(|_| has_refreshed && !self.login.was_accepted(UseEnded))?;
        self.try_step(RefreshAfterAccess, self.refresh(&token)).await.map(drop)
    }

    /// Without a token, since that may be anybody's host.
    fn named_homeserver(&self, tokens: &Tokens) -> Option<Request> {
        let named = urls::absolute(self.login.named_base_url()?.as_str()?)?;
        let request = Request::get(urls::append(&named, Versions.homeserver_path()?));
        let url = &request.url;
        let mut secrets = [&tokens.access].into_iter().chain(&tokens.refresh);
        let holds_secret = secrets.any(|own| url.as_str().contains(own.expose()))
            || self.password_guard().is_some_and(|own| own.forbids(url.as_str(), url));
        let is_new = self.context.evidence.exchange(Versions)?.request.url != *url;
        (is_new && !holds_secret).then_some(request)
    }

    async fn refresh_in_a_row(&mut self, first: &Tokens) -> Option<Tokens> {
        // MAS is known not to let it be repeated, which no setting changes. That is for --conformance.
        let second = match self.context.evidence.is_mas() && !self.context.evidence.is_conformance {
            true => self.refresh_once(first).await,
            false => self.refresh_twice(first).await,
        }?;
        let next = self.try_step(RefreshNext, self.refresh(second.refresh.as_ref()?)).await;
        let Some(third) = next.and_then(|own| own.tokens()) else { return Some(second) };
        self.try_step(UseRefreshed, self.whoami(&third.access)).await;
        Some(third.succeeding(&second))
    }
}
