//! What a login's requests show about whether its session was created, and whether it has ended.

use super::LoginStep::*;
use super::{Exchange, FaultKind, Login, LoginPurpose, LoginStep, Response};

impl LoginStep {
    /// Whether the step sends a code, for which an issuer may make a session.
    pub fn redeems(self) -> bool {
        matches!(self, WrongVerifier | Redeem | Replay | TrialRedeem)
    }

    fn refreshes(self) -> bool {
        matches!(
            self,
            RefreshAfterTrial
                | Refresh
                | RefreshAgain
                | RefreshNext
                | RefreshOld
                | RefreshAfterAccessRevoked
                | RefreshAfterRefreshRevoked
        )
    }

    /// Whether the step can go to the token endpoint, `/login` or `/refresh`.
    pub fn may_issue_tokens(self) -> bool {
        self.redeems()
            || self.refreshes()
            || matches!(self, Poll | LostPoll | TrialOther | CheckAfterCleanUp)
    }

    pub fn ends_session(self) -> bool {
        matches!(self, RevokeAccess | RevokeRefresh | TrialRevocation | Logout | CleanUp)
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
                        | TokenTooLong(_)
                        | BodyTimeout(_)
                        | RunTimeout(_)
                )
            });
        };
        match answer.status {
            _ if self.tokens().is_some() => false,
            // A gateway gave up waiting, so the service may still have answered.
            408 | 499 | 502 | 504.. => true,
            300..=402 | 404..=499 => false,
            // A homeserver makes the device first, and may fail after that.
            500 if answer.errcode().is_some() => true,
            200..=299 => true,
            // A firewall may have replaced the response, unless it is the service's own error.
            _ => !names_an_error(answer),
        }
    }

    /// The service itself says that the token no longer exists. Any other error, a proxy's or its
    /// own, says nothing about the token.
    pub fn shows_dead_token(&self) -> bool {
        let Some(answer) = self.response().filter(|answer| matches!(answer.status, 400..=403))
        else {
            return false;
        };
        // A refresh token is sent in the body, and an access token in a header.
        let is_refresh = self.request.secrets.bearer.is_none();
        match answer.errcode() {
            // A soft logout is for a token that has only expired, and its session lives on.
            Some("M_UNKNOWN_TOKEN") => {
                answer.object().is_some_and(|error| error["soft_logout"] != true)
            }
            // Synapse and Tuwunel say this of a refresh token that they do not know.
            Some("M_FORBIDDEN") if is_refresh => true,
            _ => is_refresh && answer.string("error") == Some("invalid_grant"),
        }
    }
}

impl Login {
    /// Tokens may exist that the run never got, and so cannot revoke.
    pub fn has_lost_tokens(&self) -> bool {
        if self.purpose == LoginPurpose::Unapproved {
            return false;
        }
        let (mut has_lost_refresh, mut was_ended) = (false, false);
        let mut has_lost_poll = false;
        for (step, exchange) in &self.steps {
            // If a code is refused when it is repeated after a 503, the first try may have used it.
            let was_used_up = *step == Redeem
                && exchange.tokens().is_none()
                && exchange.retried_status.is_some_and(|retried| retried.status == 503)
                && exchange.is_rejected();
            if step.redeems() && exchange.may_have_lost_tokens() || was_used_up {
                return true;
            }
            was_ended |= ends(*step, exchange);
            if exchange.tokens().is_some() {
                // Revoking these later tokens reaches the same session.
                (has_lost_refresh, has_lost_poll) = (false, false);
            } else if *step == Poll {
                // The code is still pending, so no earlier poll can have been given tokens.
                has_lost_poll = false;
            } else if exchange.may_have_lost_tokens() {
                has_lost_poll |= *step == LostPoll;
                has_lost_refresh |= step.refreshes() && !was_ended;
            }
        }
        has_lost_refresh || has_lost_poll
    }

    /// After it was ended, the server has refused each of its tokens that was tried.
    pub fn was_seen_to_end(&self) -> bool {
        let refresh =
            self.step(RefreshAfterRefreshRevoked).or(self.step(RefreshAfterAccessRevoked));
        self.step(WhoamiAfterEnd).is_some_and(Exchange::shows_dead_token)
            && refresh.is_none_or(Exchange::shows_dead_token)
    }

    /// Whether the token has worked or a revocation has succeeded. Without either, a refusal of the
    /// token does not show that the session has ended.
    pub fn would_refusal_prove_end(&self) -> bool {
        self.was_accepted(FirstWhoami)
            || self.steps.iter().any(|(step, exchange)| ends(*step, exchange))
    }
}

/// Whether this is an OAuth or Matrix error, as opposed to a firewall's page.
fn names_an_error(answer: &Response) -> bool {
    answer.string("error").or(answer.errcode()).is_some()
}

fn ends(step: LoginStep, exchange: &Exchange) -> bool {
    step.ends_session() && exchange.response().is_some_and(|answer| answer.is_success())
}
