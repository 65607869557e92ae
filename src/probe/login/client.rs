//! The requests that a login's client builds. Each is `None` if the server has no endpoint for it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use serde_json::{Value, json};

use crate::base::secret::Secret;
use crate::evidence::{DEVICE_GRANT, Evidence, Login, LoginPurpose, Purpose, Request, Scopes};
use crate::probe::client_uri::CLIENT_NAME;
use crate::probe::requests;
use crate::resources::Resource;

#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub evidence: &'a Evidence,
    pub login: &'a Login,
}

impl<'a> Client<'a> {
    /// The client ID, which is empty for a legacy login.
    pub fn id(self) -> &'a str {
        self.login.client.as_ref().map_or("", |(_, id)| id)
    }

    /// The navigation that starts the login: an authorization request, or the legacy SSO redirect.
    pub fn authorization(self) -> Option<Request> {
        let Self { evidence, login } = self;
        let Some(start) = login.start else {
            let endpoint = evidence.endpoint(Resource::SsoRedirect)?;
            return Some(requests::sso(endpoint, &login.redirect_uri));
        };
        let challenge = URL_SAFE_NO_PAD.encode(digest(&SHA256, login.verifier.expose().as_bytes()));
        let scope = start.scopes.for_device(&login.device_id);
        let mut fields = vec![
            ("client_id", self.id()),
            ("scope", &scope),
            ("state", &login.state),
            ("code_challenge", &challenge),
        ];
        if start.scopes == Scopes::OpenidAndUnstable {
            fields.push(("nonce", &login.nonce));
        }
        let endpoint = evidence.endpoint(Resource::Authorization)?;
        let expected_state = Some((login.state.clone(), endpoint.clone()));
        let request = requests::authorization(endpoint, start, &login.redirect_uri, &fields);
        Some(login.client_profile()?.opening(Request { expected_state, ..request }))
    }

    /// Exchanges the code, or the login token of legacy SSO, for tokens.
    pub fn redemption(self, verifier: &Secret) -> Option<Request> {
        if self.login.purpose == LoginPurpose::Sso {
            let token = Secret::new(self.login.answer("loginToken")?);
            return self.legacy_login(json!({"type": "m.login.token"}), "token", &token);
        }
        let code = Secret::new(self.login.answer("code")?);
        let fields =
            [("grant_type", "authorization_code"), ("redirect_uri", &self.login.redirect_uri)];
        self.issuer_form(Resource::Token, &fields, &[("code", &code), ("code_verifier", verifier)])
    }

    pub fn device_authorization(self) -> Option<Request> {
        let scope = Scopes::Stable.for_device(&self.login.device_id);
        self.issuer_form(Resource::DeviceAuthorization, &[("scope", &scope)], &[])
    }

    pub fn device_poll(self, device_code: &Secret) -> Option<Request> {
        let secrets = [("device_code", device_code)];
        self.issuer_form(Resource::Token, &[("grant_type", DEVICE_GRANT)], &secrets)
    }

    /// A POST to `/login` for this login's device, with `secret` in the member `name`.
    pub fn legacy_login(self, mut body: Value, name: &str, secret: &Secret) -> Option<Request> {
        body["device_id"] = self.login.device_id.as_str().into();
        body["initial_device_display_name"] = CLIENT_NAME.into();
        let endpoint = self.evidence.endpoint(Resource::LegacyLogin)?;
        Some(requests::json_with(endpoint, body, name, secret))
    }

    pub fn refresh(self, token: &Secret) -> Option<Request> {
        if self.login.is_legacy() {
            let probed = self.evidence.exchange_for(&Purpose::SecondRequest(Resource::Logout))?;
            let url = probed.request.url.clone();
            return Some(requests::json_with(url, json!({}), "refresh_token", token));
        }
        let secrets = [("refresh_token", token)];
        self.issuer_form(Resource::Token, &[("grant_type", "refresh_token")], &secrets)
    }

    pub fn revocation(self, hint: &str, token: &Secret) -> Option<Request> {
        self.issuer_form(Resource::Revocation, &[("token_type_hint", hint)], &[("token", token)])
    }

    pub fn logout(self, token: &Secret) -> Option<Request> {
        let url = self.evidence.exchange(Resource::Logout)?.request.url.clone();
        Some(requests::with_token(requests::json(url, "{}".into()), token))
    }

    fn issuer_form(
        self,
        endpoint: Resource,
        fields: &[(&str, &str)],
        secrets: &[(&str, &Secret)],
    ) -> Option<Request> {
        let fields = [fields, &[("client_id", self.id())]].concat();
        Some(requests::form_with(self.evidence.endpoint(endpoint)?, &fields, secrets))
    }
}
