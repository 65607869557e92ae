//! Going through the issuer's pages as a browser without scripts.

use url::Url;

use super::attempt::Attempt;
use super::device::Grant;
use super::person;
use super::provider::Provider;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::browser::{
    FieldValue, FormFiller, Link, LoginValues, Missing, NextAction, Page, Submission, Trigger,
    cookie_pair,
};
use crate::evidence::{Ending, Exchange, LoginPurpose, LoginStep, Method, Request, SignInObstacle};
use crate::probe::client_uri::CLIENT_NAME;
use crate::target::localpart;

/// One way through the pages.
struct Walk<'a> {
    first: Request,
    grant: Option<&'a Grant>,
    values: LoginValues,
    sent: Vec<Submission>,
    has_refused: bool,
    has_declined_form: bool,
}

impl Walk<'_> {
    fn note(&mut self, visit: &Exchange) {
        for hop in &visit.hops {
            self.values.add_visit(&hop.url);
            let cookies = hop.headers_named("set-cookie");
            cookies.for_each(|cookie| self.values.add_seen(cookie_pair(cookie).1));
        }
    }

    /// Whether the device code may be approved already, so that `next` would be a step too many.
    fn may_be_past_approval(&self, next: &Request) -> bool {
        let Some(grant) = self.grant else { return false };
        let codes = [grant.user_code.expose(), grant.device_code.expose()];
        // A form that carries one of the codes is still about the approval.
        let carries_code = |form: &Submission| {
            form.has(&FieldValue::UserCode)
                || codes.iter().any(|code| form.has(&FieldValue::Given((*code).into())))
        };
        match (next.trigger, self.sent.as_slice()) {
            (Trigger::Form, [earlier @ .., form]) => !carries_code(form) && may_approve(earlier),
            (_, sent) => may_approve(sent),
        }
    }
}

/// Entering the user code leads to the consent page, and only what is sent there approves.
fn may_approve(sent: &[Submission]) -> bool {
    sent.iter().any(|form| !form.has(&FieldValue::UserCode))
}

