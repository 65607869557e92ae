//! Registering clients.

use std::collections::HashMap;

use serde_json::Value;
use url::Url;

use super::{RequestContext, checksum, error, json_reply};
use crate::evidence::holds;
use crate::mock::case::Quirk;
use crate::mock::case::Reply;

/// The registered metadata of each client, by client ID.
pub type Clients = HashMap<String, Value>;

pub fn has_redirect_uri(client: &Value, uri: &str) -> bool {
    holds(&client["redirect_uris"], uri)
        || holds(&client["redirect_uris"], &without_loopback_port(uri))
}

pub fn register(clients: &mut Clients, context: &RequestContext, is_strict: bool) -> Reply {
    let body = &context.request.body;
    let Ok(mut client @ Value::Object(_)) = serde_json::from_str(body) else {
        return error(400, "invalid_client_metadata");
    };
    let uris: Vec<String> =
        serde_json::from_value(client["redirect_uris"].clone()).unwrap_or_default();
    if is_strict && !uris.iter().all(|uri| is_valid_redirect_uri(&client, uri).unwrap_or(false)) {
        return error(400, "invalid_redirect_uri");
    }
    if context.has_quirk(Quirk::Conforms) && passes_conformance_checks(&client, &uris) != Some(true)
    {
        return error(400, "invalid_client_metadata");
    }
    let id = checksum(body);
    client["client_id"] = id.as_str().into();
    client["registration_access_token"] = "a-registration-token".into();
    clients.insert(id, client.clone());
    json_reply(201, client)
}

/// The Matrix spec's "Redirect URI validation", but with a port on loopback, as MAS allows.
fn is_valid_redirect_uri(client: &Value, uri: &str) -> Option<bool> {
    let (uri, base) = (Url::parse(uri).ok()?, Url::parse(client["client_uri"].as_str()?).ok()?);
    let base = base.host_str()?;
    let is_native = client["application_type"] == "native";
    let fits = match uri.scheme() {
        "https" => format!(".{}", uri.host_str()?).ends_with(&format!(".{base}")),
        "http" => is_native && matches!(uri.host_str()?, "localhost" | "127.0.0.1" | "[::1]"),
        scheme => {
            is_native
                && !uri.has_authority()
                && scheme.starts_with(&base.rsplit('.').collect::<Vec<_>>().join("."))
        }
    };
    Some(fits && uri.fragment().is_none())
}

fn passes_conformance_checks(client: &Value, uris: &[String]) -> Option<bool> {
    let base = Url::parse(client["client_uri"].as_str()?).ok()?;
    let reverse_dns =
        base.host_str()?.rsplit('.').map(|label| format!("{label}.")).collect::<String>();
    let is_exact = |uri: Url| {
        uri.username().is_empty()
            && (uri.has_authority() || format!("{}.", uri.scheme()).starts_with(&reverse_dns))
    };
    let mut pages =
        ["logo_uri", "tos_uri", "policy_uri"].into_iter().filter_map(|name| client[name].as_str());
    let has_consistent_types = holds(&client["grant_types"], "authorization_code")
        == holds(&client["response_types"], "code");
    Some(
        has_consistent_types
            && uris.iter().all(|uri| Url::parse(uri).is_ok_and(is_exact))
            && pages.all(|uri| {
                uri.starts_with("https:") && is_valid_redirect_uri(client, uri) == Some(true)
            }),
    )
}

/// The client's name, links and logo, as the consent page shows them.
pub fn consent_markup(client: &Value, context: &RequestContext) -> String {
    let text = |name: &str| client[name].as_str().unwrap_or_default();
    let escaped =
        |name| text(name).replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
    let name = if context.has_quirk(Quirk::EchoesClientName) {
        text("client_name").into()
    } else {
        escaped("client_name")
    };
    let mut markup = format!("<p>{name}</p>");
    for field in ["client_uri", "tos_uri", "policy_uri"] {
        if client[field].is_string() {
            markup += &format!("<a href=\"{}\">Read</a>", escaped(field));
        }
    }
    if client["logo_uri"].is_string() {
        markup += &format!("<img src=\"{}\">", escaped("logo_uri"));
    }
    markup
}

fn without_loopback_port(uri: &str) -> String {
    match Url::parse(uri) {
        Ok(mut url) if url.scheme() == "http" => {
            url.set_port(None).map_or(uri.into(), |()| url.into())
        }
        _ => uri.into(),
    }
}
