//! A whole login by legacy SSO.

use super::other_ways::{login_by, refused_token};
use super::{ensure_judgeable, legacy, main_login, pages};
use crate::advice::{Topic, spec};
use crate::evidence::{Depth, Flow, Login, LoginMode, LoginPurpose, LoginStep, Purpose};
use crate::judging::{
    ClientGroup, Judgement, ProblemKind, Reach, RuleId, Skip, Subject, Symptom, describe,
};
use crate::resources::Resource::*;

pub fn completes_login(subject: Subject) -> Judgement {
    let is_sso_only = subject.evidence.signs_in_by_sso();
    let login =
        if is_sso_only { main_sso_login(subject)? } else { login_by(subject, LoginPurpose::Sso)? };
    let problem = match (login.step(LoginStep::Redeem), login.returned()) {
        (None, None) => Some(pages::stop(login)),
        (None, Some(_)) => Some(Symptom::fail(
            ProblemKind::NoLoginToken,
            "The SSO login redirected back to the client without a loginToken.",
            "Add a loginToken to the client's redirectUrl.",
        )),
        (Some(answer), _) if answer.tokens().is_none() => {
            let message = format!(
                "POST /login with the loginToken got {}{}.",
                describe::outcome(answer),
                if answer.ok_json().is_some() { ", but no access_token" } else { "" }
            );
            let problem = Symptom::refusal(ProblemKind::LoginTokenRefused, message, answer);
            let fix = "Route POST /login to the service that issued the loginToken.";
            // Without OAuth there is only one service that could have answered.
            Some(if answer.has_server_failure() || is_sso_only && answer.is_rejected() {
                problem
            } else {
                Symptom { fix: fix.into(), ..problem }.settings(Topic::LegacyRoutes)
            })
        }
        _ if is_sso_only
            && login.was_accepted(LoginStep::FirstWhoami)
            && login.stopped_by_policy().is_none() =>
        {
            let with_source = |symptom: Symptom| {
                symptom.or_with_exchange(login.step(LoginStep::Redeem)).spec(spec::POST_LOGIN)
            };
            return Ok(legacy::faults_of_answer(subject, login)
                .into_iter()
                .map(|problem| problem.map(with_source).only_in(vec![Flow::Sso]))
                .collect());
        }
        _ if is_sso_only && !login.was_accepted(LoginStep::FirstWhoami) => {
            Some(legacy::rejected_token(subject, login)?)
        }
        _ if is_sso_only => pages::stopped_by_policy(login),
        _ => match refused_token(subject, login)? {
            None if let found @ Some(_) = legacy::other_user(login) => found,
            None => legacy::outlives_logout(subject, login)?,
            refused => refused,
        },
    };
    let problem = match problem {
        None => blocked_by_policy(subject, login)?,
        found => found,
    };
    let start = subject.evidence.exchange_for(&Purpose::SsoStart);
    let is_by_form = subject.evidence.logins.mode == Some(LoginMode::Form);
    let is_certain = login.returned().is_some()
        || is_by_form && login.would_stop_a_browser() && !login.ends_on_message();
    // A client with a working token is logged in, whatever else is wrong.
    let is_logged_in =
        login.was_accepted(LoginStep::FirstWhoami) && login.stopped_by_policy().is_none();
    let to_problem = |symptom: Symptom| {
        symptom
            .or_with_exchange(start)
            .spec(spec::SSO)
            .stops(Reach::Group(ClientGroup::LegacySso))
            .certain_if(is_certain && !is_logged_in && !login.hit_local_limit())
    };
    Ok(problem.map(to_problem).into_iter().collect())
}

/// The SSO login of a server without OAuth, where it is the main login.
fn main_sso_login<'a>(subject: Subject<'a>) -> Result<&'a Login, Skip> {
    subject.answered()?;
    legacy::ensure_not_blocked(subject)?;
    let login = subject.at_depth(Depth::Login)?.evidence.logins.main().ok_or_else(|| {
        let blocker = subject.failure_behind(subject.resource, RuleId::StartsLogin);
        blocker
            .map_or(Skip::because("Only --login form and --login browser test this."), Skip::behind)
    })?;
    ensure_judgeable(login).map(|()| login)
}

/// Skips if the page's policy stops the main login too, since the finding is reported there.
fn blocked_by_policy(subject: Subject, login: &Login) -> Result<Option<Symptom>, Skip> {
    match (pages::stopped_by_policy(login), main_login(subject)?.stopped_by_policy()) {
        (Some(_), Some(_)) => Err(Skip::blocked_by(Authorization, RuleId::CompletesLogin)),
        (problem, _) => Ok(problem),
    }
}
