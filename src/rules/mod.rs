//! The rules: pure functions of the evidence. One registry feeds runs, `list`, `explain` and the
//! docs.

mod authorization;
pub mod common;
pub mod conformance;
mod deployment;
mod homeserver;
mod issuer;
pub mod login;
mod pass;
mod registration;
mod regression;
mod rule;
mod steady;

use self::authorization::{
    foreign_redirect, login_page, providers, rendezvous, revocation, sign_up, starts,
};
use self::common::{
    advertised, content_type, cors, hosts, hygiene, json, schema, status, transport,
};
use self::homeserver::{client_api, legacy_flows, oauth_api, unrecognized, versions};
use self::issuer::{agreement, capabilities, identifier, keys};
pub use self::pass::{Judged, apply};
use self::registration::{accepts, rejects};
pub use self::rule::Rule;
use crate::evidence::Depth;
use crate::judging::{Id, RuleId};
use crate::resources::Resource;

/// Every rule, in the order in which a resource's results are reported.
pub const RULES: &[Rule] = &[
    transport::CONNECT,
    transport::TLS,
    hosts::TLS_EXPIRY,
    hosts::TLS_VERSIONS,
    hosts::ADDRESSES,
    transport::REDIRECTS,
    transport::LIMITS,
    status::STATUS,
    unrecognized::UNRECOGNIZED,
    content_type::CONTENT_TYPE,
    json::JSON,
    cors::CORS,
    cors::PREFLIGHT,
    client_api::METHODS,
    schema::SCHEMA,
    capabilities::CAPABILITIES,
    capabilities::OIDC,
    hygiene::HYGIENE,
    identifier::ISSUER_URL,
    identifier::ISSUER_MATCH,
    agreement::AGREEMENT,
    advertised::HTTPS,
    advertised::PUBLIC_URLS,
    keys::KEYS,
    versions::METADATA_PATH,
    versions::CLIENT_SUPPORT,
    versions::SLIDING_SYNC,
    legacy_flows::OFFERS_LOGIN_METHOD,
    legacy_flows::OAUTH_AWARE,
    oauth_api::OAUTH_OFFERED,
    oauth_api::RELEASED_API,
    accepts::ACCEPTS_WEB,
    accepts::ACCEPTS_NATIVE,
    rejects::REJECTS_INVALID,
    starts::STARTS_LOGIN,
    foreign_redirect::REJECTS_FOREIGN_REDIRECT,
    login_page::LOGIN_PAGE,
    providers::PROVIDERS,
    sign_up::SIGN_UP,
    rendezvous::QR_LOGIN,
    revocation::UNKNOWN_TOKEN,
    login::completes::COMPLETES_LOGIN,
    login::tokens::ISSUES_TOKENS,
    login::tokens::ACCEPTS_TOKEN,
    login::existing_token::EXISTING_TOKEN,
    login::user::SAME_USER,
    login::user::USERS_DOMAIN,
    login::password::ACCEPTS_PASSWORD,
    login::named_homeserver::NAMES_HOMESERVER,
    login::token_life::TOKEN_LIFE,
    login::refresh::REFRESHES,
    login::id_token::ID_TOKEN,
    login::codes::GUARDS_CODES,
    login::revocation::ENDS_SESSION,
    login::account::OPENS,
    conformance::URI_RULES,
    conformance::IGNORES_UNKNOWN,
    conformance::GUARDS_REQUESTS,
    conformance::GUARDS_PAGES,
    conformance::DENIES,
    conformance::BINDS_CODES,
    conformance::BINDS_REFRESH,
    conformance::ERRORS,
    conformance::LIFETIME,
    conformance::HONOURS_SCOPES,
    conformance::ANY_CLIENT,
    conformance::APPSERVICE,
    conformance::CONFORMS,
    steady::STEADY,
    // These rules come last because they read the results of the rules above.
    deployment::CLIENT_STOPS,
    deployment::CLIENTS,
    regression::NO_REGRESSION,
];

/// The result that a run only has with `--require-client`.
pub const REQUIRED_CLIENTS: Id =
    Id { resource: Resource::Deployment, rule: deployment::CLIENTS.id };

/// The result that `--compare` decides.
pub const NO_REGRESSION: Id = Id { resource: Resource::Deployment, rule: RuleId::NoRegression };

/// The results that `--token-file` adds to a run of any depth.
pub const WITH_EXISTING_TOKEN: [Id; 5] = [
    Id { resource: Resource::Whoami, rule: RuleId::ExistingToken },
    Id { resource: Resource::Whoami, rule: RuleId::SameUser },
    Id { resource: Resource::WellKnown, rule: RuleId::UsersDomain },
    Id { resource: Resource::Sync, rule: RuleId::AcceptsToken },
    Id { resource: Resource::ClientApi, rule: RuleId::AcceptsToken },
];

/// The rules that a run to `depth` applies to each resource, in the order of the report.
pub fn applicable(depth: Depth) -> impl Iterator<Item = (Id, &'static Rule)> {
    let pairs = Resource::ALL
        .into_iter()
        .flat_map(|resource| RULES.iter().map(move |rule| (resource, rule)));
    pairs
        .filter(move |(resource, rule)| (rule.applies_to)(*resource) && rule.depth <= depth)
        .map(|(resource, rule)| (Id { resource, rule: rule.id }, rule))
}
