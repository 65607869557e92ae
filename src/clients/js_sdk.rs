//! matrix-js-sdk in a browser, called as Element Web calls it.
//!
//! Read from 34.13.0, 38.4.0, 41.9.0, 42.4.0 and 43.0.0: `src/autodiscovery.ts`, `getAuthMetadata`
//! in `src/client.ts`, `src/oidc/` (up to 41) and `src/oauth/` (from 42); and from `JsonService`
//! and `MetadataService` of oidc-client-ts 3.5.0. `tests/browser/js-sdk.js` compares this model
//! with those releases.

use std::time::Duration;

use serde_json::Value;
use url::Url;

use super::discovery_end::{DiscoveryEnd, stop};
use super::http;
use super::model::{Legacy, Model};
use crate::base::urls;
use crate::evidence::{
    AuthorizationParams, ClientProfile, DeviceGrant, Evidence, Flaw, LoginMethod, OAUTH_AWARE,
    Purpose, RedirectUri, Response, Scopes, cors, holds, sso_flows,
};
use crate::judging::Aspect::*;
use crate::judging::{ClientGroup, Parser};
use crate::resources::App;
use crate::resources::Resource::{self, *};

/// The library gives up on some discovery requests after this long.
const DISCOVERY_TIMEOUT: Duration = Duration::from_secs(5);

/// `BasePlatform.getOidcClientMetadata`. The other two links depend on the app's configuration.
const ELEMENT_WEB: ClientProfile = ClientProfile {
    name: "Element Web",
    redirect: RedirectUri::UnderClientUri("/callback?no_universal_links=true"),
    links: &["logo_uri"],
    start: Some(AuthorizationParams::new(Scopes::Stable, "fragment")),
    ..ClientProfile::WEB
};

const ELEMENT_WEB_ON_41: ClientProfile = ClientProfile {
    name: "older Element Web on js-sdk 41",
    app: Some("older Element Web"),
    wants_rs256: true,
    start: Some(AuthorizationParams::new(Scopes::OpenidAndUnstable, "query")),
    refusal_reason: Some("Only older releases send this."),
    ..ELEMENT_WEB
};

const ELEMENT_WEB_UP_TO_38: ClientProfile = ClientProfile {
    name: "older Element Web on js-sdk up to 38",
    device_grant: DeviceGrant::Never,
    ..ELEMENT_WEB_ON_41
};

pub const fn model<const RELEASE: u8>(id: &'static str) -> Model {
    Model {
        id,
        app: App::ElementWeb,
        is_for_bots: false,
        is_current: RELEASE == 43,
        needs_sliding_sync: false,
        parser: if RELEASE <= 41 { Parser::OidcClientTs } else { Parser::JsSdk },
        homeserver: |evidence| Sdk { evidence, release: RELEASE }.find_homeserver(),
        oauth_discovery: Some(|evidence, base_url| {
            Sdk { evidence, release: RELEASE }.oauth_discovery(base_url)
        }),
        legacy: Legacy {
            methods: &LoginMethod::LEGACY,
            flows,
            is_preferred: false,
            hides_password: |offered| prefers_sso(RELEASE, offered),
            offers_legacy_methods: |_, stop| {
                stop.is_some_and(|resource| {
                    Resource::AUTH_PATHS.contains(&resource)
                        || matches!(resource, Jwks | Registration)
                })
            },
            groups: &[ClientGroup::FollowingBaseUrl],
        },
        client_profiles: |_| client_profiles(RELEASE),
        missing_version: |_, document| missing_version(RELEASE, document),
    }
}

fn client_profiles(release: u8) -> &'static [&'static ClientProfile] {
    match release {
        42.. => &[&ELEMENT_WEB],
        41 => &[&ELEMENT_WEB_ON_41],
        _ => &[&ELEMENT_WEB_UP_TO_38],
    }
}

fn missing_version(release: u8, document: &Value) -> Option<String> {
    let newest = if release <= 38 { 9 } else { 13 };
    let has_one = (1..=newest).any(|minor| holds(&document["versions"], &format!("v1.{minor}")));
    if has_one { None } else { Some(format!("one of v1.1 to v1.{newest}")) }
}

struct Sdk<'a> {
    evidence: &'a Evidence,
    release: u8,
}

