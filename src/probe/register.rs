//! Depth `register`. It is the same on every run, so a server can recognise the clients.

use futures_util::future::{OptionFuture, join_all};

use super::{ClientUri, Probe, requests};
use crate::base::urls;
use crate::evidence::{
    AuthorizationVariant, ClientProfile, Depth, DeviceGrant, Evidence, Method, Purpose, Redirect,
    Request, Scopes, Start,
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
    /// Goes from the `evidence` of discovery to the login page, and into every other way in.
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
        tokio::join!(Box::pin(pages), self.rendezvous(evidence));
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
            // It tells whether the query in Element Web's redirect URI is why.
            clients.extend(registrar.register(&ClientProfile::WEB).await);
        }
        // A refusal shows nothing unless a web client with a valid URI was accepted.
        let has_web = clients.iter().any(|client| !client.client_profile.is_native);
        let forbidden = ClientProfile::FORBIDDEN.into_iter().filter(|_| has_web);
        tokio::join!(
            join_all(forbidden.map(|client_profile| registrar.register(client_profile))),
            join_all(clients.iter().map(|client| registrar.start_as_app(client))),
            join_all(AuthorizationVariant::VALID.map(|trial| registrar.try_out(trial, &clients))),
            join_all(AuthorizationVariant::FOREIGN.map(|trial| registrar.try_out(trial, &clients))),
            OptionFuture::from(
                evidence
                    .offers_sign_up()
                    .then(|| registrar.try_out(AuthorizationVariant::SignUp, &clients))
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
        let purpose = Purpose::Start(client.client_profile);
        self.authorize(purpose, client, client.client_profile.start?, &redirect_uri).await
    }

    async fn try_out(&self, trial: AuthorizationVariant, clients: &[Client]) -> Option<()> {
        let usable =
            || clients.iter().filter(|client| client.client_profile.redirect != Redirect::None);
        let preferring = |fits: fn(&ClientProfile) -> bool| {
            usable().find(|client| fits(client.client_profile)).or_else(|| usable().next())
        };
        let client = match trial {
            // The spec gives `fragment` to https redirect URIs, which leaves `query` to the rest.
            AuthorizationVariant::Query => {
                preferring(|own| matches!(own.redirect, Redirect::Scheme(_)))?
            }
            AuthorizationVariant::LoopbackPort => {
                usable().find(|own| *own.client_profile == ClientProfile::LOOPBACK)?
            }
            // More after a query would only change the query.
            AuthorizationVariant::LongerPath => preferring(
                |own| matches!(own.redirect, Redirect::UnderClientUri(rest) if !rest.contains('?')),
            )?,
            _ => preferring(|own| !own.is_native)?,
        };
        let own = self.client_uri.requested(client.client_profile.redirect)?;
        let (mode, prompt, redirect_uri) = match trial {
            AuthorizationVariant::Query | AuthorizationVariant::LoopbackPort => {
                ("query", None, own)
            }
            AuthorizationVariant::Fragment => ("fragment", None, own),
            AuthorizationVariant::SignUp => ("fragment", Some("create"), own),
            AuthorizationVariant::OtherHost => {
                ("fragment", None, AuthorizationVariant::FOREIGN_URI.into())
            }
            AuthorizationVariant::OtherHostSilently => {
                ("fragment", Some("none"), AuthorizationVariant::FOREIGN_URI.into())
            }
            AuthorizationVariant::LongerPath => {
                ("fragment", Some("none"), format!("{}/longer", own.split('?').next()?))
            }
            AuthorizationVariant::OtherPath => {
                ("fragment", Some("none"), self.client_uri.under("/elsewhere"))
            }
        };
        let start = Start { prompt, ..Start::new(Scopes::Stable, mode) };
        self.authorize(Purpose::Authorize(trial), client, start, &redirect_uri).await
    }

    async fn authorize(
        &self,
        purpose: Purpose,
        client: &Client,
        start: Start,
        redirect_uri: &str,
    ) -> Option<()> {
        let endpoint = self.evidence.endpoint(Resource::Authorization)?;
        let request = requests::unfinishable(endpoint, start, redirect_uri, &client.id);
        self.probe.send(purpose, client.client_profile.opening(request)).await;
        Some(())
    }

    async fn start_device_grant(&self, clients: &[Client]) -> Option<()> {
        let url = self
            .evidence
            .endpoint(Resource::DeviceAuthorization)
            .filter(|_| self.evidence.offers_device_grant())?;
        let able =
            clients.iter().filter(|own| own.client_profile.device_grant != DeviceGrant::Never);
        // The client that has no other way comes first.
        let client = able.min_by_key(|client| client.client_profile.redirect)?;
        let fields = [("client_id", client.id.as_str()), ("scope", made_up::STABLE_SCOPES)];
        let grant = self.probe.send(Purpose::DeviceGrant, requests::form(url, &fields)).await;
        let page = urls::absolute(grant.served()?["verification_uri"].as_str()?)?;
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
