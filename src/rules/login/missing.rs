//! The login methods that were asked for, and that gave no working session.

use std::collections::BTreeSet;

use super::existing_token;
use super::inability::inability;
use crate::base::text::list;
use crate::evidence::{
    Ending, Evidence, Login, LoginMethod, LoginMode, LoginPurpose, LoginStep, SignInObstacle,
};
use crate::judging::{Id, Profile, RuleId, Subject};
use crate::resources::Resource::{self, *};
use crate::rules::NO_REGRESSION;

#[derive(Clone, Debug)]
pub struct MissingLogin {
    /// Whole sentences, which name the method.
    pub message: String,
    /// The findings that prevented the login. If one of them fails the run, the run is not also
    /// incomplete.
    pub blockers: Vec<Id>,
    /// No rule names what prevented the login, so any failure may be the cause.
    pub is_cause_unknown: bool,
}

/// `run` must already hold the results of the rules.
pub fn missing_logins(run: Subject) -> Vec<MissingLogin> {
    let logins = &run.evidence.logins;
    let cut_short = match logins.passed_time_limit {
        _ if logins.was_interrupted => {
            Some("This check was interrupted, so some steps may not have been tried.".into())
        }
        Some(limit) => Some(format!(
            "The logins reached their time limit of {limit:?}, so some steps were not tried. Use \
             a longer --timeout to raise the limit."
        )),
        None => None,
    };
    let cut_short = cut_short.map(|message| MissingLogin {
        message,
        blockers: Vec::new(),
        is_cause_unknown: true,
    });
    let in_browser = logins.mode.and_then(|mode| missing_browser_login(run, mode));
    let by_password = if logins.by_password { missing_password_login(run) } else { None };
    [in_browser, by_password, untried_token(run), dropped_cookies(run), cut_short]
        .into_iter()
        .flatten()
        .collect()
}

/// A login page that failed without some of its cookies has not been checked, and must not pass.
fn dropped_cookies(run: Subject) -> Option<MissingLogin> {
    let mut requests = run.evidence.exchanges.values();
    let skip = requests.find_map(|request| request.unless_cookies_were_dropped().err())?;
    let message = format!("A login page could not be checked. {}", skip.reason);
    Some(MissingLogin { message, blockers: Vec::new(), is_cause_unknown: false })
}

/// The result that fails the run if `--compare` has found such a method to be gone.
fn regression_of(run: Subject, is_wanted: fn(LoginMethod) -> bool) -> Option<Id> {
    let lost = &run.policy.losses.as_ref()?.methods;
    lost.iter().copied().any(is_wanted).then_some(NO_REGRESSION)
}

fn untried_token(run: Subject) -> Option<MissingLogin> {
    run.evidence.existing_token.as_ref()?;
    let skip = existing_token::whoami(run).err()?;
    let blockers = findings_behind(run, [(Whoami, RuleId::ExistingToken)]);
    let message = format!("The existing token could not be tested. {}", skip.reason);
    Some(MissingLogin { message, blockers, is_cause_unknown: false })
}

fn missing_browser_login(run: Subject, mode: LoginMode) -> Option<MissingLogin> {
    let evidence = run.evidence;
    if let Some(why) = browser_inability(evidence, mode) {
        // Where OAuth is demanded and absent, the run fails for that, as it does without --login.
        let blockers = if evidence.offers_no_oauth() {
            let regression = regression_of(run, |method| method != LoginMethod::Password);
            let lacks_oauth = run.failure_behind(Deployment, RuleId::OauthOffered);
            lacks_oauth.into_iter().chain(regression).collect()
        } else {
            Vec::new()
        };
        return Some(MissingLogin {
            message: message(mode, &why),
            blockers,
            is_cause_unknown: false,
        });
    }
    let is_asked_for = |login: &&Login| {
        login.is_typical_oauth() || login.purpose == LoginPurpose::Sso && evidence.signs_in_by_sso()
    };
    let has_worked = evidence
        .logins
        .counted()
        .filter(is_asked_for)
        .any(|login| login.was_accepted(LoginStep::FirstWhoami));
    if has_worked { None } else { Some(blocked(run, mode, browser_blockers(run), None)) }
}