impl<'a> Sdk<'a> {
    fn oauth_discovery(&self, base_url: &Url) -> Result<Resource, DiscoveryEnd> {
        let (resource, metadata) = self.metadata(base_url, self.versions(base_url)?)?;
        self.register(resource, metadata)?;
        // Up to 41, oidc-client-ts builds the login URL from a copy that it fetches itself.
        let (resource, metadata) = if self.release <= 41 {
            (OpenidConfiguration, self.oidc_client_metadata(resource, metadata)?)
        } else {
            (resource, metadata)
        };
        url_in(resource, metadata, "authorization_endpoint").and(Ok(resource))
    }

    /// `fetchWellKnownObject`.
    fn discovery_document(&self, resource: Resource, url: &Url) -> Result<&'a Value, DiscoveryEnd> {
        let response = fetch(self.evidence, resource, url)?;
        let is_accepted =
            if self.release == 34 { response.is_success() } else { response.status == 200 };
        if is_accepted {
            json(resource, response)
        } else {
            Err(http::wrong_status(resource, response))
        }
    }

    /// A server name goes through the well-known, and failing that is tried as a URL.
    fn find_homeserver(&self) -> Result<Url, DiscoveryEnd> {
        let target = self.evidence.users_target();
        let check_versions = |base_url: Url| self.versions(&base_url).map(|_| base_url);
        let as_url = || check_versions(target.url.clone());
        if !target.is_server_name {
            return as_url();
        }
        let discovered = self
            .discovery_document(WellKnown, &http::well_known_as_typed(self.evidence))
            .and_then(|well_known| {
                let base_url = url_in(WellKnown, &well_known["m.homeserver"], "base_url")?;
                check_versions(urls::bare(base_url))
            });
        http::or_try_target(self.evidence, discovered, as_url)
    }

    fn versions(&self, base_url: &Url) -> Result<&'a Value, DiscoveryEnd> {
        let document =
            self.discovery_document(Versions, &http::on_homeserver(base_url, Versions))?;
        match missing_version(self.release, document) {
            Some(needed) => Err(stop(Versions, Content, format!("lacks {needed}"))),
            None => Ok(document),
        }
    }

    /// `getAuthMetadata`; in 34, `getAuthIssuer` and `discoverAndValidateOIDCIssuerWellKnown`.
    fn metadata(
        &self,
        base_url: &Url,
        versions: &Value,
    ) -> Result<(Resource, &'a Value), DiscoveryEnd> {
        let resource = match self.release {
            34 => return self.metadata_through_issuer(base_url),
            43 => AuthMetadata,
            41 | 42 if holds(&versions["versions"], "v1.15") => AuthMetadata,
            _ => AuthMetadataUnstable,
        };
        let response = fetch(self.evidence, resource, &http::on_homeserver(base_url, resource))?;
        if !response.is_success() {
            let is_json = response.is_labelled_json();
            let falls_back =
                self.release <= 41 && is_json && response.errcode() == Some("M_UNRECOGNIZED");
            // If the fallback is absent too, the first response explains the failure better.
            let can_fall_back = falls_back && !self.evidence.is_absent(AuthIssuerUnstable);
            return if can_fall_back {
                self.metadata_through_issuer(base_url)
            } else {
                Err(http::wrong_status(resource, response))
            };
        }
        let metadata = json(resource, response)?;
        self.validate(resource, metadata)?;
        self.keys(resource, metadata)?;
        Ok((resource, metadata))
    }

    fn metadata_through_issuer(
        &self,
        base_url: &Url,
    ) -> Result<(Resource, &'a Value), DiscoveryEnd> {
        let response = fetch(
            self.evidence,
            AuthIssuerUnstable,
            &http::on_homeserver(base_url, AuthIssuerUnstable),
        )?;
        if !response.is_success() {
            return Err(http::wrong_status(AuthIssuerUnstable, response));
        }
        let issuer_document = json(AuthIssuerUnstable, response)?;
        // The library resolves this as a relative URL, so an issuer without a final slash loses its
        // last path segment.
        let issuer = url_in(AuthIssuerUnstable, issuer_document, "issuer")?;
        let url = issuer.join(".well-known/openid-configuration").unwrap_or(issuer);
        let response = fetch(self.evidence, OpenidConfiguration, &url)?;
        let read = json(OpenidConfiguration, response)
            .and_then(|document| self.validate(OpenidConfiguration, document).map(|()| document));
        let mut metadata = read.map_err(|end| {
            if response.is_success() {
                end
            } else {
                http::wrong_status(OpenidConfiguration, response)
            }
        })?;
        if self.release == 34 {
            metadata = self.oidc_client_metadata(AuthIssuerUnstable, issuer_document)?;
            self.validate(OpenidConfiguration, metadata)?;
        }
        self.keys(OpenidConfiguration, metadata)?;
        Ok((OpenidConfiguration, metadata))
    }

    /// `validateAuthMetadata`; from 42, `isValidAuthMetadata`.
    fn validate(&self, resource: Resource, metadata: &Value) -> Result<(), DiscoveryEnd> {
        // Up to 41, the library checks registration_endpoint and refresh_token when it registers.
        let mut required = vec![
            "authorization_endpoint",
            "token_endpoint",
            "revocation_endpoint",
            "registration_endpoint",
        ];
        let mut lists = vec!["account_management_actions_supported"];
        let mut values = vec![
            ("response_types_supported", "code"),
            ("grant_types_supported", "authorization_code"),
            ("grant_types_supported", "refresh_token"),
            ("code_challenge_methods_supported", "S256"),
        ];

        if self.release >= 38 {
            required.push("issuer");
            lists.push("prompt_values_supported");
        }
        if self.release >= 42 {
            values.extend([
                ("response_modes_supported", "query"),
                ("response_modes_supported", "fragment"),
            ]);
        }
        let is_unset = |member: &str| is_falsy(&metadata[member]);
        let is_strings = |member: &str| {
            metadata[member].as_array().is_some_and(|items| items.iter().all(Value::is_string))
        };
        let optional = ["account_management_uri", "device_authorization_endpoint"];
        let invalid = required
            .into_iter()
            .find(|member| is_unset(member) || !metadata[member].is_string())
            .or_else(|| {
                optional
                    .into_iter()
                    .find(|member| !is_unset(member) && !metadata[member].is_string())
            })
            .or_else(|| lists.into_iter().find(|member| !is_unset(member) && !is_strings(member)));
        if let Some(member) = invalid {
            return Err(stop(resource, Content, format!("has no usable {member}")));
        }
        let lacks = |(member, value): &(&str, &str)| !holds(&metadata[member], value);
        match values.into_iter().find(lacks) {
            Some((member, value)) => {
                Err(stop(resource, Content, format!("lacks {value} in {member}")))
            }
            None => Ok(()),
        }
    }

    /// `MetadataService.getSigningKeys`.
    fn keys(&self, resource: Resource, metadata: &Value) -> Result<(), DiscoveryEnd> {
        if self.release >= 42 || self.release == 41 && is_falsy(&metadata["jwks_uri"]) {
            return Ok(());
        }
        if metadata.get("jwks_uri").is_none() {
            return Err(stop(Jwks, Answer, "is not advertised"));
        }
        let key_set = self.oidc_client_get(Jwks, &url_in(resource, metadata, "jwks_uri")?)?;
        if key_set["keys"].is_array() {
            Ok(())
        } else {
            Err(stop(Jwks, Content, "has no keys array"))
        }
    }

    /// `MetadataService.getMetadata`, for the issuer that `document` names.
    fn oidc_client_metadata(
        &self,
        resource: Resource,
        document: &Value,
    ) -> Result<&'a Value, DiscoveryEnd> {
        let issuer = document["issuer"].as_str().unwrap_or_default();
        let text = format!(
            "{}/.well-known/openid-configuration",
            issuer.strip_suffix('/').unwrap_or(issuer)
        );
        self.oidc_client_get(OpenidConfiguration, &http::web_url(resource, "issuer", &text)?)
    }

    /// `JsonService.getJson`, which compares the content type letter for letter.
    fn oidc_client_get(&self, resource: Resource, url: &Url) -> Result<&'a Value, DiscoveryEnd> {
        let response = fetch(self.evidence, resource, url)?;
        if !response.is_success() {
            return Err(http::wrong_status(resource, response));
        }
        let is_known = |content_type: &str| {
            content_type.starts_with("application/json")
                || content_type.starts_with("application/jwk-set+json")
        };
        if response
            .header("content-type")
            .is_some_and(|content_type| !content_type.is_empty() && !is_known(&content_type))
        {
            return Err(stop(resource, ContentType, "has a content type that the app refuses"));
        }
        json(resource, response)
    }

    /// `registerOidcClient`; from 42, `OAuth2.registerClient`.
    fn register(&self, resource: Resource, metadata: &Value) -> Result<(), DiscoveryEnd> {
        let endpoint = url_in(resource, metadata, "registration_endpoint")?;
        let client_profile = client_profiles(self.release)[0];
        let Some((exchange, _)) =
            http::accepted_registration(self.evidence, &endpoint, client_profile)?
        else {
            return Ok(());
        };
        if !is_preflight_allowed(self.evidence, Registration) {
            return Err(stop(Registration, Preflight, "refuses the CORS preflight"));
        }
        if cors::is_hidden(exchange) {
            return Err(stop(Registration, Cors, "is blocked by a CORS error"));
        }
        Ok(())
    }
}

