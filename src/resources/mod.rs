//! The things that a run looks at.

use std::fmt;

use crate::advice::spec::{self, Spec};

/// Declared in the order of discovery, which is also the order of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Resource {
    WellKnown,
    Versions,
    AuthMetadata,
    AuthMetadataUnstable,
    AuthIssuer,
    AuthIssuerUnstable,
    OpenidConfiguration,
    OauthAuthorizationServer,
    Webfinger,
    Jwks,
    Registration,
    Authorization,
    Token,
    Revocation,
    DeviceAuthorization,
    AccountManagement,
    Login,
    Whoami,
    IdentityServer,
    Deployment,
}

use Resource::*;

impl Resource {
    #[rustfmt::skip]
    pub const ALL: [Self; 20] = [
        WellKnown, Versions, AuthMetadata, AuthMetadataUnstable, AuthIssuer, AuthIssuerUnstable,
        OpenidConfiguration, OauthAuthorizationServer, Webfinger, Jwks, Registration, Authorization,
        Token, Revocation, DeviceAuthorization, AccountManagement, Login, Whoami, IdentityServer,
        Deployment,
    ];
    /// In the order in which they are asked for the issuer.
    pub const AUTH_PATHS: [Self; 4] =
        [AuthMetadata, AuthMetadataUnstable, AuthIssuer, AuthIssuerUnstable];
    /// In the order in which they are asked for an endpoint.
    pub const ENDPOINT_SOURCES: [Self; 3] =
        [AuthMetadata, AuthMetadataUnstable, OpenidConfiguration];

    pub fn name(self) -> &'static str {
        match self {
            WellKnown => "well-known",
            Versions => "versions",
            AuthMetadata => "auth-metadata",
            AuthMetadataUnstable => "auth-metadata-unstable",
            AuthIssuer => "auth-issuer",
            AuthIssuerUnstable => "auth-issuer-unstable",
            OpenidConfiguration => "openid-configuration",
            OauthAuthorizationServer => "oauth-authorization-server",
            Webfinger => "webfinger",
            Jwks => "jwks",
            Registration => "registration",
            Authorization => "authorization",
            Token => "token",
            Revocation => "revocation",
            DeviceAuthorization => "device-authorization",
            AccountManagement => "account-management",
            Login => "login",
            Whoami => "whoami",
            IdentityServer => "identity-server",
            Deployment => "deployment",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|resource| resource.name() == name)
    }

    /// The path under the homeserver's base URL.
    pub fn homeserver_path(self) -> Option<&'static str> {
        Some(match self {
            Versions => "/_matrix/client/versions",
            AuthMetadata => "/_matrix/client/v1/auth_metadata",
            AuthMetadataUnstable => "/_matrix/client/unstable/org.matrix.msc2965/auth_metadata",
            AuthIssuer => "/_matrix/client/v1/auth_issuer",
            AuthIssuerUnstable => "/_matrix/client/unstable/org.matrix.msc2965/auth_issuer",
            Login => "/_matrix/client/v3/login",
            Whoami => "/_matrix/client/v3/account/whoami",
            _ => return None,
        })
    }

    /// The member of the metadata that gives the URL.
    pub fn member(self) -> Option<&'static str> {
        Some(match self {
            Jwks => "jwks_uri",
            Registration => "registration_endpoint",
            Authorization => "authorization_endpoint",
            Token => "token_endpoint",
            Revocation => "revocation_endpoint",
            DeviceAuthorization => "device_authorization_endpoint",
            AccountManagement => "account_management_uri",
            _ => return None,
        })
    }

    pub fn is_requested(self) -> bool {
        self != Deployment
    }

    pub fn is_on_homeserver(self) -> bool {
        self.homeserver_path().is_some()
    }

    /// A browser navigates to it, so it is HTML and CORS does not apply.
    pub fn is_page(self) -> bool {
        matches!(self, Authorization | AccountManagement)
    }

    /// A script reads it.
    pub fn is_fetched(self) -> bool {
        self.is_requested() && !self.is_page()
    }

    /// It takes a POST, and answers the probe's with an OAuth error.
    pub fn is_oauth_endpoint(self) -> bool {
        matches!(self, Registration | Token | Revocation | DeviceAuthorization)
    }

    /// It answers a GET with 200 and a JSON object.
    pub fn is_document(self) -> bool {
        self.is_fetched() && !self.is_oauth_endpoint() && self != Whoami
    }

    pub fn is_auth_metadata(self) -> bool {
        matches!(self, AuthMetadata | AuthMetadataUnstable)
    }

    /// It is a copy of the authorization server's metadata.
    pub fn is_metadata(self) -> bool {
        self.is_auth_metadata() || matches!(self, OpenidConfiguration | OauthAuthorizationServer)
    }

    pub fn names_issuer(self) -> bool {
        self.is_metadata()
            || matches!(self, WellKnown | AuthIssuer | AuthIssuerUnstable | Webfinger)
    }

    pub fn is_preflighted(self) -> bool {
        self.is_on_homeserver() || self == Registration
    }

    /// The section that defines it.
    pub fn spec(self) -> Spec {
        match self {
            WellKnown | IdentityServer => spec::WELL_KNOWN,
            Versions => spec::VERSIONS,
            AuthMetadata | AuthMetadataUnstable => spec::AUTH_METADATA,
            AuthIssuer | AuthIssuerUnstable => spec::AUTH_ISSUER,
            OpenidConfiguration => spec::OIDC_DOCUMENT,
            OauthAuthorizationServer => spec::METADATA_DOCUMENT,
            Webfinger => spec::WEBFINGER,
            Jwks => spec::KEY_SET,
            Registration => spec::REGISTRATION_ERROR,
            Authorization => spec::AUTHORIZATION,
            Token => spec::TOKEN_ERROR,
            Revocation => spec::REVOCATION,
            DeviceAuthorization => spec::DEVICE_GRANT,
            AccountManagement => spec::ACCOUNT,
            Login => spec::LOGIN,
            Whoami => spec::WHOAMI,
            Deployment => spec::API_DISCOVERY,
        }
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl serde::Serialize for Resource {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
