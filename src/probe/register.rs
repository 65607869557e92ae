//! Depth `register`. Every run sends the same registrations, so a server can recognise the clients.

use futures_util::future::{OptionFuture, join_all};

use super::{ClientUri, Probe, requests};
use crate::base::urls;
use crate::evidence::{
    AuthorizationParams, AuthorizationVariant, ClientProfile, Depth, DeviceGrant, Evidence, Method,
    Purpose, RedirectUri, Request, Scopes,
};
use crate::resources::{Resource, made_up};

struct Client {
    client_profile: &'static ClientProfile,
    id: String,
}

struct Registrar<'a> {
    probe: &'a Probe<'a>,
    evidence: &'a Evidence,
    client_uri: &'a ClientUri,
}

impl Probe<'_> {
    /// Registers the clients and starts each login method that discovery's `evidence` shows.
    pub async fn register(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        client_profiles: &[&'static ClientProfile],
    ) {
        let pages = async {
            tokio::join!(
                self.register_and_start(evidence, client_uri, client_profiles),
                self.start_sso(evidence, client_uri)
            );
            self.examine_pages(&self.evidence(Depth::Register).await).await;
        };
        tokio::join!(Box::pin(pages), self.rendezvous(evidence), self.legacy_sign_up(evidence));
    }

    async fn register_and_start(
        &self,
        evidence: &Evidence,
        client_uri: &ClientUri,
        client_profiles: &[&'static ClientProfile],
    ) {
        let registrar = &Registrar { probe: self, evidence, client_uri };
        let all = client_profiles.iter().copied().chain([&ClientProfile::LOOPBACK]);
        let registered =
            join_all(all.map(|client_profile| registrar.register(client_profile))).await;
        let mut clients: Vec<_> = registered.into_iter().flatten().collect();
        if clients.iter().all(|client| client.client_profile.is_native) {
            // No web client was accepted. This one shows whether the query in Element Web's
            // redirect URI is the reason.
            clients.extend(registrar.register(&ClientProfile::WEB).await);
        }
        // A refusal shows nothing unless a web client with a valid URI was accepted.
        let has_web = clients.iter().any(|client| !client.client_profile.is_native);
        let forbidden = if has_web { ClientProfile::FORBIDDEN.to_vec() } else { Vec::new() };
        tokio::join!(
            join_all(
                forbidden.into_iter().map(|client_profile| registrar.register(client_profile))
            ),
            join_all(clients.iter().map(|client| registrar.start_as_app(client))),
            join_all(
                AuthorizationVariant::VALID
                    .map(|variant| registrar.authorize_variant(variant, &clients))
            ),
            join_all(
                AuthorizationVariant::FOREIGN
                    .map(|variant| registrar.authorize_variant(variant, &clients))
            ),
            OptionFuture::from(
                evidence
                    .offers_sign_up()
                    .then(|| registrar.authorize_variant(AuthorizationVariant::SignUp, &clients))
            ),
            registrar.start_device_grant(&clients),
            registrar.revoke_unknown(&clients),
        );
    }
}

impl Registrar<'_> {
    async fn register(&self, client_profile: &'static ClientProfile) -> Option<Client> {
        let metadata =
            self.client_uri.metadata(client_profile, self.evidence.offers_device_grant());
        let request =
            requests::json(self.evidence.endpoint(Resource::Registration)?, metadata.to_string());
        let exchange = self.probe.send(Purpose::Register(client_profile), request).await;
        Some(Client { client_profile, id: exchange.client_id()?.to_owned() })
    }

    async fn start_as_app(&self, client: &Client) -> Option<()> {
        let redirect_uri = self.client_uri.requested(client.client_profile.redirect)?;
        let purpose = Purpose::AuthorizeAs(client.client_profile);
        self.authorize(purpose, client, client.client_profile.start?, &redirect_uri).await
    }

    async fn authorize_variant(
        &self,
        variant: AuthorizationVariant,
        clients: &[Client],
    ) -> Option<()> {
        let usable =
            || clients.iter().filter(|client| client.client_profile.redirect != RedirectUri::None);
        let preferring = |is_preferred: fn(&ClientProfile) -> bool| {
            usable().find(|client| is_preferred(client.client_profile)).or_else(|| usable().next())
        };
        let client = match variant {
            // The spec gives `fragment` to https redirect URIs, which leaves `query` to the rest.
            AuthorizationVariant::Query => {
                preferring(|profile| matches!(profile.redirect, RedirectUri::Scheme(_)))?
            }
            AuthorizationVariant::LoopbackPort => {
                usable().find(|client| *client.client_profile == ClientProfile::LOOPBACK)?
            }
            // Appending to a URI that has a query would change the query and not the path.
            AuthorizationVariant::LongerPath => preferring(
                |profile| matches!(profile.redirect, RedirectUri::UnderClientUri(rest) if !rest.contains('?')),
            )?,
            _ => preferring(|profile| !profile.is_native)?,
        };
        let valid_uri = self.client_uri.requested(client.client_profile.redirect)?;
        let (mode, prompt, redirect_uri) = match variant {
            AuthorizationVariant::Query | AuthorizationVariant::LoopbackPort => {
                ("query", None, valid_uri)
            }
            AuthorizationVariant::Fragment => ("fragment", None, valid_uri),
            AuthorizationVariant::SignUp => ("fragment", Some("create"), valid_uri),
            AuthorizationVariant::OtherHost => {
                ("fragment", None, AuthorizationVariant::FOREIGN_URI.into())
            }
            AuthorizationVariant::OtherHostSilently => {
                ("fragment", Some("none"), AuthorizationVariant::FOREIGN_URI.into())
            }
            AuthorizationVariant::LongerPath => {
                ("fragment", Some("none"), format!("{}/longer", valid_uri.split('?').next()?))
            }
            AuthorizationVariant::OtherPath => {
                ("fragment", Some("none"), self.client_uri.under("/elsewhere"))
            }
        };
        let start =
            AuthorizationParams { prompt, ..AuthorizationParams::new(Scopes::Stable, mode) };
        self.authorize(Purpose::Authorize(variant), client, start, &redirect_uri).await
    }

    async fn authorize(
        &self,
        purpose: Purpose,
        client: &Client,
        start: AuthorizationParams,
        redirect_uri: &str,
    ) -> Option<()> {
        let endpoint = self.evidence.endpoint(Resource::Authorization)?;
        let request =
            requests::unredeemable_authorization(endpoint, start, redirect_uri, &client.id);
        self.probe.send(purpose, client.client_profile.opening(request)).await;
        Some(())
    }

    async fn start_device_grant(&self, clients: &[Client]) -> Option<()> {
        let url = self.evidence.endpoint(Resource::DeviceAuthorization)?;
        if !self.evidence.offers_device_grant() {
            return None;
        }
        let device_clients = clients
            .iter()
            .filter(|client| client.client_profile.device_grant != DeviceGrant::Never);
        // Prefer a client that has only the device grant: `Redirect::None` sorts first.
        let client = device_clients.min_by_key(|client| client.client_profile.redirect)?;
        let fields = [("client_id", client.id.as_str()), ("scope", made_up::STABLE_SCOPES)];
        let grant = self.probe.send(Purpose::DeviceGrant, requests::form(url, &fields)).await;
        let page = urls::absolute(grant.ok_json()?["verification_uri"].as_str()?)?;
        self.probe.send(Purpose::DevicePage, Request::new(Method::Navigate, page)).await;
        Some(())
    }

    async fn revoke_unknown(&self, clients: &[Client]) -> Option<()> {
        let fields = [("token", made_up::TOKEN), ("client_id", &clients.first()?.id)];
        let request = requests::form(self.evidence.endpoint(Resource::Revocation)?, &fields);
        self.probe.send(Purpose::RevokeUnknown, request).await;
        Some(())
    }
}
