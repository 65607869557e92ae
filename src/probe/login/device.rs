//! The client's part of the device authorization grant (RFC 8628): getting a code, and polling.

use std::time::Duration;

use serde_json::Value;
use tokio::time::{Instant, sleep_until};
use url::Url;

use super::attempt::Attempt;
use super::context::LoginContext;
use super::person;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::{Ending, LoginStep, Purpose, SignInObstacle};

const DEFAULT_INTERVAL: Duration = Duration::from_secs(5);
/// How much `slow_down` adds to the interval.
const SLOW_DOWN: Duration = Duration::from_secs(5);
/// When no person is involved, the first poll should already get the final response.
pub const POLLS_WITHOUT_A_PERSON: usize = 3;
/// The wait is given up when this many polls in a row get a server error or no response.
const MOST_LOST_POLLS: usize = 5;

/// Who is to approve the code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Approver {
    Person,
    FormFiller,
    Nobody,
}

/// A device authorization response.
pub struct Grant {
    pub device_code: Secret,
    pub user_code: Secret,
    pub verification_uri: Url,
    /// This is `verification_uri` again if the issuer gives no URI that includes the user code.
    pub verification_uri_complete: Url,
    pub interval: Duration,
    /// `expires_in`, or the longest time that the run waits for a person if that is shorter.
    lifetime: Duration,
}

impl Grant {
    fn parse(response: &Value) -> Option<Self> {
        let url = |name| urls::absolute(response[name].as_str()?);
        let seconds =
            |name| Some(Duration::from_secs_f64(response[name].as_f64()?.clamp(0.1, 86_400.0)));
        let page = url("verification_uri")?;
        Some(Self {
            device_code: Secret::new(response["device_code"].as_str()?),
            user_code: Secret::new(response["user_code"].as_str()?),
            verification_uri_complete: url("verification_uri_complete").unwrap_or(page.clone()),
            verification_uri: page,
            interval: seconds("interval").unwrap_or(DEFAULT_INTERVAL),
            lifetime: seconds("expires_in")?.min(limits::INTERACTIVE_LOGIN_TIME),
        })
    }
}

/// Shows a person the code, and polls until they have approved it.
pub async fn wait_for_approval(attempt: &mut Attempt<'_>) -> Option<()> {
    let grant = request_code(attempt).await?;
    person::ask_to_approve(
        &grant.verification_uri,
        &grant.verification_uri_complete,
        grant.user_code.expose(),
        grant.lifetime,
    );
    poll(attempt, &grant, usize::MAX, Approver::Person).await
}

/// Polls with a code that nobody approves. The real login's code is not used for this, because its
/// next poll would then have to wait out the interval.
pub async fn poll_unapproved(attempt: &mut Attempt<'_>) -> Option<()> {
    attempt.login.ending = Ending::Stayed;
    let grant =
        Grant::parse(attempt.context.evidence.exchange_for(&Purpose::DeviceGrant)?.ok_json()?)?;
    if attempt.context.pacing.must_stop() {
        return None;
    }
    poll(attempt, &grant, POLLS_WITHOUT_A_PERSON, Approver::Nobody).await
}

pub async fn request_code(attempt: &mut Attempt<'_>) -> Option<Grant> {
    let request = attempt.client().device_authorization()?;
    attempt.login.ending = Ending::Stayed;
    let grant = Grant::parse(attempt.send(LoginStep::DeviceCode, request).await.ok_json()?)?;
    // A server must not be able to send a person's browser where this program would not go.
    let pages = [&grant.verification_uri, &grant.verification_uri_complete];
    if pages.into_iter().any(|url| attempt.context.probe.links.admitted_host(url).is_err()) {
        let why = "The device grant's verification page is not at a public https URL.";
        attempt.login.ending = Ending::Unable(SignInObstacle::Other(why.into()));
        return None;
    }
    Some(grant)
}

/// Polls the token endpoint at the issuer's interval, until it gives a final response.
pub async fn poll(
    attempt: &mut Attempt<'_>,
    grant: &Grant,
    most_polls: usize,
    approver: Approver,
) -> Option<()> {
    let LoginContext { pacing, devices, .. } = attempt.context;
    let (deadline, mut interval) = (Instant::now() + grant.lifetime, grant.interval);
    let mut lost_polls = 0;
    for count in 1..=most_polls {
        // A person needs time, so the first poll for them waits too.
        let last_poll = attempt.polled_at.or((approver == Approver::Person).then(Instant::now));
        if let Some(due) = last_poll.map(|last| last + interval) {
            if due > deadline {
                attempt.login.ending = Ending::TimedOut;
                break;
            }
            // It polls even after an interrupt, since an approval during the wait is a session.
            pacing.unless_stopped(sleep_until(due)).await;
        }
        devices.add(&attempt.login.device_id);
        let request = attempt.client().device_poll(&grant.device_code)?;
        let exchange = attempt.fetch_for_step(LoginStep::Redeem, request).await;
        attempt.polled_at = Some(Instant::now());

        let error = exchange.response().and_then(|response| response.string("error"));
        if error == Some("slow_down") {
            interval += SLOW_DOWN;
        }
        lost_polls = if exchange.has_server_failure() { lost_polls + 1 } else { 0 };
        if (1..MOST_LOST_POLLS).contains(&lost_polls) && count < most_polls && !pacing.must_stop() {
            attempt.record(LoginStep::LostPoll, exchange);
            continue;
        }
        if !matches!(error, Some("authorization_pending" | "slow_down")) {
            attempt.record(LoginStep::Redeem, exchange);
            break;
        }
        devices.remove(&attempt.login.device_id);
        // Only the last of the polls that were told to wait is kept.
        attempt.login.steps.retain(|(step, _)| *step != LoginStep::Poll);
        attempt.record(LoginStep::Poll, exchange);
        if pacing.must_stop() {
            attempt.login.ending = Ending::Interrupted;
            break;
        }
        if approver == Approver::Nobody {
            break;
        }
    }
    Some(())
}
