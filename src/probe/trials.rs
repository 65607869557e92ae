//! `--conformance` up to the sign-in: each trial's client, and the requests that need no account.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::{OptionFuture, join_all};
use serde_json::json;
use tokio::sync::RwLock;

use super::client_uri::CLIENT_NAME;
use super::{ClientUri, Probe, requests};
use crate::base::{limits, urls};
use crate::browser::CookieJar;
use crate::evidence::{
    AuthorizationParams, ClientProfile, Evidence, Exchange, Method, Purpose, RedirectPolicy,
    Request, Scopes,
};
use crate::requirements::{self, After, RequestKind, TrialId, TrialRequest};
use crate::resources::Resource::{
    Authorization, DeviceAuthorization, LegacyLogin, Registration, Revocation, Token,
};
use crate::resources::{Preflight, made_up};
use crate::wire::{Deadline, fetch};

pub fn client_profile(trial_request: &TrialRequest) -> &'static ClientProfile {
    if trial_request.native { &ClientProfile::LOOPBACK } else { &ClientProfile::WEB }
}

pub fn start(trial_request: &TrialRequest) -> AuthorizationParams {
    AuthorizationParams::new(
        Scopes::Stable,
        if trial_request.native { "query" } else { "fragment" },
    )
}

/// After so many repeats have failed too, the fault is not one of the run's own making.
const MAX_FAILED_REPEATS: usize = 3;

/// Lets a failed request be repeated while no other trial's request is in flight.
#[derive(Default)]
pub struct TrialTurns {
    in_flight: RwLock<()>,
    failed_repeats: AtomicUsize,
}

impl Probe<'_> {
    /// The trials for the OAuth server, as far as they need no account.
    pub async fn send_trials(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        has_account: bool,
    ) {
        let possible = requirements::trial_requests().filter(|(_, request)| {
            !request.send.is_for_homeserver()
                && (has_account || !request.send.needs_account())
                && evidence.needs_trial(request)
        });
        join_all(possible.map(|(id, trial_request)| {
            self.send_trial(evidence, client_uri, id, trial_request, has_account)
        }))
        .await;
    }

    /// These come after the logins, since they may use up a rate limit on `/login`.
    pub async fn send_homeserver_trials(&self, evidence: &Evidence) -> Option<()> {
        let base_url = &evidence.homeserver.as_ref()?.base_url;
        let request = |trial: &TrialRequest| {
            if trial.send == RequestKind::Login {
                let body = json!({"type": "m.login.application_service", "identifier": {"type": "m.id.user", "user": made_up::CLIENT}});
                let url = urls::append(base_url, LegacyLogin.homeserver_path()?);
                return Some(
                    requests::json(url, body.to_string()).with("Authorization", made_up::BEARER),
                );
            }
            let (path, query) = trial.path.split_once('?').unzip();
            let mut url = urls::append(base_url, path.unwrap_or(&trial.path));
            url.set_query(query);
            let request = if trial.post {
                requests::json(url, json!(trial.set).to_string())
            } else {
                Request::get(url)
            };
            Some(Request { follows: RedirectPolicy::Moves, ..request })
        };
        let trials = requirements::trial_requests()
            .filter(|(_, trial)| trial.send.is_for_homeserver() && evidence.needs_trial(trial))
            .filter_map(|(id, trial)| {
                Some(self.send_for_trial(Purpose::Trial(id), request(trial)?))
            });
        let version = Request::get(urls::append(base_url, "/_matrix/federation/v1/version"));
        let version = Request { follows: RedirectPolicy::Nothing, ..version };
        let is_unknown = evidence.server_release().is_none();
        let asking = is_unknown.then(|| self.send(Purpose::ServerVersion, version));
        tokio::join!(join_all(trials), OptionFuture::from(asking));
        Some(())
    }

    /// Sends a request, and once more on its own if it may have failed because of the others.
    async fn send_for_trial(&self, purpose: Purpose, request: Request) -> Arc<Exchange> {
        let TrialTurns { in_flight, failed_repeats } = &self.trial_turns;
        let fetch = async || {
            let deadline = Deadline::after(limits::run_time(self.links.network.timeout));
            Arc::new(
                Box::pin(fetch(
                    &self.links,
                    request.clone(),
                    &CookieJar::default(),
                    None,
                    deadline,
                ))
                .await,
            )
        };
        let has_failed =
            |exchange: &Exchange| exchange.has_server_failure() || exchange.could_not_be_checked();
        let mut last = {
            let _shared = in_flight.read().await;
            self.by_request.get(request.clone(), fetch()).await
        };
        if has_failed(&last) {
            let _alone = in_flight.write().await;
            if failed_repeats.load(Relaxed) < MAX_FAILED_REPEATS {
                last = fetch().await;
                failed_repeats.fetch_add(has_failed(&last).into(), Relaxed);
            }
        }
        self.by_purpose.get(purpose, async { last }).await
    }

    async fn send_trial(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        id: TrialId,
        trial_request: &TrialRequest,
        has_account: bool,
    ) -> Option<()> {
        let mut metadata = client_uri
            .metadata(client_profile(trial_request), trial_request.send.uses_device_grant());
        // Each trial gets its own client, because some issuers end all of a client's sessions
        // together, or remember its consent.
        if has_account && trial_request.send.signs_in() {
            metadata["client_name"] = format!("{CLIENT_NAME}, trial {}", id.0).into();
        }
        client_uri.values().edit_json(&trial_request.client, &mut metadata);
        let url = evidence.endpoint(Registration)?;
        if trial_request.send.uses_device_grant() && !evidence.offers_device_grant() {
            return None;
        }
        let registered = self
            .send_for_trial(Purpose::TrialClient(id), requests::json(url, metadata.to_string()))
            .await;
        let (client_id, redirect_uri) = (registered.client_id()?, registered.redirect_uri());
        let values = client_uri
            .values()
            .with("{redirect_uri}", &redirect_uri)
            .with("{verifier}", made_up::CODE_CHALLENGE);
        let authorization = || {
            let endpoint = evidence.endpoint(Authorization)?;
            let request = requests::unredeemable_authorization(
                endpoint.clone(),
                start(trial_request),
                &redirect_uri,
                client_id,
            );
            Some(values.edit_authorization(
                &trial_request.asking,
                Request { expected_state: Some((made_up::STATE.into(), endpoint)), ..request },
            ))
        };
        let form = |endpoint, fields: &[(&str, &str)]| {
            let fields = [&[("client_id", client_id)], fields].concat();
            let request = requests::form(evidence.endpoint(endpoint)?, &fields);
            Some(values.edit_form(&trial_request.set, request))
        };
        let request = match trial_request.send {
            // What a second login is like shows only to somebody who is signed in.
            RequestKind::Authorize if trial_request.after == Some(After::Use) => return Some(()),
            RequestKind::Authorize => client_profile(trial_request).opening(authorization()?),
            RequestKind::Fetch => Request {
                follows: RedirectPolicy::Nothing,
                ..Request::new(Method::Get, authorization()?.url)
            },
            RequestKind::Preflight => {
                requests::preflight(Preflight { method: "GET", headers: "" }, authorization()?.url)
            }
            RequestKind::Token => form(Token, &[])?,
            RequestKind::Revocation => form(Revocation, &[])?,
            RequestKind::Device => form(
                DeviceAuthorization,
                &[("scope", &Scopes::Stable.for_device(made_up::DEVICE))],
            )?,
            _ => return Some(()),
        };
        self.send_for_trial(Purpose::Trial(id), request).await;
        Some(())
    }
}
