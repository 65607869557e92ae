//! Recognises links and redirects that lead to a login or to an identity provider.

use url::Url;

use crate::base::urls;

/// These words indicate a login anywhere in a path.
const LOGIN_WORDS: [&str; 7] =
    ["authenticate", "authentication", "authorization", "authorize", "login", "logon", "signin"];
/// These words indicate a login only at the end of a path, because issuers keep all their documents
/// under them.
const FINAL_LOGIN_WORDS: [&str; 7] = ["auth", "connect", "oauth", "oidc", "saml", "sso", "start"];

/// Whether a page's link signs a person in somewhere else.
pub fn leads_to_provider(link: &Url, page: &Url) -> bool {
    // Continuwuity links straight to the provider. A page's links to itself, in another language or
    // to sign up, may repeat the request that led to it.
    let is_direct = !urls::same_origin(link, page) && urls::is_authorization_request(link);
    urls::is_web(link) && (picks_provider(link) || is_direct)
}

/// Whether two links, taken from different logins, go to the same provider.
pub fn is_same_provider(one: &Url, other: &Url) -> bool {
    let picked = |link| ["idp", "client_id"].map(|name| urls::parameter(link, name));
    urls::up_to_path(one) == urls::up_to_path(other) && picked(one) == picked(other)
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
    let (asked_words, words) = (path_words(asked), path_words(next));
    let is_a_document = asked_words.last() == words.last()
        || next.path().ends_with(".json")
        || next.path().contains("/.well-known/");
    let is_named_like_login =
        words.iter().any(|word| LOGIN_WORDS.contains(&&**word) && !asked_words.contains(word))
            || words.last().is_some_and(|word| FINAL_LOGIN_WORDS.contains(&&**word));
    // A portal is told where to send the browser back to.
    let leads_back =
        urls::parameters(next).any(|(_, value)| value.starts_with(&urls::origin(asked)));
    let starts_login = picks_provider(next) || urls::is_authorization_request(next);
    starts_login || !is_a_document && (is_named_like_login || leads_back)
}

fn path_words(url: &Url) -> Vec<String> {
    let path = url.path().to_lowercase().replace("sign_in", "signin").replace("sign-in", "signin");
    let words = path.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_told_from_a_document_that_has_moved() {
        let asked = Url::parse("https://example.com/.well-known/matrix/client").unwrap();
        let is_login = |path| leads_into_login(&asked, &asked.join(path).unwrap());
        for path in [
            "/oauth2/authorization/keycloak",
            "/self-service/login/browser",
            "/if/flow/default-authentication-flow/",
            "/auth/openid_connect",
            "/users/sign_in",
            "/wp-login.php",
            "/login;jsessionid=1",
            "//sso.example.net/?rd=https%3A%2F%2Fexample.com%2F",
        ] {
            assert!(is_login(path), "{path}");
        }
        for path in [
            "//login.example.com/sso/.well-known/matrix/client/",
            "/login/client.json",
            "/auth/realms/a/certs",
            "/.well-known/oauth-authorization-server",
            "/api/discovery?domain=example.com",
        ] {
            assert!(!is_login(path), "{path}");
        }
    }
}
