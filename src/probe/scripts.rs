//! `--conformance` up to the sign-in: each script's client, and all that a stranger can send.

use futures_util::future::join_all;
use serde_json::json;

use super::client_uri::CLIENT_NAME;
use super::{ClientUri, Probe, requests};
use crate::evidence::{Applicant, Evidence, Follows, Method, Purpose, Request, Scopes, Start};
use crate::requirements::{self, Script, ScriptId, Send};
use crate::resources::Resource::{Authorization, LegacyLogin, Registration, Token};
use crate::resources::{Preflight, made_up};

pub fn applicant(script: &Script) -> &'static Applicant {
    if script.native { &Applicant::LOOPBACK } else { &Applicant::WEB }
}

pub fn start(script: &Script) -> Start {
    Start::new(Scopes::Stable, if script.native { "query" } else { "fragment" })
}

impl Probe<'_> {
    pub async fn send_scripts(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        has_account: bool,
    ) {
        let possible =
            requirements::scripts().filter(|(_, own)| has_account || !own.send.needs_account());
        join_all(
            possible.map(|(id, script)| {
                self.send_script(evidence, client_uri, id, script, has_account)
            }),
        )
        .await;
    }

    async fn send_script(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        id: ScriptId,
        script: &Script,
        has_account: bool,
    ) -> Option<()> {
        if script.send == Send::Login {
            let body = json!({"type": "m.login.application_service", "identifier": {"type": "m.id.user", "user": made_up::CLIENT}});
            let request = requests::json(
                evidence.exchange(LegacyLogin)?.request.url.clone(),
                body.to_string(),
            );
            self.send(Purpose::Script(id), request.with("Authorization", made_up::BEARER)).await;
            return Some(());
        }
        let mut metadata = client_uri.metadata(applicant(script), script.send == Send::Poll);
        // Some issuers end all of a client's sessions together, or remember its consent.
        if has_account && script.send.signs_in() {
            metadata["client_name"] = format!("{CLIENT_NAME}, trial {}", id.0).into();
        }
        client_uri.values().in_json(&script.client, &mut metadata);
        let url = evidence
            .endpoint(Registration)
            .filter(|_| script.send != Send::Poll || evidence.offers_device_grant())?;
        let registered =
            self.send(Purpose::ScriptClient(id), requests::json(url, metadata.to_string())).await;
        let (client_id, redirect_uri) = (registered.client_id()?, registered.redirect_uri());
        let values = client_uri
            .values()
            .with("{redirect_uri}", &redirect_uri)
            .with("{verifier}", made_up::CODE_CHALLENGE);
        let authorization = || {
            let endpoint = evidence.endpoint(Authorization)?;
            let request =
                requests::unfinishable(endpoint.clone(), start(script), &redirect_uri, client_id);
            Some(values.in_authorization(
                &script.asking,
                Request { awaits: Some((made_up::STATE.into(), endpoint)), ..request },
            ))
        };
        let request = match script.send {
            Send::Authorize => applicant(script).opening(authorization()?),
            Send::Fetch => Request {
                follows: Follows::Nothing,
                ..Request::new(Method::Get, authorization()?.url)
            },
            Send::Preflight => {
                requests::preflight(Preflight { method: "GET", headers: "" }, authorization()?.url)
            }
            Send::Token => values.in_form(
                &script.set,
                requests::form(evidence.endpoint(Token)?, &[("client_id", client_id)]),
            ),
            _ => return Some(()),
        };
        self.send(Purpose::Script(id), request).await;
        Some(())
    }
}
