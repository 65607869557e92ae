//! Sending one request as a browser would: redirects, cookies, retries, and the limits on each.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use url::Url;

use super::dialer::HttpClient;
use super::links::{Link, Links};
use super::receive::receive;
use super::redirects::{RedirectAction, next_hop};
use super::sharing::was_not_processed;
use super::throttle::{Repeats, back_off};
use crate::base::secret::Secret;
use crate::base::urls;
use crate::browser::{Jar, KeptBack, Navigation, ReferrerPolicy, Trigger};
use crate::evidence::{Exchange, Fault, FaultKind, Method, ORIGIN, Request, Response, Setback};
use crate::masking::PasswordGuard;

/// When a run gives its requests up, not counting the time that it holds back for rate limits.
#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: Instant,
    /// For the report.
    pub limit: Duration,
}

impl Deadline {
    pub fn after(limit: Duration) -> Self {
        Self { at: Instant::now() + limit, limit }
    }
}

/// With `password_guard`, nothing that a server says makes it pass the password on.
pub async fn fetch(
    links: &Links<'_>,
    request: Request,
    cookies: &Jar,
    password_guard: Option<&PasswordGuard>,
    run_deadline: Deadline,
) -> Exchange {
    let timeout = links.network.timeout;
    let mut fetch = Fetch {
        links,
        url: request.url.clone(),
        method: request.method,
        navigation: request.navigation(),
        exchange: Exchange::new(request),
        origin: ORIGIN,
        cookies,
        password_guard,
        deadline: Instant::now() + timeout,
    };
    let fault = tokio::select! {
        biased;
        followed = fetch.follow() => followed.err(),
        () = links.sleep_until_deadline(run_deadline.at) => {
            Some(FaultKind::RunTimeout(run_deadline.limit))
        }
    };
    Exchange {
        fault: fault.map(|kind| Fault { url: fetch.url, kind }),
        elapsed: (Instant::now() + timeout).duration_since(fetch.deadline),
        ..fetch.exchange
    }
}

struct Fetch<'a> {
    links: &'a Links<'a>,
    exchange: Exchange,
    /// The URL and the method of the current hop.
    url: Url,
    method: Method,
    origin: &'static str,
    navigation: Navigation,
    cookies: &'a Jar,
    password_guard: Option<&'a PasswordGuard>,
    deadline: Instant,
}

enum Failure {
    Known(FaultKind),
    Unanswered(reqwest::Error),
}

impl Failure {
    async fn explain(self, line: &HttpClient) -> FaultKind {
        match self {
            Self::Known(fault) => fault,
            Self::Unanswered(error) => line.explain(&error).await,
        }
    }
}

