//! The description of a resource: its URL, how it is requested, and what it should answer.

use super::schemas::Schema;
use super::{Resource, StoppedApps};
use crate::advice::spec::{self, Spec};
use crate::advice::{Advice, Topic};

pub struct Entry {
    /// The first half of the ids of the resource's results.
    pub name: &'static str,
    /// The resource as the subject of a sentence.
    pub title: &'static str,
    pub stage: Stage,
    /// The section that defines the resource.
    pub spec: Spec,
    pub place: UrlSource,
    pub needed_by: NeededBy,
    pub offer: Precondition,
    pub ask: RequestShape,
    /// The CORS preflight that a browser sends before a client's real request.
    pub preflight: Option<Preflight>,
    pub second_request: Option<SecondRequest>,
    pub answer: ExpectedResponse,
    pub schema: Option<&'static Schema>,
    /// A content type that is accepted as well as `application/json`.
    pub extra_media_type: Option<&'static str>,
    pub absence: Absence,
    /// Whether a made-up sibling path is requested too, to tell the resource from a catch-all page.
    pub is_compared: bool,
    pub tolerance: Tolerance,
    /// An earlier resource whose finding stands for this one's, if both get the same wrong answer.
    pub shares_faults_of: Option<Resource>,

    /// The advice for a response that seems to come from another service.
    pub misrouted: Advice,
}

impl Entry {
    /// An optional JSON document. Each entry states how it differs.
    pub(super) const DOCUMENT: Self = Self {
        name: "",
        title: "",
        stage: Stage::Homeserver,
        spec: spec::API_STANDARDS,
        place: UrlSource::Nowhere,
        needed_by: NeededBy::Readers,
        offer: Precondition::Always,
        ask: RequestShape::Get,
        preflight: None,
        second_request: None,
        answer: ExpectedResponse::Document,
        schema: None,
        extra_media_type: None,
        absence: Absence::OPTIONAL,
        is_compared: false,
        tolerance: Tolerance::None,
        shares_faults_of: None,

        misrouted: Advice::fix("Route this path to the service that owns it.")
            .settings(Topic::Route),
    };
}

/// The parts of a deployment that a report sums up, in the order in which an app meets them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Discovery,
    Homeserver,
    OauthServer,
    LoginPage,
    Login,
    /// Findings about an app rather than about a part of the deployment.
    Apps,
}

impl Stage {
    pub const ALL: [Self; 6] = [
        Self::Discovery,
        Self::Homeserver,
        Self::OauthServer,
        Self::LoginPage,
        Self::Login,
        Self::Apps,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Discovery => "Discovery",
            Self::Homeserver => "Homeserver",
            Self::OauthServer => "OAuth server",
            Self::LoginPage => "Login page",
            Self::Login => "Login",
            Self::Apps => "Apps",
        }
    }
}

