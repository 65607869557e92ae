//! Everything that a run saw, as plain data, and the facts that follow from it directly.

mod absence;
mod clock;
mod conditions;
pub mod cors;
mod depth;
mod discovery;
mod document;
mod error_message;
mod exchange;
mod fault;
mod host;
mod id_token;
mod interception;
mod legacy;
mod login;
mod login_causes;
mod login_step;
mod logs;
mod machine;
mod pages;
mod reads;
mod registration;
mod rendezvous;
mod request;
mod response;
mod sessions;
mod sign_up;
mod software;
mod sso;
mod texts;
mod token_use;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::SystemTime;

use url::Url;

pub use conditions::Condition;
pub use depth::Depth;
pub use discovery::{
    Advertised, CROSS_SIGNING_RESET, ISS_PARAMETER_SUPPORTED, ISSUER_RELATION, Issuer,
    PRIVATE_KEY_MEMBERS, advertised_in, base_url_in, identity_url_in, is_offered, issuers_in,
    sso_flows,
};
pub use document::{Document, Flaw, escape_pointer, holds, is_text, locate};
pub use error_message::ErrorMessage;
pub use exchange::{Exchange, Load, RegistrationFlaw, RetriedStatus};
pub use fault::{CertificateFault, Fault, FaultKind, MachineFault, describe_clock_offset};
pub use host::{AddressAnswer, Certificate, Host};
pub use id_token::{IdToken, Signature, WrongClaim};
pub use interception::Interception;
pub use legacy::{LoginMethod, OAUTH_AWARE};
pub use login::{Ending, Login, LoginMode, LoginPurpose, Logins, SignInObstacle, Tokens};
pub use login_step::LoginStep;
pub use logs::{
    LogEntry, LogLevel, LogOrigin, LogProblem, LogRelation, LogSource, Logs, TaggedRequest,
};
pub use machine::Bottleneck;
pub use pages::RejectedCookie;
pub use reads::{AuthenticatedRead, READS, ReadKind, SYNC_AGAIN};
pub use registration::{
    AuthorizationParams, AuthorizationVariant, ClientProfile, DEVICE_GRANT, DeviceGrant, Flow,
    RedirectUri, Scopes,
};
pub use rendezvous::RendezvousStep;
pub use request::{Method, RedirectPolicy, Request};
pub use response::Response;
pub use sign_up::{SignUpStage, sign_up_flows};
pub use software::MAS_GRAPHQL;
pub use token_use::{ExistingToken, TokenUse, UsersDomain};

pub use crate::resources::made_up::ORIGIN;

use crate::base::urls::{self, same_origin};
use crate::requirements::{Selection, TrialId};
use crate::resources::Resource;
use crate::target::{Target, localpart};

