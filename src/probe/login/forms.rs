//! Goes through the issuer's pages and submits their forms, like a browser without scripts.

use url::Url;

use super::attempt::Attempt;
use super::device::{self, Approver, Grant};
use super::person;
use super::provider::Provider;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::browser::{
    FieldValue, FormFiller, Link, LoginValues, Missing, NextAction, Page, Submission, Trigger,
    cookie_pair,
};
use crate::evidence::{Ending, Exchange, LoginStep, Method, Request, SignInObstacle};
use crate::probe::client_uri::CLIENT_NAME;
use crate::target::localpart;

/// What one login has seen and sent on the issuer's pages so far.
struct PageHistory<'a> {
    first: Request,
    grant: Option<&'a Grant>,
    values: LoginValues,
    sent: Vec<Submission>,
    has_refused_consent: bool,
    has_declined_form: bool,
}

impl PageHistory<'_> {
    fn remember(&mut self, visit: &Exchange) {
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

/// Approves the login's own device code on the issuer's pages, and polls for the tokens.
pub async fn approve_device(attempt: &mut Attempt<'_>) -> Option<()> {
    let grant = visit_device_pages(attempt, false).await?;
    if attempt.login.step(LoginStep::Redeem).is_some() {
        return Some(());
    }
    // The page that says "done" often has a script, so only the token endpoint can tell.
    let may_be_approved = attempt.login.ending == Ending::Stayed
        && attempt.login.step(LoginStep::Visit).is_some_and(Exchange::ends_on_page);
    let polls = if may_be_approved { device::POLLS_WITHOUT_A_PERSON } else { 1 };
    device::poll(attempt, &grant, polls, Approver::FormFiller).await
}

/// Requests a device code, and goes through its verification pages. With `types_code`, it starts at
/// the URL that lacks the user code.
pub async fn visit_device_pages(attempt: &mut Attempt<'_>, types_code: bool) -> Option<Grant> {
    let grant = device::request_code(attempt).await?;
    let url = if types_code { &grant.verification_uri } else { &grant.verification_uri_complete };
    let mut first = Request::start(url.clone(), "");
    // This makes a report hide the query, which holds the user code.
    first.from = Some(grant.verification_uri.clone());
    attempt.login.ending = fill_in(attempt, first, Some(&grant)).await;
    Some(grant)
}

/// Goes from page to page, starting with `first`, until the login ends or is back at its client.
pub async fn fill_in(attempt: &mut Attempt<'_>, first: Request, grant: Option<&Grant>) -> Ending {
    let mut request = first.clone();
    let mut history = PageHistory {
        values: initial_values(attempt, &first, grant),
        first,
        grant,
        sent: Vec::new(),
        has_refused_consent: false,
        has_declined_form: false,
    };
    for _ in 0..limits::PAGES_PER_LOGIN {
        if attempt.context.pacing.must_stop() {
            return Ending::Interrupted;
        }
        if attempt
            .password_guard()
            .is_some_and(|guard| guard.forbids(request.url.as_str(), &request.url))
        {
            return Ending::Unable(SignInObstacle::PasswordOnce);
        }
        if request.secrets.is_password {
            attempt.has_sent_password = true;
            person::warn_if_in_clear(&request.url);
        }
        let visit = attempt.send(LoginStep::Visit, request).await;
        history.remember(&visit);
        let next = next_request(attempt, &visit, &mut history);
        attempt.login.has_refused_consent = history.has_refused_consent;
        attempt.login.has_declined_form = history.has_declined_form;
        request = match next {
            Ok(next) => next,
            Err(ending @ Ending::Returned(_)) => return ending,
            Err(_) if visit.has_met_rate_limit() => {
                return Ending::Unable(SignInObstacle::RateLimit);
            }
            Err(ending) => return passed_limit(attempt, &visit).map_or(ending, Ending::Unable),
        };
        if let Some(grant) = grant
            && history.may_be_past_approval(&request)
            && !is_still_pending(attempt, grant).await
        {
            return Ending::Stayed;
        }
    }
    Ending::Unable(SignInObstacle::TooManyPages)
}

/// The limit of this check that may be why the login cannot go on from this page.
fn passed_limit(attempt: &Attempt, visit: &Exchange) -> Option<SignInObstacle> {
    let cause = match &visit.response()?.page()?.passed_limit {
        Some(limit) => format!("A page passes this check's limit of {limit}."),
        None if attempt.cookies.has_overflowed() => {
            format!("The login sets more cookies than this check's limit of {}.", limits::COOKIES)
        }
        None => return None,
    };
    Some(SignInObstacle::Other(cause))
}

fn initial_values(attempt: &Attempt, first: &Request, grant: Option<&Grant>) -> LoginValues {
    let mut values = LoginValues::starting_at(&first.url);
    values.add_client_name(CLIENT_NAME);
    values.add_client_name(attempt.context.client_uri.host());
    values.add_request_value(attempt.client().id());
    values.add_request_value(&attempt.login.device_id);
    values.add_seen(localpart(attempt.context.user.unwrap_or_default()));
    if let Some(grant) = grant {
        values.add_request_value(grant.user_code.expose());
        values.add_request_value(grant.device_code.expose());
    }
    values
}

/// The request that a user's next action on this page makes, or else how the login ends here.
fn next_request(
    attempt: &Attempt,
    visit: &Exchange,
    history: &mut PageHistory,
) -> Result<Request, Ending> {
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
    let has_sent = |entry| history.sent.iter().any(|form| form.has(&entry));
    let is_still_ahead = |provider: &&Provider| {
        !attempt.has_sent_password
            && !attempt
                .login
                .all(LoginStep::Visit)
                .flat_map(Exchange::urls)
                .any(|url| provider.is_reached(url))
    };
    let sought = attempt.context.provider.as_ref().filter(is_still_ahead);
    let filler = FormFiller {
        login: &history.values,
        denies: attempt.denies_consent,
        has_sent_username: has_sent(FieldValue::User),
        has_sent_password: attempt.has_sent_password,
        has_user_code: history.grant.is_some() && !has_sent(FieldValue::UserCode),
        ends_at: history.first.ends_at.as_ref(),
        provider: sought.map(|provider| provider.links.as_slice()),
    };
    let next = match filler.next_move(page) {
        // After a refusal, another form might give consent after all.
        NextAction::Deny(_) | NextAction::Submit(_) | NextAction::Lacks(_)
            if history.has_refused_consent =>
        {
            NextAction::Stay
        }
        NextAction::Deny(next) => {
            history.has_refused_consent = last.is_success();
            *next
        }
        next => next,
    };
    history.has_declined_form = next == NextAction::Decline && last.is_success();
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
            submission_request(attempt, page, form, history)
        }
        _ if !last.is_success() => Err(Ending::Stayed),
        _ if page.alert.is_some()
            && visit.request.body.is_some()
            && page.url == visit.request.url =>
        {
            Err(Ending::Stayed)
        }
        NextAction::Follow(Link { url, .. }) | NextAction::Refresh(url)
            if history.first.returns_to(&url) =>
        {
            Err(returned(url))
        }
        NextAction::Follow(link) => Ok(history.first.following(page, &link)),
        NextAction::Refresh(url) => Ok(history.first.onward(page, Trigger::Refresh, url)),
        NextAction::Lacks(Missing::Provider) if let Some(provider) = &attempt.context.provider => {
            Err(Ending::Unable(provider.not_found()))
        }
        NextAction::Lacks(lack) => Err(Ending::Unable(SignInObstacle::Lacks(lack))),
        NextAction::Stay | NextAction::Decline | NextAction::Submit(_) | NextAction::Deny(_) => {
            Err(Ending::Stayed)
        }
    }
}

