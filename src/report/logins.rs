//! Which login methods were tried, and which were not.

use serde::Serialize;

use super::Outcome;
use super::text::holds_text;
use crate::base::text::shorten;
use crate::base::urls;
use crate::clients;
use crate::evidence::LoginStep::*;
use crate::evidence::{
    Ending, Evidence, Exchange, Flow, Login, LoginMethod, LoginMode, LoginPurpose, Purpose,
    SignInObstacle,
};
use crate::judging::{Id, RuleId, Subject};
use crate::resources::Resource;
use crate::rules::login::inability;

#[derive(Clone, Debug, Serialize)]
pub struct LoginResult {
    /// The method, as words that follow "logged in", such as "by password".
    pub way: String,
    pub outcome: Outcome,
    /// The steps that worked, or why the login was not tried.
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finding: Option<Id>,
    /// The method of a login that was tried.
    #[serde(skip)]
    pub method: Option<LoginMethod>,
    /// The homeserver accepted the login's token, even if a later step failed.
    #[serde(skip)]
    pub has_session: bool,
    /// The login got its session, and its finding is only a warning.
    #[serde(skip)]
    pub has_only_warning: bool,
}

holds_text!(LoginResult { way, outcome, detail, finding, method, has_session, has_only_warning });

/// The user ID that the homeserver gave for a token.
pub fn user_id(evidence: &Evidence) -> Option<String> {
    let id = evidence.logins.counted().find_map(Login::user_id)?;
    Some(shorten(id, 255).into())
}

/// One line for each login method. `run` must already hold the rules' results.
pub fn results(run: Subject) -> Vec<LoginResult> {
    let (evidence, logins) = (run.evidence, &run.evidence.logins);
    let Some(first) = logins.all.first() else { return Vec::new() };
    let mut shown: Vec<_> =
        logins.counted().filter(|login| login.is_typical_oauth() || login.is_legacy()).collect();
    shown.sort_by_key(|login| {
        (
            login.purpose != first.purpose,
            login.start.is_none(),
            login.is_legacy(),
            login.purpose == LoginPurpose::Password,
        )
    });
    let mut results: Vec<_> = shown.iter().map(|login| tried(run, login)).collect();
    match logins.mode {
        None if evidence.offers(LoginMethod::Oauth) => results.push(untried(
            "by OAuth".into(),
            "add --login form or --login browser to try it".into(),
        )),
        None if evidence.offers(LoginMethod::Sso) => results
            .push(untried(BY_SSO.into(), "add --login form or --login browser to try it".into())),
        Some(_) if logins.main().is_none() => {
            let way = if evidence.signs_in_by_sso() { BY_SSO } else { "by OAuth" };
            results.push(untried(way.into(), NOT_STARTED.into()));
        }
        Some(LoginMode::Form) if evidence.offers_no_oauth() => {}
        Some(LoginMode::Form) if !logins.main().is_some_and(Login::is_past_password) => {
            results.push(untried(
                "by other methods".into(),
                "the first login did not get past the password".into(),
            ));
        }
        Some(LoginMode::Form) => results.extend(not_started(run)),
        Some(_) if evidence.offers(LoginMethod::Oauth) => {
            results.push(untried("as each app does".into(), "add --login form to try that".into()))
        }
        _ => {}
    }
    if evidence.offers(LoginMethod::Password) && !logins.by_password {
        results.push(untried(BY_PASSWORD.into(), "add --login password to try it".into()));
    } else if logins.by_password && logins.of(LoginPurpose::Password).is_none() {
        let finding = run.finding_behind(Resource::LegacyLogin, RuleId::AcceptsPassword);
        let is_off = evidence.document(Resource::LegacyLogin).is_some()
            && !evidence.offers(LoginMethod::Password);
        let why = if is_off { "the server does not offer it" } else { NOT_STARTED };
        results.push(LoginResult { finding, ..untried(BY_PASSWORD.into(), why.into()) });
    }
    if logins.mode == Some(LoginMode::Form) {
        results.extend(untried_providers(evidence));
    }
    results
}

const NOT_STARTED: &str = "it could not be started";
const BY_DEVICE: &str = "by device code";
const BY_SSO: &str = "by legacy SSO";
const BY_PASSWORD: &str = "by password";

/// The login methods that could not be tried because of a finding.
fn not_started(run: Subject) -> impl Iterator<Item = LoginResult> {
    let all = [
        (BY_DEVICE, LoginPurpose::Device, Resource::DeviceAuthorization),
        (BY_SSO, LoginPurpose::Sso, Resource::SsoRedirect),
    ];
    all.into_iter()
        .filter(move |(_, purpose, _)| run.evidence.logins.of(*purpose).is_none())
        .filter_map(move |(way, _, resource)| {
            let finding = run.failure_behind(resource, RuleId::StartsLogin)?;
            Some(LoginResult { finding: Some(finding), ..untried(way.into(), NOT_STARTED.into()) })
        })
}

