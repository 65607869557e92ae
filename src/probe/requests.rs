//! Building the requests that more than one depth sends.

use url::{Url, form_urlencoded};

use crate::evidence::{Follows, ISSUER_RELATION, Method, Request};
use crate::resources::{Ask, Preflight, made_up};

pub fn asking(ask: Ask, url: Url) -> Request {
    match ask {
        Ask::Get => Request::get(url),
        Ask::Navigate => Request::new(Method::Navigate, url),
        Ask::GetWithMadeUpToken => Request::get(url).with("Authorization", made_up::BEARER),
        Ask::NavigateOneStep => {
            Request { follows: Follows::Nothing, ..Request::new(Method::Navigate, url) }
        }
        Ask::PostWithMadeUpToken => json(url, "{}".into()).with("Authorization", made_up::BEARER),
        Ask::Json(body) => json(url, body.into()),
        Ask::Form(fields) => form(url, fields),
    }
}

pub fn preflight(preflight: Preflight, url: Url) -> Request {
    let request =
        Request::new(Method::Options, url).with("Access-Control-Request-Method", preflight.method);
    match preflight.headers {
        "" => request,
        headers => request.with("Access-Control-Request-Headers", headers),
    }
}

pub fn unknown_path(method: Method, beside: &Url) -> Request {
    let mut url = beside.clone();
    let (folder, _) = beside.path().rsplit_once('/').unwrap_or_default();
    url.set_path(&format!("{folder}/matrix-auth-check-unknown-path"));
    url.set_query(None);
    Request::new(method, url)
}

pub fn webfinger_url(well_known: &Url, user_id: &str) -> Url {
    let mut url = well_known.clone();
    url.set_path("/.well-known/webfinger");
    url.query_pairs_mut()
        .append_pair("resource", &format!("mxid:{user_id}"))
        .append_pair("rel", ISSUER_RELATION);
    url
}

pub fn sso(endpoint: &Url, redirect_url: &str) -> Request {
    let mut url = endpoint.clone();
    url.query_pairs_mut().append_pair("redirectUrl", redirect_url);
    Request::start(url, redirect_url)
}

pub fn json(url: Url, body: String) -> Request {
    post(url, "application/json", body)
}

fn post(url: Url, content_type: &'static str, body: String) -> Request {
    Request {
        body: Some(body),
        ..Request::new(Method::Post, url).with("Content-Type", content_type)
    }
}

pub fn form(url: Url, fields: &[(&str, &str)]) -> Request {
    let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    post(url, "application/x-www-form-urlencoded", body)
}
