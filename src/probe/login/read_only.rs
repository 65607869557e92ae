//! An access token that can only be used for reading.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep_until};

use super::context::LoginContext;
use crate::base::secret::Secret;
use crate::base::urls;
use crate::browser::CookieJar;
use crate::evidence::{AuthenticatedRead, Exchange, READS, Request};
use crate::masking::PasswordGuard;
use crate::probe::requests;
use crate::resources::Resource;

const FIRST_PAUSE: Duration = Duration::from_millis(400);

/// The token is private, and goes only to `whoami` and to the paths in `READS`. Whoever holds this
/// type therefore cannot refresh or revoke the session.
pub struct ReadOnlySession<'a> {
    context: &'a LoginContext<'a>,
    password_guard: Option<&'a PasswordGuard>,
    token: Secret,
}

impl<'a> ReadOnlySession<'a> {
    pub fn new(
        context: &'a LoginContext<'a>,
        password_guard: Option<&'a PasswordGuard>,
        token: Secret,
    ) -> Self {
        Self { context, password_guard, token }
    }

    pub async fn whoami(&self) -> Option<Exchange> {
        let url = self.context.evidence.exchange(Resource::Whoami)?.request.url.clone();
        Some(self.fetch(Request::get(url)).await)
    }

    /// Sends all the reads that apply to this server, concurrently.
    pub async fn read_all(&self) -> Vec<(&'static AuthenticatedRead, Exchange)> {
        let requests = READS.iter().filter_map(|read| Some((read, self.request_for(read)?)));
        join_all(requests.map(async |(read, request)| (read, self.fetch(request).await))).await
    }

    /// Repeats `whoami` until it fails or `patience` is over, and returns the last exchange. A
    /// homeserver may take a moment to learn that a token has been revoked.
    pub async fn poll_until_rejected(&self, patience: Duration) -> Option<Exchange> {
        let (deadline, mut pause) = (Instant::now() + patience, FIRST_PAUSE);
        loop {
            let is_last = Instant::now() >= deadline;
            let exchange = self.whoami().await?;
            if exchange.ok_json().is_none() || is_last {
                return Some(exchange);
            }
            sleep_until(deadline.min(Instant::now() + pause)).await;
            pause *= 3;
        }
    }

    fn request_for(&self, read: &AuthenticatedRead) -> Option<Request> {
        let evidence = self.context.evidence;
        if let Some(purpose) = &read.discovery_request {
            evidence.exchange_for(purpose)?;
        }
        let mut url = urls::append(&evidence.homeserver.as_ref()?.base_url, read.path);
        for (name, value) in read.query {
            url.query_pairs_mut().append_pair(name, value);
        }
        Some(match read.post_body {
            Some(body) => requests::json(url, body.into()),
            None => Request::get(url),
        })
    }

    async fn fetch(&self, request: Request) -> Exchange {
        let request = requests::with_token(request, &self.token);
        self.context.fetch(request, &CookieJar::default(), self.password_guard).await
    }
}