/// The browser's `fetch`.
pub fn fetch<'a>(
    evidence: &'a Evidence,
    resource: Resource,
    url: &Url,
) -> Result<&'a Response, DiscoveryEnd> {
    if !url.username().is_empty() || url.password().is_some() {
        return Err(stop(resource, Content, "has a URL with user info, which browsers refuse"));
    }
    if url.scheme() == "http" && !evidence.target.is_test_setup() {
        return Err(stop(resource, Answer, "is plain http, which browsers block"));
    }
    let (exchange, response) = http::get(evidence, resource, url)?;
    if cors::is_hidden(exchange) {
        // For an error page without CORS headers, the status is the more useful explanation.
        let is_error_page = !response.is_success() && response.object().is_none();
        let hidden = stop(resource, Cors, "is blocked by a CORS error").with_url(&response.url);
        return Err(if is_error_page { http::wrong_status(resource, response) } else { hidden });
    }
    if exchange.elapsed > DISCOVERY_TIMEOUT {
        return Err(DiscoveryEnd::Unknown(format!(
            "{} took longer than the 5 s that the app may wait",
            resource.title()
        )));
    }
    Ok(response)
}

/// `loginFlows`, and the preflight of the POST that follows.
pub fn flows<'a>(evidence: &'a Evidence, base_url: &Url) -> Result<&'a Value, DiscoveryEnd> {
    let response = fetch(evidence, LegacyLogin, &http::on_homeserver(base_url, LegacyLogin))?;
    if !response.is_success() {
        return Err(http::wrong_status(LegacyLogin, response));
    } else if !is_preflight_allowed(evidence, LegacyLogin) {
        return Err(stop(LegacyLogin, Preflight, "refuses the CORS preflight"));
    }
    json(LegacyLogin, response)
}

