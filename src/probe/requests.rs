//! Building the requests that more than one depth sends.

use serde_json::Value;
use url::{Url, form_urlencoded};

use crate::base::secret::Secret;
use crate::evidence::{
    AuthorizationParams, ISSUER_RELATION, Method, RedirectPolicy, Request, Scopes,
};
use crate::resources::{Preflight, RequestShape, made_up};

pub fn for_resource(ask: RequestShape, url: Url) -> Request {
    match ask {
        RequestShape::Get => Request::get(url),
        RequestShape::Navigate => Request::new(Method::Navigate, url),
        RequestShape::GetWithMadeUpToken => {
            Request::get(url).with("Authorization", made_up::BEARER)
        }
        RequestShape::NavigateOneStep => {
            Request { follows: RedirectPolicy::Nothing, ..Request::new(Method::Navigate, url) }
        }
        RequestShape::Authorize => {
            let redirect_uri = format!("{}/callback", made_up::ORIGIN);
            let request = unredeemable_authorization(
                url,
                AuthorizationParams::new(Scopes::Stable, "fragment"),
                &redirect_uri,
                made_up::CLIENT,
            );
            Request { follows: RedirectPolicy::Nothing, ..request }
        }
        RequestShape::PostWithMadeUpToken => {
            json(url, "{}".into()).with("Authorization", made_up::BEARER)
        }
        RequestShape::PutWithMadeUpToken => {
            Request { method: Method::Put, ..for_resource(RequestShape::PostWithMadeUpToken, url) }
        }
        RequestShape::Json(body) => json(url, body.into()),
        RequestShape::Form(fields) => form(url, fields),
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

/// An authorization request whose code nobody can redeem, since its PKCE challenge has no verifier.
pub fn unredeemable_authorization(
    url: Url,
    start: AuthorizationParams,
    redirect_uri: &str,
    client_id: &str,
) -> Request {
    let fields = [
        ("client_id", client_id),
        ("scope", &start.scopes.for_device(made_up::DEVICE)),
        ("state", made_up::STATE),
        ("code_challenge", made_up::CODE_CHALLENGE),
    ];
    authorization(url, start, redirect_uri, &fields)
}

pub fn authorization(
    mut url: Url,
    start: AuthorizationParams,
    redirect_uri: &str,
    fields: &[(&str, &str)],
) -> Request {
    url.query_pairs_mut()
        .append_pair("response_type", "code")
        .extend_pairs(start.response_mode.map(|mode| ("response_mode", mode)))
        .append_pair("redirect_uri", redirect_uri)
        .extend_pairs(fields)
        .append_pair("code_challenge_method", "S256")
        .extend_pairs(start.prompt.map(|prompt| ("prompt", prompt)));
    Request::start(url, redirect_uri)
}

/// A form POST with secret fields. A report shows each secret as its name in capitals.
pub fn form_with(url: Url, fields: &[(&str, &str)], secrets: &[(&str, &Secret)]) -> Request {
    let placeholders: Vec<_> =
        secrets.iter().map(|(name, _)| (*name, name.to_uppercase())).collect();
    let shown = placeholders.iter().map(|(name, placeholder)| (*name, placeholder.as_str()));
    let real = secrets.iter().map(|(name, secret)| (*name, secret.expose()));
    let mut request = form(url, &fields.iter().copied().chain(shown).collect::<Vec<_>>());
    request.secrets.body = Some(Secret::new(encode(fields.iter().copied().chain(real))));
    request
}

/// A JSON POST with one secret member. A report shows the secret as its name in capitals.
pub fn json_with(url: Url, mut body: Value, name: &str, secret: &Secret) -> Request {
    body[name] = name.to_uppercase().into();
    let mut request = json(url, body.to_string());
    body[name] = secret.expose().into();
    request.secrets.body = Some(Secret::new(body.to_string()));
    request
}

pub fn with_token(request: Request, token: &Secret) -> Request {
    let mut request = request.with("Authorization", "Bearer ACCESS_TOKEN");
    request.secrets.bearer = Some(token.clone());
    request
}

fn encode<'a>(fields: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

pub fn sso(mut url: Url, redirect_url: &str) -> Request {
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
    post(url, "application/x-www-form-urlencoded", encode(fields.iter().copied()))
}
