//! The conditions under which a requirement binds a server, and what a run must have seen to judge it.
//!
//! `applies` and `needs` in `requirements/` name the entries of these tables.

use serde_json::Value;

use super::LoginStep::{self, *};
use super::{Evidence, Login, LoginMethod, LoginMode, LoginPurpose, OAUTH_AWARE, sso_flows};
use crate::requirements::{self, Requirement, TrialRequest};
use crate::resources::Resource::{
    self, Jwks, LegacyLogin, OpenidConfiguration, Webfinger, WellKnown,
};

pub struct Condition {
    pub name: &'static str,
    /// What holds, in words that follow "if" or "once".
    pub words: &'static str,
    /// `None` if a fault keeps the run from telling.
    test: fn(&Evidence) -> Option<bool>,
}

const fn condition(
    name: &'static str,
    words: &'static str,
    test: fn(&Evidence) -> Option<bool>,
) -> Condition {
    Condition { name, words, test }
}

#[rustfmt::skip]
static CONDITIONS: &[Condition] = &[
    condition("oauth", "the server has the OAuth API", has_oauth),
    condition("no-oauth", "the server has no OAuth API", |run| Some(!has_oauth(run)?)),
    condition("rfc-8414-document", "the issuer serves /.well-known/oauth-authorization-server", |run| is_served(run, Resource::OauthAuthorizationServer)),
    condition("legacy-api", "the server has the legacy login API", has_legacy_api),
    condition("no-legacy-api", "the server lacks the legacy login API", |run| Some(!has_legacy_api(run)?)),
    condition("one-api-missing", "the server lacks one of the two login APIs", |run| Some(!(has_oauth(run)? && has_legacy_api(run)?))),
    condition("oauth-and-sso", "the server has both OAuth and legacy SSO", |run| Some(has_oauth(run)? && has_flow(run, "m.login.sso")?)),
    condition("oauth-without-appservice-login", "the server has OAuth, and offers bridges no legacy login",
        |run| Some(has_oauth(run)? && !has_flow(run, "m.login.application_service")?)),
    condition("password-login", "the server offers password login", |run| has_flow(run, "m.login.password")),
    condition("sso", "the server offers legacy SSO", |run| has_flow(run, "m.login.sso")),
    condition("token-login", "the server offers m.login.token", |run| has_flow(run, "m.login.token")),
    condition("oauth-aware", "an SSO flow is marked as leading to OAuth", is_oauth_aware),
    condition("device-grant", "the device grant is advertised", |run| with_metadata(run, run.offers_device_grant())),
    condition("iss-promised", "the metadata advertises the iss parameter", |run| with_metadata(run, run.promises_iss())),
    condition("prompt-create", "the metadata advertises prompt=create", |run| with_metadata(run, run.offers_sign_up())),
    condition("well-known", "the server name has a well-known document", |run| is_served(run, WellKnown)),
    condition("webfinger", "WebFinger is served for a user ID that is the target", |run| is_served(run, Webfinger)),
    condition("openid", "the OAuth server is an OpenID provider", |run| is_served(run, OpenidConfiguration)),
    condition("id-tokens", "the metadata advertises the openid scope or algorithms for ID tokens",
        |run| with_metadata(run, run.metadata_lists("scopes_supported", "openid") || run.metadata("id_token_signing_alg_values_supported").is_some())),
    condition("key-set", "the OAuth server has a key set", |run| with_metadata(run, run.metadata("jwks_uri").is_some())),
    condition("encryption-keys", "the key set has an encryption key", has_encryption_key),
    condition("signed-client-authentication", "clients can authenticate with a signed JWT",
        |run| with_metadata(run, ["token", "revocation", "introspection"].into_iter().any(|endpoint| takes_signed_clients(run, endpoint)))),
    condition("legacy-refresh", "a legacy login gets a refresh token", has_legacy_refresh_token),

    condition("form-login", "the check has logged in with --login form", |run| Some(run.logins.mode == Some(LoginMode::Form))),
    condition("old-refresh-token", "a replaced refresh token has been tried, with --login form", |run| was_answered(run, RefreshOld)),
    condition("repeated-refresh", "an OAuth refresh has been repeated", |run| any_login(run, |login| !login.is_legacy() && has_answer(login, RefreshAgain))),
    condition("legacy-repeated-refresh", "a legacy refresh has been repeated", |run| any_login(run, |login| login.is_legacy() && has_answer(login, RefreshAgain))),
    condition("legacy-login-response", "a password login has worked, or an SSO login on a server without OAuth",
        |run| any_login(run, |login| login.is_legacy() && login.was_accepted(FirstWhoami) && (login.purpose == LoginPurpose::Password || run.signs_in_by_sso()))),
    condition("registered-client", "a client has been registered, with --register", |run| Some(run.has_accepted_registration())),
    condition("code-replay", "a code has been sent twice, with --login form", |run| was_answered(run, Replay)),
    condition("wrong-verifier", "a wrong verifier has been tried, with --login form", |run| was_answered(run, WrongVerifier)),
    condition("both-revocations", "each kind of token has been revoked, with --login form",
        |run| Some(was_answered(run, RevokeAccess)? && was_answered(run, RevokeRefresh)?)),
    condition("redirect-query", "a login has returned to a redirect URI with a query, with --login form",
        |run| any_login(run, |login| login.redirect_uri.contains('?') && login.has_code())),
    condition("unapproved-poll", "a device code has been polled before its approval",
        |run| any_login(run, |login| login.purpose == LoginPurpose::Unapproved && !login.steps.is_empty())),
    condition("id-token-login", "a login with the openid scope has been made, with --login form",
        |run| any_login(run, |login| login.tokens().is_some() && login.start.is_some_and(|start| start.scopes == super::Scopes::OpenidAndUnstable))),
    condition("password-form", "a form has taken the password, with --login form",
        |run| any_login(run, |login| login.all(Visit).any(|visit| visit.request.secrets.is_password))),
    condition("legacy-logout", "a legacy login has been logged out", |run| was_answered(run, Logout)),
];

