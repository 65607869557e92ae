//! Ends a login's session, whatever became of the login, and checks that it has ended.

use std::ops::Range;
use std::time::Duration;

use futures_util::future::join_all;

use super::attempt::Attempt;
use crate::base::limits;
use crate::evidence::Exchange;
use crate::evidence::LoginStep::*;

/// Revokes every token that was issued. The login is marked as left behind unless the server then
/// shows that the session is gone.
pub async fn end_session(attempt: &mut Attempt<'_>) {
    let tests_saw_it_end =
        attempt.login.was_accepted(FirstWhoami) && attempt.login.was_seen_to_end();
    // Even then, earlier pairs of tokens may have outlived the last.
    revoke(attempt, 0..attempt.issued.len() - usize::from(tests_saw_it_end)).await;
    let has_ended = attempt.issued.is_empty() || tests_saw_it_end || confirm_ended(attempt).await;
    attempt.login.is_left_behind =
        attempt.login.has_lost_tokens() || attempt.has_abandoned_token_request || !has_ended;
    if !attempt.login.is_left_behind {
        attempt.context.devices.remove(&attempt.login.device_id);
    }
}

/// Revokes these pairs of `attempt.issued`. The newest refresh token goes first, because most
/// issuers end the whole session with it.
async fn revoke(attempt: &mut Attempt<'_>, pairs: Range<usize>) {
    let (client, mut requests) = (attempt.client(), Vec::new());
    for tokens in attempt.issued[pairs].iter().rev() {
        if attempt.login.is_legacy() {
            requests.extend(client.logout(&tokens.access));
        } else {
            let refresh = tokens.refresh.as_ref();
            requests.extend(refresh.and_then(|token| client.revocation("refresh_token", token)));
            requests.extend(client.revocation("access_token", &tokens.access));
        }
    }
    let at_once = if attempt.context.pacing.are_requests_scarce() { 1 } else { requests.len() };
    for batch in requests.chunks(at_once.max(1)) {
        let sending = batch.iter().map(|request| attempt.fetch_for_step(CleanUp, request.clone()));
        for exchange in join_all(sending).await {
            attempt.record(CleanUp, exchange);
        }
    }
}

/// Checks that the tokens are dead. If they still work, `/logout` is the last way to end them.
async fn confirm_ended(attempt: &mut Attempt<'_>) -> bool {
    let has_waited = attempt.login.step(WhoamiAfterEnd).is_some();
    let patience = if has_waited { Duration::ZERO } else { limits::REVOCATION_TIME };
    if are_tokens_dead(attempt, patience).await {
        return true;
    }
    let logout = attempt.issued.last().and_then(|tokens| attempt.client().logout(&tokens.access));
    let has_logged_out = match logout {
        Some(request) => attempt.send(CleanUp, request).await.ok_json().is_some(),
        None => false,
    };
    let patience = if has_logged_out { limits::REVOCATION_TIME } else { Duration::ZERO };
    are_tokens_dead(attempt, patience).await
}

/// Tries the newest access token and refresh token, and revokes any new tokens that this gives.
async fn are_tokens_dead(attempt: &mut Attempt<'_>, patience: Duration) -> bool {
    let (login, pairs_before) = (&attempt.login, attempt.issued.len());
    let refresh = async {
        // A refusal says nothing if legacy refreshing has not worked in this login.
        if login.is_legacy() && login.step(RefreshAfterAccessRevoked).is_none() {
            return None;
        }
        let token = attempt.issued.iter().rev().find_map(|tokens| tokens.refresh.as_ref())?;
        Some(attempt.fetch_for_step(CheckAfterCleanUp, attempt.client().refresh(token)?).await)
    };
    let whoami = async {
        attempt.read_only(&attempt.issued.last()?.access).poll_until_rejected(patience).await
    };
    let (refresh, whoami) = tokio::join!(refresh, whoami);
    // A refusal by a whoami that never accepted the token counts only if there is no other check.
    let whoami = whoami.filter(|exchange| {
        exchange.ok_json().is_some() || login.was_accepted(FirstWhoami) || refresh.is_none()
    });
    let checks: Vec<_> = refresh.into_iter().chain(whoami).collect();
    let are_dead = !checks.is_empty() && checks.iter().all(Exchange::shows_dead_token);
    for check in checks {
        attempt.record(CheckAfterCleanUp, check);
    }
    revoke(attempt, pairs_before..attempt.issued.len()).await;
    are_dead && attempt.login.would_refusal_prove_end()
}
