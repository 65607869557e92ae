//! A resource as a rule sees it.
//!
//! `exchange`, `response`, `answered`, `ok_response` and `document` each require more of the
//! resource. Each fails with a [`Skip`] that names the blocking finding, so one cause gives one
//! finding.

use super::RuleId;
use serde_json::Value;

use super::{Id, Policy, Profile, Results, Severity, Skip, StatusCheck, faults};
use crate::evidence::{Depth, Evidence, Exchange, FaultKind, Purpose, Response};
use crate::resources::Resource::{self, *};
use crate::resources::{Tolerance, UrlSource};

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub evidence: &'a Evidence,
    pub resource: Resource,
    pub profile: Profile,
    pub policy: &'a Policy,
    /// The results that come before this one in a report.
    pub earlier: &'a Results,
}

impl<'a> Subject<'a> {
    pub fn new(evidence: &'a Evidence, policy: &'a Policy) -> Self {
        static NONE: Results = Results::new();
        let profile = policy.profile.unwrap_or_else(|| Profile::detect(evidence, policy));
        Self { evidence, resource: Deployment, profile, policy, earlier: &NONE }
    }

    pub fn of(self, resource: Resource) -> Self {
        Self { resource, ..self }
    }

    pub fn after(self, earlier: &'a Results) -> Self {
        Self { earlier, ..self }
    }

    /// The earlier result, if it is a finding, or else the finding that blocked it.
    pub fn finding_behind(self, resource: Resource, rule: RuleId) -> Option<Id> {
        self.earlier.behind(Id { resource, rule }).map(|(id, _)| id)
    }

    /// Like `finding_behind`, but ignores warnings.
    pub fn failure_behind(self, resource: Resource, rule: RuleId) -> Option<Id> {
        let (id, severity) = self.earlier.behind(Id { resource, rule })?;
        (severity == Severity::Fail).then_some(id)
    }

    /// Succeeds if the run reached `depth`.
    pub fn at_depth(self, depth: Depth) -> Result<Self, Skip> {
        let is_withheld = self.evidence.depth < depth;
        if is_withheld {
            Err(Skip::because(
                "With --wait, checks that write to the server run only after the other checks \
                 pass.",
            ))
        } else {
            Ok(self)
        }
    }

    /// Whether `--require` names the resource.
    pub fn is_required(self) -> bool {
        self.policy.required.contains(&self.resource)
    }

    /// Whether `--require` names the resource, or the profile needs it in place of OAuth.
    pub fn is_demanded(self) -> bool {
        self.is_required() || self.resource == LegacyLogin && self.profile == Profile::Legacy
    }

    /// The skip for an OAuth rule on a deployment without OAuth.
    pub fn lacks_oauth(self) -> Skip {
        match self.profile {
            Profile::Legacy => {
                Skip::because("OAuth is not offered, and the legacy profile does not require it.")
            }
            _ => Skip::blocked_by(Deployment, RuleId::OauthOffered),
        }
    }

    /// Whether the resource's faults stop no login, and so are only warnings.
    pub fn is_lenient(self) -> bool {
        let stops_sso =
            self.resource == SynapseClient && self.evidence.dead_synapse_callback().is_some();
        let is_optional = self.resource.entry().tolerance == Tolerance::AnyFault && !stops_sso;
        !self.is_required() && (is_optional || self.is_on_unused_port())
    }

    /// The target is a homeserver on a port of its own, and nothing answers on port 443.
    fn is_on_unused_port(self) -> bool {
        matches!(self.resource.entry().place, UrlSource::WellKnown | UrlSource::Webfinger)
            && self.evidence.target_is_homeserver()
            && !self.evidence.has_answered(&self.evidence.target.well_known_url())
    }

