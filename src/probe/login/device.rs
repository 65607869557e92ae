//! Logging in by the device grant (RFC 8628).

use std::time::Duration;

use serde_json::Value;
use tokio::time::{Instant, sleep_until};
use url::Url;

use super::attempt::Attempt;
use super::person;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::{DEVICE_GRANT, Ending, LoginStep, Purpose, Request, Scopes, SignInObstacle};
use crate::resources::Resource;

const USUAL_INTERVAL: Duration = Duration::from_secs(5);
/// What `slow_down` adds.
const SLOWER: Duration = Duration::from_secs(5);
/// Once the run has approved the code itself, the first poll should do.
const POLLS_AFTER_APPROVAL: usize = 3;

/// So many polls in a row may break down before the wait is given up.
const MOST_LOST_POLLS: usize = 5;

/// Who is to approve the code.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Approver {
    Person,
    Run,
    Nobody,
}

pub struct Grant {
    pub device_code: Secret,
    pub user_code: Secret,
    page: Url,
    /// The same with the user code filled in, or else the same.
    complete: Url,
    pub interval: Duration,
    /// For as much of it as the run waits.
    lifetime: Duration,
}

impl Attempt<'_> {
    pub async fn wait_on_device(&mut self) {
        let Some(grant) = self.ask_for_grant().await else { return };
        person::ask_to_approve(
            &grant.page,
            &grant.complete,
            grant.user_code.expose(),
            grant.lifetime,
        );
        self.login.ending = Ending::Stayed;
        self.poll(&grant, usize::MAX, Approver::Person).await;
    }

    /// On a code of its own, since the next poll for the same code would have to wait out the interval.
    pub async fn poll_unapproved(&mut self) {
        self.login.ending = Ending::Stayed;
        let asked = self.context.evidence.exchange_for(&Purpose::DeviceGrant);
        if let Some(grant) = asked
            .and_then(|own| Grant::read(own.ok_json()?))
            .filter(|_| !self.context.schedule.must_stop())
        {
            self.poll(&grant, POLLS_AFTER_APPROVAL, Approver::Nobody).await;
        }
    }

    /// Gets a code, and goes through its pages.
    pub async fn visit_as_device(&mut self) -> Option<Grant> {
        let grant = self.ask_for_grant().await?;
        let mut first = Request::start(grant.complete.clone(), "");
        // Its query holds the user code, which a report must not show.
        first.from = Some(grant.page.clone());
        self.login.ending = self.walk(first, Some(&grant)).await;
        Some(grant)
    }

    pub async fn approve_own_device(&mut self) {
        let Some(grant) = self.visit_as_device().await else { return };
        if self.login.step(LoginStep::Redeem).is_some() {
            return;
        }
        let is_on_page = self.login.step(LoginStep::Visit).is_some_and(|last| last.ends_on_page());
        // The page that says "done" often has a script, so only the token endpoint can tell.
        let polls = if self.login.ending == Ending::Stayed && is_on_page {
            POLLS_AFTER_APPROVAL
        } else {
            1
        };

        self.poll(&grant, polls, Approver::Run).await;
    }

    /// Only the token endpoint can tell whether a page that comes after a consent is still needed.
    pub async fn is_still_pending(&mut self, grant: &Grant) -> bool {
        self.poll(grant, 1, Approver::Run).await;
        self.login.steps.last().is_some_and(|(step, _)| *step == LoginStep::Poll)
    }

    async fn ask_for_grant(&mut self) -> Option<Grant> {
        let scope = Scopes::Stable.for_device(&self.login.device_id);
        let request = self.to_issuer(Resource::DeviceAuthorization, &[("scope", &scope)], &[])?;
        self.login.ending = Ending::Stayed;
        let grant = Grant::read(self.send(LoginStep::DeviceCode, request).await.ok_json()?)?;
        // A person's browser is no more the server's to aim than this program is.
        let links = &self.context.probe.links;
        if [&grant.page, &grant.complete].into_iter().any(|url| links.admitted_host(url).is_err()) {
            let why = "The device grant's page is not at a public https URL.";
            self.login.ending = Ending::Unable(SignInObstacle::Other(why.into()));
            return None;
        }
        Some(grant)
    }

    async fn poll(&mut self, grant: &Grant, most: usize, approver: Approver) -> Option<()> {
        let (deadline, mut interval) = (Instant::now() + grant.lifetime, grant.interval);
        let mut lost = 0;
        for count in 0..most {
            let last_poll = self.polled_at.or((approver == Approver::Person).then(Instant::now));
            if let Some(due) = last_poll.map(|last| last + interval) {
                if due > deadline {
                    self.login.ending = Ending::TimedOut;
                    break;
                }
                // An approval that came during the wait would be a session, so it still polls.
                self.context.schedule.unless_stopped(sleep_until(due)).await;
            }
            let code = [("device_code", &grant.device_code)];
            self.context.devices.add(&self.login.device_id);
            let request =
                self.to_issuer(Resource::Token, &[("grant_type", DEVICE_GRANT)], &code)?;
            let answer = self.fetch_for(LoginStep::Redeem, request).await;
            self.polled_at = Some(Instant::now());
            let error = answer.response().and_then(|answer| answer.string("error"));
            interval += if error == Some("slow_down") { SLOWER } else { Duration::ZERO };
            lost = if answer.has_server_failure() { lost + 1 } else { 0 };
            if (1..MOST_LOST_POLLS).contains(&lost)
                && count + 1 < most
                && !self.context.schedule.must_stop()
            {
                self.record(LoginStep::LostPoll, answer);
                continue;
            }
            if !matches!(error, Some("authorization_pending" | "slow_down")) {
                self.record(LoginStep::Redeem, answer);
                break;
            }
            self.context.devices.remove(&self.login.device_id);
            self.login.steps.retain(|(step, _)| *step != LoginStep::Poll);
            self.record(LoginStep::Poll, answer);
            if self.context.schedule.must_stop() {
                self.login.ending = Ending::Interrupted;
                break;
            }
            if approver == Approver::Nobody {
                break;
            }
        }
        Some(())
    }
}

impl Grant {
    fn read(answer: &Value) -> Option<Self> {
        let url = |name| urls::absolute(answer[name].as_str()?);
        let seconds =
            |name| Some(Duration::from_secs_f64(answer[name].as_f64()?.clamp(0.1, 86_400.0)));
        let page = url("verification_uri")?;
        Some(Self {
            device_code: Secret::new(answer["device_code"].as_str()?),
            user_code: Secret::new(answer["user_code"].as_str()?),
            complete: url("verification_uri_complete").unwrap_or(page.clone()),
            page,
            interval: seconds("interval").unwrap_or(USUAL_INTERVAL),
            lifetime: seconds("expires_in")?.min(limits::INTERACTIVE_LOGIN_TIME),
        })
    }
}
