//! The conditions that a sign can test, beyond the response's status and text.

use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::base::urls;
use crate::evidence::Interception;
use crate::evidence::{CertificateFault, Fault, FaultKind, Login, Method, Response, Scopes};
use crate::judging::failure::{Failure, Party};
use crate::judging::spread;
use crate::judging::{ProblemKind, RuleId};
use crate::resources::Resource::{AuthMetadata, Authorization, Token, Versions, Whoami};

macro_rules! circumstances {
    ($($(#[$attribute:meta])* $name:ident, $words:literal, $test:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Circumstance { $($(#[$attribute])* $name),* }

        impl Circumstance {
            pub fn describe(self) -> &'static str {
                match self { $(Self::$name => $words),* }
            }

            pub fn holds(self, failure: &Failure) -> bool {
                let test: fn(&Failure) -> bool = match self { $(Self::$name => $test),* };
                test(failure)
            }
        }
    };
}

circumstances! {
    Challenge, "the response is a bot challenge",
        |failure| failure.interception() == Some(Interception::BotChallenge);
    ClientCertificate, "the response requires a client certificate",
        |failure| failure.interception() == Some(Interception::ClientCertificate);
    Portal, "the response is a sign-in page, a password dialog or a redirect to a login",
        |failure| failure.interception() == Some(Interception::Portal) && !failure.response.is_some_and(Response::is_not_found);
    ProxyError, "the response is a gateway error, and not a Matrix or OAuth error",
        |failure| failure.interception() == Some(Interception::ProxyError);
    NotFoundByMas, "the response is MAS's own 404",
        |failure| failure.response.is_some_and(|response| response.status == 404 && response.is_mas_page());
    NotFound, "the response is a 404", |failure| failure.response.is_some_and(Response::is_not_found);
    IsEmpty, "the response is empty", |failure| failure.response.is_some_and(|response| response.body.is_empty());
    IsRedirect, "the response is a redirect", |failure| failure.response.is_some_and(Response::is_redirect);
    WasRedirected, "the request was redirected to another host", |failure| !urls::same_origin(&failure.exchange.request.url, failure.url);
    RedirectsToPortal, "an API request is redirected to a page that is told the way back",
        |failure| !failure.exchange.request.method.is_browser_request() && failure.exchange.hops.first().is_some_and(Response::redirects_to_portal);
    WelcomePage, "the response is a web server's default page", |failure| failure.response.is_some_and(Response::is_welcome_page);
    GetWorks, "a GET of the same URL succeeds", does_get_work;
    IsBlank, "the response has no error message", |failure| failure.message.as_str().is_empty();
    IsJson, "the response is JSON", |failure| failure.response.is_some_and(|response| response.object().is_some());
    IsPlainText, "the response is plain text", |failure| failure.response.is_some_and(|response| response.is_labelled("text/plain"));
    #[serde(rename = "synapse-404-page")]
    Synapse404Page, "the response is Synapse's own 404 page", |failure| failure.response.is_some_and(Response::is_synapse_404_page);
    RedirectLoop, "the redirects go round in a circle", is_redirect_loop;
    AnswerTimeout, "the host accepts the connection, but does not respond in time",
        |failure| failure.exchange.fault.as_ref().is_some_and(|fault| matches!(fault.kind, FaultKind::AnswerTimeout(_)));
    CertificateOutOfDate, "the certificate has expired or is not valid yet",
        |failure| failure.exchange.fault.as_ref().is_some_and(|fault| matches!(fault.kind, FaultKind::Certificate(CertificateFault::Expired | CertificateFault::NotYetValid)));
    HasServerTime, "a response has a Date header", |failure| failure.evidence.clock_offset().is_some();
    TraefikCertificate, "the certificate is Traefik's default one", has_traefik_certificate;
    IsPage, "the request is from a browser", |failure| failure.exchange.request.method.is_browser_request();
    IsForm, "the request submits a form",
        |failure| failure.exchange.request.method == Method::Submit && failure.exchange.hops.len() == 1;
    IsFile, "the path ends in .json, .css or .js", |failure| [".json", ".css", ".js"].iter().any(|end| failure.url.path().ends_with(end));
    IsPost, "the request is a POST",
        |failure| failure.exchange.request.method.name() == "POST" && failure.exchange.hops.len() == 1;
    HadBody, "the request has a body with some content",
        |failure| failure.exchange.request.body.as_ref().is_some_and(|body| !matches!(body.as_str(), "" | "{}"));
    HasQuery, "the request is a complete authorization request",
        |failure| urls::is_authorization_request(failure.url) && failure.exchange.hops.len() == 1;
    AnswersWithoutQuery, "the same endpoint responds differently to a request without parameters",
        |failure| response_without_query(failure).zip(failure.response).is_some_and(|(bare, response)| !bare.is_like(response));
    AsWithoutQuery, "a request without parameters gets the same response",
        |failure| response_without_query(failure).zip(failure.response).is_some_and(|(bare, response)| bare.is_like(response));
    AfterProvider, "the browser has returned from an identity provider", |failure| failure.is_after_provider();
    ProviderReturnedError, "the identity provider redirected back with an error",
        |failure| failure.provider_error().is_some();
    ProviderForbidsCodeFlow, "the identity provider redirected back with unauthorized_client or unsupported_response_type",
        |failure| failure.is_code_flow_forbidden();
    PageHasProviders, "the sign-in page offers identity providers",
        |failure| failure.response.and_then(Response::page).is_some_and(|page| !page.provider_links().is_empty());
    UserIsMailAddress, "the user was given as a mail address",
        |failure| failure.evidence.logins.user.as_ref().is_some_and(|user| user.contains('@'));
    LogNamesUser, "the error names the user who is checked",
        names_checked_user;
    HasFix, "the rule has a specific fix of its own", |failure| !failure.symptom.fix.is_empty();

    OnIssuer, "the URL belongs to the OAuth server", |failure| failure.owner_of(failure.url) == Some(Party::Issuer);
    KnownOwnIssuer, "the homeserver software is known to have a built-in OAuth server", |failure| failure.evidence.is_known_as_own_issuer();
    NoOauth, "the homeserver does not offer OAuth", |failure| failure.evidence.offers_no_oauth();
    OauthAware, "/login says that SSO leads to an OAuth server", |failure| failure.evidence.has_oauth_aware_sso();
    AtProvider, "the URL belongs to an identity provider", |failure| failure.owner_of(failure.url) == Some(Party::Provider);
    OwnIssuer, "the homeserver is its own OAuth server", |failure| failure.evidence.is_own_issuer();
    BaseUrlHasPath, "the homeserver's base URL has a path", |failure| failure.evidence.homeserver.as_ref().is_some_and(|homeserver| homeserver.base_url.path() != "/");
    FromWellKnown, "the homeserver's URL is from the well-known", |failure| failure.evidence.homeserver.as_ref().is_some_and(|homeserver| !homeserver.is_target);
    BaseUrlTooLong, "no homeserver responds, and the base URL already has /_matrix or ends in two slashes", is_base_url_too_long;
    #[serde(rename = "only-r0")]
    OnlyR0, "the homeserver supports no version of Matrix from v1.1 on", lists_only_r0;
    SsoLeadsElsewhere, "legacy SSO leads to another host than the OAuth metadata does", does_sso_lead_elsewhere;
    ChecksTokensDifferently, "whoami and sync reject a made-up token in different words",
        |failure| failure.evidence.differing_token_refusals().is_some();
    OtherRegistrationsWork, "other client registrations are accepted", |failure| failure.evidence.has_accepted_registration();
    AsksForIdToken, "the login asks for an ID token", asks_for_id_token;
    GivesTokens, "another login received tokens", |failure| logins_with_tokens(failure).next().is_some();
    GivesIdTokens, "a login received an ID token", |failure| logins_with_tokens(failure).any(|login| login.id_token().is_some());
    IssuerHasPath, "the OAuth server's URL has a path", issuer_has_path;
    IssuerIsUp, "the token endpoint responds correctly", |failure| failure.subject.of(Token).answered().is_ok();
    LoginPageWorks, "the authorization endpoint responds correctly", |failure| failure.subject.of(Authorization).answered().is_ok();
    WhoamiWorks, "whoami correctly rejects a made-up token", |failure| failure.subject.of(Whoami).answered().is_ok();
    MetadataWorks, "the homeserver serves the metadata", |failure| failure.evidence.document(AuthMetadata).is_some();

    OthersWork, "a service responds to other requests to the host", spread::others_work;
    NothingWorks, "the host forbids its other paths too", spread::forbids_other_paths;
    PlainGetRefused, "both this request and a plain GET of a document return an empty 400", spread::rejects_plain_gets;
    ErrorsReplaced, "the host serves its documents, but returns a web page for every error status",
        spread::has_errors_replaced;
    EveryUrlFails, "every URL on the host returns the same error, which is not JSON", spread::fails_at_every_url;
    SameEverywhere, "the service's other URLs return the same non-JSON response",
        |failure| spread::repeated_response(failure).is_some();
    IssuerUnrouted, "every OAuth endpoint returns the same 404 or page", spread::is_issuer_unrouted;

    MissesCookie, "the page reports a missing cookie, session or CSRF token, or the same form is shown again", misses_cookie;
    CookieWasSet, "a page in this login set a cookie", was_cookie_set;
    CookieWasSent, "a cookie was set, and none was withheld",
        |failure| was_cookie_set(failure) && failure.response.is_some_and(|response| response.withheld_cookies.is_empty());
    CookieHasWorked, "the server accepted the password form", was_password_accepted;
}

fn does_get_work(failure: &Failure) -> bool {
    let gets =
        failure.evidence.all_exchanges().filter(|other| other.request.method.name() == "GET");
    gets.flat_map(|exchange| &exchange.hops).any(|response| {
        response.is_success() && urls::up_to_path(&response.url) == urls::up_to_path(failure.url)
    })
}

fn is_redirect_loop(failure: &Failure) -> bool {
    let exchange = failure.exchange;
    let is_loop =
        |fault: &Fault| matches!(fault.kind, FaultKind::RedirectLoop | FaultKind::TooManyRedirects);
    exchange.fault.as_ref().is_some_and(is_loop)
        || exchange.hops.last().is_some_and(|last| last.location().as_ref() == Some(&last.url))
}

fn has_traefik_certificate(failure: &Failure) -> bool {
    let is_rejected = |fault: &&Fault| matches!(fault.kind, FaultKind::Certificate(_));
    let rejected = failure.exchange.fault.as_ref().filter(is_rejected);
    let certificate =
        rejected.and_then(|fault| failure.evidence.host(&fault.url)?.certificate.as_ref());
    certificate.is_some_and(|certificate| {
        certificate.names.iter().any(|name| name.ends_with(".traefik.default"))
    })
}

fn is_base_url_too_long(failure: &Failure) -> bool {
    let homeserver = failure.evidence.homeserver.as_ref();
    let path = homeserver.map_or("", |homeserver| homeserver.base_url.path());
    failure.subject.real_homeserver().is_err()
        && (path.contains("/_matrix") || path.ends_with("//"))
}

fn lists_only_r0(failure: &Failure) -> bool {
    let versions = failure.evidence.document(Versions).and_then(|all| all["versions"].as_array());
    let is_r0 = |version: &Value| version.as_str().is_some_and(|name| name.starts_with("r0."));
    versions.is_some_and(|versions| !versions.is_empty() && versions.iter().all(is_r0))
}

/// MAS answers legacy SSO itself, so that redirect shows its current public URL.
fn does_sso_lead_elsewhere(failure: &Failure) -> bool {
    let (evidence, is_sso) = (failure.evidence, |url: &Url| url.path().contains("/login/sso/"));
    let endpoint = evidence.metadata("authorization_endpoint").and_then(|(_, url)| url.as_str());
    let Some(advertised) = endpoint.and_then(urls::absolute) else { return false };
    let mut targets = evidence
        .all_exchanges()
        .flat_map(|exchange| &exchange.hops)
        .filter(|response| is_sso(&response.url))
        .filter_map(Response::location)
        .filter(|next| !is_sso(next) && !urls::is_authorization_request(next));
    evidence.is_mas() && targets.any(|next| !urls::same_origin(&next, &advertised))
}

fn response_without_query<'a>(failure: &Failure<'a>) -> Option<&'a Response> {
    failure
        .evidence
        .response(Authorization)
        .filter(|response| urls::up_to_path(&response.url) == urls::up_to_path(failure.url))
}