    /// The exchange, if the request was made and no other resource already reports its host's
    /// failure.
    pub fn exchange(self) -> Result<&'a Exchange, Skip> {
        if self.resource == Webfinger && self.evidence.target.user_id.is_some() {
            self.homeserver()?;
        }
        let exchange = self.evidence.exchange(self.resource).or_else(|| self.failing_target());
        let exchange = exchange.ok_or_else(|| self.why_not_requested())?;
        let Some(fault) = &exchange.fault else { return Ok(exchange) };
        if self.is_on_unused_port() && !self.is_required() && self.evidence.target.is_test_setup() {
            return Err(Skip::because(
                "Nothing responds on port 443, which a test setup does not need.",
            ));
        }
        match fault.kind {
            FaultKind::NotHttps => Err(Skip::blocked_by(self.advertiser(), RuleId::Https)),
            FaultKind::NotPublic if exchange.hops.is_empty() => {
                Err(Skip::blocked_by(self.advertiser(), RuleId::PublicUrls))
            }
            _ => match faults::first_on_dead_host(self.evidence, fault) {
                Some((first, rule)) if first != self.resource => Err(Skip::blocked_by(first, rule)),
                _ => Ok(exchange),
            },
        }
    }

    /// The final response, whatever its status.
    pub fn response(self) -> Result<&'a Response, Skip> {
        let exchange = self.exchange()?.unless_machine_failed()?;
        let rule =
            exchange.fault.as_ref().map_or(RuleId::Connect, |fault| faults::rule_for(&fault.kind));
        exchange.response().ok_or_else(|| Skip::blocked_by(self.resource, rule))
    }

    /// The response, if its status is the right one.
    pub fn answered(self) -> Result<&'a Response, Skip> {
        match self.standing()? {
            StatusCheck::Right => self.response(),
            StatusCheck::Filtered => Err(Skip::because(
                "The proxy rejected this check's malformed request, so there is no response from \
                 the service to judge.",
            )),
            _ => Err(Skip::blocked_by(self.resource, RuleId::Status)),
        }
    }

    /// Why clients cannot use the resource, if its status shows that they cannot.
    pub fn obstacle(self) -> Option<Skip> {
        let is_filtered = self.standing().is_ok_and(|standing| standing == StatusCheck::Filtered);
        self.answered().err().filter(|_| !is_filtered)
    }

    /// The response, if it is the resource and not a web page in its place.
    pub fn ok_response(self) -> Result<&'a Response, Skip> {
        let response = self.answered()?;
        if response.is_html() && self.resource.is_document() {
            return Err(Skip::blocked_by(self.resource, RuleId::Json));
        }
        Ok(response)
    }

    /// The JSON object.
    pub fn document(self) -> Result<&'a Value, Skip> {
        let response = self.ok_response()?;
        let rule = if response.document().passed_limit().is_some() {
            RuleId::Limits
        } else {
            RuleId::Json
        };
        response.object().ok_or_else(|| Skip::blocked_by(self.resource, rule))
    }

    /// Succeeds if a homeserver was found.
    pub fn homeserver(self) -> Result<(), Skip> {
        if self.evidence.homeserver.is_none() {
            self.of(WellKnown).document()?;
            return Err(Skip::blocked_by(WellKnown, RuleId::Schema));
        }
        Ok(())
    }

    /// Succeeds unless `versions` shows that the base URL is not a homeserver's.
    pub fn real_homeserver(self) -> Result<(), Skip> {
        self.homeserver()?;
        let versions = self.of(Versions);
        if versions.response().is_ok_and(|response| response.is_not_found() || response.is_html()) {
            versions.document()?;
        }
        Ok(())
    }

    /// Whether a real homeserver lacks OAuth. A host that is no homeserver lacks those paths too.
    pub fn is_known_to_lack_oauth(self) -> bool {
        self.evidence.offers_no_oauth() && self.real_homeserver().is_ok()
    }

    /// Succeeds if one of the four `auth_*` paths is served.
    pub fn offers_oauth(self) -> Result<(), Skip> {
        let is_served =
            Resource::AUTH_PATHS.into_iter().any(|path| self.of(path).ok_response().is_ok());
        if is_served { Ok(()) } else { Err(self.why_no_issuer()) }
    }

    /// The document that gave the resource's URL.
    pub fn advertiser(self) -> Resource {
        let source = match self.resource.member() {
            Some(member) => self.evidence.metadata(member).map(|(source, _)| source),
            None if self.resource.is_issuer_metadata() => {
                self.evidence.issuer().map(|(source, _)| source)
            }
            None => None,
        };
        source.unwrap_or(WellKnown)
    }

    /// The `versions` request at the URL that the user typed, if it failed rather than was not
    /// found. Such a failure suggests a homeserver in trouble.
    fn failing_target(self) -> Option<&'a Exchange> {
        let target = &self.evidence.target;
        let exchange = self.evidence.exchange_for(&Purpose::Candidate(target.url.clone()))?;
        let is_failing = match exchange.response() {
            Some(response) => !response.is_success() && !response.is_not_found(),
            None => self.evidence.has_answered(&target.url),
        };
        (self.resource == Versions && !target.is_server_name && is_failing).then_some(exchange)
    }
}
