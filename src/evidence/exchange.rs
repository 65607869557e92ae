//! One request and all that came back for it.

use std::time::Duration;

use serde_json::Value;
use url::Url;

use super::{Fault, Request, Response, holds, is_text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegistrationFlaw<'a> {
    /// The client must authenticate by this method.
    Secret(&'a str),
    LostGrant(&'static str),
}

/// A 429, 502 or 503 after which the request was sent again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Setback {
    pub load: Load,
    pub status: u16,
}

/// What the run had asked of the host just before a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Load {
    /// Nothing for a while, or
    Rest,
    /// no more than an app would, or
    Light,
    /// more, so that a refusal is the run's own doing.
    Heavy,
}

#[derive(Clone, Debug)]
pub struct Exchange {
    pub request: Request,
    /// The redirects, then the last response that came.
    pub hops: Vec<Response>,
    pub fault: Option<Fault>,
    pub setback: Option<Setback>,
    pub elapsed: Duration,
}

impl Exchange {
    pub fn new(request: Request) -> Self {
        Self { request, hops: Vec::new(), fault: None, setback: None, elapsed: Duration::ZERO }
    }

    /// The whole final response.
    pub fn response(&self) -> Option<&Response> {
        self.hops.last().filter(|_| self.fault.is_none())
    }

    /// The JSON object of a 200.
    pub fn served(&self) -> Option<&Value> {
        self.response().filter(|response| response.status == 200)?.object()
    }

    /// A limit of this program or this machine, which says nothing about clients.
    pub fn own_fault(&self) -> Option<&Fault> {
        self.fault.as_ref().filter(|fault| fault.kind.is_our_own())
    }

    /// It met such a limit, on the way or in its body, or a rate limit that did not pass.
    pub fn could_not_be_checked(&self) -> bool {
        self.own_fault().is_some()
            || self
                .response()
                .is_some_and(|last| last.status == 429 || last.document().passed_limit().is_some())
    }

    /// A server error, or no answer through no fault of the run's.
    pub fn has_broken_down(&self) -> bool {
        self.response().map_or(self.own_fault().is_none(), |last| last.status >= 500)
    }

    /// Where it was redirected to, if the run did not follow.
    pub fn unfollowed(&self) -> Option<Url> {
        self.response()?.location().filter(|url| !self.request.returns_to(url))
    }

    /// Every URL that was tried.
    pub fn urls(&self) -> impl Iterator<Item = &Url> {
        self.hops.iter().map(|hop| &hop.url).chain(self.fault.iter().map(|fault| &fault.url))
    }

    /// Where an authorization request sent the browser back to the client.
    pub fn returned(&self) -> Option<Url> {
        self.request.next_after(self.response()?).filter(|url| self.request.returns_to(url))
    }

    /// The `client_id` of an accepted registration.
    pub fn client_id(&self) -> Option<&str> {
        let accepted = self.response().filter(|response| response.is_success())?;
        accepted.string("client_id").filter(|id| !id.is_empty())
    }

    /// What makes an accepted registration useless to a Matrix client.
    pub fn registration_flaw(&self) -> Option<RegistrationFlaw<'_>> {
        let answer = self.response()?.object()?;
        let method = answer["token_endpoint_auth_method"].as_str();
        let has_secret = is_text(&answer["client_secret"]);
        // Left out, the method is RFC 7591's default.
        let method = method.or(has_secret.then_some("client_secret_basic"));
        if let Some(method) = method.filter(|method| *method != "none") {
            return Some(RegistrationFlaw::Secret(method));
        }
        let (asked, granted) = (&self.sent_json()["grant_types"], &answer["grant_types"]);
        let is_lost =
            |grant: &&str| holds(asked, grant) && granted.is_array() && !holds(granted, grant);
        ["refresh_token", "authorization_code"]
            .into_iter()
            .find(is_lost)
            .map(RegistrationFlaw::LostGrant)
    }

    /// The JSON that a registration sent.
    pub fn sent_json(&self) -> Value {
        serde_json::from_str(self.request.body.as_deref().unwrap_or_default()).unwrap_or_default()
    }

    /// The one redirect URI that a registration asked for.
    pub fn redirect_uri(&self) -> String {
        self.sent_json()["redirect_uris"][0].as_str().unwrap_or_default().to_owned()
    }
}
