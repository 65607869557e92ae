//! What a run asks, with a file for each depth. Every request is made once, however many await it.

mod client_uri;
mod discovery;
mod edits;
mod login;
mod logs;
mod pages;
mod pasted_page;
mod register;
mod rendezvous;
mod requests;
mod sign_up;
#[cfg(test)]
mod tests;
mod trials;

use std::sync::Arc;

use futures_util::future::{BoxFuture, join_all};
use tokio::sync::OnceCell;
use url::Url;

pub use client_uri::ClientUri;
pub use login::{Account, Interrupt, LoginSettings, PASSWORD_VARIABLE, TOKEN_VARIABLE};
pub use logs::{LogCommand, LogReader};

use crate::base::limits;
use crate::base::memo::Memo;
use crate::browser::CookieJar;
use crate::evidence::{Depth, Evidence, Exchange, Homeserver, Purpose, RedirectPolicy, Request};
use crate::resources::Resource;
use crate::target::Target;
use crate::wire::{Connections, Deadline, Network, fetch};

pub struct Probe<'a> {
    target: &'a Target,
    links: Connections<'a>,
    deadline: Deadline,
    /// How far the redirects of a page are followed.
    page_redirects: RedirectPolicy,
    homeserver: OnceCell<Option<Homeserver>>,
    /// Caches each resource's exchange, so that its URL is worked out only once.
    by_resource: Memo<Resource, Option<Arc<Exchange>>>,
    by_request: Memo<Request, Arc<Exchange>>,
    by_purpose: Memo<Purpose, Arc<Exchange>>,
    trial_turns: trials::TrialTurns,
}

impl<'a> Probe<'a> {
    /// A probe that changes nothing on the server until it is told to register.
    pub fn new(network: &'a Network, target: &'a Target) -> Self {
        Self {
            target,
            page_redirects: RedirectPolicy::Moves,
            links: Connections::new(network, target.as_typed()),
            deadline: Deadline::after(limits::run_time(network.timeout)),
            homeserver: OnceCell::new(),
            by_resource: Memo::new(),
            by_request: Memo::new(),
            by_purpose: Memo::new(),
            trial_turns: Default::default(),
        }
    }

    /// A probe that follows a page's redirects to their end, which may start a login.
    pub fn writing(network: &'a Network, target: &'a Target) -> Self {
        Self { page_redirects: RedirectPolicy::Redirects, ..Self::new(network, target) }
    }

    /// Fetches documents that clients would ask for at URLs of their own.
    pub async fn fetch_for_clients(&self, wanted: Vec<Url>) {
        join_all(
            wanted
                .into_iter()
                .map(|url| self.send(Purpose::ForClient(url.clone()), Request::get(url))),
        )
        .await;
    }

    /// The evidence collected so far, for a run that has reached `depth`.
    pub async fn evidence(&self, depth: Depth) -> Evidence {
        Evidence {
            homeserver: self.homeserver().await.cloned(),
            exchanges: self.by_purpose.finished(),
            hosts: self.links.hosts().await,
            ..Evidence::new(self.target.clone(), depth)
        }
    }

    fn send(&self, purpose: Purpose, request: Request) -> BoxFuture<'_, Arc<Exchange>> {
        self.send_with(purpose, request, Arc::default())
    }

    /// The future is boxed because a run joins hundreds of them, which would otherwise fill the
    /// stack.
    fn send_with(
        &self,
        purpose: Purpose,
        request: Request,
        cookies: Arc<CookieJar>,
    ) -> BoxFuture<'_, Arc<Exchange>> {
        Box::pin(async move {
            let fetch = async {
                Arc::new(
                    Box::pin(fetch(&self.links, request.clone(), &cookies, None, self.deadline))
                        .await,
                )
            };
            self.by_purpose.get(purpose, self.by_request.get(request.clone(), fetch)).await
        })
    }
}
