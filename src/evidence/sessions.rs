//! What the requests of a login show of its session's life.

use super::LoginStep::*;
use super::{Errand, Exchange, FaultKind, Login, LoginStep, Response};

impl LoginStep {
    /// It sends a code, for which an issuer may make a session.
    pub fn redeems(self) -> bool {
        matches!(self, WrongVerifier | Redeem | Replay | ChangedRedeem)
    }

    fn refreshes(self) -> bool {
        matches!(
            self,
            Afterwards
                | Refresh
                | RefreshAgain
                | RefreshNext
                | RefreshOld
                | RefreshAfterAccess
                | RefreshAfterItself
        )
    }

    fn ends_session(self) -> bool {
        matches!(self, RevokeAccess | RevokeRefresh | ChangedRevocation | Logout | CleanUp)
    }
}

impl Exchange {
    /// The issuer may have given tokens that never got here.
    pub fn may_have_lost_tokens(&self) -> bool {
        use FaultKind::*;
        let Some(answer) = self.response() else {
            return self.fault.as_ref().is_some_and(|fault| {
                matches!(
                    fault.kind,
                    AnswerTimeout(_)
                        | Closed
                        | Framing(_)
                        | BodyTooLarge
                        | HeadersTooLarge
                        | BodyTimeout(_)
                        | RunTimeout(_)
                )
            });
        };
        match answer.status {
            _ if self.tokens().is_some() => false,
            // A gateway has given up on it, in whatever words.
            408 | 499 | 502 | 504.. => true,
            300..=402 | 404..=499 => false,
            // Unless the service itself says that it failed. A firewall may filter answers too.
            _ => !names_an_error(answer),
        }
    }

    /// The service itself refused the token. A firewall's 403 says nothing about it.
    pub fn shows_dead_token(&self) -> bool {
        self.response().is_some_and(|answer| match answer.status {
            400 | 401 => true,
            403 => names_an_error(answer),
            _ => false,
        })
    }
}

impl Login {
    /// Tokens may exist that the run never got, and so cannot revoke.
    pub fn has_lost_tokens(&self) -> bool {
        if self.errand == Errand::Unapproved {
            return false;
        }
        let (mut has_lost_refresh, mut was_ended) = (false, false);
        let mut has_lost_poll = false;
        for (step, sent) in &self.steps {
            // If a code is refused when it is repeated after a 503, the first try may have used it.
            let was_used_up = *step == Redeem
                && sent.tokens().is_none()
                && sent.setback.is_some_and(|own| own.status == 503)
                && sent.is_turned_down();
            if step.redeems() && sent.may_have_lost_tokens() || was_used_up {
                return true;
            }
            has_lost_poll &= *step != Poll && sent.tokens().is_none();
            has_lost_poll |= *step == LostPoll && sent.may_have_lost_tokens();
            was_ended |= ends(*step, sent);
            // Once later tokens have come, revoking those reaches the session.
            has_lost_refresh &= sent.tokens().is_none();
            has_lost_refresh |= step.refreshes() && sent.may_have_lost_tokens() && !was_ended;
        }
        has_lost_refresh || has_lost_poll
    }

    /// Without either of these, a refusal of its tokens would not show that it has ended.
    pub fn was_told_to_end_or_worked(&self) -> bool {
        self.was_accepted(Use) || self.steps.iter().any(|(step, sent)| ends(*step, sent))
    }
}

/// As OAuth or Matrix does, which a firewall's page does not.
fn names_an_error(answer: &Response) -> bool {
    answer.string("error").or(answer.errcode()).is_some()
}

fn ends(step: LoginStep, sent: &Exchange) -> bool {
    step.ends_session() && sent.response().is_some_and(|answer| answer.is_success())
}
