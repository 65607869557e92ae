//! `--conformance` once signed in: each script in a login of its own.

use futures_util::future::join_all;
use tokio::time::sleep;

use super::attempt::Attempt;
use super::context::LoginContext;
use super::plans::Plan;
use crate::base::secret::Secret;
use crate::base::{limits, urls};
use crate::evidence::LoginStep::*;
use crate::evidence::{
    DEVICE_GRANT, Exchange, Login, LoginPurpose, Purpose, Request, Scopes, Tokens,
};
use crate::probe::edits::Placeholders;
use crate::probe::trials;
use crate::requirements::{self, ABSENT, After, Edits, RequestKind, TrialId, TrialRequest};
use crate::resources::Resource::Token;

impl LoginContext<'_> {
    pub async fn run_trials(&self) -> Vec<Login> {
        // What has made the server fail is not sent again.
        let has_failed = |id| {
            self.evidence
                .exchange_for(&Purpose::Trial(id))
                .is_some_and(Exchange::has_server_failure)
        };
        let scripts: Vec<_> = requirements::trial_requests()
            .filter(|(id, own)| own.send.signs_in() && !has_failed(*id))
            .collect();
        let together = join_all(
            scripts.iter().map(|(id, trial_request)| self.run_trial(*id, trial_request, false)),
        )
        .await;
        let done = || {
            scripts
                .iter()
                .zip(&together)
                .filter_map(|(trial_request, own)| Some((trial_request, own.as_ref()?)))
        };
        // An issuer that keeps one login under way for each browser turns the others away, whatever they ask.
        let is_crowded = done().any(|((_, trial_request), login)| {
            trial_request.asking.is_empty()
                && trial_request.after != Some(After::Denial)
                && !login.finished_in_browser()
        });
        let unsettled: Vec<_> = done()
            .filter(|(_, login)| is_crowded && !login.finished_in_browser())
            .map(|(trial_request, _)| *trial_request)
            .collect();
        let mut logins: Vec<_> = together.into_iter().flatten().collect();
        for (id, trial_request) in unsettled {
            logins.extend(Box::pin(self.run_trial(id, trial_request, true)).await);
        }
        logins
    }

    async fn run_trial(
        &self,
        id: TrialId,
        trial_request: &TrialRequest,
        is_alone: bool,
    ) -> Option<Login> {
        let _place = self.schedule.place().await;
        let registered = self
            .evidence
            .exchange_for(&Purpose::TrialClient(id))
            .filter(|_| !self.schedule.must_stop())?;
        let start =
            Some(trials::start(trial_request)).filter(|_| trial_request.send != RequestKind::Poll);
        let mut attempt = Attempt::new(
            self,
            Plan { purpose: LoginPurpose::Trial(id), client_profile: None, start },
            self.sign_in_cookies.get(),
        )?;
        attempt.login.client =
            Some((trials::client_profile(trial_request), registered.client_id()?.into()));
        attempt.login.redirect_uri = registered.redirect_uri();
        (attempt.is_signed_in, attempt.denies) = (true, trial_request.after == Some(After::Denial));
        if trial_request.send == RequestKind::Poll {
            Box::pin(attempt.by_device(trial_request)).await;
        } else {
            Box::pin(attempt.by_code(trial_request)).await;
        }
        if is_alone {
            self.sign_in_cookies.set(&attempt.cookies);
        }
        Box::pin(attempt.end_sessions()).await;
        Some(attempt.login)
    }
}

