//! The rules: pure functions of the evidence. One registry feeds runs, `list`, `explain` and the
//! docs.

mod authorization;
pub mod common;
mod deployment;
mod homeserver;
mod issuer;
pub mod login;
mod registration;

use self::authorization::{
    foreign_redirect, login_page, providers, rendezvous, revocation, starts,
};
use self::common::{
    advertised, content_type, cors, hosts, hygiene, json, schema, status, transport,
};
use self::homeserver::{legacy_flows, oauth_api, unrecognized, versions};
use self::issuer::{agreement, capabilities, identifier, keys};
use self::registration::{accepts, rejects};
use crate::advice::spec::Spec;
use crate::evidence::Depth;
use crate::judging::{Id, Judgement, Problem, Subject};
use crate::resources::Resource;

/// In the order in which a resource's results are reported.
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
    rendezvous::QR_LOGIN,
    revocation::UNKNOWN_TOKEN,
    login::completes::COMPLETES_LOGIN,
    login::tokens::ISSUES_TOKENS,
    login::tokens::ACCEPTS_TOKEN,
    login::refresh::REFRESHES,
    login::id_token::ID_TOKEN,
    login::codes::GUARDS_CODES,
    login::revocation::ENDS_SESSION,
    // These read the results above.
    deployment::CLIENT_STOPS,
    deployment::CLIENTS,
];

/// The one result that is only there if an option asks for it.
pub const REQUIRED_CLIENTS: Id =
    Id { resource: Resource::Deployment, rule: deployment::CLIENTS.id };

pub struct Rule {
    pub id: &'static str,
    /// What holds when the rule passes.
    pub summary: &'static str,
    /// When it fails or warns, and why that matters.
    pub description: &'static str,
    /// The usual remedy. A finding gives the exact one.
    pub remedy: &'static str,
    /// `None` for the section that defines the resource.
    pub spec: Option<Spec>,
    pub applies_to: fn(Resource) -> bool,
    /// The least depth at which it can be judged.
    pub depth: Depth,
    check: fn(Subject) -> Judgement,
}

impl Rule {
    pub fn judge(&self, subject: Subject) -> Judgement {
        let is_lenient = subject.is_lenient();
        let settled = |problem: Problem| self.located(subject, problem.warn_if(is_lenient));
        Ok((self.check)(subject)?.into_iter().map(settled).collect())
    }

    /// With the place and the shared cause of the request that shows it.
    fn located(&self, subject: Subject, problem: Problem) -> Problem {
        let sent = match problem.request.as_deref() {
            Some(request) => subject.evidence.all_exchanges().find(|own| own.request == *request),
            None => subject.exchange().ok(),
        };
        let Some(sent) = sent else { return problem };
        let problem =
            Problem { place: problem.place.or(Some(sent.request.url.clone())), ..problem };
        let is_about_host = self.id.starts_with("tls") || self.id == "addresses";
        if is_about_host { problem } else { problem.attributed(subject, sent) }
    }

    pub fn resources(&self) -> impl Iterator<Item = Resource> {
        Resource::ALL.into_iter().filter(|resource| (self.applies_to)(*resource))
    }
}

/// The results of a run to `depth`, in the order of a report.
pub fn applicable(depth: Depth) -> impl Iterator<Item = (Id, &'static Rule)> {
    let all = Resource::ALL
        .into_iter()
        .flat_map(|resource| RULES.iter().map(move |rule| (resource, rule)));
    all.filter(move |(resource, rule)| (rule.applies_to)(*resource) && rule.depth <= depth)
        .map(|(resource, rule)| (Id { resource, rule: rule.id }, rule))
}
