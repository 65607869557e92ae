//! What a case file can say. `schemas/case.schema.json` describes each member.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::{LoginMode, Options, Profile, Secret};

pub const ABSENT: &str = "$absent";
/// The one account of every case.
pub const USER: &str = "alice";
pub const PASSWORD: &str = "correct horse&bättery";
/// The access token of a device that the account has before any run.
pub const EXISTING_TOKEN: &str = "an-existing-token";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Case {
    pub about: String,
    pub target: String,
    pub delay_ms: u64,
    pub copies: bool,
    pub http2_streams: Option<u32>,
    pub idle_connections: IdleConnections,
    account_password: Option<String>,
    pub quirks: Vec<Quirk>,
    options: CaseOptions,
    pub documents: BTreeMap<String, Value>,
    pub routes: BTreeMap<String, Route>,
    pub hosts: BTreeMap<String, Host>,
    pub log: Option<CaseLog>,
    pub earlier_report: Option<Value>,
    /// Unlike the other members, this is not inherited.
    pub expect: Value,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct CaseLog {
    pub access: Option<AccessFormat>,
    pub before: String,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum AccessFormat {
    Mas,
    Synapse,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct CaseOptions {
    profile: Option<Profile>,
    require: Vec<String>,
    require_client: Vec<String>,
    register: bool,
    conformance: bool,
    requirement: Vec<String>,
    login: Option<String>,
    user: Option<String>,
    password: Option<String>,
    token: Option<String>,
    login_origin: Vec<String>,
    provider: Option<String>,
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
    /// Replaces `reply` for the route's first request only.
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
    pub log: String,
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
    Sync,
    ClientApi,
    LegacyLogin,
    LegacyRefresh,
    Logout,
    Keys,
    /// Redirects to itself with an ever longer query.
    RedirectOn,
    HangUp,
    /// Resets an HTTP/2 stream with `REFUSED_STREAM`. Over HTTP/1.1, hangs up.
    RefuseStream,
    Stall,
    Drip,
    Garbage,
}

/// A way in which the mock differs from a healthy server. `schemas/case.schema.json` lists them too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quirk {
    AsksNoConsent,
    RemembersConsent,
    ForgetsSignIn,
    DeniesUnstableScopes,
    LimitsUnstableScopes,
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
    CachesAccessTokens,
    RefusesSecondRevocation,
    SignsWrongly,
    CannotSign,
    SlowsPollingDown,
    LosesDeviceApproval,
    IgnoresLogout,
    KeepsRefreshTokenAtLogout,
    RefusesSecondRefresh,
    WeakensEtag,
    CachesRendezvous,
    JoinsWithQuestionMark,
    DropsOwnQuery,
    AnswersElsewhere,
    AnswersAtIssuer,
    OmitsIssuer,
    LinksToNativeApps,
    WantsFetchMetadata,
    NeedsNoDeviceApproval,
    SparesAccessTokens,
    GivesUnstableScopesNoRefreshToken,
    FailsFirstRedemption,
    RefreshesToOtherDevice,
    RepeatsState,
    Conforms,
    UnbindsCodes,
    EchoesClientName,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Host {
    pub certificate: CertificateKind,
    pub listener: Listener,
    pub second_address: Option<SecondAddress>,
    pub unknown_paths: Option<Reply>,
    pub rate_limit: Option<RateLimit>,
}

/// What happens when a further request arrives on an HTTP/1.1 connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum IdleConnections {
    #[default]
    Kept,
    Closed,
    TimedOut,
}

/// A token bucket in front of a host, like nginx's `limit_req`.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct RateLimit {
    pub per_second: f64,
    pub burst: f64,
    pub status: u16,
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
    /// The password of the case's only account.
    pub fn password(&self) -> &str {
        self.account_password.as_deref().unwrap_or(PASSWORD)
    }

    /// Adds the options under which the case gives its results.
    pub fn add_options(&self, options: &mut Options) {
        let from_case = &self.options;
        options.profile = options.profile.or(from_case.profile);
        options.require.extend(from_case.require.iter().cloned());
        options.require_client.extend(from_case.require_client.iter().cloned());
        options.register |= from_case.register;
        options.conformance |= from_case.conformance;
        if options.requirement.is_empty() {
            options.requirement.clone_from(&from_case.requirement);
        }
        if let (None, Some(methods)) = (options.login, &from_case.login) {
            options.login = Some(if methods.starts_with("form") {
                LoginMode::Form
            } else {
                LoginMode::Password
            });
            options.also_by_password = methods.ends_with("password");
        }
        if options.login.is_some() {
            options.user.get_or_insert(from_case.user.as_deref().unwrap_or(USER).into());
            let password = Secret::new(from_case.password.as_deref().unwrap_or(self.password()));
            let is_given =
                options.password_file.is_some() || options.of_command.password_env.is_some();
            options.password = (!is_given).then_some(password);
            if options.login == Some(LoginMode::Form) {
                options.login_origin.extend(from_case.login_origin.iter().cloned());
            }
            options.provider = options.provider.take().or(from_case.provider.clone());
        }
        if options.token_file.is_none() && options.of_command.token_env.is_none() {
            options.token = from_case.token.as_deref().map(Secret::new);
        }
        options.client_uri = options.client_uri.take().or(from_case.client_uri.clone());
        options.allow_private |= from_case.allow_private;
        options.timeout = options
            .timeout
            .or(from_case.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()));
    }
}