fn logins_with_tokens<'a>(failure: &Failure<'a>) -> impl Iterator<Item = &'a Login> {
    failure
        .evidence
        .logins
        .all
        .iter()
        .filter(|login| !login.is_legacy() && login.tokens().is_some())
}

fn asks_for_id_token(failure: &Failure) -> bool {
    let has_failed = |login: &&Login| {
        login.steps.iter().any(|(_, step)| step.request == failure.exchange.request)
    };
    let login = failure.evidence.logins.all.iter().find(has_failed);
    login
        .and_then(|login| login.start)
        .is_some_and(|start| start.scopes == Scopes::OpenidAndUnstable)
}

fn issuer_has_path(failure: &Failure) -> bool {
    let issuer = failure.evidence.issuer().and_then(|(_, issuer)| urls::absolute(issuer.0));
    let endpoint_path =
        failure.evidence.exchange(Authorization).map(|exchange| exchange.request.url.path());
    issuer.is_some_and(|url| url.path() != "/")
        || endpoint_path.is_some_and(|path| path.matches('/').count() > 1)
}

fn misses_cookie(failure: &Failure) -> bool {
    let is_page = failure.exchange.request.method.is_browser_request()
        && failure.party != Some(Party::Proxy)
        && failure.id.rule != RuleId::Status;
    static COOKIE_ERROR: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"(?i)\b(no|missing|invalid|enable|allow|without) (\w+ )?(cookie|session)|\b(cookie|session)s? (\w+ )?(not found|missing|required|disabled|blocked|expired)";
        Regex::new(pattern).expect("the pattern is a constant")
    });
    let mentions_cookie = COOKIE_ERROR.is_match(failure.message.as_str())
        || failure.message.says("csrf|xsrf|csrf_token|csrf-token|xsrf-token");
    is_page && (mentions_cookie || failure.symptom.kind == ProblemKind::FormComesAgain)
}

fn was_cookie_set(failure: &Failure) -> bool {
    let mut hops = failure.login_visits().into_iter().flat_map(|visit| &visit.hops);
    hops.any(|hop| hop.header("set-cookie").is_some())
}

fn was_password_accepted(failure: &Failure) -> bool {
    let mut password_posts =
        failure.evidence.all_exchanges().filter(|exchange| exchange.request.secrets.is_password);
    password_posts.any(|exchange| {
        urls::same_origin(&exchange.request.url, failure.url)
            && exchange.hops.first().is_some_and(Response::is_redirect)
    })
}

/// As the first part of an LDAP name, in a user ID or a mail address, or alone in quotes.
fn names_checked_user(failure: &Failure) -> bool {
    failure.evidence.user_names().iter().any(|name| {
        let name = name.to_lowercase().replace('|', "");
        failure.message.says(&format!(
            "'uid={name}|'cn={name}|'samaccountname={name}|@{name}|'{name}@|'{name}'|\"{name}\""
        ))
    })
}
