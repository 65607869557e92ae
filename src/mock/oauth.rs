//! Just enough of an authorization server to register clients and start logins.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use super::case::{Act, Reply};
use super::incoming::Incoming;

/// The redirect URIs of each registered client.
#[derive(Default)]
pub struct Clients(Mutex<HashMap<String, Vec<String>>>);

fn api(status: u16, json: Value) -> Reply {
    Reply { status: Some(status), json: Some(json), ..Reply::default() }
}

fn error(status: u16, code: &str) -> Reply {
    api(status, json!({ "error": code }))
}

fn redirect(location: String, cookie: &str) -> Reply {
    let headers = [("location", location), ("set-cookie", format!("{cookie}; Path=/"))];
    Reply {
        status: Some(303),
        headers: headers.map(|(name, value)| (name.into(), value.into())).into(),
        ..Reply::default()
    }
}

impl Clients {
    /// What the endpoint says before the case's own changes. `None` for acts that are not OAuth.
    pub fn answer(&self, act: Act, request: &Incoming) -> Option<Reply> {
        let text = if request.body.is_empty() {
            request.url.query().unwrap_or_default()
        } else {
            &request.body
        };
        let fields: HashMap<_, _> = form_urlencoded::parse(text.as_bytes()).into_owned().collect();
        let field = |name: &str| fields.get(name).map_or("", String::as_str);
        let mut clients = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let registered = clients.get(field("client_id"));
        Some(match act {
            Act::Register | Act::RegisterAnything => {
                register(&mut clients, &request.body, act == Act::Register)
            }
            Act::Authorize | Act::AuthorizeAnything => {
                let uri = field("redirect_uri");
                let is_own = |uris: &Vec<String>| {
                    act == Act::AuthorizeAnything
                        || uris.iter().any(|own| own == uri || *own == without_loopback_port(uri))
                };
                if !registered.is_some_and(is_own) {
                    Reply {
                        status: Some(400),
                        html: Some("Unknown client or redirect URI".into()),
                        ..Reply::default()
                    }
                } else if field("prompt") == "none" {
                    redirect(format!("{uri}#error=login_required"), "silent=1")
                } else {
                    redirect("/login?id=a-login-session".into(), "session=a-session-cookie")
                }
            }
            Act::Sso if field("redirectUrl").is_empty() => {
                api(400, json!({"errcode": "M_MISSING_PARAM"}))
            }
            Act::Sso => {
                redirect("https://auth.example.com/login".into(), "session=a-session-cookie")
            }
            Act::Token | Act::Revoke | Act::Device if registered.is_none() => {
                error(401, "invalid_client")
            }
            Act::Token => error(400, "invalid_grant"),
            Act::Revoke => Reply::default(),
            Act::Device => {
                let page = request.url.join("/link").ok()?;
                api(
                    200,
                    json!({"device_code": "a-device-code", "user_code": "WXYZ-ABCD", "verification_uri": page, "expires_in": 600}),
                )
            }
            _ => return None,
        })
    }
}

fn register(clients: &mut HashMap<String, Vec<String>>, body: &str, is_strict: bool) -> Reply {
    let Ok(mut client @ Value::Object(_)) = serde_json::from_str(body) else {
        return error(400, "invalid_client_metadata");
    };
    let uris: Vec<String> =
        serde_json::from_value(client["redirect_uris"].clone()).unwrap_or_default();
    if is_strict && !uris.iter().all(|uri| is_allowed(&client, uri).unwrap_or(false)) {
        return error(400, "invalid_redirect_uri");
    }
    let mut checksum = flate2::Crc::new();
    checksum.update(body.as_bytes());
    let id = format!("{:08x}", checksum.sum());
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
