//! One function for each kind of login, from the sign-in to the last test of its tokens.
//!
//! These functions only send requests; `rules/login/` judges the responses. A `?` ends a login
//! early when a step is impossible or the run has to stop. The scheduler then ends its session.

use serde_json::{Value, json};

use super::attempt::Attempt;
use super::session::Session;
use super::{device, forms, listener, person};
use crate::base::secret::Secret;
use crate::base::urls;
use crate::evidence::LoginStep::*;
use crate::evidence::{Ending, Login, LoginStep, Request, SignInObstacle};
use crate::resources::Resource::Versions;

const WRONG_VERIFIER: &str = "matrix-auth-check-sends-this-wrong-verifier";

/// The first login by the authorization code grant. It repeats its refresh, and revokes its access
/// token.
pub async fn main_login(attempt: &mut Attempt<'_>) -> Option<()> {
    let read_turn = attempt.queue_for_reads();
    sign_in(attempt).await;
    let mut session = redeem_code(attempt).await?;
    session.whoami(FirstWhoami).await;
    session.send_reads(read_turn).await;
    session.refresh_twice().await;
    session.revoke_access_token().await
}

/// A further login by the code grant, as another app. It revokes its refresh token instead.
pub async fn app_login(attempt: &mut Attempt<'_>) -> Option<()> {
    let read_turn = attempt.queue_for_reads();
    sign_in(attempt).await;
    let mut session = redeem_code(attempt).await?;
    session.whoami(FirstWhoami).await;
    session.send_reads(read_turn).await;
    session.refresh().await;
    session.revoke_refresh_token().await
}

/// Sends a used refresh token and a used code again. An issuer may rightly end the session for
/// either, so this is not part of a login that goes on to test revocation.
pub async fn replay_login(attempt: &mut Attempt<'_>) -> Option<()> {
    sign_in(attempt).await;
    let mut session = redeem_code(attempt).await?;
    session.whoami(FirstWhoami).await;
    let old_token = session.tokens.refresh.clone();
    if session.refresh().await.is_some() && session.login().was_accepted(WhoamiAfterRefresh) {
        session.try_refresh(RefreshOld, &old_token?).await;
    }
    let request = attempt.client().redemption(&attempt.login.verifier);
    attempt.try_step(Replay, request).await.map(drop)
}

/// Redeems a code with a wrong PKCE verifier, which the issuer must refuse.
pub async fn wrong_verifier_login(attempt: &mut Attempt<'_>) -> Option<()> {
    sign_in(attempt).await;
    let request = attempt.client().redemption(&Secret::new(WRONG_VERIFIER));
    attempt.try_step(WrongVerifier, request).await;
    redeem_code(attempt).await.map(drop)
}

/// The device authorization grant (RFC 8628).
pub async fn device_login(attempt: &mut Attempt<'_>) -> Option<()> {
    let (context, read_turn) = (attempt.context, attempt.queue_for_reads());
    if context.is_interactive {
        context.pacing.for_person(device::wait_for_approval(attempt)).await;
    } else {
        forms::approve_device(attempt).await;
        attempt.share_sign_in();
    }
    let mut session = Session::of(attempt)?;
    session.whoami(FirstWhoami).await;
    session.send_reads(read_turn).await;
    // A person signs in only once, so this login then takes over the main login's tests.
    if context.is_interactive {
        session.refresh_twice().await;
        session.revoke_access_token().await
    } else {
        session.refresh().await;
        session.revoke_refresh_token().await
    }
}

/// Legacy SSO, which ends with `m.login.token`.
pub async fn sso_login(attempt: &mut Attempt<'_>) -> Option<()> {
    let is_first_login = !attempt.has_sent_password;
    let read_turn = is_first_login.then(|| attempt.queue_for_reads());
    sign_in(attempt).await;
    let mut session = redeem_code(attempt).await?;
    session.whoami(FirstWhoami).await;
    if let Some(read_turn) = read_turn {
        session.send_reads(read_turn).await;
    }
    if session.attempt.context.evidence.is_conformance {
        let request = session.attempt.client().redemption(&session.login().verifier);
        survives_replay(&mut session, TrialRedeem, request).await?;
    }
    refresh_and_log_out(session).await
}

