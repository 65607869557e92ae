//! The logins of `--login form`: one with the password, the rest side by side with its cookies, and
//! those that failed once more alone.

use std::mem::{Discriminant, discriminant};

use futures_util::future::join_all;

use super::attempt::Attempt;
use super::context::LoginContext;
use super::plans::Plan;
use crate::browser::CookieJar;
use crate::evidence::{Ending, Login, LoginPurpose, LoginStep};

/// Once this many have failed alone as they did beside the others, the like are not tried again.
const ENOUGH_ALIKE: usize = 2;

impl LoginContext<'_> {
    pub async fn by_forms(&self) -> Option<Vec<Login>> {
        let plan = self.main_plan()?;
        let mut main = Attempt::new(self, plan, CookieJar::default())?.into_main();
        let place = self.schedule.place().await;
        main.fill_in_forms().await;
        let plans =
            if main.login.is_past_password() { self.further_plans(plan) } else { Vec::new() };
        self.sign_in_cookies.set(&main.cookies);
        let further = join_all(plans.iter().map(|plan| self.signed_in(*plan, false)));
        let has_account = main.login.answer("code").is_some();
        let visitor = Attempt::new(self, plan, main.cookies.clone())
            .filter(|_| has_account)
            .map(|own| Attempt { is_signed_in: true, ..own });
        let account = async { self.schedule.unless_stopped(visitor?.open_account()).await? };
        let main = async {
            let _place = place;
            main.finish().await
        };
        let (mut main, further, account) = tokio::join!(main, further, Box::pin(account));
        main.steps.extend(account.into_iter().flatten());

        let mut tries = vec![(plan, main)];
        tries.extend(
            plans.into_iter().zip(further).filter_map(|(plan, login)| Some((plan, login?))),
        );
        let has_one_worked =
            tries.len() > 1 && tries.iter().any(|(_, login)| login.was_accepted(LoginStep::Use));
        let again = if has_one_worked { self.try_alone(&mut tries).await } else { Vec::new() };
        let has_scripts =
            self.evidence.is_conformance && tries.iter().any(|(_, own)| own.has_worked());
        let scripts = if has_scripts { Box::pin(self.run_trials()).await } else { Vec::new() };
        Some(tries.into_iter().map(|(_, login)| login).chain(again).chain(scripts).collect())
    }

    async fn signed_in(&self, plan: Plan, is_alone: bool) -> Option<Login> {
        let _place = self.schedule.place().await;
        let mut attempt = Attempt::new(self, plan, self.sign_in_cookies.get())?;
        match plan.purpose {
            LoginPurpose::Main => attempt = attempt.into_main(),
            // Not the replay, which is the longest login already.
            LoginPurpose::App | LoginPurpose::Device => {
                attempt.sync_turn = Some(self.sync_turns.join(&attempt.login));
            }
            _ => {}
        }
        attempt.is_signed_in = true;
        attempt.fill_in_forms().await;
        attempt.share_cookies();
        if is_alone {
            self.sign_in_cookies.set(&attempt.cookies);
        }
        Some(attempt.finish().await)
    }

    /// Some issuers keep one login under way for each browser, or give it a new cookie for each.
    /// And what breaks down may do so only now and then.
    async fn try_alone(&self, tries: &mut [(Plan, Login)]) -> Vec<Login> {
        let (mut again, mut lasting) = (Vec::new(), Vec::new());
        // Otherwise each further try may well leave a further session.
        let can_redeem = tries
            .iter()
            .any(|(_, own)| own.start.is_some() && own.tokens().is_some() && !own.is_left_behind);
        for (plan, first) in tries {
            let was_disturbed =
                plan.purpose != LoginPurpose::Main && first.may_have_been_disturbed();
            let has_server_failure =
                plan.purpose != LoginPurpose::Unapproved && first.failed_request().is_some();
            let is_known =
                lasting.iter().filter(|own| **own == end_of(first)).count() >= ENOUGH_ALIKE;
            if !(was_disturbed || has_server_failure)
                || first.is_left_behind && !can_redeem
                || is_known
                || self.schedule.must_stop()
            {
                continue;
            }
            let Some(mut second) = Box::pin(self.signed_in(*plan, true)).await else { continue };
            lasting.extend(Some(end_of(first)).filter(|end| *end == end_of(&second)));
            second.is_superseded = self.schedule.must_stop()
                || has_server_failure && matches!(second.ending, Ending::Unable(_));
            first.is_superseded = !second.is_superseded;
            again.push(second);
        }
        again
    }
}

fn end_of(login: &Login) -> (Discriminant<Ending>, Option<(LoginStep, Option<u16>)>) {
    let last = login.failed_request().or(login.steps.last().map(|(step, sent)| (*step, sent)));
    let answer = last.map(|(step, sent)| (step, sent.response().map(|own| own.status)));
    (discriminant(&login.ending), answer)
}
