//! Registering clients.

use std::collections::HashMap;

use serde_json::Value;
use url::Url;

use super::{api, checksum, error};
use crate::mock::case::Reply;

/// The redirect URIs of each registered client.
pub type Clients = HashMap<String, Vec<String>>;

pub fn has_redirect_uri(registered: &[String], uri: &str) -> bool {
    registered.iter().any(|own| own == uri || *own == without_loopback_port(uri))
}

pub fn register(clients: &mut Clients, body: &str, is_strict: bool) -> Reply {
    let Ok(mut client @ Value::Object(_)) = serde_json::from_str(body) else {
        return error(400, "invalid_client_metadata");
    };
    let uris: Vec<String> =
        serde_json::from_value(client["redirect_uris"].clone()).unwrap_or_default();
    if is_strict && !uris.iter().all(|uri| is_allowed(&client, uri).unwrap_or(false)) {
        return error(400, "invalid_redirect_uri");
    }
    let id = checksum(body);
    client["client_id"] = id.as_str().into();
    client["registration_access_token"] = "a-registration-token".into();
    clients.insert(id, uris);
    api(201, client)
}

/// The Matrix spec's "Redirect URI validation", but with a port on loopback, as MAS allows.
fn is_allowed(client: &Value, uri: &str) -> Option<bool> {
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

fn without_loopback_port(uri: &str) -> String {
    match Url::parse(uri) {
        Ok(mut url) if url.scheme() == "http" => {
            url.set_port(None).map_or(uri.into(), |()| url.into())
        }
        _ => uri.into(),
    }
}
