//! The lines to copy and the settings to change, from `advice/proxies.toml` and
//! `advice/servers.toml`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

use super::{Release, Software};

const FILES: [&str; 2] =
    [include_str!("../../advice/servers.toml"), include_str!("../../advice/proxies.toml")];

static INSTRUCTIONS: LazyLock<BTreeMap<Topic, Vec<Instruction>>> = LazyLock::new(|| {
    let mut all: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for text in FILES {
        let file: BTreeMap<Topic, Vec<Instruction>> =
            toml_edit::de::from_str(text).expect("a test reads the embedded advice");
        for (topic, instructions) in file {
            all.entry(topic).or_default().extend(instructions);
        }
    }
    all
});

/// What has to be configured. Each topic is a table in one or both of the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Topic {
    AuthorizationHeader,
    BaseUrl,
    BodySize,
    BotChallenge,
    ClientCertificate,
    Compression,
    ContentType,
    Cors,
    DotPaths,
    EnableOauth,
    ErrorPages,
    FinishMigration,
    HeaderBuffer,
    IdentityServer,
    Ipv6,
    Issuer,
    IssuerLink,
    IssuerUrls,
    Keys,
    LaxPolicy,
    LegacyRoutes,
    MasTokenLife,
    Portal,
    Preflight,
    Provider,
    ProxyProtocol,
    PublicBase,
    PublicBaseUrl,
    RegistrationPolicy,
    Route,
    ServerName,
    SignInMethods,
    SlidingSync,
    StaleCopy,
    Tls12,
    TokenLife,
    Upgrade,
    Upstream,
    WellKnown,
}

/// What to change in one piece of software.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Instruction {
    pub software: Software,
    pub words: String,
    /// Configuration, to be copied as it stands.
    #[serde(default)]
    pub lines: String,
    since: Option<Release>,
    before: Option<Release>,
    /// Limits the instruction to homeservers that do, or do not, offer OAuth.
    oauth: Option<bool>,
}

impl Topic {
    pub fn instructions(self) -> &'static [Instruction] {
        INSTRUCTIONS.get(&self).map_or(&[], Vec::as_slice)
    }
}

impl Instruction {
    pub fn fits(&self, synapse: Option<Release>, offers_oauth: bool) -> bool {
        Release::is_within(synapse, self.since, self.before)
            && self.oauth.is_none_or(|wanted| wanted == offers_oauth)
    }
}
