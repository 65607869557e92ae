//! One login under way, and the requests that it is made of.

use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use ring::rand::{SystemRandom, generate};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::context::LoginContext;
use super::plans::Plan;
use super::sync_turns::SyncTurn;
use crate::base::secret::Secret;
use crate::browser::CookieJar;
use crate::evidence::{
    Ending, Exchange, Login, LoginPurpose, LoginStep, Purpose, Request, Scopes, Tokens,
};
use crate::masking::PasswordGuard;
use crate::probe::client_uri::CLIENT_NAME;
use crate::probe::requests;
use crate::resources::{Resource, made_up};
use crate::wire::fetch;

pub struct Attempt<'a> {
    pub context: &'a LoginContext<'a>,
    pub login: Login,
    pub cookies: CookieJar,

    /// The password has been sent, in this login or an earlier one.
    pub is_signed_in: bool,
    /// It is to refuse consent.
    pub denies: bool,
    /// Every pair of tokens that it was given, the newest last.
    pub issued: Vec<Tokens>,
    /// A request that may have given it more was not waited for.
    pub may_lack_tokens: bool,
    /// It is the login that the run is about, and is put to every test.
    pub is_main: bool,
    /// `None` for a login that never syncs.
    pub sync_turn: Option<SyncTurn<'a>>,
    /// When its device code was last polled with.
    pub polled_at: Option<Instant>,
}

impl<'a> Attempt<'a> {
    pub fn new(context: &'a LoginContext<'a>, plan: Plan, cookies: CookieJar) -> Option<Self> {
        let (client, redirect_uri) = match plan.client_profile {
            Some(client_profile) => {
                context.evidence.endpoint(Resource::Token)?;
                let id = context.client_id(client_profile)?.to_owned();
                (Some((client_profile, id)), context.client_uri.requested(client_profile.redirect))
            }
            None => (None, Some(context.client_uri.for_sso())),
        };
        let letters = random()?.map(|byte| char::from(b'A' + byte % 26));
        let login = Login {
            purpose: plan.purpose,
            client,
            start: plan.start,
            redirect_uri: redirect_uri.unwrap_or_default(),
            device_id: match plan.purpose {
                LoginPurpose::Unapproved => made_up::DEVICE.into(),
                _ => format!("AUTHCHECK{}", String::from_iter(&letters[..10])),
            },
            state: URL_SAFE_NO_PAD.encode(random()?),
            nonce: URL_SAFE_NO_PAD.encode(random()?),
            verifier: Secret::new(URL_SAFE_NO_PAD.encode(random()?)),
            ending: Ending::Interrupted,
            steps: Vec::new(),
            finished_at: SystemTime::now(),
            is_left_behind: false,
            is_superseded: false,
            has_refused: false,
            has_declined_form: false,
        };
        Some(Self {
            context,
            login,
            cookies,
            is_signed_in: false,
            denies: false,
            issued: Vec::new(),
            may_lack_tokens: false,
            is_main: false,
            sync_turn: None,
            polled_at: None,
        })
    }

    pub fn into_main(self) -> Self {
        Self { is_main: true, sync_turn: Some(self.context.sync_turns.join(&self.login)), ..self }
    }

    /// Lets the logins that have yet to begin use its cookies, if they have worked.
    pub fn share_cookies(&self) {
        if self.login.finished_in_browser() {
            self.context.sign_in_cookies.set(&self.cookies);
        }
    }

    pub async fn fetch(&self, request: Request) -> Exchange {
        let (links, deadline) = (&self.context.probe.links, self.context.schedule.last_deadline());
        Box::pin(fetch(links, request, &self.cookies, self.password_guard(), deadline)).await
    }

    /// The same for a step that may give tokens or end them.
    pub async fn fetch_for(&self, step: LoginStep, request: Request) -> Exchange {
        let is_urgent = step.redeems() || step.ends_session();
        let exchange = self.fetch(Request { is_urgent, ..request }).await;
        if step.may_issue_tokens() { exchange.within_token_limit() } else { exchange }
    }

    /// Until a server has the password, it cannot repeat it.
    pub fn password_guard(&self) -> Option<&PasswordGuard> {
        self.context.password_guard.as_ref().filter(|_| self.is_signed_in)
    }

    pub async fn send(&mut self, step: LoginStep, request: Request) -> Exchange {
        if step.redeems() {
            self.context.devices.add(&self.login.device_id);
        }
        let exchange = self.fetch_for(step, request).await;
        self.record(step, exchange.clone());
        exchange
    }

    pub fn record(&mut self, step: LoginStep, exchange: Exchange) {
        self.issued.extend(exchange.tokens().filter(|_| step.may_issue_tokens()));
        self.login.steps.push((step, exchange));
    }

    pub fn client_id(&self) -> &str {
        self.login.client.as_ref().map_or("", |(_, id)| id)
    }

