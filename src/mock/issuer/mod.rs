//! An issuer that keeps state, laid out as MAS is. A case gives its pages and names its quirks.

mod client_api;
mod clients;
mod id_tokens;
mod legacy;
mod pages;
mod rendezvous;
mod sessions;

use std::collections::HashMap;

use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use super::case::{Act, Case, Quirk, Reply, USER};
use super::incoming::Incoming;

type Fields = HashMap<String, String>;

#[derive(Default)]
pub struct Issuer {
    clients: clients::Clients,
    /// The logins in progress, by a checksum of the request that started each.
    grants: HashMap<String, Grant>,
    sessions: Vec<sessions::Session>,
    /// The device of each `Authorization` header that `whoami` will accept once more.
    cached_devices: HashMap<String, String>,
    signer: id_tokens::Signer,
    redemptions: usize,
    /// What was written to the rendezvous, the newest last.
    rendezvous: Vec<String>,
    newer_rendezvous: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Sessions {
    pub live: usize,
    pub made: usize,
}

#[derive(Clone)]
struct Grant {
    kind: GrantKind,
    fields: Fields,
    is_approved: bool,
    is_redeemed: bool,
    is_refused: bool,
    polls: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum GrantKind {
    Code,
    Device,
    Sso,
    Password,
}

/// A request, and the case that decides its response.
struct RequestContext<'a> {
    case: &'a Case,
    request: &'a Incoming,
    /// The parameters from the query and from the form or JSON body.
    fields: Fields,
}

impl RequestContext<'_> {
    fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }

    fn has_quirk(&self, quirk: Quirk) -> bool {
        self.case.quirks.contains(&quirk)
    }

    fn issuer(&self) -> &str {
        self.case
            .documents
            .get("metadata")
            .and_then(|metadata| metadata["issuer"].as_str())
            .unwrap_or_default()
    }

    /// The account's user ID, which a case can override in its `whoami` route.
    fn user_id(&self) -> Value {
        let given = self
            .case
            .routes
            .get("whoami")
            .and_then(|whoami| whoami.reply.json.as_ref()?.get("user_id"));
        given.cloned().unwrap_or(format!("@{USER}:example.com").into())
    }

    /// The URL of the named route, or `default_path` on the issuer if the case removed the route.
    fn url_of(&self, name: &str, default_path: &str) -> Url {
        let issuer =
            self.case.routes.get("authorization").map_or(&self.request.url, |route| &route.url);
        let default_url = || issuer.join(default_path).unwrap_or(issuer.clone());
        self.case.routes.get(name).map_or_else(default_url, |route| route.url.clone())
    }
}

impl Issuer {
    /// The endpoint's reply before the case's overrides, or `None` if the issuer does not handle
    /// this act.
    pub fn answer(&mut self, act: Act, request: &Incoming, case: &Case) -> Option<Reply> {
        let parts = [request.url.query().unwrap_or_default(), &request.body];
        let fields =
            parts.into_iter().flat_map(|part| form_urlencoded::parse(part.as_bytes()).into_owned());
        let json: serde_json::Map<String, Value> =
            serde_json::from_str(&request.body).unwrap_or_default();
        let members =
            json.into_iter().filter_map(|(name, value)| Some((name, value.as_str()?.to_owned())));
        let context = &RequestContext { case, request, fields: fields.chain(members).collect() };
        let is_known_client = self.clients.contains_key(context.field("client_id"));
        Some(match act {
            Act::Register | Act::RegisterAnything => {
                clients::register(&mut self.clients, context, act == Act::Register)
            }
            Act::SignIn | Act::Consent | Act::Link
                if context.has_quirk(Quirk::WantsFetchMetadata)
                    && request.method == "POST"
                    && request.header("sec-fetch-site") != Some("same-origin") =>
            {
                Reply { status: Some(403), text: Some(String::new()), ..Reply::default() }
            }
            Act::Authorize | Act::AuthorizeAnything => {
                self.authorize(context, act == Act::Authorize)
            }
            Act::Sso => self.sso(context),
            Act::SignIn => self.sign_in(context),
            Act::Consent => self.consent(context),
            Act::Rendezvous if request.url.path().contains("msc4388") => {
                self.serve_newer_rendezvous(context)
            }
            Act::Rendezvous => self.serve_rendezvous(context),
            Act::Revoke if context.has_quirk(Quirk::Conforms) => self.revoke(context),
            Act::Token if context.has_quirk(Quirk::UnbindsCodes) => self.token(context),
            Act::Token | Act::Revoke | Act::Device if !is_known_client => {
                error(401, "invalid_client")
            }
            Act::Token => self.token(context),
            Act::Revoke => self.revoke(context),
            Act::Logout if context.has_quirk(Quirk::Conforms) && request.method == "GET" => {
                matrix_error(405, "M_UNRECOGNIZED")
            }
            Act::Whoami | Act::Sync | Act::ClientApi | Act::Logout
                if context.has_quirk(Quirk::Conforms)
                    && request.header("authorization").is_none() =>
            {
                matrix_error(401, "M_MISSING_TOKEN")
            }
            Act::Link => self.link(context),
            Act::Whoami => self.whoami(context),
            Act::Sync => self.sync(context),
            Act::ClientApi => self.client_api(context),
            Act::LegacyLogin => self.legacy_login(context),
            Act::LegacyRefresh => self.legacy_refresh(context),
            Act::Logout => self.logout(context),
            Act::Keys => self.keys(context),
            Act::Device => self.device(context),
            _ => return None,
        })
    }

    pub fn sessions(&self) -> Sessions {
        let live = self.sessions.iter().filter(|session| session.is_live()).count();
        Sessions { live, made: self.sessions.len() }
    }

    /// Records a new grant, and returns its ID.
    fn start_grant(&mut self, kind: GrantKind, context: &RequestContext) -> String {
        let id = checksum(&format!("{}{}", context.request.url, context.request.body));
        self.grants.insert(
            id.clone(),
            Grant {
                kind,
                fields: context.fields.clone(),
                is_approved: false,
                is_redeemed: false,
                is_refused: false,
                polls: 0,
            },
        );
        id
    }

    fn device(&mut self, context: &RequestContext) -> Reply {
        let id = self.start_grant(GrantKind::Device, context);
        let mut answer = json!({
            "device_code": format!("a-device-code-{id}"),
            "user_code": format!("WXYZ-ABCD-{id}"),
            "verification_uri": context.url_of("device-page", "/link"),
            "expires_in": 600,
            "interval": 1,
        });
        if context.has_quirk(Quirk::Conforms) {
            let page = context.url_of("device-page", "/link");
            answer["verification_uri_complete"] = format!("{page}?code=WXYZ-ABCD-{id}").into();
        }
        json_reply(200, answer)
    }
}

fn json_reply(status: u16, json: Value) -> Reply {
    Reply { status: Some(status), json: Some(json), ..Reply::default() }
}

fn error(status: u16, code: &str) -> Reply {
    json_reply(status, json!({ "error": code }))
}

fn matrix_error(status: u16, errcode: &str) -> Reply {
    json_reply(status, json!({ "errcode": errcode, "error": "Refused" }))
}

fn checksum(text: &str) -> String {
    let mut checksum = flate2::Crc::new();
    checksum.update(text.as_bytes());
    format!("{:08x}", checksum.sum())
}
