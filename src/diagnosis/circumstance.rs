//! The conditions that a sign can test, beyond the response's status and text.

use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;

use crate::base::urls;
use crate::evidence::Interception;
use crate::evidence::{Login, Method, Response, Scopes};
use crate::judging::failure::{Failure, Party};
use crate::judging::spread;
use crate::judging::{ProblemKind, RuleId};
use crate::resources::Resource::{AuthMetadata, Authorization, Token, Whoami};

macro_rules! circumstances {
    ($($name:ident, $words:literal, $test:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Circumstance { $($name),* }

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
    ProxyError, "the response is a gateway error that is not JSON",
        |failure| failure.interception() == Some(Interception::ProxyError);
    NotFoundByMas, "the response is MAS's own 404",
        |failure| failure.response.is_some_and(|response| response.status == 404 && response.is_mas_page());
    NotFound, "the response is a 404", |failure| failure.response.is_some_and(Response::is_not_found);
    IsEmpty, "the response is empty", |failure| failure.response.is_some_and(|response| response.body.is_empty());
    IsPage, "the request is from a browser", |failure| failure.exchange.request.method.is_browser_request();
    IsForm, "the request submits a form",
        |failure| failure.exchange.request.method == Method::Submit && failure.exchange.hops.len() == 1;
    IsFile, "the path ends in .json, .css or .js", |failure| [".json", ".css", ".js"].iter().any(|end| failure.url.path().ends_with(end));
    IsPost, "the request is a POST",
        |failure| failure.exchange.request.method.name() == "POST" && failure.exchange.hops.len() == 1;
    HasQuery, "the request is a complete authorization request",
        |failure| urls::is_authorization_request(failure.url) && failure.exchange.hops.len() == 1;
    AnswersWithoutQuery, "the same endpoint responds differently to a request without parameters",
        |failure| response_without_query(failure).zip(failure.response).is_some_and(|(bare, response)| !bare.is_like(response));
    AsWithoutQuery, "a request without parameters gets the same response",
        |failure| response_without_query(failure).zip(failure.response).is_some_and(|(bare, response)| bare.is_like(response));
    AfterProvider, "the browser has returned from an identity provider", |failure| failure.is_after_provider();
    HasFix, "the rule has a specific fix of its own", |failure| !failure.symptom.fix.is_empty();

    OnIssuer, "the URL belongs to the OAuth server", |failure| failure.owner_of(failure.url) == Some(Party::Issuer);
    KnownOwnIssuer, "the homeserver software is known to have a built-in OAuth server", |failure| failure.evidence.is_known_as_own_issuer();
    NoOauth, "the homeserver does not offer OAuth", |failure| failure.evidence.offers_no_oauth();
    AtProvider, "the URL belongs to an identity provider", |failure| failure.owner_of(failure.url) == Some(Party::Provider);
    OwnIssuer, "the homeserver is its own OAuth server", |failure| failure.evidence.is_own_issuer();
    BaseUrlHasPath, "the homeserver's base URL has a path", |failure| failure.evidence.homeserver.as_ref().is_some_and(|homeserver| homeserver.base_url.path() != "/");
    FromWellKnown, "the homeserver's URL is from the well-known", |failure| failure.evidence.homeserver.as_ref().is_some_and(|homeserver| !homeserver.is_target);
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
    SameEverywhere, "the service's other URLs return the same non-JSON response",
        |failure| spread::repeated_response(failure).is_some();
    IssuerUnrouted, "every OAuth endpoint returns the same 404 or page", spread::is_issuer_unrouted;

    MissesCookie, "the page reports a missing cookie, session or CSRF token, or the same form is shown again", misses_cookie;
    CookieWasSet, "a page in this login set a cookie", was_cookie_set;
    CookieWasSent, "a cookie was set, and none was withheld",
        |failure| was_cookie_set(failure) && failure.response.is_some_and(|response| response.withheld_cookies.is_empty());
    CookieHasWorked, "the server accepted the password form", was_password_accepted;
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
        let pattern = r"csrf|xsrf|\b(no|missing|invalid|enable|allow|without) (\w+ )?(cookie|session)|(cookie|session)s? (\w+ )?(not found|missing|required|disabled|blocked|expired)";
        Regex::new(pattern).expect("the pattern is a constant")
    });
    let mentions_cookie = COOKIE_ERROR.is_match(&failure.words);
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