fn submission_request(
    attempt: &Attempt,
    page: &Page,
    form: Submission,
    history: &mut PageHistory,
) -> Result<Request, Ending> {
    let account = attempt.context.account.ok_or(Ending::Stayed)?;
    check_form(attempt, page, &form, history)?;
    let user_code = history.grant.map_or("", |grant| grant.user_code.expose());
    let real = form.encode(|entry| match entry {
        FieldValue::Chosen(value) | FieldValue::Given(value) => value,
        // Sign-in forms take the name alone.
        FieldValue::User => localpart(attempt.context.user.unwrap_or_default()),
        FieldValue::Password => account.password.expose(),
        FieldValue::UserCode => user_code,
    });
    let mut request = history.first.onward(page, Trigger::Form, form.action.clone());
    if form.is_post {
        request =
            Request { method: Method::Submit, ..request }.with("Content-Type", form.content_type());
        request.body = Some(form.encode(FieldValue::placeholder));
        request.secrets.body = Some(Secret::new(real));
    } else {
        request.url.set_query(Some(&real));
        if history.first.returns_to(&request.url) {
            return Err(Ending::Returned(Secret::new(request.url)));
        }
    }
    request.secrets.is_password = form.has(&FieldValue::Password);
    for (_, entry) in &form.entries {
        if let FieldValue::Given(value) = entry
            && !attempt.has_sent_password
        {
            history.values.add_seen(value);
        }
    }
    history.sent.push(form);
    Ok(request)
}

/// Fails if the form must not be sent, above all if the password could reach the wrong place.
fn check_form(
    attempt: &Attempt,
    page: &Page,
    form: &Submission,
    history: &PageHistory,
) -> Result<(), Ending> {
    let password_guard = attempt.context.password_guard.as_ref().ok_or(Ending::Stayed)?;
    let unable = |why| Err(Ending::Unable(why));
    let has_password = form.has(&FieldValue::Password);
    let echoes_password = form.entries.iter().any(|(name, entry)| {
        let value =
            if let FieldValue::Given(text) | FieldValue::Chosen(text) = entry { text } else { "" };
        password_guard.forbids(&format!("{name}={value}"), &form.action)
    });
    let foreign = [&page.url, &form.action].into_iter().find(|url| !password_guard.trusts(url));
    if history.sent.last().is_some_and(|last| form.repeats(last)) {
        Err(Ending::FormAgain)
    } else if attempt.has_sent_password && (has_password || echoes_password) {
        unable(SignInObstacle::PasswordOnce)
    } else if let Some(url) = foreign
        && (has_password || form.has(&FieldValue::User))
    {
        unable(SignInObstacle::Origin(urls::origin(url)))
    } else if has_password && !form.is_post {
        unable(SignInObstacle::GetForm)
    } else if let Some(directive) = page.policy.directive_blocking_form(&form.action, false) {
        Err(Ending::Forbidden(directive))
    } else {
        Ok(())
    }
}

/// Only the token endpoint can tell whether a page that follows a consent is still needed.
async fn is_still_pending(attempt: &mut Attempt<'_>, grant: &Grant) -> bool {
    device::poll(attempt, grant, 1, Approver::FormFiller).await;
    attempt.login.steps.last().is_some_and(|(step, _)| *step == LoginStep::Poll)
}