    /// The navigation that starts it, by the code grant or by legacy SSO.
    pub fn start(&self) -> Option<Request> {
        let (login, evidence) = (&self.login, self.context.evidence);
        let Some(start) = login.start else {
            return Some(requests::sso(
                evidence.endpoint(Resource::SsoRedirect)?,
                &self.login.redirect_uri,
            ));
        };
        let challenge = URL_SAFE_NO_PAD.encode(digest(&SHA256, login.verifier.expose().as_bytes()));
        let scope = start.scopes.for_device(&login.device_id);
        let mut fields = vec![
            ("client_id", self.client_id()),
            ("scope", &scope),
            ("state", &login.state),
            ("code_challenge", &challenge),
        ];
        fields.extend(
            (start.scopes == Scopes::OpenidAndUnstable).then_some(("nonce", login.nonce.as_str())),
        );
        let endpoint = evidence.endpoint(Resource::Authorization)?;
        let expected_state = Some((login.state.clone(), endpoint.clone()));
        let request = requests::authorization(endpoint, start, &self.login.redirect_uri, &fields);
        Some(login.client.as_ref()?.0.opening(Request { expected_state, ..request }))
    }

    /// The request that turns the answer to the client into tokens.
    pub fn redemption(&self, verifier: &Secret) -> Option<Request> {
        if self.login.purpose == LoginPurpose::Sso {
            let token = Secret::new(self.login.answer("loginToken")?);
            return self.to_login(json!({"type": "m.login.token"}), "token", &token);
        }
        let code = Secret::new(self.login.answer("code")?);
        let fields =
            [("grant_type", "authorization_code"), ("redirect_uri", &self.login.redirect_uri)];
        self.to_issuer(Resource::Token, &fields, &[("code", &code), ("code_verifier", verifier)])
    }

    /// A POST to `/login` for this login's device.
    pub fn to_login(&self, mut body: Value, name: &str, secret: &Secret) -> Option<Request> {
        body["device_id"] = self.login.device_id.as_str().into();
        body["initial_device_display_name"] = CLIENT_NAME.into();
        Some(requests::json_with(
            self.context.evidence.endpoint(Resource::LegacyLogin)?,
            body,
            name,
            secret,
        ))
    }

    pub fn refresh(&self, token: &Secret) -> Option<Request> {
        if self.login.is_legacy() {
            let url = self
                .context
                .evidence
                .exchange_for(&Purpose::Twin(Resource::Logout))?
                .request
                .url
                .clone();
            return Some(requests::json_with(url, json!({}), "refresh_token", token));
        }
        self.to_issuer(
            Resource::Token,
            &[("grant_type", "refresh_token")],
            &[("refresh_token", token)],
        )
    }

    pub fn revocation(&self, hint: &str, token: &Secret) -> Option<Request> {
        self.to_issuer(Resource::Revocation, &[("token_type_hint", hint)], &[("token", token)])
    }

    pub fn to_issuer(
        &self,
        endpoint: Resource,
        fields: &[(&str, &str)],
        secrets: &[(&str, &Secret)],
    ) -> Option<Request> {
        let fields = [fields, &[("client_id", self.client_id())]].concat();
        Some(requests::form_with(self.context.evidence.endpoint(endpoint)?, &fields, secrets))
    }

    pub fn whoami(&self, token: &Secret) -> Option<Request> {
        let url = self.context.evidence.exchange(Resource::Whoami)?.request.url.clone();
        Some(requests::with_token(Request::get(url), token))
    }

    /// The first answer of each sync API that discovery asked for: at once, and with nothing in it.
    pub fn syncs(&self, token: &Secret) -> impl Iterator<Item = (LoginStep, Request)> {
        const NOTHING: &str =
            r#"{"room":{"rooms":[]},"presence":{"types":[]},"account_data":{"types":[]}}"#;
        let url = |purpose| {
            let mut url = self.context.evidence.exchange_for(&purpose)?.request.url.clone();
            url.set_query(Some("timeout=0&set_presence=offline"));
            Some(url)
        };
        let v3 = url(Purpose::Resource(Resource::Sync)).map(|mut url| {
            url.query_pairs_mut().append_pair("filter", NOTHING);
            (LoginStep::V3Sync, Request::get(url))
        });
        let sliding = url(Purpose::Twin(Resource::Sync))
            .map(|url| (LoginStep::SlidingSync, requests::json(url, "{}".into())));
        v3.into_iter()
            .chain(sliding)
            .map(|(step, request)| (step, requests::with_token(request, token)))
    }

    pub fn logout(&self, token: &Secret) -> Option<Request> {
        let url = self.context.evidence.exchange(Resource::Logout)?.request.url.clone();
        Some(requests::with_token(requests::json(url, "{}".into()), token))
    }
}

fn random() -> Option<[u8; 32]> {
    Some(generate(&SystemRandom::new()).ok()?.expose())
}
