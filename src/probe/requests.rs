//! What a default run sends. No server can act on any of it.

use url::{Url, form_urlencoded};

use crate::evidence::{ISSUER_RELATION, Method, Request};
use crate::resources::Resource::{self, *};

const UNKNOWN_CLIENT: &str = "matrix-auth-check-unknown-client";
const UNKNOWN_TOKEN: &str = "matrix-auth-check-made-up";
const UNKNOWN_BEARER: &str = "Bearer matrix-auth-check-made-up";
pub const STABLE_SCOPES: &str = "urn:matrix:client:api:* urn:matrix:client:device:MATRIXAUTHCHECK";

pub fn for_resource(resource: Resource, url: Url) -> Request {
    match resource {
        Authorization | AccountManagement => Request::new(Method::Navigate, url),
        Whoami => Request::get(url).with("Authorization", UNKNOWN_BEARER),
        Registration => post(url, "application/json", "matrix-auth-check: not JSON".into()),
        // Well-formed, since MAS answers an empty form with 500.
        Token => form(
            url,
            &[
                ("grant_type", "refresh_token"),
                ("refresh_token", UNKNOWN_TOKEN),
                ("client_id", UNKNOWN_CLIENT),
            ],
        ),
        Revocation => revocation(url, UNKNOWN_CLIENT),
        DeviceAuthorization => device_grant(url, UNKNOWN_CLIENT),
        _ => Request::get(url),
    }
}

/// The preflight that a browser sends before a client's real request to the resource.
pub fn preflight(resource: Resource, url: Url) -> Request {
    let (method, header) = match resource {
        Registration | Login => ("POST", "content-type"),
        _ => ("GET", "authorization"),
    };
    Request::new(Method::Options, url)
        .with("Access-Control-Request-Method", method)
        .with("Access-Control-Request-Headers", header)
}

pub fn unknown_path(beside: &Url) -> Request {
    let mut url = beside.clone();
    let (folder, _) = beside.path().rsplit_once('/').unwrap_or_default();
    url.set_path(&format!("{folder}/matrix-auth-check-unknown-path"));
    url.set_query(None);
    Request::get(url)
}

pub fn webfinger_url(well_known: &Url, user_id: &str) -> Url {
    let mut url = well_known.clone();
    url.set_path("/.well-known/webfinger");
    url.query_pairs_mut()
        .append_pair("resource", &format!("mxid:{user_id}"))
        .append_pair("rel", ISSUER_RELATION);
    url
}

pub fn revocation(url: Url, client_id: &str) -> Request {
    form(url, &[("token", UNKNOWN_TOKEN), ("client_id", client_id)])
}

pub fn device_grant(url: Url, client_id: &str) -> Request {
    form(url, &[("client_id", client_id), ("scope", STABLE_SCOPES)])
}

pub fn post(url: Url, content_type: &'static str, body: String) -> Request {
    Request {
        body: Some(body),
        ..Request::new(Method::Post, url).with("Content-Type", content_type)
    }
}

fn form(url: Url, fields: &[(&str, &str)]) -> Request {
    let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    post(url, "application/x-www-form-urlencoded", body)
}