/// `m.login.password`. The `earlier` logins are those that the run has made in a browser.
pub async fn password_login(attempt: &mut Attempt<'_>, earlier: &[Login]) -> Option<()> {
    let (context, read_turn) = (attempt.context, attempt.queue_for_reads());
    if earlier.iter().any(Login::has_unconfirmed_password) {
        attempt.login.ending = Ending::Unable(SignInObstacle::RefusedBefore);
        return None;
    }
    if context.pacing.must_stop() {
        return None;
    }
    let identifier = identifier(context.user?);
    let is_mail_address = identifier["medium"] == "email";
    let body = json!({"type": "m.login.password", "identifier": identifier, "refresh_token": true});
    let mut request =
        attempt.client().legacy_login(body, "password", &context.account?.password)?;
    request.secrets.is_password = true;
    person::warn_if_in_clear(&request.url);
    attempt.has_sent_password = true;
    let exchange = attempt.send(Redeem, request).await;

    // A short rate limit may be this run's own doing, so the login just counts as not made. A long
    // one is left for the rules to judge, except on MAS, which overstates the wait.
    let is_locked_out =
        exchange.has_long_rate_limit() && earlier.is_empty() && !context.evidence.is_mas();
    attempt.login.ending = if exchange.has_met_rate_limit() && !is_locked_out {
        Ending::Unable(SignInObstacle::RateLimit)
    } else if is_mail_address && exchange.refuses_identifier() {
        Ending::Unable(SignInObstacle::MailAddress)
    } else {
        Ending::Stayed
    };

    let mut session = Session::of(attempt)?;
    session.whoami(FirstWhoami).await;
    session.send_reads(read_turn).await;
    refresh_and_log_out(session).await
}

/// Gets from the authorization request, or the SSO redirect, back to the client.
async fn sign_in(attempt: &mut Attempt<'_>) {
    let context = attempt.context;
    if context.is_interactive {
        context.pacing.for_person(listener::wait_in_browser(attempt)).await;
    } else if let Some(request) = attempt.client().authorization() {
        attempt.login.ending = forms::fill_in(attempt, request, None).await;
        attempt.share_sign_in();
    }
}

/// Exchanges the code or login token for a session. This is sent even after an interrupt, because
/// the issuer may already hold a session that only its tokens can end.
async fn redeem_code<'s, 'a>(attempt: &'s mut Attempt<'a>) -> Option<Session<'s, 'a>> {
    if attempt.issued.is_empty() {
        let request = attempt.client().redemption(&attempt.login.verifier)?;
        attempt.send(Redeem, request).await;
    }
    Session::of(attempt)
}

/// The tests that SSO and password logins share: two refreshes in a row, and `/logout`.
async fn refresh_and_log_out(mut session: Session<'_, '_>) -> Option<()> {
    let request = versions_at_named_homeserver(&session);
    session.attempt.try_step(NamedHomeserver, request).await;

    // MAS never allows a legacy refresh to be repeated, and no setting changes that.
    let evidence = session.attempt.context.evidence;
    let first_token = session.tokens.refresh.clone();
    let refreshed = if evidence.is_mas() && !evidence.is_conformance {
        session.refresh().await
    } else {
        session.refresh_twice().await
    };
    let has_refreshed_again =
        refreshed.is_some() && session.refresh_as(RefreshNext).await.is_some();
    if evidence.is_conformance && has_refreshed_again {
        let request = session.attempt.client().refresh(&first_token?);
        survives_replay(&mut session, TrialOther, request).await?;
    }

    session.log_out().await?;
    if has_refreshed_again && !session.login().was_accepted(WhoamiAfterEnd) {
        session.try_refresh(RefreshAfterAccessRevoked, &session.tokens.refresh.clone()?).await;
    }
    Some(())
}

/// For `--conformance`: sends a used token again. The login goes on only if that has neither given
/// new tokens nor ended the session, which a server may rightly do.
async fn survives_replay(
    session: &mut Session<'_, '_>,
    step: LoginStep,
    request: Option<Request>,
) -> Option<()> {
    let has_new_tokens = session.attempt.try_step(step, request).await?.tokens().is_some();
    session.whoami(WhoamiAfterTrial).await;
    (!has_new_tokens && session.login().was_accepted(WhoamiAfterTrial)).then_some(())
}

/// Requests `/versions` at the base URL that the login response names, if that is a new one. The
/// request carries no token, because that URL may be anybody's.
fn versions_at_named_homeserver(session: &Session) -> Option<Request> {
    let base_url = urls::absolute(session.login().named_base_url()?.as_str()?)?;
    let request = Request::get(urls::append(&base_url, Versions.homeserver_path()?));
    let (url, attempt) = (&request.url, &session.attempt);
    let mut tokens = [&session.tokens.access].into_iter().chain(&session.tokens.refresh);
    let holds_secret = tokens.any(|token| url.as_str().contains(token.expose()))
        || attempt.password_guard().is_some_and(|guard| guard.forbids(url.as_str(), url));
    let is_new = attempt.context.evidence.exchange(Versions)?.request.url != *url;
    (is_new && !holds_secret).then_some(request)
}

fn identifier(user: &str) -> Value {
    if user.contains('@') && !user.starts_with('@') {
        json!({"type": "m.id.thirdparty", "medium": "email", "address": user})
    } else {
        json!({"type": "m.id.user", "user": user})
    }
}
