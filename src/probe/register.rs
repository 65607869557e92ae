//! Depth `register`. It is the same on every run, so a server can recognise the clients.

use std::str::FromStr;

use futures_util::future::join_all;
use serde_json::json;
use url::Url;

use super::{Probe, requests};
use crate::Error;
use crate::base::text::quote;
use crate::base::urls;
use crate::evidence::{
    ClientKind, DEVICE_GRANT, Evidence, Exchange, Method, ORIGIN, Purpose, Request, Start,
};
use crate::resources::{Resource, made_up};

use ClientKind::*;

const UNSTABLE_SCOPES: &str = "urn:matrix:org.matrix.msc2967.client:api:* \
                               urn:matrix:org.matrix.msc2967.client:device:MATRIXAUTHCHECK";
const FOREIGN_URI: &str = "https://unregistered.example.net/callback";
const LOOPBACK_URI: &str = "http://127.0.0.1/callback";
const LOOPBACK_URI_WITH_PORT: &str = "http://127.0.0.1:49152/callback";
/// Shaped like a SHA-256 hash, but of no known verifier: nobody can finish these logins.
const CODE_CHALLENGE: &str = "matrix-auth-check-has-no-verifier-for-this0";

/// The `client_uri` to register, from which the redirect URIs follow.
#[derive(Clone, Debug)]
pub struct ClientUri(Url);

impl ClientUri {
    pub const DEFAULT: &str = ORIGIN;

    /// The private-use scheme of a native app: the host in reverse (RFC 8252 §7.1).
    pub fn scheme(&self) -> String {
        self.0.host_str().unwrap_or_default().rsplit('.').collect::<Vec<_>>().join(".")
    }

    fn redirect_uri(&self, kind: ClientKind) -> String {
        let callback = urls::append(&self.0, "/callback").to_string();
        match kind {
            Web => format!("{callback}?no_universal_links=true"),
            WebWithoutQuery => callback,
            NativeScheme => format!("{}:/callback", self.scheme()),
            NativeLoopback => LOOPBACK_URI.into(),
            HttpWeb => callback.replacen("https:", "http:", 1),
            OtherHost => FOREIGN_URI.into(),
            Fragment => format!("{callback}#fragment"),
            LoopbackWithPort => LOOPBACK_URI_WITH_PORT.into(),
        }
    }
}

impl FromStr for ClientUri {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_fit = |url: &Url| {
            url.scheme() == "https" && url.domain().is_some() && urls::bare(url.clone()) == *url
        };
        urls::absolute(text).filter(is_fit).map(Self).ok_or_else(|| {
            Error::new("expected an https URL with a host name, and no user info or fragment")
                .within(format!("--client-uri {}", quote(&urls::hide_credentials(text))))
        })
    }
}

struct Client {
    id: String,
    redirect_uri: String,
}

struct Registrar<'a> {
    probe: &'a Probe<'a>,
    evidence: &'a Evidence,
    client_uri: &'a ClientUri,
}

impl Probe<'_> {
    /// Registers clients at the endpoints in `evidence` and starts logins with them.
    pub async fn register(&self, evidence: &Evidence, client_uri: &ClientUri) {
        let registrar = Registrar { probe: self, evidence, client_uri };
        let web = async {
            match registrar.register(Web).await {
                None => registrar.register(WebWithoutQuery).await,
                accepted => accepted,
            }
        };
        let (web, scheme, loopback) =
            tokio::join!(web, registrar.register(NativeScheme), registrar.register(NativeLoopback));
        // A refusal shows nothing unless the same request with a valid URI was accepted.
        let mut forbidden = if web.is_some() { vec![HttpWeb, OtherHost, Fragment] } else { vec![] };
        forbidden.extend(loopback.is_some().then_some(LoopbackWithPort));
        tokio::join!(
            join_all(forbidden.into_iter().map(|kind| registrar.register(kind))),
            registrar.start_logins(web.as_ref(), scheme.as_ref(), loopback.as_ref()),
        );
    }
}

