//! Runs the logins of each `--login` mode, repeats some of them, and ends every session.
//!
//! With forms, the first login sends the password. The others then run concurrently with its
//! cookies. Some issuers allow only one login at a time in a browser, so a login that may have
//! failed for that reason is repeated alone.

use std::mem::{Discriminant, discriminant};
use std::time::SystemTime;

use futures_util::future::join_all;
use tokio::sync::oneshot;

use super::attempt::Attempt;
use super::context::LoginContext;
use super::plans::{self, Plan};
use super::{account_page, clean_up, device, logins, trials};
use crate::browser::CookieJar;
use crate::evidence::{Ending, Login, LoginMethod, LoginPurpose, LoginStep};

/// A kind of failure is no longer retried once this many repeats have failed in the same way.
const ENOUGH_CONFIRMED: usize = 2;

/// `--login browser`: one login, in which a person signs in on this machine.
pub async fn with_a_browser(context: &LoginContext<'_>) -> Option<Vec<Login>> {
    let plan = plans::loopback(context, LoginPurpose::Main).or(plans::sso_alone(context))?;
    Some(vec![run(Attempt::new(context, plan, CookieJar::default())?).await.0])
}

/// `--login device`: one login that a person approves, after a poll for a code that nobody does.
pub async fn with_another_device(context: &LoginContext<'_>) -> Option<Vec<Login>> {
    let new_attempt = |plan| Attempt::new(context, plan, CookieJar::default());
    let approved = new_attempt(plans::device(context)?)?;
    let unapproved = match plans::unapproved(context).and_then(new_attempt) {
        Some(attempt) => Some(run(attempt).await.0),
        None => None,
    };
    Some([run(approved).await.0].into_iter().chain(unapproved).collect())
}

/// `--login password`. The `earlier` logins are those that the run has made in a browser.
pub async fn with_the_password(context: &LoginContext<'_>, earlier: &[Login]) -> Option<Login> {
    if context.account.is_none() || !context.evidence.offers(LoginMethod::Password) {
        return None;
    }
    let plan = Plan::legacy(LoginPurpose::Password);
    let mut attempt = Attempt::new(context, plan, CookieJar::default())?;
    Box::pin(logins::password_login(&mut attempt, earlier)).await;
    Some(finish(attempt).await.0)
}

/// `--login form`: the logins of all apps, and then the trials of `--conformance`.
pub async fn with_forms(context: &LoginContext<'_>) -> Option<Vec<Login>> {
    let mut tries = run_main_and_further(context).await?;
    let repeats = repeat_failed_logins(context, &mut tries).await;
    let has_one_worked = tries.iter().any(|(_, login)| login.has_worked());
    let mut all: Vec<_> = tries.into_iter().map(|(_, login)| login).chain(repeats).collect();

    if context.evidence.is_conformance && has_one_worked {
        let tries = run_concurrently(context, plans::trials(context)).await;
        let repeats = repeat_disturbed_trials(context, &tries).await;
        all.extend(tries.into_iter().map(|(_, login)| login).chain(repeats));
    }
    Some(all)
}

/// Starts the further logins as soon as the main one has signed in, while that tests its tokens.
async fn run_main_and_further(context: &LoginContext<'_>) -> Option<Vec<(Plan, Login)>> {
    let main_plan = plans::main(context)?;
    let (sender, sign_in) = oneshot::channel();
    let mut attempt = Attempt::new(context, main_plan, CookieJar::default())?;
    attempt.after_sign_in = Some(sender);
    let run_main = async {
        let _slot = context.pacing.login_slot().await;
        run(attempt).await.0
    };
    let run_others = async {
        let Ok((main_so_far, cookies)) = sign_in.await else { return Default::default() };
        context.sign_in_cookies.set(&cookies);
        let mut further_plans = Vec::new();
        if main_so_far.is_past_password() {
            further_plans = plans::further(context, main_plan);
        }
        let open_account_page = async {
            match main_so_far.answer("code") {
                Some(_) => account_page::open(context, main_plan, cookies).await,
                None => None,
            }
        };
        tokio::join!(run_concurrently(context, further_plans), Box::pin(open_account_page))
    };
    let (mut main, (further, account_page_steps)) = tokio::join!(run_main, run_others);
    main.steps.extend(account_page_steps.into_iter().flatten());
    Some([(main_plan, main)].into_iter().chain(further).collect())
}

/// Runs the login that the attempt is meant for, and returns its record and its last cookies.
async fn run(mut attempt: Attempt<'_>) -> (Login, CookieJar) {
    match attempt.login.purpose {
        LoginPurpose::Main => Box::pin(logins::main_login(&mut attempt)).await,
        LoginPurpose::App => Box::pin(logins::app_login(&mut attempt)).await,
        LoginPurpose::Replay => Box::pin(logins::replay_login(&mut attempt)).await,
        LoginPurpose::WrongVerifier => Box::pin(logins::wrong_verifier_login(&mut attempt)).await,
        LoginPurpose::Device => Box::pin(logins::device_login(&mut attempt)).await,
        LoginPurpose::Unapproved => Box::pin(device::poll_unapproved(&mut attempt)).await,
        LoginPurpose::Sso => Box::pin(logins::sso_login(&mut attempt)).await,
        LoginPurpose::Trial(id) => Box::pin(trials::trial_login(&mut attempt, id)).await,
        // Only `with_the_password` sends the password, so that no repeat can send it again.
        LoginPurpose::Password => None,
    };
    finish(attempt).await
}

