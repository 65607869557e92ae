//! What the logins of `--login` mean for each client.

use super::Model;
use super::verdict::LaterStop;
use crate::evidence::{
    Ending, Errand, FaultKind, IdToken, Login, LoginMode, LoginStep, Scopes, WrongClaim, cors,
};
use crate::judging::Subject;
use crate::resources::Resource::{self, *};

type Cause = (Resource, &'static str);

const COMPLETES: Cause = (Authorization, "completes-login");
const ISSUES: Cause = (Token, "issues-tokens");
const ACCEPTS: Cause = (Whoami, "accepts-token");

/// Somebody signed in, and got a token that worked and could be refreshed.
pub fn has_whole_login(run: Subject) -> bool {
    let has_failed = |(resource, rule)| run.failure_behind(resource, rule).is_some();
    run.evidence.logins.main().is_some_and(|main| main.was_accepted(LoginStep::UseRefreshed))
        && ![COMPLETES, ISSUES, ACCEPTS, (Token, "refreshes")].into_iter().any(has_failed)
}

impl Model {
    pub(super) fn stopped_in_login(&self, run: Subject) -> Option<LaterStop> {
        let logins = &run.evidence.logins;
        let finding = |(resource, rule)| run.finding_behind(resource, rule);
        let main = logins.main()?;
        if let Some(cause) = stop(main, logins.mode != Some(LoginMode::Form)) {
            return Some((finding(cause), "but the login then fails"));
        }
        let answer = main.step(LoginStep::Redeem).filter(|sent| sent.tokens().is_some())?;
        if self.runs_in_browser && cors::is_hidden(answer) {
            return Some((finding(ISSUES), "but CORS hides its tokens"));
        }
        let mut own =
            [Errand::Replay, Errand::Openid].into_iter().filter_map(|errand| logins.of(errand));
        let own = own.find(|login| self.logs_in_like(run, login))?;
        let is_own_client = (self.applicants)(run.evidence)
            .iter()
            .any(|app| Some(*app) == own.client.as_ref().map(|own| own.0));
        if stop(own, false).is_some() && (is_own_client || own.stopped_by_policy().is_none()) {
            return Some((finding(COMPLETES), "but a login as it makes one fails"));
        }
        own.tokens().filter(|_| self.checks_id_token)?;
        let token = own.id_token().and_then(IdToken::read);
        let is_checked = |claim: &WrongClaim| *claim != WrongClaim::IssuedAt;
        token
            .is_none_or(|token| run.evidence.wrong_claims(own, &token).iter().any(is_checked))
            .then(|| (finding((Token, "id-token")), "but it rejects the ID token"))
    }

    fn logs_in_like(&self, run: Subject, login: &Login) -> bool {
        let scopes = login.start.map(|start| start.scopes).filter(|own| *own != Scopes::Stable);
        let starts = (self.applicants)(run.evidence).iter().filter_map(|applicant| applicant.start);
        starts.map(|start| start.scopes).any(|own| Some(own) == scopes)
    }
}

/// The rule that reports a stop which any client would meet in this login.
///
/// A person may cancel or walk away, so `is_persons` leaves their part out.
fn stop(login: &Login, is_persons: bool) -> Option<Cause> {
    let Some(answer) = login.step(LoginStep::Redeem) else {
        // A browser would follow that redirect.
        let is_ours = login
            .step(LoginStep::Visit)
            .and_then(|last| last.fault.as_ref())
            .is_some_and(|own| own.kind == FaultKind::CarriesPassword);
        let is_open =
            matches!(login.ending, Ending::Unable(_) | Ending::Interrupted | Ending::TimedOut);
        // The issuer's policy may be against this one user.
        let is_denied = login.errand == Errand::Main
            && login.answer("error").as_deref() == Some("access_denied");
        return (!is_persons
            && !is_ours
            && !is_open
            && !is_denied
            && !login.was_password_refused())
        .then_some(COMPLETES);
    };
    if login.errand == Errand::Device && answer.is_turned_down() || answer.could_not_be_checked() {
        None
    } else if login.start.is_some()
        && (!login.has_own_state() || login.stopped_by_policy().is_some())
    {
        Some(COMPLETES)
    } else if answer.tokens().is_none() {
        Some(ISSUES)
    } else {
        login.step(LoginStep::Use).filter(|_| !login.was_accepted(LoginStep::Use)).map(|_| ACCEPTS)
    }
}