impl Attempt<'_> {
    fn values(&self) -> Placeholders {
        let login = &self.login;
        // One that is like its own in all else.
        let control = TrialRequest::unchanged(
            if login.start.is_some() { RequestKind::Authorize } else { RequestKind::Poll },
            false,
        );
        let other = self
            .context
            .evidence
            .exchange_for(&Purpose::TrialClient(requirements::id_of(&control)))
            .and_then(Exchange::client_id);
        let values = self
            .context
            .client_uri
            .values()
            .with("{redirect_uri}", &login.redirect_uri)
            .with("{device}", &login.device_id);
        let values = values
            .with("{scope}", &Scopes::Stable.for_device(&login.device_id))
            .with("{verifier}", login.verifier.expose());
        values.with("{other_client}", other.unwrap_or_default())
    }

    fn changed(&self, trial_request: &TrialRequest, request: Option<Request>) -> Option<Request> {
        Some(self.values().edit_form(&trial_request.set, request?))
    }

    async fn by_code(&mut self, trial_request: &TrialRequest) -> Option<()> {
        let start = self.values().edit_authorization(&trial_request.asking, self.start()?);
        self.login.redirect_uri = urls::parameter(&start.url, "redirect_uri")?;
        self.login.ending = self.walk(start, None).await;
        self.share_cookies();
        self.issued.extend(
            self.login
                .answer("access_token")
                .map(|own| Tokens { access: Secret::new(own), refresh: None }),
        );
        let redemption = self.redemption(&self.login.verifier);
        if trial_request.send == RequestKind::Redeem && trial_request.after.is_none() {
            self.try_step(ChangedRedeem, self.changed(trial_request, redemption.clone())).await;
        }
        // Also to end what the issuer may hold for the code.
        if self.issued.is_empty() {
            let has_no_challenge =
                trial_request.asking.get("code_challenge").is_some_and(|own| own == ABSENT);
            let edits =
                Edits::from_iter(has_no_challenge.then(|| ("code_verifier".into(), ABSENT.into())));
            self.send(Redeem, self.values().edit_form(&edits, redemption.clone()?)).await;
        }
        let first = self.login.tokens()?;
        let sent = match trial_request.send {
            RequestKind::Redeem if trial_request.after.is_some() => {
                self.try_step(ChangedRedeem, redemption).await
            }
            RequestKind::Refresh => {
                if trial_request.after == Some(After::Successor) {
                    let second = self.refresh_once(&first).await?;
                    self.try_step(RefreshNext, self.refresh(second.refresh.as_ref()?))
                        .await?
                        .tokens()?;
                }
                self.try_step(
                    Changed,
                    self.changed(trial_request, self.refresh(first.refresh.as_ref()?)),
                )
                .await
            }
            RequestKind::Revoke => {
                self.try_step(
                    ChangedRevocation,
                    self.changed(
                        trial_request,
                        self.revocation("refresh_token", first.refresh.as_ref()?),
                    ),
                )
                .await
            }
            RequestKind::Whoami => {
                self.try_step(Changed, self.whoami(&self.bearer(trial_request, &first)?)).await
            }
            _ => None,
        }?;
        let may_end = trial_request.send == RequestKind::Revoke
            || trial_request.after.is_some() && sent.tokens().is_none();
        let newest = self.issued.last()?.refresh.clone().filter(|_| may_end)?;
        self.try_step(Afterwards, self.refresh(&newest)).await.map(drop)
    }

    fn bearer(&self, trial_request: &TrialRequest, tokens: &Tokens) -> Option<Secret> {
        match trial_request.set.get("bearer").and_then(|own| own.as_str()) {
            Some("{refresh_token}") => tokens.refresh.clone(),
            Some(_) => self.login.id_token().map(Secret::new),
            None => Some(tokens.access.clone()),
        }
    }

    async fn by_device(&mut self, trial_request: &TrialRequest) -> Option<()> {
        let grant = self.visit_as_device().await?;
        let poll = self.to_issuer(
            Token,
            &[("grant_type", DEVICE_GRANT)],
            &[("device_code", &grant.device_code)],
        );
        let interval = grant.interval.min(limits::REVOCATION_TIME);
        // A poll between two pages has used the code up, so the trial can no longer be sent.
        if self.login.step(Redeem).is_some() && trial_request.after != Some(After::Use) {
            return None;
        }
        if trial_request.after == Some(After::Use) && self.issued.is_empty() {
            self.send(Redeem, poll.clone()?).await.tokens()?;
        }
        let must_wait = |sent: Exchange| {
            sent.response().and_then(|own| own.string("error")) == Some("slow_down")
        };
        for (step, request) in
            [(ChangedRedeem, self.changed(trial_request, poll.clone())), (Redeem, poll)]
        {
            // The second is only to end what was approved.
            if step == Redeem && (!self.issued.is_empty() || self.login.has_refused) {
                break;
            } else if must_wait(self.send(step, request.clone()?).await) {
                self.context.schedule.unless_stopped(sleep(interval)).await;
                self.send(step, request?).await;
            }
        }
        self.share_cookies();
        Some(())
    }
}