async fn finish(mut attempt: Attempt<'_>) -> (Login, CookieJar) {
    Box::pin(clean_up::end_session(&mut attempt)).await;
    (Login { finished_at: SystemTime::now(), ..attempt.login }, attempt.cookies)
}

/// Runs a login with the cookies of an earlier sign-in, as soon as a slot is free.
async fn run_signed_in(context: &LoginContext<'_>, plan: Plan) -> Option<(Login, CookieJar)> {
    let _slot = context.pacing.login_slot().await;
    if plan.trial().is_some() && context.pacing.must_stop() {
        return None;
    }
    let mut attempt = Attempt::new(context, plan, context.sign_in_cookies.get())?;
    attempt.has_sent_password = true;
    Some(run(attempt).await)
}

async fn run_concurrently(context: &LoginContext<'_>, plans: Vec<Plan>) -> Vec<(Plan, Login)> {
    let runs =
        plans.into_iter().map(async |plan| Some((plan, run_signed_in(context, plan).await?.0)));
    join_all(runs).await.into_iter().flatten().collect()
}

/// The next login goes on with this one's cookies even if it failed, as one browser would.
async fn run_alone(context: &LoginContext<'_>, plan: Plan) -> Option<Login> {
    let (login, cookies) = Box::pin(run_signed_in(context, plan)).await?;
    context.sign_in_cookies.set(&cookies);
    Some(login)
}

/// Repeats each login that a concurrent one may have disturbed, or that met a server error, which
/// may be intermittent. Of the two tries, the one that does not count is marked as superseded.
async fn repeat_failed_logins(
    context: &LoginContext<'_>,
    tries: &mut [(Plan, Login)],
) -> Vec<Login> {
    let (mut repeats, mut confirmed_failures) = (Vec::new(), Vec::new());
    if tries.len() < 2 || !tries.iter().any(|(_, login)| login.was_accepted(LoginStep::FirstWhoami))
    {
        return repeats;
    }
    // If no code has yet led to a session that could be ended, a repeat may leave another behind.
    let can_end_sessions = tries.iter().any(|(_, login)| {
        login.start.is_some() && login.tokens().is_some() && !login.is_left_behind
    });
    for (plan, first) in tries {
        let was_disturbed = plan.purpose != LoginPurpose::Main && first.may_have_been_disturbed();
        let has_server_failure =
            plan.purpose != LoginPurpose::Unapproved && first.failed_request().is_some();
        let failure = failure_signature(first);
        let confirmations = confirmed_failures.iter().filter(|known| **known == failure).count();
        let is_worth_repeating = (was_disturbed || has_server_failure)
            && (!first.is_left_behind || can_end_sessions)
            && confirmations < ENOUGH_CONFIRMED;
        if !is_worth_repeating || context.pacing.must_stop() {
            continue;
        }
        let Some(mut second) = run_alone(context, *plan).await else { continue };
        if failure == failure_signature(&second) {
            confirmed_failures.push(failure);
        }
        // A repeat that was cut short, or could not sign in, says less than the first try did.
        second.is_superseded = context.pacing.must_stop()
            || has_server_failure && matches!(second.ending, Ending::Unable(_));
        first.is_superseded = !second.is_superseded;
        repeats.push(second);
    }
    repeats
}

/// Repeats each trial that met a server error or a rate limit. Many trials are meant to be refused,
/// so that alone says nothing about concurrency. But if a trial with an ordinary authorization
/// request was refused, all that were are repeated too.
async fn repeat_disturbed_trials(
    context: &LoginContext<'_>,
    tries: &[(Plan, Login)],
) -> Vec<Login> {
    let has_failed = |login: &Login| {
        let mut steps = login.steps.iter().filter(|(step, _)| *step != LoginStep::CleanUp);
        steps.any(|(_, exchange)| exchange.has_server_failure() || exchange.could_not_be_checked())
    };
    let is_disturbed = |(plan, login): &(Plan, Login)| {
        !login.finished_in_browser() && plan.trial().is_some_and(trials::has_ordinary_sign_in)
    };
    let were_disturbed = tries.iter().any(is_disturbed);
    let (mut repeats, mut confirmed_failures) = (Vec::new(), 0);
    for (plan, first) in tries {
        // A repeat could leave another session behind.
        let may_work =
            has_failed(first) && !first.is_left_behind && confirmed_failures < ENOUGH_CONFIRMED;
        if (may_work || were_disturbed && !first.finished_in_browser())
            && let Some(second) = run_alone(context, *plan).await
        {
            confirmed_failures += usize::from(has_failed(&second));
            repeats.push(second);
        }
    }
    repeats
}

/// How a login ended, with the step and the HTTP status of the request at which it failed.
fn failure_signature(login: &Login) -> (Discriminant<Ending>, Option<(LoginStep, Option<u16>)>) {
    let last_step = login.steps.last().map(|(step, exchange)| (*step, exchange));
    let failed = login.failed_request().or(last_step);
    let status = failed.map(|(step, exchange)| (step, exchange.response().map(|last| last.status)));
    (discriminant(&login.ending), status)
}