impl Condition {
    pub fn named(name: &str) -> &'static Self {
        CONDITIONS.iter().find(|condition| condition.name == name).expect("a test checks each name")
    }
}

impl Evidence {
    /// The first of these conditions that is known not to hold.
    pub fn unmet_condition(&self, names: &[String]) -> Option<&'static Condition> {
        let mut conditions = names.iter().map(|name| Condition::named(name));
        conditions.find(|condition| (condition.test)(self) == Some(false))
    }

    pub fn unknown_condition(&self, names: &[String]) -> Option<&'static Condition> {
        let mut conditions = names.iter().map(|name| Condition::named(name));
        conditions.find(|condition| (condition.test)(self).is_none())
    }

    pub fn has_oauth_aware_sso(&self) -> bool {
        let is_marked = |flow: &Value| OAUTH_AWARE.iter().any(|name| flow[name] == true);
        self.document(LegacyLogin).is_some_and(|offered| sso_flows(offered).any(is_marked))
    }

    /// Whether a requirement that the run is to judge, and that may bind the server, needs the request.
    pub fn needs_trial(&self, request: &TrialRequest) -> bool {
        let needs = |requirement: &Requirement| {
            requirement.needs_request(request)
                && self.selection.has(requirement)
                && self.unmet_condition(&requirement.applies).is_none()
        };
        requirements::all().any(|(_, requirement)| needs(requirement))
    }
}

fn has_oauth(run: &Evidence) -> Option<bool> {
    if run.offers_no_oauth() { Some(false) } else { with_metadata(run, true) }
}

fn with_metadata(run: &Evidence, holds: bool) -> Option<bool> {
    (run.metadata_source().is_some() || run.offers_no_oauth()).then_some(holds)
}

fn has_legacy_api(run: &Evidence) -> Option<bool> {
    let response = run.response(LegacyLogin)?;
    let is_refused = response.errcode().is_some() && matches!(response.status, 400..=405);
    if is_refused || response.is_not_found() {
        return Some(false);
    }
    run.document(LegacyLogin).map(|_| true)
}

fn has_flow(run: &Evidence, kind: &str) -> Option<bool> {
    let is_listed = || {
        Some(
            run.document(LegacyLogin)?["flows"].as_array()?.iter().any(|flow| flow["type"] == kind),
        )
    };
    if has_legacy_api(run)? { is_listed() } else { Some(false) }
}

fn takes_signed_clients(run: &Evidence, endpoint: &str) -> bool {
    let methods = format!("{endpoint}_endpoint_auth_methods_supported");
    run.metadata(&format!("{endpoint}_endpoint_auth_signing_alg_values_supported")).is_some()
        || ["private_key_jwt", "client_secret_jwt"]
            .iter()
            .any(|method| run.metadata_lists(&methods, method))
}

fn is_oauth_aware(run: &Evidence) -> Option<bool> {
    // The spec knows only the stable name.
    let is_marked = |flow: &Value| flow["oauth_aware_preferred"] == true;
    Some(has_flow(run, "m.login.sso")? && sso_flows(run.document(LegacyLogin)?).any(is_marked))
}

fn is_served(run: &Evidence, resource: Resource) -> Option<bool> {
    if run.exchange(resource).is_none() {
        // Without the metadata, the OAuth server's documents cannot be found.
        let was_sought = !resource.is_on_issuer() || has_oauth(run).is_some();
        return run.homeserver.as_ref().filter(|_| was_sought).map(|_| false);
    }
    if run.is_absent(resource) { Some(false) } else { run.document(resource).map(|_| true) }
}

fn has_encryption_key(run: &Evidence) -> Option<bool> {
    let encrypts = |key: &Value| {
        let algorithm = key["alg"].as_str().unwrap_or_default();
        key["use"] == "enc"
            || ["RSA-OAEP", "RSA1_5", "ECDH"].iter().any(|name| algorithm.starts_with(name))
    };
    Some(run.document(Jwks)?["keys"].as_array()?.iter().any(encrypts))
}

fn has_legacy_refresh_token(run: &Evidence) -> Option<bool> {
    if !run.offers(LoginMethod::Password) {
        return has_flow(run, "m.login.password");
    }
    Some(run.logins.of(LoginPurpose::Password)?.tokens()?.refresh.is_some())
}

fn any_login(run: &Evidence, test: impl Fn(&Login) -> bool) -> Option<bool> {
    Some(run.logins.counted().any(test))
}

/// Whether the server accepted or refused that step of some login.
fn was_answered(run: &Evidence, step: LoginStep) -> Option<bool> {
    any_login(run, |login| has_answer(login, step))
}

fn has_answer(login: &Login, step: LoginStep) -> bool {
    login.all(step).any(|exchange| {
        exchange.is_rejected() || exchange.response().is_some_and(|last| last.is_success())
    })
}
