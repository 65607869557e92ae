//! A trial: a request that is known to work, one change to it, and the expected answer.

use serde::Deserialize;
use serde_json::{Map, Value};

/// An edit with this value removes the member or the parameter.
pub const ABSENT: &str = "$absent";

/// New values by name. In them, `{host}` and `{scheme}` stand for the client's, and `{redirect_uri}`,
/// `{scope}`, `{device}` and `{verifier}` for the login's. `{other_client}` is another client's ID.
pub type Edits = Map<String, Value>;

#[derive(Debug, Deserialize)]
pub struct Trial {
    #[serde(flatten)]
    pub trial_request: TrialRequest,
    pub expected: Expected,
    /// For `Expected::Error`: the statuses that are right, and the error code if one is defined.
    #[serde(default)]
    pub status: Vec<u16>,
    pub error: Option<String>,
    /// A description of the change, for trials whose edits do not explain it well.
    pub change: Option<String>,
}

/// What a trial sends. Trials with equal requests share the same exchanges.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct TrialRequest {
    pub send: RequestKind,
    pub native: bool,
    /// Edits to the client registration.
    pub client: Edits,
    /// Edits to the authorization request.
    pub asking: Edits,
    /// Edits to the request that `send` names. For whoami, `bearer` is `{refresh_token}` or
    /// `{id_token}`.
    pub set: Edits,
    pub after: Option<After>,
    /// For `RequestKind::Api`: the path, and whether `set` is sent there as a JSON body.
    pub path: String,
    pub post: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TrialId(pub usize);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RequestKind {
    #[default]
    Register,
    /// An authorization request, sent anonymously and, if there is an account, also signed in.
    Authorize,
    /// The authorization request as a page's JavaScript would send it.
    Fetch,
    /// The CORS preflight for `Fetch`.
    Preflight,
    /// A request to the token endpoint, with no more than a `client_id`.
    Token,
    /// A bridge's `POST /login`, with a made-up token.
    Login,
    /// A request to the homeserver without a token.
    Api,
    /// A request to the revocation endpoint, with no more than a `client_id`.
    Revocation,
    /// A request for a device code.
    Device,
    Redeem,
    Poll,
    Refresh,
    Revoke,
    Whoami,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum After {
    /// The same request has worked once.
    Use,
    /// The tokens that the refresh token gave have been used.
    Successor,
    /// Consent was refused.
    Denial,
    /// The user code was typed in at the plain `verification_uri`.
    TypedCode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Expected {
    Accepted,
    Refused,
    NotSentThere,
    HasState,
    OauthError,
    AppserviceError,
    Denied,
    SessionEnds,
    NoWider,
    WholeDevice,
    ShortLived,
    NotCached,
    NoCors,
    NoFraming,
    StaysText,
    AsksConsent,
    Links,
    NamesClient,
    Explained,
    Error,
    Page,
    HasPragma,
    SameScope,
    ConsistentTypes,
    AssignedId,
    ShowsClient,
    NameAsIs,
    #[serde(untagged)]
    Shaped(Shape),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    InvalidRequest,
    PlainError,
    InFragment,
    HasIssuer,
    EachOnce,
    IssuerIsPromised,
}

impl RequestKind {
    /// Whether the request can only be sent after signing in.
    pub fn needs_account(self) -> bool {
        matches!(self, Self::Redeem | Self::Poll | Self::Refresh | Self::Revoke | Self::Whoami)
    }

    pub fn uses_device_grant(self) -> bool {
        matches!(self, Self::Poll | Self::Device)
    }

    /// Whether it goes to the homeserver, and so needs no OAuth client.
    pub fn is_for_homeserver(self) -> bool {
        matches!(self, Self::Login | Self::Api)
    }

    pub fn signs_in(self) -> bool {
        self == Self::Authorize || self.needs_account()
    }
}

impl TrialRequest {
    pub fn unchanged(send: RequestKind, native: bool) -> Self {
        Self { send, native, ..Self::default() }
    }
}

impl Trial {
    /// The unchanged requests that have to work for the trial's answer to mean anything.
    pub fn controls(&self) -> impl Iterator<Item = TrialRequest> {
        let TrialRequest { send, native, .. } = self.trial_request;
        let unchanged = (matches!(send, RequestKind::Register | RequestKind::Device)
            || send.signs_in())
        .then(|| TrialRequest::unchanged(send, native && send == RequestKind::Register));
        // The end of a session shows as a refused refresh, so refreshing has to work otherwise.
        let refresh = (self.expected == Expected::SessionEnds)
            .then(|| TrialRequest::unchanged(RequestKind::Refresh, false));
        unchanged.into_iter().chain(refresh)
    }

    /// The right response, in words that follow "expected" in a message.
    pub fn describe_expected(&self) -> String {
        if self.expected != Expected::Error {
            return self.expected.describe().into();
        }
        let statuses = Vec::from_iter(self.status.iter().map(u16::to_string)).join(" or ");
        format!("{statuses} with {}", self.error.as_deref().unwrap_or("an error code"))
    }
}

impl Expected {
    fn describe(self) -> &'static str {
        match self {
            Self::Accepted => "it to be accepted",
            Self::Refused => "a refusal",
            Self::NotSentThere => "an error page, and no redirect",
            Self::HasState => "the same state in the response",
            Self::OauthError => "an OAuth error with 400 or 401",
            Self::AppserviceError => "400 M_APPSERVICE_LOGIN_UNSUPPORTED",
            Self::Denied => "a redirect with access_denied",
            Self::SessionEnds => "the session to end",
            Self::NoWider => "a refusal, or the old scope",
            Self::WholeDevice => "the same device ID, or a refusal",
            Self::ShortLived => "an expires_in of at most a day",
            Self::NotCached => "Cache-Control: no-store",
            Self::NoCors => "no Access-Control-Allow-Origin",
            Self::NoFraming => "pages that forbid every other site to frame them",
            Self::StaysText => "it to be shown as text",
            Self::AsksConsent => "a page that asks for consent",
            Self::Links => "links to both",
            Self::NamesClient => "its name or its host on the consent page",
            Self::Explained => "a page that says so",
            Self::Error => "an error",
            Self::Page => "200 with an HTML page",
            Self::HasPragma => "Pragma: no-cache",
            Self::SameScope => "the scope of the first tokens",
            Self::ConsistentTypes => "a refusal, or types that agree",
            Self::AssignedId => "an ID of the server's choice",
            Self::ShowsClient => "a link to client_uri, and the logo",
            Self::NameAsIs => "the name as it was registered",
            Self::Shaped(Shape::InvalidRequest) => "the error invalid_request",
            Self::Shaped(Shape::PlainError) => "an error in ASCII, without a quote or a backslash",
            Self::Shaped(Shape::InFragment) => "the error in the fragment",
            Self::Shaped(Shape::HasIssuer) => "an iss parameter with the error",
            Self::Shaped(Shape::EachOnce) => "each parameter once",
            Self::Shaped(Shape::IssuerIsPromised) => "the metadata to promise iss",
        }
    }
}
