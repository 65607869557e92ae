//! The ways in which a host says that it does not have a resource.

use super::{Evidence, ISSUER_RELATION, Purpose, Response, cors};
use crate::base::urls;
use crate::resources::Answer;
use crate::resources::Resource::{self, *};

impl Response {
    /// Whether this may be no more than the host's answer to any unknown path.
    pub fn may_be_catch_all(&self, resource: Resource) -> bool {
        let is_page = self.status == 200 && self.is_html() || self.leads_into_login();
        // Under /_matrix/ a refusal is a fault of its own: the API says 404 for what it lacks.
        let is_refusal =
            matches!(self.status, 400..=403 | 405..=410) && !resource.is_on_homeserver();
        resource.is_document() && (is_page || is_refusal) && !self.is_challenge()
    }
}

impl Evidence {
    /// The host said, in one way or another, that it does not have the resource.
    pub fn is_absent(&self, resource: Resource) -> bool {
        let Some(response) = self.response(resource) else { return false };
        if resource.entry().answer == Answer::IssuerLink {
            // The path belongs to other services too, which know nothing of Matrix users.
            let has_link = match response.object() {
                Some(document) => document["links"]
                    .as_array()
                    .is_some_and(|links| links.iter().any(|link| link["rel"] == ISSUER_RELATION)),
                None => String::from_utf8_lossy(&response.body).contains(ISSUER_RELATION),
            };
            return response.status < 500 && !(response.status == 200 && has_link);
        }
        if resource.entry().answer == Answer::OauthErrorOrOk && response.status == 200 {
            return self.is_hosts_default(response);
        }
        response.is_not_found() && !self.takes_whole_request(resource)
            || resource.is_document() && self.is_catch_all(resource)
    }

    /// The service answers a well-formed request, and not as it does the malformed one that is the
    /// resource's own.
    pub fn takes_whole_request(&self, resource: Resource) -> bool {
        let whole = self.answer_to(&Purpose::Twin(resource)).filter(|_| resource == Authorization);
        let unknown = self.answer_to(&Purpose::UnknownPath(resource));
        whole.zip(self.response(resource)).is_some_and(|(whole, malformed)| {
            let is_services = whole.status < 500
                && !matches!(whole.status, 405 | 429)
                && !whole.is_blank()
                && !whole.is_bare_refusal()
                && !whole.is_unrecognized();
            is_services
                && whole.status != malformed.status
                && unknown.is_none_or(|own| !own.is_like(whole))
        })
    }

    /// For a 200 that may have any body: whether the host says the same where nothing is served.
    fn is_hosts_default(&self, response: &Response) -> bool {
        let is_same = |purpose| {
            let other = self.answer_to(&purpose);
            other.is_some_and(|other| {
                urls::same_origin(&other.url, &response.url) && other.is_like(response)
            })
        };
        is_same(Purpose::Resource(Token))
            || cors::check(response).is_err() && is_same(Purpose::UnknownPath(Authorization))
    }

    pub fn is_catch_all(&self, resource: Resource) -> bool {
        let unknown = self.answer_to(&Purpose::UnknownPath(resource));
        self.response(resource).zip(unknown).is_some_and(|(own, unknown)| {
            if resource.is_page() {
                own.is_like(unknown)
            } else {
                own.status == unknown.status && own.is_html() == unknown.is_html()
            }
        })
    }
}