impl Registrar<'_> {
    /// The URL of an endpoint that the default run found to be there.
    fn endpoint(&self, resource: Resource) -> Option<Url> {
        let is_there = |exchange: &&Exchange| {
            exchange.response().is_some_and(|response| !response.is_not_found())
        };
        self.evidence
            .exchange(resource)
            .filter(is_there)
            .map(|exchange| exchange.request.url.clone())
    }

    fn offers_device_grant(&self) -> bool {
        self.evidence.metadata_lists("grant_types_supported", DEVICE_GRANT)
    }

    async fn register(&self, kind: ClientKind) -> Option<Client> {
        let redirect_uri = self.client_uri.redirect_uri(kind);
        let mut grants = vec!["authorization_code", "refresh_token"];
        grants.extend(self.offers_device_grant().then_some(DEVICE_GRANT));
        let metadata = json!({
            "client_name": "matrix-auth-check",
            "client_uri": self.client_uri.0,
            "application_type": if kind.is_native() { "native" } else { "web" },
            "redirect_uris": [redirect_uri],
            "token_endpoint_auth_method": "none",
            "response_types": ["code"],
            "grant_types": grants,
        });
        let request = requests::json(self.endpoint(Resource::Registration)?, metadata.to_string());
        let exchange = self.probe.send(Purpose::Register(kind), request).await;
        Some(Client { id: exchange.client_id()?.to_owned(), redirect_uri })
    }

    async fn start_logins(
        &self,
        web: Option<&Client>,
        scheme: Option<&Client>,
        loopback: Option<&Client>,
    ) {
        // The spec gives `fragment` to https redirect URIs, which leaves `query` to native apps.
        let Some(native) = scheme.or(loopback).or(web) else { return };
        let web = web.unwrap_or(native);
        let mut attempts = vec![
            (Start::Query, native),
            (Start::Fragment, web),
            (Start::UnstableScopes, web),
            (Start::ForeignRedirect, web),
            (Start::ForeignRedirectSilently, web),
        ];
        attempts.extend(loopback.map(|client| (Start::LoopbackPort, client)));
        let mut planned = Vec::new();
        if let Some(url) = self.endpoint(Resource::Authorization) {
            for (attempt, client) in attempts {
                planned.push((
                    Purpose::Authorize(attempt),
                    authorization(url.clone(), attempt, client),
                ));
            }
        }
        if let Some(url) =
            self.endpoint(Resource::DeviceAuthorization).filter(|_| self.offers_device_grant())
        {
            planned.push((
                Purpose::DeviceGrant,
                requests::form(
                    url,
                    &[("client_id", &native.id), ("scope", made_up::STABLE_SCOPES)],
                ),
            ));
        }
        if let Some(url) = self.endpoint(Resource::Revocation) {
            planned.push((
                Purpose::RevokeUnknown,
                requests::form(url, &[("token", made_up::TOKEN), ("client_id", &native.id)]),
            ));
        }
        join_all(planned.into_iter().map(|(purpose, request)| self.probe.send(purpose, request)))
            .await;
    }
}

fn authorization(mut url: Url, attempt: Start, client: &Client) -> Request {
    let (mode, redirect_uri) = match attempt {
        Start::Query => ("query", client.redirect_uri.as_str()),
        Start::LoopbackPort => ("query", LOOPBACK_URI_WITH_PORT),
        Start::Fragment | Start::UnstableScopes => ("fragment", client.redirect_uri.as_str()),
        Start::ForeignRedirect | Start::ForeignRedirectSilently => ("fragment", FOREIGN_URI),
    };
    let scope =
        if attempt == Start::UnstableScopes { UNSTABLE_SCOPES } else { made_up::STABLE_SCOPES };
    url.query_pairs_mut()
        .extend_pairs([
            ("client_id", client.id.as_str()),
            ("response_type", "code"),
            ("response_mode", mode),
            ("redirect_uri", redirect_uri),
            ("scope", scope),
            ("state", "matrix-auth-check"),
            ("code_challenge", CODE_CHALLENGE),
            ("code_challenge_method", "S256"),
        ])
        .extend_pairs((attempt == Start::ForeignRedirectSilently).then_some(("prompt", "none")));
    Request::new(Method::Navigate, url)
}