/// Why a request was sent.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Resource(Resource),
    Preflight(Resource),
    /// A made-up path beside the resource, to learn how the host answers for what it lacks.
    UnknownPath(Resource),
    /// A second request that belongs to the resource, such as sliding sync beside `/sync`.
    SecondRequest(Resource),
    /// One of the routes in `resources::client_api`, by its path, and its preflight.
    ClientRoute(&'static str),
    ClientRoutePreflight(&'static str),
    /// The SSO endpoint at the URL to which its first request was redirected.
    SsoAtPublicUrl,
    /// The folder that holds the account page.
    AccountParentPath,
    /// `versions` at a base URL where the target itself may be the homeserver.
    Candidate(Url),
    /// An issuer's document at the target, which leads to no homeserver.
    TargetAsIssuer(Resource),
    Register(&'static ClientProfile),
    /// The authorization request that this client's app sends.
    AuthorizeAs(&'static ClientProfile),
    Authorize(AuthorizationVariant),
    DeviceGrant,
    /// Where the device grant sends the user.
    DevicePage,
    RevokeUnknown,
    /// For `--conformance`: registering a trial's client, and a trial that needs no sign-in.
    TrialClient(TrialId),
    Trial(TrialId),
    /// For `--conformance`: the federation API's name and release of the homeserver.
    ServerVersion,
    /// Legacy SSO, with a `redirectUrl`.
    SsoStart,
    /// An empty `POST /register`, its preflight, and the fallback page of a stage that no app knows.
    LegacySignUp,
    LegacySignUpPreflight,
    SignUpFallback(String),
    /// A login page's script or stylesheet.
    Asset(Url),
    /// A page's link into another provider.
    Provider(Url),
    /// Where such a provider sends users back, without parameters.
    Callback(Url),
    /// A made-up path beside that.
    BesideCallback(Url),
    Rendezvous(RendezvousStep),
    /// The rendezvous of MSC4388. Without a step, the request asks whether that is offered.
    NewerRendezvous(Option<RendezvousStep>),
    /// Sliding sync at the path of the merged proposal, where the unstable one is not served.
    StableSlidingSync,
    /// A document that only a client would ask for. It gives no results.
    ForClient(Url),
}

#[derive(Clone, Debug)]
pub struct Homeserver {
    pub base_url: Url,
    /// The target itself answered as a homeserver; no well-known led to it.
    pub is_target: bool,
}

#[derive(Clone, Debug)]
pub struct Evidence {
    pub target: Target,
    pub taken_at: SystemTime,
    pub homeserver: Option<Homeserver>,
    /// Ordered by purpose, so that nothing depends on which response came first.
    pub exchanges: BTreeMap<Purpose, Arc<Exchange>>,
    /// The key is the origin.
    pub hosts: BTreeMap<String, Host>,
    /// How far the run went, which with `--wait` may be less than was asked for.
    pub depth: Depth,
    /// The run was to send the trials of `--conformance`.
    pub is_conformance: bool,
    pub selection: Selection,
    pub logins: Logins,
    pub existing_token: Option<ExistingToken>,
    /// Only set if the domain in the user ID is not the target, and was requested.
    pub users_domain: Option<UsersDomain>,
    /// Only set if the user has named a log.
    pub logs: Option<Logs>,
}

impl Evidence {
    pub fn new(target: Target, depth: Depth) -> Self {
        Self {
            target,
            taken_at: SystemTime::now(),
            homeserver: None,
            exchanges: BTreeMap::new(),
            hosts: BTreeMap::new(),
            depth,
            is_conformance: false,
            selection: Selection::default(),
            logins: Logins::default(),
            existing_token: None,
            users_domain: None,
            logs: None,
        }
    }

    pub fn exchange_for(&self, purpose: &Purpose) -> Option<&Exchange> {
        self.exchanges.get(purpose).map(Arc::as_ref)
    }

    pub fn answer_to(&self, purpose: &Purpose) -> Option<&Response> {
        self.exchange_for(purpose)?.response()
    }

    pub fn exchange(&self, resource: Resource) -> Option<&Exchange> {
        self.exchange_for(&Purpose::Resource(resource))
    }

    pub fn response(&self, resource: Resource) -> Option<&Response> {
        self.exchange(resource)?.response()
    }

    /// The JSON object of a resource that is served.
    pub fn document(&self, resource: Resource) -> Option<&serde_json::Value> {
        self.exchange(resource)?.ok_json()
    }

    pub fn all_exchanges(&self) -> impl Iterator<Item = &Exchange> {
        let steps = self.token_uses().flat_map(|used| used.steps).map(|(_, exchange)| exchange);
        let users_domain = self.users_domain.iter().flat_map(UsersDomain::exchanges);
        self.exchanges.values().map(Arc::as_ref).chain(steps).chain(users_domain)
    }

    /// Every response, redirects included.
    pub fn responses(&self) -> impl Iterator<Item = &Response> {
        self.all_exchanges().flat_map(|exchange| &exchange.hops)
    }

    /// The responses from the origin of `url`.
    pub fn responses_from_origin(&self, url: &Url) -> impl Iterator<Item = &Response> {
        self.responses().filter(|response| same_origin(&response.url, url))
    }

    pub fn has_answered(&self, url: &Url) -> bool {
        self.responses_from_origin(url).next().is_some()
    }

    pub fn host(&self, url: &Url) -> Option<&Host> {
        self.hosts.get(&urls::origin(url))
    }

    /// The target as a user would give it to an app, which is stricter about the form than a run.
    pub fn users_target(&self) -> Target {
        let target = self.target.clone();
        match &self.homeserver {
            Some(found) if found.is_target && found.base_url != target.url => {
                Target { url: found.base_url.clone(), is_server_name: false, ..target }
            }
            Some(found)
                if !found.is_target
                    && target.url.scheme() == "https"
                    && target.url.path() == "/" =>
            {
                Target { is_server_name: true, ..target }
            }
            _ => target,
        }
    }

    /// The user names that were given as input, and those that the homeserver returned.
    pub fn user_names(&self) -> Vec<&str> {
        let ids = self.token_uses().filter_map(TokenUse::user_id);
        let given = self.target.user_id.as_deref().into_iter().chain(self.logins.user.as_deref());
        Vec::from_iter(BTreeSet::from_iter(ids.chain(given).map(localpart)))
    }

    pub fn target_is_homeserver(&self) -> bool {
        self.homeserver.as_ref().is_some_and(|homeserver| homeserver.is_target)
    }
}
