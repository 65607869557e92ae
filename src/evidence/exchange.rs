//! One request and all that came back for it.

use std::time::Duration;

use serde_json::Value;
use url::Url;

use super::{Fault, Request, Response, TaggedRequest, holds, is_text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegistrationFlaw<'a> {
    /// The client must authenticate by this method.
    Secret(&'a str),
    LostGrant(&'static str),
}

/// A 429, 502 or 503 after which the request was sent again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RetriedStatus {
    pub load: Load,
    pub status: u16,
}

/// How much traffic the run had sent to the host just before a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Load {
    /// The run had sent nothing for a while.
    Rest,
    /// The run had sent no more than an app would.
    Light,
    /// The run had sent more than an app would, so it may have caused a refusal itself.
    Heavy,
}

#[derive(Clone, Debug)]
pub struct Exchange {
    pub request: Request,
    /// The redirects, then the last response that came.
    pub hops: Vec<Response>,
    pub fault: Option<Fault>,
    pub retried_status: Option<RetriedStatus>,
    pub elapsed: Duration,
    /// Each request that was sent for this exchange, if logs are to be read.
    pub tagged: Vec<TaggedRequest>,
}

impl Exchange {
    pub fn new(request: Request) -> Self {
        Self {
            request,
            hops: Vec::new(),
            fault: None,
            retried_status: None,
            elapsed: Duration::ZERO,
            tagged: Vec::new(),
        }
    }

    /// The final response, if it arrived in full.
    pub fn response(&self) -> Option<&Response> {
        if self.fault.is_some() { None } else { self.hops.last() }
    }

    /// The JSON object of a 200.
    pub fn ok_json(&self) -> Option<&Value> {
        self.response().filter(|response| response.status == 200)?.object()
    }

    /// The fault, if it is a limit of this program or machine and so says nothing about clients.
    pub fn local_fault(&self) -> Option<&Fault> {
        self.fault.as_ref().filter(|fault| fault.kind.is_local_fault())
    }

    /// Whether the request or its response's body hit a limit of this program or machine, or the
    /// request stayed rate-limited.
    pub fn could_not_be_checked(&self) -> bool {
        self.local_fault().is_some()
            || self
                .response()
                .is_some_and(|last| last.status == 429 || last.document().passed_limit().is_some())
    }

    /// Whether the server gave a 5xx, or gave no response for a reason that is not this program's.
    pub fn has_server_failure(&self) -> bool {
        self.response().map_or(self.local_fault().is_none(), |last| last.status >= 500)
    }

    /// The target of a redirect that the run did not follow.
    pub fn unfollowed(&self) -> Option<Url> {
        self.response()?.location().filter(|url| !self.request.returns_to(url))
    }

    /// Every URL that was tried.
    pub fn urls(&self) -> impl Iterator<Item = &Url> {
        self.hops.iter().map(|hop| &hop.url).chain(self.fault.iter().map(|fault| &fault.url))
    }

    /// The URL with which an authorization request sent the browser back to the client.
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
        let registration = self.response()?.object()?;
        let method = registration["token_endpoint_auth_method"].as_str();
        match method {
            Some("none") => {}
            Some(method) => return Some(RegistrationFlaw::Secret(method)),
            // A client that has a secret and no method must use the default of RFC 7591.
            None if is_text(&registration["client_secret"]) => {
                return Some(RegistrationFlaw::Secret("client_secret_basic"));
            }
            None => {}
        }
        let (requested, granted) = (&self.sent_json()["grant_types"], &registration["grant_types"]);
        let is_lost =
            |grant: &&str| holds(requested, grant) && granted.is_array() && !holds(granted, grant);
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
