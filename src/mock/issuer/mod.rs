//! An issuer that keeps state, laid out as MAS is. A case gives its pages and names its quirks.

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
    /// The logins under way, by an id that follows from their request.
    grants: HashMap<String, Grant>,
    sessions: Vec<sessions::Session>,
    signer: id_tokens::Signer,
    redemptions: usize,
    /// What was written to the rendezvous, the newest last.
    rendezvous: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Sessions {
    pub live: usize,
    pub made: usize,
}

#[derive(Clone)]
struct Grant {
    kind_of_grant: GrantKind,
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

/// A request, with the case that it is answered by.
struct Call<'a> {
    case: &'a Case,
    request: &'a Incoming,
    /// Of its query, and of its form or its JSON.
    fields: Fields,
}

impl Call<'_> {
    fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }

    fn has(&self, quirk: Quirk) -> bool {
        self.case.quirks.contains(&quirk)
    }

    fn issuer(&self) -> &str {
        self.case
            .documents
            .get("metadata")
            .and_then(|own| own["issuer"].as_str())
            .unwrap_or_default()
    }

    /// A case gives another one through its `whoami`.
    fn user_id(&self) -> Value {
        let given =
            self.case.routes.get("whoami").and_then(|own| own.reply.json.as_ref()?.get("user_id"));
        given.cloned().unwrap_or(format!("@{USER}:example.com").into())
    }

    /// The URL of one of the case's routes, which may since have been taken out of it.
    fn url_of(&self, route: &str, usual_path: &str) -> Url {
        let issuer =
            self.case.routes.get("authorization").map_or(&self.request.url, |own| &own.url);
        let usual = || issuer.join(usual_path).unwrap_or(issuer.clone());
        self.case.routes.get(route).map_or_else(usual, |own| own.url.clone())
    }
}

impl Issuer {
    /// What the endpoint says before the case's own changes. `None` for acts that are not its own.
    pub fn answer(&mut self, act: Act, request: &Incoming, case: &Case) -> Option<Reply> {
        let parts = [request.url.query().unwrap_or_default(), &request.body];
        let fields =
            parts.into_iter().flat_map(|part| form_urlencoded::parse(part.as_bytes()).into_owned());
        let json: serde_json::Map<String, Value> =
            serde_json::from_str(&request.body).unwrap_or_default();
        let members =
            json.into_iter().filter_map(|(name, value)| Some((name, value.as_str()?.to_owned())));
        let call = &Call { case, request, fields: fields.chain(members).collect() };
        let is_known = self.clients.contains_key(call.field("client_id"));
        Some(match act {
            Act::Register | Act::RegisterAnything => {
                clients::register(&mut self.clients, call, act == Act::Register)
            }
            Act::SignIn | Act::Consent | Act::Link
                if call.has(Quirk::WantsFetchMetadata)
                    && request.method == "POST"
                    && request.header("sec-fetch-site") != Some("same-origin") =>
            {
                Reply { status: Some(403), text: Some(String::new()), ..Reply::default() }
            }
            Act::Authorize | Act::AuthorizeAnything => self.authorize(call, act == Act::Authorize),
            Act::Sso => self.sso(call),
            Act::SignIn => self.sign_in(call),
            Act::Consent => self.consent(call),
            Act::Rendezvous => self.meet(call),
            Act::Revoke if call.has(Quirk::Conforms) => self.revoke(call),
            Act::Token | Act::Revoke | Act::Device if !is_known => error(401, "invalid_client"),
            Act::Token => self.token(call),
            Act::Revoke => self.revoke(call),
            Act::Link => self.link(call),
            Act::Whoami => self.whoami(call),
            Act::Sync => self.sync(call),
            Act::LegacyLogin => self.legacy_login(call),
            Act::LegacyRefresh => self.legacy_refresh(call),
            Act::Logout => self.logout(call),
            Act::Keys => self.keys(call),
            Act::Device => self.device(call),
            _ => return None,
        })
    }

    pub fn sessions(&self) -> Sessions {
        let live = self.sessions.iter().filter(|session| session.is_live()).count();
        Sessions { live, made: self.sessions.len() }
    }

    /// Gives the new login's id.
    fn start(&mut self, kind_of_grant: GrantKind, call: &Call) -> String {
        let id = checksum(&format!("{}{}", call.request.url, call.request.body));
        self.grants.insert(
            id.clone(),
            Grant {
                kind_of_grant,
                fields: call.fields.clone(),
                is_approved: false,
                is_redeemed: false,
                is_refused: false,
                polls: 0,
            },
        );
        id
    }

    fn device(&mut self, call: &Call) -> Reply {
        let id = self.start(GrantKind::Device, call);
        let answer = json!({
            "device_code": format!("a-device-code-{id}"),
            "user_code": format!("WXYZ-ABCD-{id}"),
            "verification_uri": call.url_of("device-page", "/link"),
            "expires_in": 600,
            "interval": 1,
        });
        api(200, answer)
    }
}

fn api(status: u16, json: Value) -> Reply {
    Reply { status: Some(status), json: Some(json), ..Reply::default() }
}

fn error(status: u16, code: &str) -> Reply {
    api(status, json!({ "error": code }))
}

fn matrix_error(status: u16, errcode: &str) -> Reply {
    api(status, json!({ "errcode": errcode }))
}

fn checksum(text: &str) -> String {
    let mut checksum = flate2::Crc::new();
    checksum.update(text.as_bytes());
    format!("{:08x}", checksum.sum())
}
