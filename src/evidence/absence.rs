//! The ways in which a host says that it does not have a resource.

use super::{Depth, Evidence, ISSUER_RELATION, Purpose, Response, cors};
use crate::base::urls;
use crate::resources::ExpectedResponse;
use crate::resources::Resource::{self, *};

impl Response {
    /// Whether this response may just be what the host answers for any unknown path.
    pub fn may_be_catch_all(&self, resource: Resource) -> bool {
        let is_page = self.status == 200 && self.is_html() || self.leads_into_login();
        // Under /_matrix/ a refusal is an error in itself, since the API answers 404 there.
        let is_refusal =
            matches!(self.status, 400..=403 | 405..=410) && !resource.is_on_homeserver();
        resource.is_document() && (is_page || is_refusal) && !self.is_challenge()
    }
}

impl Evidence {
    /// Whether the host said, in any way, that it does not have the resource.
    pub fn is_absent(&self, resource: Resource) -> bool {
        let Some(response) = self.response(resource) else { return false };
        if resource.entry().answer == ExpectedResponse::IssuerLink {
            // Other services answer WebFinger too, and they know nothing of Matrix users.
            let has_link = match response.object() {
                Some(document) => document["links"]
                    .as_array()
                    .is_some_and(|links| links.iter().any(|link| link["rel"] == ISSUER_RELATION)),
                None => String::from_utf8_lossy(&response.body).contains(ISSUER_RELATION),
            };
            return response.status < 500 && !(response.status == 200 && has_link);
        }
        if resource.entry().answer == ExpectedResponse::OauthErrorOrOk && response.status == 200 {
            return self.is_default_response(response);
        }
        response.is_not_found() && !self.accepts_well_formed_request(resource)
            || resource.is_document() && self.is_catch_all(resource)
    }

    /// Whether the authorization endpoint answers a well-formed request, and with another status
    /// than it gives the malformed one. If so, the endpoint exists despite a 404.
    pub fn accepts_well_formed_request(&self, resource: Resource) -> bool {
        if resource != Authorization {
            return false;
        }
        let Some(well_formed) = self.answer_to(&Purpose::SecondRequest(resource)) else {
            return false;
        };
        let Some(malformed) = self.response(resource) else { return false };
        let unknown_path = self.answer_to(&Purpose::UnknownPath(resource));
        let is_from_service = well_formed.status < 500
            && !matches!(well_formed.status, 405 | 429)
            && !well_formed.is_blank()
            && !well_formed.is_bare_refusal()
            && !well_formed.is_unrecognized();
        is_from_service
            && well_formed.status != malformed.status
            && unknown_path.is_none_or(|response| !response.is_like(well_formed))
    }

    pub fn has_accepted_registration(&self) -> bool {
        self.exchanges.iter().any(|(purpose, exchange)| {
            matches!(purpose, Purpose::Register(_)) && exchange.client_id().is_some()
        })
    }

    /// Whether a proxy rejects the broken JSON with which the registration endpoint is checked, as
    /// a firewall does. No client sends that, so the response says nothing about clients.
    pub fn filters_malformed_registration(&self) -> bool {
        let Some(response) = self.response(Registration) else { return false };
        let reaches_token_endpoint = self.response(Token).is_some_and(|token| {
            urls::same_origin(&token.url, &response.url) && token.string("error").is_some()
        });
        let is_outranked = if self.depth >= Depth::Register {
            self.has_accepted_registration()
        } else {
            response.status == 400 && reaches_token_endpoint
        };
        matches!(response.status, 400 | 403 | 406) && response.is_proxy_error_page() && is_outranked
    }

    /// The messages with which `whoami` and `sync` reject a made-up token, if they differ.
    pub fn differing_token_refusals(&self) -> Option<[&str; 2]> {
        let refusal = |resource| {
            let response = self.response(resource)?;
            response.string("error").filter(|_| response.errcode() == Some("M_UNKNOWN_TOKEN"))
        };
        Some([refusal(Whoami)?, refusal(Sync)?]).filter(|[whoami, sync]| whoami != sync)
    }

    /// Whether the host gives the same response at other paths. This is how a catch-all is told
    /// from an endpoint whose 200 may have any body.
    fn is_default_response(&self, response: &Response) -> bool {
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
        self.response(resource).zip(unknown).is_some_and(|(response, unknown)| {
            if resource.is_page() {
                response.is_like(unknown)
            } else {
                response.status == unknown.status && response.is_html() == unknown.is_html()
            }
        })
    }
}
