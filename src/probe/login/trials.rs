//! The trials of `--conformance` that need a sign-in. Each has a login of its own.

use std::time::Duration;

use tokio::time::sleep;

use super::attempt::Attempt;
use super::forms;
use super::session::Session;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::LoginStep::*;
use crate::evidence::{Exchange, Purpose, Request, Scopes, Tokens};
use crate::probe::edits::Placeholders;
use crate::requirements::{self, ABSENT, After, Edits, RequestKind, TrialId, TrialRequest};

/// MAS refuses a second use of a code at once, but ends its session only after 20 seconds, in case
/// a client has sent the request twice.
const MAS_REPLAY_GRACE: Duration = Duration::from_secs(21);

pub async fn trial_login(attempt: &mut Attempt<'_>, id: TrialId) -> Option<()> {
    let trial = requirements::trial_request(id)?;
    attempt.denies_consent = trial.after == Some(After::Denial);
    if trial.send == RequestKind::Poll {
        let outcome = device_grant_trial(attempt, trial).await;
        attempt.share_sign_in();
        outcome
    } else {
        code_grant_trial(attempt, trial).await
    }
}

/// Whether the trial leaves the authorization request as it is and gives consent, so that any
/// issuer should lead it back to the client.
pub fn has_ordinary_sign_in(trial: &TrialRequest) -> bool {
    trial.asking.is_empty() && trial.after != Some(After::Denial)
}

async fn code_grant_trial(attempt: &mut Attempt<'_>, trial: &TrialRequest) -> Option<()> {
    let authorization = attempt.client().authorization()?;
    let authorization = placeholders(attempt).edit_authorization(&trial.asking, authorization);
    attempt.login.redirect_uri = urls::parameter(&authorization.url, "redirect_uri")?;
    attempt.login.ending = forms::fill_in(attempt, authorization, None).await;
    // An issuer that allows the implicit grant has created a session already.
    if let Some(token) = attempt.login.answer("access_token") {
        attempt.issued.push(Tokens { access: Secret::new(token), refresh: None });
    }
    attempt.share_sign_in();

    let redemption = attempt.client().redemption(&attempt.login.verifier);
    if trial.send == RequestKind::Redeem && trial.after.is_none() {
        let request = edited(attempt, trial, redemption.clone());
        attempt.try_step(TrialRedeem, request).await;
    }
    // The code is redeemed in any case, so that a session that the issuer holds for it can be ended.
    if attempt.issued.is_empty() {
        let mut edits = Edits::new();
        if trial.asking.get("code_challenge").is_some_and(|value| value == ABSENT) {
            edits.insert("code_verifier".into(), ABSENT.into());
        }
        let request = placeholders(attempt).edit_form(&edits, redemption.clone()?);
        attempt.send(Redeem, request).await;
    }

    let first = attempt.login.tokens()?;
    let (step, request) = match trial.send {
        RequestKind::Authorize if trial.after == Some(After::Use) => {
            attempt.denies_consent = true;
            let again = attempt.client().authorization()?;
            attempt.login.ending = forms::fill_in(attempt, again, None).await;
            let request = attempt.client().redemption(&attempt.login.verifier)?;
            attempt.send(TrialRedeem, request).await;
            return Some(());
        }
        RequestKind::Redeem if trial.after.is_some() => {
            if attempt.context.evidence.is_mas() {
                attempt.context.pacing.unless_stopped(sleep(MAS_REPLAY_GRACE)).await?;
            }
            (TrialRedeem, redemption)
        }
        RequestKind::Refresh => {
            if trial.after == Some(After::Successor) {
                let mut session = Session::of(attempt)?;
                session.refresh().await?;
                session
                    .try_refresh(RefreshNext, &session.tokens.refresh.clone()?)
                    .await?
                    .tokens()?;
            }
            let refresh = attempt.client().refresh(first.refresh.as_ref()?);
            (TrialOther, edited(attempt, trial, refresh))
        }
        RequestKind::Revoke => {
            let revocation = attempt.client().revocation("refresh_token", first.refresh.as_ref()?);
            if trial.after == Some(After::Use) {
                attempt.try_step(RevokeRefresh, revocation.clone()).await?;
            }
            (TrialRevocation, edited(attempt, trial, revocation))
        }
        RequestKind::Whoami => {
            let bearer = match trial.set.get("bearer").and_then(|value| value.as_str()) {
                Some("{refresh_token}") => first.refresh?,
                Some(_) => Secret::new(attempt.login.id_token()?),
                None => first.access,
            };
            return attempt.try_whoami(TrialOther, &bearer).await;
        }
        _ => return None,
    };
    let exchange = attempt.try_step(step, request).await?;

    let may_have_ended_session =
        trial.send == RequestKind::Revoke || trial.after.is_some() && exchange.tokens().is_none();
    if may_have_ended_session {
        let request = attempt.client().refresh(attempt.issued.last()?.refresh.as_ref()?);
        attempt.try_step(RefreshAfterTrial, request).await;
    }
    Some(())
}

async fn device_grant_trial(attempt: &mut Attempt<'_>, trial: &TrialRequest) -> Option<()> {
    let types_code = trial.after == Some(After::TypedCode);
    let grant = forms::visit_device_pages(attempt, types_code).await?;
    let poll = attempt.client().device_poll(&grant.device_code);
    let needs_used_code = trial.after == Some(After::Use);
    // A poll between two pages has used the code up, so the trial can no longer be sent.
    if attempt.login.step(Redeem).is_some() && !needs_used_code {
        return None;
    }
    if needs_used_code && attempt.issued.is_empty() {
        attempt.send(Redeem, poll.clone()?).await.tokens()?;
    }
    let trial_poll = edited(attempt, trial, poll.clone());
    for (step, request) in [(TrialRedeem, trial_poll), (Redeem, poll)] {
        // The ordinary poll is only needed to get, and then end, a session that was approved.
        if step == Redeem && (!attempt.issued.is_empty() || attempt.login.has_refused_consent) {
            break;
        }
        let exchange = attempt.send(step, request.clone()?).await;
        if exchange.response().and_then(|response| response.string("error")) == Some("slow_down") {
            let interval = grant.interval.min(limits::REVOCATION_TIME);
            attempt.context.pacing.unless_stopped(sleep(interval)).await;
            attempt.send(step, request?).await;
        }
    }
    Some(())
}

/// The request with the trial's changes to its form fields.
fn edited(attempt: &Attempt, trial: &TrialRequest, request: Option<Request>) -> Option<Request> {
    Some(placeholders(attempt).edit_form(&trial.set, request?))
}

fn placeholders(attempt: &Attempt) -> Placeholders {
    let (context, login) = (attempt.context, &attempt.login);
    // The other client is registered for the same grant, so that only its ID differs.
    let grant = if login.start.is_some() { RequestKind::Authorize } else { RequestKind::Poll };
    let control = requirements::id_of(&TrialRequest::unchanged(grant, false));
    let other_client = context.evidence.exchange_for(&Purpose::TrialClient(control));
    context
        .client_uri
        .values()
        .with("{redirect_uri}", &login.redirect_uri)
        .with("{device}", &login.device_id)
        .with("{scope}", &Scopes::Stable.for_device(&login.device_id))
        .with("{verifier}", login.verifier.expose())
        .with("{other_client}", other_client.and_then(Exchange::client_id).unwrap_or_default())
}