impl Fetch<'_> {
    async fn follow(&mut self) -> Result<(), FaultKind> {
        loop {
            self.hop().await?;
            let Some((next, step)) = next_hop(&self.exchange, self.method, self.password_guard)
            else {
                return Ok(());
            };
            // Fetch's redirect-taint.
            if !urls::same_origin(&next, &self.url) {
                self.origin = "null";
            }
            self.navigate(&next);
            self.url = next;
            match step? {
                RedirectAction::Follow(method) => self.method = method,
                // Where no client could go is a fault all the same.
                RedirectAction::Leave => return self.links.admitted_host(&self.url).map(drop),
            }
        }
    }

    /// A redirect goes on with the navigation, and a page's refresh starts another.
    fn navigate(&mut self, next: &Url) {
        let Some(last) = self.exchange.hops.last() else { return };
        match last.page().filter(|_| !last.is_redirect()) {
            Some(page) => {
                self.navigation =
                    Navigation::new(Some(page.initiator_of_refresh()), Trigger::Refresh, next);
            }
            None => {
                let policy = ReferrerPolicy::of_headers(last.headers_named("referrer-policy"));
                self.navigation.redirect(next, policy);
            }
        }
    }

    /// Adds the response for the current URL, waiting out a rate limit if time allows.
    async fn hop(&mut self) -> Result<(), FaultKind> {
        let link = self.links.to(&self.url).await?;
        // Where a login page leads may be a third party's host, which is not the operator's to fix.
        let request = &self.exchange.request;
        if !request.method.is_browsers() || request.from.is_none() && self.exchange.hops.is_empty()
        {
            link.start_survey();
        }
        // To the addresses that work, once the usual line has failed.
        let mut detour = None;
        let mut repeats = Repeats::default();
        loop {
            let queued_at = Instant::now();
            let turn =
                link.pace.turn(self.carries_password(), self.exchange.request.is_urgent).await;
            let slot = link.slots.acquire().await;
            self.deadline += queued_at.elapsed();
            let sent = match &detour {
                Some(line) => self.send_alone(line).await,
                None => self.send_shared(&link).await,
            };
            drop(slot);
            match sent {
                Err(fault) if fault.precedes_http() && detour.is_none() => {
                    detour = Some(link.client_for_working_addresses().await.ok_or(fault)?);
                    self.deadline = Instant::now() + self.links.network.timeout;
                    continue;
                }
                sent => sent?,
            }
            let Some(answer) = self.exchange.hops.last().filter(|_| !self.carries_password())
            else {
                return Ok(());
            };
            let turn = link.pace.in_hindsight(turn);
            let has_worked = self.links.has_worked.fetch_or(answer.is_success(), Ordering::Relaxed);
            let time_left = self.deadline.duration_since(Instant::now());
            let request = &self.exchange.request;
            // A page's link may hold a code that works once.
            let may_try_again = request.method.name() == "GET"
                && request.from.is_none()
                && self.exchange.setback.is_none();
            let second_try =
                (may_try_again && has_worked && answer.status == 502).then(|| back_off(0));
            let wait = repeats.after(answer, turn, &link.pace, has_worked).or(second_try);
            let Some(wait) = wait.filter(|wait| *wait < time_left) else { return Ok(()) };
            let setback = Setback { load: turn.load, status: answer.status };
            self.exchange.setback = self.exchange.setback.into_iter().chain([setback]).min();
            self.exchange.hops.pop();
            sleep(wait).await;
        }
    }

    /// False once a redirect has turned the request into a GET.
    fn has_body(&self) -> bool {
        self.method == self.exchange.request.method
    }

    fn carries_password(&self) -> bool {
        self.has_body() && self.exchange.request.secrets.is_password
    }

    /// On HTTP/2 a request can fail, or wait its time out, because of the others on its connection.
    /// Only what also happens on a connection of its own is the request's fault.
    async fn send_shared(&mut self, link: &Link) -> Result<(), FaultKind> {
        let hops = self.exchange.hops.len();
        let Err(failure) = self.send(&link.line).await else { return Ok(()) };
        let is_repeatable = !self.has_body() || self.exchange.request.secrets.body.is_none();
        let may_repeat = match &failure {
            _ if self.carries_password() => false,
            Failure::Unanswered(error) if was_not_processed(error) => true,
            Failure::Unanswered(error) => is_repeatable && !error.is_connect(),
            Failure::Known(FaultKind::BodyTooLarge | FaultKind::HeadersTooLarge) => false,
            Failure::Known(_) => is_repeatable,
        };
        if !(may_repeat && link.sharing.is_in_use()) {
            return Err(failure.explain(&link.line).await);
        }
        self.exchange.hops.truncate(hops);
        self.deadline = Instant::now() + self.links.network.timeout;
        self.send_alone(&link.private_client()?).await
    }

    async fn send_alone(&mut self, line: &HttpClient) -> Result<(), FaultKind> {
        let Err(failure) = self.send(line).await else { return Ok(()) };
        Err(failure.explain(line).await)
    }

    async fn send(&mut self, line: &HttpClient) -> Result<(), Failure> {
        let timeout = self.links.network.timeout;
        let (browsers_own, kept_back) = self.headers_of_browser();
        let request = browsers_own
            .into_iter()
            .fold(self.build(line), |request, (name, value)| request.header(name, value));
        let answer = timeout_at(self.deadline, request.send()).await;
        let answer = answer.map_err(|_| Failure::Known(FaultKind::AnswerTimeout(timeout)))?;
        let answer = answer.map_err(Failure::Unanswered)?;
        let method = self.method;
        let mut response =
            Response::new(self.url.clone(), answer.status().as_u16(), Vec::new(), Vec::new());
        (response.origin, response.kept_back) = (self.origin, kept_back);
        let read = timeout_at(self.deadline, receive(answer, &mut response, method, line)).await;
        for cookie in response.headers_named("set-cookie").filter(|_| method.is_browsers()) {
            // The rules find a rejected cookie again, from the evidence.
            let _ = self.cookies.accept(&self.url, cookie);
        }
        self.exchange.hops.push(response);
        read.unwrap_or(Err(FaultKind::BodyTimeout(timeout))).map_err(Failure::Known)
    }

    fn headers_of_browser(&self) -> (Vec<(&'static str, String)>, Vec<KeptBack>) {
        if !self.method.is_browsers() {
            return Default::default();
        }
        let is_post = self.method == Method::Submit;
        let elsewhere = self.password_guard.filter(|own| !own.trusts(&self.url));
        let is_clean = |text: &String| elsewhere.is_none_or(|own| !own.forbids(text, &self.url));
        let (mut cookies, kept_back) =
            self.cookies.for_request(&self.url, self.navigation.site_context(is_post));
        cookies.retain(is_clean);
        let mut headers = self.navigation.headers(is_post);
        headers.retain(|(name, value)| *name != "Referer" || is_clean(value));
        headers.extend((!cookies.is_empty()).then(|| ("Cookie", cookies.join("; "))));
        (headers, kept_back)
    }

    fn build(&self, line: &HttpClient) -> reqwest::RequestBuilder {
        let (request, method) = (&self.exchange.request, self.method);
        let mut builder = line.request(method.name().parse().unwrap_or_default(), &self.url);
        let (has_left_origin, has_body) = (self.origin != ORIGIN, self.has_body());
        for (name, value) in &request.headers {
            builder = match (*name, &request.secrets.bearer) {
                ("Origin" | "Content-Type", _) if !has_body => builder,
                ("Origin", _) if has_left_origin => builder.header(*name, self.origin),
                ("Authorization", _) if has_left_origin => builder,
                ("Authorization", Some(token)) => builder.bearer_auth(token.expose()),
                // Synapse caches what its issuer said of a token, which would hide an issuer that
                // has since died.
                ("Authorization", None) => builder
                    .header(*name, format!("{value}-{:x}", RandomState::new().hash_one(value))),
                _ => builder.header(*name, &**value),
            };
        }
        let body = request.secrets.body.as_ref().map(Secret::expose).or(request.body.as_deref());
        match body.filter(|_| has_body) {
            Some(body) => builder.body(body.to_owned()),
            None => builder,
        }
    }
}
