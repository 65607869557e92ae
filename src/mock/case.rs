//! A case file, read and merged over the cases that it extends.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use include_dir::{Dir, include_dir};
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::base::files;
use crate::base::text::quote;
use crate::{Error, LoginMode, Options, Profile, Secret};

static EMBEDDED: Dir = include_dir!("$CARGO_MANIFEST_DIR/cases");
const VERSION: i64 = 1;
const BASE: &str = "healthy";
pub const ABSENT: &str = "$absent";
/// The one account of every case.
pub const USER: &str = "alice";
pub const PASSWORD: &str = "correct horse&bättery";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Case {
    pub about: String,
    pub target: String,
    pub delay_ms: u64,
    pub copies: bool,
    pub http2_streams: Option<u32>,
    pub quirks: Vec<Quirk>,
    options: CaseOptions,
    pub documents: BTreeMap<String, Value>,
    pub routes: BTreeMap<String, Route>,
    pub hosts: BTreeMap<String, Host>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct CaseOptions {
    profile: Option<Profile>,
    require: Vec<String>,
    require_client: Vec<String>,
    register: bool,
    login: Option<LoginMode>,
    password: Option<String>,
    login_origin: Vec<String>,
    client_uri: Option<String>,
    allow_private: bool,
    timeout: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Route {
    pub url: Url,
    #[serde(flatten)]
    pub reply: Reply,
    pub preflight: Option<Reply>,
    /// For the first request only.
    pub first: Option<Reply>,
    #[serde(default)]
    pub when: BTreeMap<String, Reply>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct Reply {
    pub status: Option<u16>,
    pub document: Option<String>,
    pub json: Option<Value>,
    pub text: Option<String>,
    pub html: Option<String>,
    pub body: Option<String>,
    pub headers: BTreeMap<String, Value>,
    pub encoding: Option<Encoding>,
    pub padding: usize,
    pub header_padding: usize,
    pub delay_ms: u64,
    pub acts: Option<Act>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encoding {
    Bom,
    #[serde(rename = "utf-16")]
    Utf16,
    #[serde(rename = "latin-1")]
    Latin1,
    Gzip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Act {
    Register,
    RegisterAnything,
    Authorize,
    AuthorizeAnything,
    Token,
    Revoke,
    Device,
    Sso,
    SignIn,
    Consent,
    Rendezvous,
    Link,
    Whoami,
    LegacyLogin,
    Logout,
    Keys,
    /// Redirects to itself with an ever longer query.
    RedirectOn,
    HangUp,
    Stall,
    Drip,
    Garbage,
}

/// A way in which the acts differ from a healthy server's. `schemas/case.schema.json` has each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quirk {
    AsksNoConsent,
    ForgetsSignIn,
    DeniesUnstableScopes,
    IgnoresResponseMode,
    LosesState,
    NamesOtherIssuer,
    TakesAnyVerifier,
    ReusesCodes,
    RefreshesOnce,
    RefreshesToDeadTokens,
    KeepsOldRefreshTokens,
    RevokesAccessTokensAlone,
    IgnoresRevokedRefreshTokens,
    KeepsAccessTokens,
    SignsWrongly,
    SlowsPollingDown,
    LosesDeviceApproval,
    IgnoresLogout,
    WeakensEtag,
    CachesRendezvous,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Host {
    pub certificate: CertificateKind,
    pub listener: Listener,
    pub second_address: Option<SecondAddress>,
    pub unknown_paths: Option<Reply>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CertificateKind {
    #[default]
    Good,
    Expired,
    Expiring,
    ShortLived,
    NotYetValid,
    OtherName,
    Untrusted,
    SelfSigned,
    TraefikDefault,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Listener {
    #[default]
    Normal,
    Closed,
    PlainHttp,
    Tls13Only,
    Tls12CbcOnly,
    /// TLS 1.3, and for TLS 1.2 only a CBC suite.
    Tls13AndCbc,
    ClientCertificate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SecondAddress {
    Working,
    Closed,
    OtherSite,
}

impl Case {
    /// Lets a case that was not written for `--login` finish one, wherever it is healthy.
    pub fn prepare_for_login(&mut self) -> Result<(), Error> {
        let plain = Self::load(BASE)?.routes;
        for (name, route) in Self::load("healthy-whole-login")?.routes {
            if let Some(own) =
                self.routes.get_mut(&name).filter(|own| plain.get(&name) == Some(own))
            {
                *own = route;
            }
        }
        Ok(())
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        let mut names: Vec<_> = EMBEDDED
            .files()
            .filter_map(|file| file.path().to_str()?.strip_suffix(".toml"))
            .collect();
        names.sort_unstable();
        names.into_iter()
    }

    /// An embedded case by name, or a case file by a path with a dot or a slash in it.
    pub fn load(name: &str) -> Result<Self, Error> {
        if !name.contains(['.', '/']) {
            return Self::from_tree(tree(embedded(name)?)?);
        }
        Self::parse(&files::read_text(Path::new(name))?).map_err(|error| error.within(name))
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        let schema = serde_json::from_str(include_str!("../../schemas/case.schema.json"))
            .unwrap_or_default();
        jsonschema::validate(&schema, &files::parse_toml(text, VERSION)?).map_err(|error| {
            Error::new(error.masked().to_string()).within(format!("at {}/", error.instance_path()))
        })?;
        Self::from_tree(tree(text)?)
    }

    fn from_tree(mut tree: Value) -> Result<Self, Error> {
        if tree["plain_http"] == true {
            tree = serde_json::from_str(&tree.to_string().replace("https://", "http://"))
                .unwrap_or(tree);
        }
        settle(&mut tree, &["json", "headers"]);
        serde_json::from_value(tree).map_err(|error| Error::new(error.to_string()))
    }

    /// Adds the options under which the case gives its results.
    pub fn add_options(&self, options: &mut Options) {
        let own = &self.options;
        options.profile = options.profile.or(own.profile);
        options.require.extend(own.require.iter().cloned());
        options.require_client.extend(own.require_client.iter().cloned());
        options.register |= own.register;
        options.login = options.login.or(own.login);
        if options.login.is_some() {
            options.user.get_or_insert(USER.into());
            let password = Secret::new(own.password.as_deref().unwrap_or(PASSWORD));
            options.password = options.password_file.is_none().then_some(password);
            options.login_origin.extend(own.login_origin.iter().cloned());
        }
        options.client_uri = options.client_uri.take().or(own.client_uri.clone());
        options.allow_private |= own.allow_private;
        options.timeout = options
            .timeout
            .or(own.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()));
    }
}

fn embedded(name: &str) -> Result<&'static str, Error> {
    let text = EMBEDDED.get_file(format!("{name}.toml")).and_then(|file| file.contents_utf8());
    text.ok_or_else(|| {
        Error::new(format!(
            "there is no case {}; `matrix-auth-check demo --list` shows them",
            quote(name)
        ))
    })
}

fn tree(text: &str) -> Result<Value, Error> {
    let own: Value = files::parse_toml(text, VERSION)?;
    if text == embedded(BASE)? {
        return Ok(own);
    }
    let mut base = tree(embedded(own["extends"].as_str().unwrap_or(BASE))?)?;
    merge(&mut base, own);
    Ok(base)
}

/// Tables are merged; anything else replaces what was there.
pub fn merge(base: &mut Value, patch: Value) {
    match (base, patch) {
        (Value::Object(base), Value::Object(patch)) => {
            patch
                .into_iter()
                .for_each(|(name, value)| merge(base.entry(name).or_insert(Value::Null), value));
        }
        (base, patch) => *base = patch,
    }
}

/// Applies `$absent` and `$null`, except under the members that are still to be merged over
/// something.
pub fn settle(value: &mut Value, later: &[&str]) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| *member != ABSENT);
            members
                .iter_mut()
                .filter(|(name, _)| !later.contains(&name.as_str()))
                .for_each(|(_, member)| settle(member, later));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| settle(item, later)),
        _ if *value == "$null" => *value = Value::Null,
        _ => {}
    }
}