fn untried(way: String, detail: String) -> LoginResult {
    LoginResult {
        way,
        outcome: Outcome::Skip,
        detail,
        finding: None,
        method: None,
        has_session: false,
        has_only_warning: false,
    }
}

fn tried(run: Subject, login: &Login) -> LoginResult {
    let way = match (login.flow(), login.client_profile()) {
        (Flow::Code(..), Some(client_profile)) => format!("as {}", client_profile.name),
        (Flow::Device, _) => BY_DEVICE.into(),
        (Flow::Password, _) => BY_PASSWORD.into(),
        _ => BY_SSO.into(),
    };
    if login.step(Redeem).is_none() || login.purpose == LoginPurpose::Password {
        match &login.ending {
            Ending::Interrupted => {
                return untried(way, "the check was stopped before it finished".into());
            }
            Ending::Unable(SignInObstacle::PasswordOnce) => {
                return untried(
                    way,
                    "it needs the password again, and this check sends that only once".into(),
                );
            }
            _ if let Some(why) = inability(login) => return untried(way, why),
            _ => {}
        }
    }
    let blocking_finding = || match login.flow() {
        _ if login.was_accepted(FirstWhoami) => None,
        Flow::Code(..) => run.finding_behind(Resource::Authorization, RuleId::CompletesLogin),
        Flow::Device => run.finding_behind(Resource::DeviceAuthorization, RuleId::CompletesLogin),
        Flow::Password => run.finding_behind(Resource::LegacyLogin, RuleId::AcceptsPassword),
        Flow::Sso => run.finding_behind(Resource::SsoRedirect, RuleId::CompletesLogin),
    };
    let finding = clients::finding_in(run, login.flow()).or_else(blocking_finding);
    let has_succeeded = finding.is_none() && login.was_accepted(FirstWhoami);
    LoginResult {
        way,
        outcome: if has_succeeded { Outcome::Pass } else { Outcome::Fail },
        detail: successful_steps(run, login).join(", "),
        finding,
        method: LoginMethod::ALL.into_iter().find(|method| method.matches_flow(login.flow())),
        has_session: login.was_accepted(FirstWhoami),
        has_only_warning: login.was_accepted(FirstWhoami)
            && finding.is_some_and(|id| run.failure_behind(id.resource, id.rule).is_none()),
    }
}

fn successful_steps(run: Subject, login: &Login) -> Vec<&'static str> {
    // The clean-up may have ended a session that the revocation or the logout did not.
    let endpoint = if login.is_legacy() { Resource::LegacyLogin } else { Resource::Revocation };
    let has_ended = run.finding_behind(endpoint, RuleId::EndsSession).is_none()
        && login.was_accepted(FirstWhoami)
        && login.was_seen_to_end()
        && !login.is_left_behind;
    let has_synced = login.sync().is_some_and(|exchange| exchange.ok_json().is_some());
    let steps = [
        ("token", login.was_accepted(FirstWhoami)),
        ("sync", has_synced),
        ("refresh", login.step(Refresh).is_some_and(|exchange| exchange.tokens().is_some())),
        (if login.is_legacy() { "logout" } else { "revocation" }, has_ended),
    ];
    steps.into_iter().filter(|(_, has_worked)| *has_worked).map(|(name, _)| name).collect()
}

/// The upstream identity providers that the login page links to, but that no login used.
fn untried_providers(evidence: &Evidence) -> impl Iterator<Item = LoginResult> {
    let links = evidence
        .authorization_with_login_page()
        .or(evidence.exchange_for(&Purpose::SsoStart))
        .and_then(Exchange::first_party_page)
        .map(|page| page.provider_links());
    links.into_iter().flatten().filter_map(|link| {
        let visit = evidence
            .exchange_for(&Purpose::Provider(link.url.clone()))
            .filter(|exchange| exchange.ends_on_page())?;
        let page = visit.urls().last()?;
        let mut visited_urls = evidence.logins.main()?.all(Visit).flat_map(Exchange::urls);
        let origin = urls::origin(page);
        let host = origin.trim_start_matches("https://");
        let is_used = visited_urls.any(|url| urls::same_origin(url, page));
        (!is_used)
            .then(|| untried(format!("through {host}"), format!("add --provider {host} to try it")))
    })
}