/// How a resource's URL is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UrlSource {
    /// The client well-known on the target's host.
    WellKnown,
    /// The WebFinger query for the target, if that is a user ID.
    Webfinger,
    /// This path under the well-known's `m.identity_server`.
    IdentityServer(&'static str),
    /// This path under the homeserver's base URL.
    Homeserver(&'static str),
    /// This path after the issuer's own (OpenID Connect Discovery §4.1).
    AfterIssuer(&'static str),
    /// This path before the issuer's own (RFC 8414 §3.1).
    BeforeIssuer(&'static str),
    /// The URL in this member of the metadata.
    Advertised(&'static str, Unlisted),
    /// The resource has no request of its own.
    Nowhere,
}

/// The apps that cannot log in, or stay empty afterwards, without a resource or a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NeededBy {
    /// The clients that request the resource during their discovery, if any do.
    Readers,
    /// Every app.
    EveryLogin,
    DeviceGrant,
    LegacySso,
    /// The apps without sliding sync.
    V3Sync,
    /// The apps that have only sliding sync.
    SlidingSync,
    Apps(StoppedApps),
}

/// What the server must offer for the resource to be requested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precondition {
    Always,
    WithLegacyLogin,
    WithSso,
    OnSynapse,
}

impl Precondition {
    /// The resource whose response shows the offer.
    pub fn source(self) -> Option<Resource> {
        match self {
            Self::Always => None,
            Self::WithLegacyLogin | Self::WithSso => Some(Resource::LegacyLogin),
            Self::OnSynapse => Some(Resource::Versions),
        }
    }
}

/// What it means that the metadata lacks the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unlisted {
    Optional,
    /// The omission breaks the metadata's schema.
    Invalid,
    /// The omission breaks the schema of `auth_metadata`, and otherwise has this consequence.
    InvalidInMatrix(&'static str),
    /// The omission breaks OpenID Connect Discovery, and otherwise has this consequence.
    InvalidInOpenid(&'static str),
}

/// What a default run sends, each with the reason why it changes nothing. `docs/limits.md` has
/// them for users.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestShape {
    /// Every client sends this GET before its user does anything. A redirect into a login is not
    /// followed.
    Get,
    /// A browser's navigation with no parameters and no cookie, so it names nobody to sign in.
    /// A redirect may still start a login, so only `--register` follows one.
    Navigate,
    /// Like `Navigate`, but no run follows a redirect: `--register` starts that login properly.
    NavigateOneStep,
    /// A whole authorization request, from a client that does not exist. No redirect is followed.
    Authorize,
    /// The token is nobody's.
    GetWithMadeUpToken,
    /// The token is nobody's, so there is no session to act on.
    PostWithMadeUpToken,
    /// The token is nobody's, and the path names a room that cannot exist.
    PutWithMadeUpToken,
    /// A POST labelled as JSON, which is no JSON or holds a token that is nobody's.
    Json(&'static str),
    /// A form POST that names a client that does not exist.
    Form(&'static [(&'static str, &'static str)]),
}

#[derive(Clone, Copy, Debug)]
pub struct Preflight {
    pub method: &'static str,
    /// In lower case, with commas between.
    pub headers: &'static str,
}

impl Preflight {
    pub(super) const WITH_TOKEN: Self = Self { method: "GET", headers: "authorization" };
    pub const WITH_JSON: Self = Self { method: "POST", headers: "content-type" };
}

/// A second request, which must reach the same service.
#[derive(Clone, Copy, Debug)]
pub struct SecondRequest {
    /// The request's name among a report's requests.
    pub label: &'static str,
    /// A path under the homeserver's base URL, or `None` for the resource's own URL.
    pub path: Option<&'static str>,
    /// The request is only sent if `versions` has this among its `unstable_features`.
    pub feature: Option<&'static str>,
    pub ask: RequestShape,
    /// The start of a finding's message about this request, up to "gave".
    pub lead: &'static str,
}

/// The right answer to the request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExpectedResponse {
    Document,
    /// A document with an issuer link. One without is another service's, and counts as absent.
    IssuerLink,
    /// HTML, of any status that shows a live service. CORS does not apply.
    Page,
    OauthError,
    OauthErrorOrOk,
    TokenRefused,
}

impl ExpectedResponse {
    pub fn expected(self) -> &'static str {
        match self {
            Self::Document => "200 with JSON",
            Self::IssuerLink => "200 with an issuer link",
            Self::Page => "a working page",
            Self::OauthError => "an OAuth error with a 4xx",
            Self::OauthErrorOrOk => "200, or an OAuth error with a 4xx",
            Self::TokenRefused => "401 M_UNKNOWN_TOKEN for a made-up token",
        }
    }
}

/// How serious it is that the host lacks the resource. `--require` makes the absence a failure.
pub struct Absence {
    pub under_matrix: IfAbsent,
    pub under_draft: IfAbsent,
    /// If the stand-in is present, the absence weighs no more than the weight given with it.
    pub stand_in: Option<(Substitute, IfAbsent)>,
    pub advice: Advice,
    /// Replaces the weight and the advice if a homeserver answered with `M_UNRECOGNIZED`.
    pub by_homeserver: Option<(IfAbsent, Advice)>,
}

impl Absence {
    pub(super) const OPTIONAL: Self = Self::always(
        IfAbsent::Skip,
        Advice::new("--require names it.", "Serve it at this URL, or drop --require."),
    );

    pub(super) const fn always(weight: IfAbsent, advice: Advice) -> Self {
        Self {
            under_matrix: weight,
            under_draft: weight,
            stand_in: None,
            advice,
            by_homeserver: None,
        }
    }
}

/// The outcome when a resource is not served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum IfAbsent {
    Skip,
    Warn,
    Fail,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Substitute {
    /// The target is the homeserver itself.
    Target,
    Resource(Resource),
}

/// Which faults only warn, unless `--require` names the resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tolerance {
    None,
    /// A 3xx or 4xx, which may only mean that it is not offered.
    Refusals,
    /// A 4xx with a Matrix error, which shows that the homeserver is there.
    MatrixErrors,
    AnyStatus,
    AnyFault,
}