fn is_preflight_allowed(evidence: &Evidence, resource: Resource) -> bool {
    let Some(preflight) = evidence.exchange_for(&Purpose::Preflight(resource)) else {
        return false;
    };
    preflight
        .response()
        .is_some_and(|response| cors::check_preflight(&preflight.request, response).is_ok())
}

/// `Login.getFlows` in the app. The stable name is known from release 41.
fn prefers_sso(release: u8, offered: &Value) -> bool {
    sso_flows(offered)
        .any(|flow| flow[OAUTH_AWARE[1]] == true || release >= 41 && flow[OAUTH_AWARE[0]] == true)
}

/// `Response.json`, which drops a byte-order mark and replaces bytes that are not UTF-8.
pub fn json(resource: Resource, response: &Response) -> Result<&Value, DiscoveryEnd> {
    http::json(resource, response, |flaw| matches!(flaw, Flaw::ByteOrderMark | Flaw::NotUtf8(_)))
}

fn url_in(resource: Resource, object: &Value, member: &str) -> Result<Url, DiscoveryEnd> {
    http::web_url(resource, member, object[member].as_str().unwrap_or_default())
}

pub fn is_falsy(value: &Value) -> bool {
    value.is_null() || value == false || value == "" || value.as_f64() == Some(0.0)
}
