//! What a URL shows of where it leads.

use url::Url;

use crate::base::urls;

/// How portals and issuers name the page or the step that starts a login.
const LAST_STEPS_OF_A_LOGIN: [&str; 11] = [
    "auth",
    "authorize",
    "authenticate",
    "login",
    "logon",
    "oauth",
    "oidc",
    "saml",
    "signin",
    "sso",
    "start",
];

/// Whether a page's link signs a person in somewhere else.
pub fn leads_to_provider(link: &Url, page: &Url) -> bool {
    // Continuwuity links straight to the provider. A page's links to itself, in another language or
    // to sign up, may repeat the request that led to it.
    let is_direct = !urls::same_origin(link, page) && urls::is_authorization_request(link);
    urls::is_web(link) && (picks_provider(link) || is_direct)
}

fn picks_provider(link: &Url) -> bool {
    let path = link.path();
    let is_of_mas = path.contains("/upstream/authorize/");
    let is_of_synapse = path.ends_with("/pick_idp") && urls::parameter(link, "idp").is_some();
    let is_of_tuwunel = path.contains("/login/sso/redirect");
    is_of_mas || is_of_synapse || is_of_tuwunel
}

/// Whether a redirect leaves the document that was `asked` for, to start a login instead.
pub fn leads_into_login(asked: &Url, next: &Url) -> bool {
    let last_step = |url: &Url| {
        let step = url.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        step.replace(['-', '_'], "").to_lowercase()
    };
    let step = last_step(next);
    let is_named_so = step != last_step(asked) && LAST_STEPS_OF_A_LOGIN.contains(&step.as_str());
    is_named_so || picks_provider(next) || urls::is_authorization_request(next)
}
