//! Sending one request as a browser would: redirects, cookies, retries, and the limits on each.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, sleep};
use url::Url;

use super::connections::{Connections, OriginClient};
use super::countdown::Countdown;
use super::dialer::{HttpClient, USER_AGENT};
use super::receive::receive;
use super::redirects::{RedirectAction, next_hop};
use super::sharing::was_not_processed;
use super::throttle::{Retries, back_off};
use crate::base::secret::Secret;
use crate::base::urls;
use crate::base::worker::Worker;
use crate::browser::{CookieJar, Navigation, ReferrerPolicy, Trigger, WithheldCookie};
use crate::evidence::{
    Exchange, Fault, FaultKind, Load, MachineFault, Method, ORIGIN, Request, Response,
    RetriedStatus, TaggedRequest,
};
use crate::logs::RunTag;
use crate::masking::PasswordGuard;

/// When a run abandons its requests, not counting the time that its `RunClock` excludes.
#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: Instant,
    /// The time that was allowed, which the report states.
    pub limit: Duration,
}

impl Deadline {
    pub fn after(limit: Duration) -> Self {
        Self { at: Instant::now() + limit, limit }
    }
}

/// With `password_guard`, no response can make this function pass the password on.
pub async fn fetch(
    links: &Connections<'_>,
    request: Request,
    cookies: &CookieJar,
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
        countdown: Countdown::new(timeout),
        lacks_cookies: false,
    };
    let fault = tokio::select! {
        biased;
        followed = fetch.follow() => followed.err(),
        () = links.clock.sleep_until(run_deadline.at) => {
            Some(FaultKind::RunTimeout(run_deadline.limit))
        }
    };
    let fault = fetch.cookie_limit(fault.as_ref()).or(fault);
    Exchange {
        fault: fault.map(|kind| Fault { url: fetch.url, kind }),
        elapsed: timeout - fetch.countdown.left(),
        ..fetch.exchange
    }
}

struct Fetch<'a> {
    links: &'a Connections<'a>,
    exchange: Exchange,
    /// The URL and the method of the current hop.
    url: Url,
    method: Method,
    origin: &'static str,
    navigation: Navigation,
    cookies: &'a CookieJar,
    password_guard: Option<&'a PasswordGuard>,
    countdown: Countdown,
    /// The last hop was sent without cookies for which the jar had no room.
    lacks_cookies: bool,
}

enum SendError {
    Known(FaultKind),
    Unanswered(reqwest::Error),
    IdleConnectionClosed,
}

impl SendError {
    async fn explain(self, client: &HttpClient) -> FaultKind {
        match self {
            Self::Known(fault) => fault,
            Self::Unanswered(error) => client.explain(&error).await,
            Self::IdleConnectionClosed => FaultKind::Closed,
        }
    }
}

