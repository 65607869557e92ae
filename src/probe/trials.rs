//! `--conformance` up to the sign-in: each trial's client, and the requests that need no account.

use futures_util::future::join_all;
use serde_json::json;

use super::client_uri::CLIENT_NAME;
use super::{ClientUri, Probe, requests};
use crate::evidence::{
    AuthorizationParams, ClientProfile, Evidence, Method, Purpose, RedirectPolicy, Request, Scopes,
};
use crate::requirements::{self, RequestKind, TrialId, TrialRequest};
use crate::resources::Resource::{Authorization, LegacyLogin, Registration, Token};
use crate::resources::{Preflight, made_up};

pub fn client_profile(trial_request: &TrialRequest) -> &'static ClientProfile {
    if trial_request.native { &ClientProfile::LOOPBACK } else { &ClientProfile::WEB }
}

pub fn start(trial_request: &TrialRequest) -> AuthorizationParams {
    AuthorizationParams::new(
        Scopes::Stable,
        if trial_request.native { "query" } else { "fragment" },
    )
}

impl Probe<'_> {
    pub async fn send_trials(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        has_account: bool,
    ) {
        let possible = requirements::trial_requests()
            .filter(|(_, trial_request)| has_account || !trial_request.send.needs_account());
        join_all(possible.map(|(id, trial_request)| {
            self.send_trial(evidence, client_uri, id, trial_request, has_account)
        }))
        .await;
    }

    async fn send_trial(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        id: TrialId,
        trial_request: &TrialRequest,
        has_account: bool,
    ) -> Option<()> {
        if trial_request.send == RequestKind::Login {
            let body = json!({"type": "m.login.application_service", "identifier": {"type": "m.id.user", "user": made_up::CLIENT}});
            let request = requests::json(
                evidence.exchange(LegacyLogin)?.request.url.clone(),
                body.to_string(),
            );
            self.send(Purpose::Trial(id), request.with("Authorization", made_up::BEARER)).await;
            return Some(());
        }
        let mut metadata = client_uri
            .metadata(client_profile(trial_request), trial_request.send == RequestKind::Poll);
        // Each trial gets its own client, because some issuers end all of a client's sessions
        // together, or remember its consent.
        if has_account && trial_request.send.signs_in() {
            metadata["client_name"] = format!("{CLIENT_NAME}, trial {}", id.0).into();
        }
        client_uri.values().edit_json(&trial_request.client, &mut metadata);
        let url = evidence.endpoint(Registration)?;
        if trial_request.send == RequestKind::Poll && !evidence.offers_device_grant() {
            return None;
        }
        let registered =
            self.send(Purpose::TrialClient(id), requests::json(url, metadata.to_string())).await;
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
        let request = match trial_request.send {
            RequestKind::Authorize => client_profile(trial_request).opening(authorization()?),
            RequestKind::Fetch => Request {
                follows: RedirectPolicy::Nothing,
                ..Request::new(Method::Get, authorization()?.url)
            },
            RequestKind::Preflight => {
                requests::preflight(Preflight { method: "GET", headers: "" }, authorization()?.url)
            }
            RequestKind::Token => values.edit_form(
                &trial_request.set,
                requests::form(evidence.endpoint(Token)?, &[("client_id", client_id)]),
            ),
            _ => return Some(()),
        };
        self.send(Purpose::Trial(id), request).await;
        Some(())
    }
}
