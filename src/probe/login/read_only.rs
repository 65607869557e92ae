//! An access token that can only be used for reading.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep_until};

use crate::base::secret::Secret;
use crate::base::urls;
use crate::browser::CookieJar;
use crate::evidence::{
    AuthenticatedRead, Evidence, Exchange, READS, ReadKind, RedirectPolicy, Request, SYNC_AGAIN,
};
use crate::masking::PasswordGuard;
use crate::probe::requests;
use crate::resources::{NeededBy, Resource};
use crate::wire::{Connections, Deadline, fetch};

const FIRST_PAUSE: Duration = Duration::from_millis(400);

type Reads = Vec<(&'static AuthenticatedRead, Exchange)>;

/// Whose device a token belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    ThisRun,
    /// A person's real device, for which messages and room keys may be waiting.
    Person,
}

/// The token is private, and goes only to `whoami` and to the paths in `READS`. Whoever holds this
/// type therefore cannot refresh or revoke the session, nor sync as a person's device.
pub struct ReadOnlySession<'a> {
    links: &'a Connections<'a>,
    evidence: &'a Evidence,
    deadline: Deadline,
    password_guard: Option<&'a PasswordGuard>,
    token: Secret,
    owner: Owner,
}

impl<'a> ReadOnlySession<'a> {
    pub fn new(
        links: &'a Connections<'a>,
        evidence: &'a Evidence,
        deadline: Deadline,
        password_guard: Option<&'a PasswordGuard>,
        token: Secret,
        owner: Owner,
    ) -> Self {
        Self { links, evidence, deadline, password_guard, token, owner }
    }

    pub async fn whoami(&self) -> Option<Exchange> {
        let url = self.evidence.exchange(Resource::Whoami)?.request.url.clone();
        Some(self.fetch(Request::get(url)).await)
    }

    /// Sends all the reads that apply to this server and this token, concurrently.
    pub async fn read_all(&self, user_id: &str) -> Reads {
        let sent = join_all(READS.iter().map(|read| self.read(read, user_id, None))).await;
        let mut reads: Reads = sent.into_iter().flatten().collect();
        let first_sync = reads.iter().find(|(read, _)| read.needed_by == NeededBy::V3Sync);
        if let Some((_, sync)) = first_sync.filter(|(_, sync)| sync.has_filtered_data()) {
            let since = sync.response().and_then(|response| response.string("next_batch"));
            let again = self.read(&SYNC_AGAIN, user_id, since).await;
            reads.extend(again);
        }
        reads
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

    async fn read(
        &self,
        read: &'static AuthenticatedRead,
        user_id: &str,
        since: Option<&str>,
    ) -> Option<(&'static AuthenticatedRead, Exchange)> {
        let evidence = self.evidence;
        let would_write = evidence.servers().iter().any(|server| read.writes_on.contains(server));
        if would_write || self.owner == Owner::Person && read.kind != ReadKind::ClientApi {
            return None;
        }
        if let Some(purpose) = &read.discovery_request {
            evidence.exchange_for(purpose)?;
        }
        // Any other text, such as "..", could move the request to another path.
        if read.path.contains("{user}") && !user_id.starts_with('@') {
            return None;
        }
        let path = read.path.replace("{user}", &urls::segment(user_id));
        let mut url = urls::append(&evidence.homeserver.as_ref()?.base_url, &path);
        for (name, value) in read.query.iter().copied().chain(since.map(|since| ("since", since))) {
            url.query_pairs_mut().append_pair(name, value);
        }
        let request = match read.post_body {
            Some(body) => requests::json(url, body.into()),
            None => Request::get(url),
        };
        Some((read, self.fetch(request).await))
    }

    async fn fetch(&self, request: Request) -> Exchange {
        let mut request = requests::with_token(request, &self.token);
        // A redirect to another path could turn a read into a sync.
        if self.owner == Owner::Person {
            request.follows = RedirectPolicy::Moves;
        }
        let cookies = CookieJar::default();
        Box::pin(fetch(self.links, request, &cookies, self.password_guard, self.deadline)).await
    }
}