impl Fetch<'_> {
    async fn follow(&mut self) -> Result<(), FaultKind> {
        loop {
            self.hop().await?;
            let Some((next, action)) = next_hop(&self.exchange, self.method, self.password_guard)
            else {
                return Ok(());
            };
            // After a cross-origin redirect the Origin header is "null" (Fetch's redirect-taint).
            if !urls::same_origin(&next, &self.url) {
                self.origin = "null";
            }
            self.navigate(&next);
            self.url = next;
            match action? {
                RedirectAction::Follow(method) => self.method = method,
                // A URL that no client could reach is a fault, even though it is not requested.
                RedirectAction::Leave => return self.links.admitted_host(&self.url).map(drop),
            }
        }
    }

    /// A page that fails without some of its cookies might have worked in a browser.
    fn cookie_limit(&self, fault: Option<&FaultKind>) -> Option<FaultKind> {
        let has_failed = match fault {
            Some(fault) => matches!(fault, FaultKind::RedirectLoop | FaultKind::TooManyRedirects),
            None => self.exchange.hops.last().is_some_and(|last| last.status >= 400),
        };
        (self.lacks_cookies && has_failed).then_some(FaultKind::TooManyCookies)
    }

    fn restart_countdown(&mut self) {
        self.countdown = Countdown::new(self.links.network.timeout);
    }

    /// A redirect goes on with the navigation, and a page's refresh starts another.
    fn navigate(&mut self, next: &Url) {
        let Some(last) = self.exchange.hops.last() else { return };
        match last.page() {
            Some(page) if !last.is_redirect() => {
                self.navigation =
                    Navigation::new(Some(page.initiator_of_refresh()), Trigger::Refresh, next);
            }
            _ => {
                let policy = ReferrerPolicy::from_headers(last.headers_named("referrer-policy"));
                self.navigation.redirect(next, policy);
            }
        }
    }

    /// Adds the response for the current URL, waiting out a rate limit if time allows.
    async fn hop(&mut self) -> Result<(), FaultKind> {
        let link = self.links.to(&self.url).await?;
        // Where a login page leads may be a third party's host, which is not the operator's to fix.
        let request = &self.exchange.request;
        if !request.method.is_browser_request()
            || request.from.is_none() && self.exchange.hops.is_empty()
        {
            link.start_survey();
        }
        let (clock, mut retries) = (&self.links.clock, Retries::default());
        loop {
            let pace = link.pace();
            let waiting = pace.turn(self.carries_password(), self.exchange.request.is_urgent);
            let mut turn = clock.excluding(waiting).await;
            if link.queue.slots.available_permits() == 0 {
                turn.load = Load::Heavy;
            }
            let slot = clock.excluding(link.queue.slots.acquire()).await;
            let fallback_client = link.fallback_client.get();
            let result = self.send_pooled(&link, fallback_client.unwrap_or(&link.client)).await;
            drop(slot);
            match result {
                Err(fault) if fault.precedes_http() && fallback_client.is_none() => {
                    clock.excluding(link.client_for_working_addresses()).await.ok_or(fault)?;
                    self.restart_countdown();
                    continue;
                }
                result => result?,
            }
            // Without TLS there is no tunnel, so the proxy's refusal is an ordinary response.
            if link.is_proxied()
                && self.url.scheme() == "http"
                && self.exchange.hops.pop_if(|last| last.status == 407).is_some()
            {
                return Err(MachineFault::ProxyRefused("status 407".into()).into());
            }
            self.parse_large_body().await;
            if self.carries_password() {
                return Ok(());
            }
            let Some(response) = self.exchange.hops.last() else { return Ok(()) };
            let turn = pace.with_actual_load(turn);
            let has_had_success =
                self.links.has_had_success.fetch_or(response.is_success(), Ordering::Relaxed);
            let time_left = self.countdown.left();
            let request = &self.exchange.request;
            // A page's link may hold a code that works once.
            let may_try_again = request.method.name() == "GET"
                && request.from.is_none()
                && self.exchange.retried_status.is_none();
            let second_try =
                (may_try_again && has_had_success && response.status == 502).then(|| back_off(0));
            let wait = retries.next_wait(response, turn, pace, has_had_success).or(second_try);
            let Some(wait) = wait.filter(|wait| *wait < time_left) else { return Ok(()) };
            let retried_status = RetriedStatus { load: turn.load, status: response.status };
            self.exchange.retried_status =
                self.exchange.retried_status.into_iter().chain([retried_status]).min();
            self.exchange.hops.pop();
            clock.excluding(self.countdown.run(sleep(wait))).await;
        }
    }

    /// A response is otherwise parsed when it is first needed, on the thread that reads all others.
    async fn parse_large_body(&mut self) {
        let is_large = |response: &mut Response| response.body.len() > Worker::WORTHWHILE_BYTES;
        let Some(response) = self.exchange.hops.pop_if(is_large) else { return };
        let parsing = self.links.network.worker.run(move || {
            let _ = (response.document(), response.page());
            response
        });
        self.exchange.hops.push(self.links.clock.excluding(parsing).await);
    }

    /// False once a redirect has turned the request into a GET.
    fn has_body(&self) -> bool {
        self.method == self.exchange.request.method
    }

    fn carries_password(&self) -> bool {
        self.has_body() && self.exchange.request.secrets.is_password
    }

    /// On HTTP/2 a request can fail, or wait its time out, because of the others on its connection.
    /// On HTTP/1.1 the server can close an idle connection just as it is reused. Only what also
    /// happens on a new connection of its own is the request's fault.
    async fn send_pooled(
        &mut self,
        link: &OriginClient,
        pool: &HttpClient,
    ) -> Result<(), FaultKind> {
        // HTTP/1.1 does not show whether a lost request was processed, so a POST avoids the risk.
        if self.method.name() == "POST" && pool.keep_alive.is_in_use() {
            return self.send_alone(pool).await;
        }
        let hops = self.exchange.hops.len();
        let Err(send_error) = self.send(pool).await else { return Ok(()) };
        let is_repeatable = !self.has_body() || self.exchange.request.secrets.body.is_none();
        let may_retry = match &send_error {
            _ if self.carries_password() => false,
            SendError::IdleConnectionClosed => is_repeatable,
            _ if !link.sharing.is_in_use() => false,
            SendError::Unanswered(error) if was_not_processed(error) => true,
            SendError::Unanswered(error) => is_repeatable && !error.is_connect(),
            SendError::Known(FaultKind::BodyTooLarge | FaultKind::HeadersTooLarge) => false,
            SendError::Known(_) => is_repeatable,
        };
        if !may_retry {
            return Err(send_error.explain(pool).await);
        }
        self.exchange.hops.truncate(hops);
        self.restart_countdown();
        self.send_alone(pool).await
    }

    async fn send_alone(&mut self, pool: &HttpClient) -> Result<(), FaultKind> {
        let client = pool.with_empty_pool()?;
        let Err(send_error) = self.send(&client).await else { return Ok(()) };
        Err(send_error.explain(&client).await)
    }

    async fn send(&mut self, client: &HttpClient) -> Result<(), SendError> {
        let request = self.build(client);
        let Some((number, tag)) = self.links.network.tag.as_ref().map(RunTag::next) else {
            return self.send_built(request, client).await;
        };
        let sent_at = SystemTime::now();
        let request = request.header("User-Agent", format!("{USER_AGENT} {tag}"));
        let result = self.send_built(request, client).await;
        self.exchange.tagged.push(TaggedRequest { number, sent_at, ended_at: SystemTime::now() });
        result
    }

    async fn send_built(
        &mut self,
        mut request: reqwest::RequestBuilder,
        client: &HttpClient,
    ) -> Result<(), SendError> {
        let (timeout, clock) = (self.links.network.timeout, &self.links.clock);
        let (browser_headers, withheld_cookies) = self.browser_headers();
        self.lacks_cookies = self.method.is_browser_request() && self.cookies.has_overflowed();
        for (name, value) in browser_headers {
            request = request.header(name, value);
        }
        let incoming = self.countdown.run_within(clock, client.keep_alive.send(request)).await;
        let incoming = incoming.ok_or(SendError::Known(FaultKind::AnswerTimeout(timeout)))?;
        let incoming = incoming.ok_or(SendError::IdleConnectionClosed)?;
        let incoming = incoming.map_err(SendError::Unanswered)?;
        let method = self.method;
        let mut response =
            Response::new(self.url.clone(), incoming.status().as_u16(), Vec::new(), Vec::new());
        (response.origin, response.withheld_cookies) = (self.origin, withheld_cookies);
        let receiving = receive(incoming, &mut response, method, client);
        let read = self.countdown.run_within(clock, receiving).await;
        if method.is_browser_request() {
            for cookie in response.headers_named("set-cookie") {
                // The error is not needed: the rules find rejected cookies in the evidence.
                let _ = self.cookies.accept(&self.url, cookie);
            }
        }
        self.exchange.hops.push(response);
        read.unwrap_or(Err(FaultKind::BodyTimeout(timeout))).map_err(SendError::Known)
    }

    fn browser_headers(&self) -> (Vec<(&'static str, String)>, Vec<WithheldCookie>) {
        if !self.method.is_browser_request() {
            return Default::default();
        }
        let is_post = self.method == Method::Submit;
        // The guard applies only to origins that are not trusted with the password.
        let active_guard = self.password_guard.filter(|guard| !guard.trusts(&self.url));
        let is_clean =
            |text: &String| active_guard.is_none_or(|guard| !guard.forbids(text, &self.url));
        let (mut cookies, withheld_cookies) =
            self.cookies.for_request(&self.url, self.navigation.site_context(is_post));
        cookies.retain(is_clean);
        let mut headers = self.navigation.headers(is_post);
        headers.retain(|(name, value)| *name != "Referer" || is_clean(value));
        if !cookies.is_empty() {
            headers.push(("Cookie", cookies.join("; ")));
        }
        (headers, withheld_cookies)
    }

    fn build(&self, client: &HttpClient) -> reqwest::RequestBuilder {
        let (request, method) = (&self.exchange.request, self.method);
        let mut builder = client.request(method.name().parse().unwrap_or_default(), &self.url);
        let (has_left_origin, has_body) = (self.origin != ORIGIN, self.has_body());
        for (name, value) in &request.headers {
            builder = match (*name, &request.secrets.bearer) {
                ("Origin" | "Content-Type", _) if !has_body => builder,
                ("Origin", _) if has_left_origin => builder.header(*name, self.origin),
                ("Authorization", _) if has_left_origin => builder,
                ("Authorization", Some(token)) => builder.bearer_auth(token.expose()),
                // A made-up token gets a random suffix, because Synapse caches introspection
                // results, which would hide an issuer that has since gone down.
                ("Authorization", None) => builder
                    .header(*name, format!("{value}-{:x}", RandomState::new().hash_one(value))),
                _ => builder.header(*name, &**value),
            };
        }
        let body = request.secrets.body.as_ref().map(Secret::expose).or(request.body.as_deref());
        match body {
            Some(body) if has_body => builder.body(body.to_owned()),
            _ => builder,
        }
    }
}
