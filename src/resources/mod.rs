//! The things that a run looks at, with one [`Entry`] for each.

mod app;
mod authorization;
pub mod client_api;
mod entry;
mod homeserver;
mod issuer;
pub mod made_up;
mod problem_kind;
mod result_id;
pub mod schemas;

pub use self::problem_kind::ProblemKind;
pub use self::result_id::{Id, RuleId};
mod well_known;

use std::fmt;

pub use app::{App, StoppedApps};
pub use entry::{
    Entry, ExpectedResponse, IfAbsent, NeededBy, Precondition, Preflight, RequestShape, Stage,
    Substitute, Tolerance, Unlisted, UrlSource,
};
pub use homeserver::SLIDING_SYNC;

use self::Resource::*;

macro_rules! resources {
    ($($resource:ident => $entry:path,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Resource {
            $($resource,)*
        }

        impl Resource {
            pub const ALL: [Self; [$($resource),*].len()] = [$($resource),*];

            pub fn entry(self) -> &'static Entry {
                match self {
                    $($resource => &$entry,)*
                }
            }
        }
    };
}

// In the order of discovery, which is also the order of a report.
resources! {
    WellKnown => well_known::WELL_KNOWN,
    Versions => homeserver::VERSIONS,
    AuthMetadata => homeserver::AUTH_METADATA,
    AuthMetadataUnstable => homeserver::AUTH_METADATA_UNSTABLE,
    AuthIssuer => homeserver::AUTH_ISSUER,
    AuthIssuerUnstable => homeserver::AUTH_ISSUER_UNSTABLE,
    OpenidConfiguration => issuer::OPENID_CONFIGURATION,
    OauthAuthorizationServer => issuer::OAUTH_AUTHORIZATION_SERVER,
    Webfinger => well_known::WEBFINGER,
    Jwks => issuer::JWKS,
    Registration => authorization::REGISTRATION,
    Authorization => authorization::AUTHORIZATION,
    Token => authorization::TOKEN,
    Revocation => authorization::REVOCATION,
    DeviceAuthorization => authorization::DEVICE_AUTHORIZATION,
    AccountManagement => authorization::ACCOUNT_MANAGEMENT,
    LegacyLogin => homeserver::LEGACY_LOGIN,
    Logout => homeserver::LOGOUT,
    SsoRedirect => homeserver::SSO_REDIRECT,
    SynapseClient => homeserver::SYNAPSE_CLIENT,
    Whoami => homeserver::WHOAMI,
    Sync => homeserver::SYNC,
    ClientApi => client_api::CLIENT_API,
    Rendezvous => homeserver::RENDEZVOUS,
    IdentityServer => well_known::IDENTITY_SERVER,
    Deployment => homeserver::DEPLOYMENT,
}

impl Resource {
    /// The resources that name the issuer, in the order in which they are consulted.
    pub const AUTH_PATHS: [Self; 4] =
        [AuthMetadata, AuthMetadataUnstable, AuthIssuer, AuthIssuerUnstable];
    /// The documents that list endpoints, in the order in which they are consulted.
    pub const ENDPOINT_SOURCES: [Self; 3] =
        [AuthMetadata, AuthMetadataUnstable, OpenidConfiguration];

    pub fn name(self) -> &'static str {
        self.entry().name
    }

    pub fn title(self) -> &'static str {
        self.entry().title
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|resource| resource.name() == name)
    }

    /// The path under the homeserver's base URL.
    pub fn homeserver_path(self) -> Option<&'static str> {
        if let UrlSource::Homeserver(path) = self.entry().place { Some(path) } else { None }
    }

    /// The member of the metadata that gives the URL.
    pub fn member(self) -> Option<&'static str> {
        if let UrlSource::Advertised(member, _) = self.entry().place { Some(member) } else { None }
    }

    pub fn is_requested(self) -> bool {
        self.entry().place != UrlSource::Nowhere
    }

    pub fn is_on_homeserver(self) -> bool {
        self.homeserver_path().is_some()
    }

    /// Whether a browser navigates to the resource, so that CORS does not apply.
    pub fn is_page(self) -> bool {
        self.entry().answer == ExpectedResponse::Page
    }

    /// Whether a script reads the resource, so that CORS applies.
    pub fn is_fetched(self) -> bool {
        self.is_requested() && !self.is_page()
    }

    /// Whether the resource takes a POST, and answers the probe's with an OAuth error.
    pub fn is_oauth_endpoint(self) -> bool {
        matches!(
            self.entry().answer,
            ExpectedResponse::OauthError | ExpectedResponse::OauthErrorOrOk
        )
    }

    /// Whether the resource answers a GET with 200 and a JSON object.
    pub fn is_document(self) -> bool {
        self.is_requested()
            && matches!(
                self.entry().answer,
                ExpectedResponse::Document | ExpectedResponse::IssuerLink
            )
    }

    pub fn is_auth_metadata(self) -> bool {
        matches!(self, AuthMetadata | AuthMetadataUnstable)
    }

    /// Whether the resource is metadata that the issuer itself serves.
    pub fn is_issuer_metadata(self) -> bool {
        matches!(self.entry().place, UrlSource::AfterIssuer(_) | UrlSource::BeforeIssuer(_))
    }

    /// Whether the resource's URL comes from the issuer's name or metadata.
    pub fn is_on_issuer(self) -> bool {
        self.is_issuer_metadata() || self.member().is_some()
    }

    /// Whether the resource is a copy of the authorization server's metadata.
    pub fn is_metadata(self) -> bool {
        self.is_auth_metadata() || self.is_issuer_metadata()
    }

    pub fn names_issuer(self) -> bool {
        self.is_metadata()
            || matches!(self, WellKnown | AuthIssuer | AuthIssuerUnstable | Webfinger)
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