fn missing_password_login(run: Subject) -> Option<MissingLogin> {
    let login = run.evidence.logins.of(LoginPurpose::Password);
    if login.is_some_and(|login| login.was_accepted(LoginStep::FirstWhoami)) {
        return None;
    }
    let why = login.and_then(inability);
    if login.is_some_and(|login| login.ending == Ending::Unable(SignInObstacle::RefusedBefore)) {
        return Some(blocked(run, LoginMode::Password, browser_blockers(run), why));
    }
    if let Some(why) = why.or_else(|| password_is_off(run)) {
        let message = message(LoginMode::Password, &why);
        let blockers = Vec::from_iter(regression_of(run, |method| method == LoginMethod::Password));
        return Some(MissingLogin { message, blockers, is_cause_unknown: false });
    }
    let blockers = findings_behind(run, [(LegacyLogin, RuleId::AcceptsPassword)]);
    Some(blocked(run, LoginMode::Password, blockers, None))
}

fn blocked(run: Subject, mode: LoginMode, blockers: Vec<Id>, why: Option<String>) -> MissingLogin {
    let why = why.unwrap_or_else(|| match blockers.as_slice() {
        [] => "The login could not be started or was not finished.".into(),
        ids => format!("The login did not succeed. See {}.", list(ids)),
    });
    // Where every app is stopped before the sign-in, only the first app's finding is known here.
    let is_withheld = mode != LoginMode::Password
        && run.evidence.logins.obstacle.is_some()
        && !run.evidence.offers_no_oauth();
    let is_cause_unknown = blockers.is_empty() || is_withheld;
    MissingLogin { message: message(mode, &why), is_cause_unknown, blockers }
}

fn message(mode: LoginMode, why: &str) -> String {
    let name = match mode {
        LoginMode::Browser => "browser",
        LoginMode::Device => "device",
        LoginMode::Form => "form",
        LoginMode::Password => "password",
    };
    format!("Could not sign in with --login {name}. {why}")
}

fn browser_blockers(run: Subject) -> Vec<Id> {
    let first = match run.evidence.logins.mode {
        _ if run.evidence.signs_in_by_sso() => SsoRedirect,
        Some(LoginMode::Device) => DeviceAuthorization,
        _ => Authorization,
    };
    let steps = [
        (first, RuleId::CompletesLogin),
        (Token, RuleId::IssuesTokens),
        (Whoami, RuleId::AcceptsToken),
    ];
    let needs_registration = first != SsoRedirect && run.of(Registration).obstacle().is_some();
    let registration = needs_registration.then_some((Registration, RuleId::Status));
    findings_behind(run, registration.into_iter().chain(steps))
}

fn findings_behind(run: Subject, results: impl IntoIterator<Item = (Resource, RuleId)>) -> Vec<Id> {
    let found =
        results.into_iter().filter_map(|(resource, rule)| run.finding_behind(resource, rule));
    Vec::from_iter(found.collect::<BTreeSet<_>>())
}

/// Why the run could not sign in, where that is no fault of the server.
fn browser_inability(evidence: &Evidence, mode: LoginMode) -> Option<String> {
    let logins = &evidence.logins;
    let is_blocked = logins.legacy_obstacle.is_some() || evidence.document(LegacyLogin).is_none();
    let lacks = match logins.main() {
        Some(main) => return inability(main),
        None if evidence.offers_no_oauth() && is_blocked => return None,
        None if evidence.offers_no_oauth() && !evidence.signs_in_by_sso() => {
            "neither OAuth nor SSO"
        }
        None if mode == LoginMode::Device
            && !evidence.offers_device_grant()
            && (logins.obstacle.is_none() || evidence.offers_no_oauth()) =>
        {
            "no device grant"
        }
        None => return None,
    };
    Some(not_offered(evidence, lacks))
}

fn password_is_off(run: Subject) -> Option<String> {
    let evidence = run.evidence;
    let is_off = if evidence.response(LegacyLogin)?.is_unrecognized() {
        run.profile != Profile::Legacy
    } else {
        evidence.logins.legacy_obstacle.is_none()
            && evidence.document(LegacyLogin).is_some()
            && !evidence.offers(LoginMethod::Password)
    };
    is_off.then(|| not_offered(evidence, "no password login"))
}

fn not_offered(evidence: &Evidence, lacks: &str) -> String {
    let has_pages = evidence.offers(LoginMethod::Oauth) || evidence.offers(LoginMethod::Sso);
    let modes = [
        ("browser", has_pages),
        ("form", has_pages),
        ("device", evidence.offers_device_grant()),
        ("password", evidence.offers(LoginMethod::Password)),
    ];
    let offered: Vec<_> = modes
        .iter()
        .filter(|(_, is_offered)| *is_offered)
        .map(|(name, _)| format!("--login {name}"))
        .collect();
    let others =
        if offered.is_empty() { String::new() } else { format!(" Use {}.", offered.join(" or ")) };
    format!("The server offers {lacks}.{others}")
}