impl Attempt<'_> {
    pub async fn fill_in_forms(&mut self) {
        match self.login.purpose {
            LoginPurpose::Device => return self.approve_own_device().await,
            LoginPurpose::Unapproved => return self.poll_unapproved().await,
            _ => {}
        }
        if let Some(start) = self.start() {
            self.login.ending = self.walk(start, None).await;
        }
    }

    pub async fn walk(&mut self, first: Request, grant: Option<&Grant>) -> Ending {
        let mut request = first.clone();
        let mut walk = Walk {
            values: self.first_values(&first, grant),
            first,
            grant,
            sent: Vec::new(),
            has_refused: false,
            has_declined_form: false,
        };
        for _ in 0..limits::PAGES_PER_LOGIN {
            if self.context.schedule.must_stop() {
                return Ending::Interrupted;
            }
            if self
                .password_guard()
                .is_some_and(|own| own.forbids(request.url.as_str(), &request.url))
            {
                return Ending::Unable(SignInObstacle::PasswordOnce);
            }
            if request.secrets.is_password {
                self.is_signed_in = true;
                person::warn_if_in_clear(&request.url);
            }
            let visit = self.send(LoginStep::Visit, request).await;
            walk.note(&visit);
            let next = self.after(&visit, &mut walk);
            self.login.has_refused = walk.has_refused;
            self.login.has_declined_form = walk.has_declined_form;
            request = match next {
                Ok(next) => next,
                Err(ending @ Ending::Returned(_)) => return ending,
                Err(_) if visit.has_met_rate_limit() => {
                    return Ending::Unable(SignInObstacle::RateLimit);
                }
                Err(ending) => return ending,
            };
            if let Some(grant) = grant.filter(|_| walk.may_be_past_approval(&request))
                && !self.is_still_pending(grant).await
            {
                return Ending::Stayed;
            }
        }
        Ending::Unable(SignInObstacle::TooManyPages)
    }

    fn first_values(&self, first: &Request, grant: Option<&Grant>) -> LoginValues {
        let mut values = LoginValues::starting_at(&first.url);
        values.add_client_name(CLIENT_NAME);
        values.add_client_name(self.context.client_uri.host());
        values.add_request_value(self.client_id());
        values.add_request_value(&self.login.device_id);
        values.add_seen(localpart(self.context.user.unwrap_or_default()));
        if let Some(grant) = grant {
            values.add_request_value(grant.user_code.expose());
            values.add_request_value(grant.device_code.expose());
        }
        values
    }

    fn after(&self, visit: &Exchange, walk: &mut Walk) -> Result<Request, Ending> {
        let returned = |url: Url| Ending::Returned(Secret::new(url));
        if let Some(url) = visit.returned() {
            return Err(returned(url));
        }
        if let Some(fault) = visit.local_fault() {
            return Err(Ending::Unable(SignInObstacle::Other(format!("{fault}."))));
        }
        let last = visit.response().ok_or(Ending::Stayed)?;
        if last.is_challenge() {
            return Err(Ending::Unable(SignInObstacle::Challenge));
        }
        let page = last.page().ok_or(Ending::Stayed)?;
        let has_sent = |entry| walk.sent.iter().any(|form| form.has(&entry));
        let is_ahead = |own: &&Provider| {
            !self.is_signed_in
                && !self
                    .login
                    .all(LoginStep::Visit)
                    .flat_map(Exchange::urls)
                    .any(|url| own.is_reached(url))
        };
        let sought = self.context.provider.as_ref().filter(is_ahead);
        let visitor = FormFiller {
            login: &walk.values,
            denies: self.denies,
            has_sent_username: has_sent(FieldValue::User),
            is_signed_in: self.is_signed_in,
            has_user_code: walk.grant.is_some() && !has_sent(FieldValue::UserCode),
            ends_at: walk.first.ends_at.as_ref(),
            provider: sought.map(|own| own.links.as_slice()),
        };
        let next = match visitor.next_move(page) {
            // To go on might be to agree after all.
            NextAction::Deny(_) | NextAction::Submit(_) | NextAction::Lacks(_)
                if walk.has_refused =>
            {
                NextAction::Stay
            }
            NextAction::Deny(next) => {
                walk.has_refused = last.is_success();
                *next
            }
            next => next,
        };
        walk.has_declined_form = next == NextAction::Decline && last.is_success();
        match next {
            NextAction::Submit(form)
                if form.has(&FieldValue::Password) && has_sent(FieldValue::Password) =>
            {
                Err(Ending::PasswordAgain)
            }
            // An error page has scripts, links and perhaps a form too, but none of them goes on.
            NextAction::Submit(form)
                if last.is_success() || form.has(&FieldValue::Password) && last.status < 404 =>
            {
                self.submit(page, form, walk)
            }
            _ if !last.is_success() => Err(Ending::Stayed),
            _ if page.alert.is_some()
                && visit.request.body.is_some()
                && page.url == visit.request.url =>
            {
                Err(Ending::Stayed)
            }
            NextAction::Follow(Link { url, .. }) | NextAction::Refresh(url)
                if walk.first.returns_to(&url) =>
            {
                Err(returned(url))
            }
            NextAction::Follow(link) => Ok(walk.first.following(page, &link)),
            NextAction::Refresh(url) => Ok(walk.first.onward(page, Trigger::Refresh, url)),
            NextAction::Lacks(Missing::Provider) if let Some(provider) = &self.context.provider => {
                Err(Ending::Unable(provider.not_found()))
            }
            NextAction::Lacks(lack) => Err(Ending::Unable(SignInObstacle::Lacks(lack))),
            NextAction::Stay
            | NextAction::Decline
            | NextAction::Submit(_)
            | NextAction::Deny(_) => Err(match &page.passed_limit {
                Some(limit) => Ending::Unable(SignInObstacle::Other(format!(
                    "A page passes the limit of {limit}."
                ))),
                None => Ending::Stayed,
            }),
        }
    }

    fn submit(&self, page: &Page, form: Submission, walk: &mut Walk) -> Result<Request, Ending> {
        let account = self.context.account.ok_or(Ending::Stayed)?;
        self.admit(page, &form, walk)?;
        let user_code = walk.grant.map_or("", |grant| grant.user_code.expose());
        let real = form.encode(|entry| match entry {
            FieldValue::Chosen(value) | FieldValue::Given(value) => value,
            // Sign-in forms take the name alone.
            FieldValue::User => localpart(self.context.user.unwrap_or_default()),
            FieldValue::Password => account.password.expose(),
            FieldValue::UserCode => user_code,
        });
        let mut request = walk.first.onward(page, Trigger::Form, form.action.clone());
        if form.is_post {
            request = Request { method: Method::Submit, ..request }
                .with("Content-Type", form.content_type());
            request.body = Some(form.encode(FieldValue::placeholder));
            request.secrets.body = Some(Secret::new(real));
        } else {
            request.url.set_query(Some(&real));
            if walk.first.returns_to(&request.url) {
                return Err(Ending::Returned(Secret::new(request.url)));
            }
        }
        request.secrets.is_password = form.has(&FieldValue::Password);
        for (_, entry) in form.entries.iter().filter(|_| !self.is_signed_in) {
            if let FieldValue::Given(value) = entry {
                walk.values.add_seen(value);
            }
        }
        walk.sent.push(form);
        Ok(request)
    }

    /// Whether the form may be sent, with what it would carry.
    fn admit(&self, page: &Page, form: &Submission, walk: &Walk) -> Result<(), Ending> {
        let password_guard = self.context.password_guard.as_ref().ok_or(Ending::Stayed)?;
        let unable = |why| Err(Ending::Unable(why));
        let has_password = form.has(&FieldValue::Password);
        let echoes_password = form.entries.iter().any(|(name, entry)| {
            let value =
                if let FieldValue::Given(own) | FieldValue::Chosen(own) = entry { own } else { "" };
            password_guard.forbids(&format!("{name}={value}"), &form.action)
        });
        let foreign = [&page.url, &form.action].into_iter().find(|url| !password_guard.trusts(url));
        if walk.sent.last().is_some_and(|last| form.repeats(last)) {
            Err(Ending::FormAgain)
        } else if self.is_signed_in && (has_password || echoes_password) {
            unable(SignInObstacle::PasswordOnce)
        } else if let Some(url) = foreign.filter(|_| has_password || form.has(&FieldValue::User)) {
            unable(SignInObstacle::Origin(urls::origin(url)))
        } else if has_password && !form.is_post {
            unable(SignInObstacle::GetForm)
        } else if let Some(directive) = page.policy.directive_blocking_form(&form.action, false) {
            Err(Ending::Forbidden(directive))
        } else {
            Ok(())
        }
    }
}
