//! The values by which a page or a form can be tied to one login.

use std::collections::HashSet;

use url::Url;

use super::wording::{has_any_word, names_csrf_token, names_several_sessions};
use crate::base::urls;

/// The parameters that name a client or one of its requests.
const REQUEST_PARAMETERS: [&str; 7] =
    ["client_id", "state", "nonce", "code_challenge", "redirect_uri", "redirectUrl", "RelayState"];
/// A shorter value may be a language or a version.
const MIN_ID_LENGTH: usize = 8;
const MAX_WORD_LENGTH: usize = 24;

/// How strongly a value ties a form or link to this login, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recognition {
    Unknown,
    /// The login has seen the value, but any form may carry it, as with a CSRF token.
    Seen,
    /// The issuer has put the value into the URLs of this login.
    LoginId,
    /// The value belongs to the client's request, such as its `state` or its user code.
    Request,
}

#[derive(Clone, Debug, Default)]
pub struct LoginValues {
    seen: HashSet<String>,
    login_ids: HashSet<String>,
    request_values: HashSet<String>,
    /// The authorization endpoint, or the device grant's page.
    start: Option<Url>,
    visited: HashSet<String>,
    client_names: Vec<String>,
}

impl LoginValues {
    pub fn starting_at(start: &Url) -> Self {
        let mut values = Self { start: Some(start.clone()), ..Self::default() };
        values.add_visit(start);
        values
    }

    /// Records a name that a page may use for the client.
    pub fn add_client_name(&mut self, name: &str) {
        if !name.is_empty() {
            self.client_names.push(name.into());
        }
    }

    pub fn add_request_value(&mut self, value: &str) {
        if !value.is_empty() {
            self.request_values.insert(value.into());
        }
    }

    pub fn add_seen(&mut self, value: &str) {
        self.seen.insert(value.into());
    }

    /// Records a URL that the login has visited, and the values in it.
    pub fn add_visit(&mut self, url: &Url) {
        self.visited.insert(urls::up_to_path(url).into());
        for (name, value) in urls::parameters(url) {
            if has_any_word(&name, &["device"]) || names_several_sessions(&name) {
                continue;
            }
            let is_id = looks_like_id(&value) || name == "id" && !value.is_empty();
            if REQUEST_PARAMETERS.contains(&&*name) {
                self.add_request_value(&value);
            } else if is_id && !names_csrf_token(&name) {
                self.login_ids.insert(value.to_string());
            }
            // A consent form may have a box for each of the scopes.
            self.seen.extend(value.split(' ').chain([&*value]).map(String::from));
        }
        for segment in segments(url).take_while(|segment| !names_several_sessions(segment)) {
            // A tenant's id is no login id: it is in the path of the endpoint and of every page.
            if looks_like_id(segment) && !self.is_in_start(segment) {
                self.login_ids.insert(segment.into());
            }
            self.add_seen(segment);
        }
    }

    pub fn recognise(&self, value: &str) -> Recognition {
        if self.request_values.contains(value) {
            Recognition::Request
        } else if self.login_ids.contains(value) {
            Recognition::LoginId
        } else if self.seen.contains(value) {
            Recognition::Seen
        } else {
            Recognition::Unknown
        }
    }

    pub fn starts_at(&self, url: &Url) -> bool {
        self.start.as_ref().is_some_and(|start| urls::up_to_path(start) == urls::up_to_path(url))
    }

    pub fn is_in_start(&self, segment: &str) -> bool {
        self.start.iter().flat_map(segments).any(|first| first == segment)
    }

    pub fn has_visited(&self, url: &Url) -> bool {
        self.visited.contains(urls::up_to_path(url))
    }

    pub fn is_client_named_in(&self, text: &str) -> bool {
        self.client_names.iter().any(|name| text.contains(name))
    }
}

pub fn segments(url: &Url) -> impl Iterator<Item = &str> {
    url.path().split('/').filter(|segment| !segment.is_empty())
}

/// Whether a value could identify something in an account, such as a device. A lower-case word, a
/// single digit, an address or a URL cannot.
pub fn is_identifier(value: &str) -> bool {
    let is_plain = |c: char| !c.is_ascii_digit() && !c.is_ascii_uppercase();
    let is_word = value.chars().count() <= MAX_WORD_LENGTH && value.chars().all(is_plain);
    value.len() > 1 && !is_word && !value.contains(['/', '@'])
}

fn looks_like_id(value: &str) -> bool {
    value.len() >= MIN_ID_LENGTH && !value.contains(' ') && is_identifier(value)
}

#[cfg(test)]
mod tests {
    use super::Recognition::*;
    use super::*;

    #[test]
    fn only_an_identifier_that_the_issuer_added_is_an_id_of_the_login() {
        let url = |path| Url::parse(&format!("https://auth.example.com{path}")).unwrap();
        let mut login = LoginValues::starting_at(&url("/TENANT0001/authorize?state=abc"));
        login.add_visit(&url(
            "/TENANT0001/step/01JSTEP7Q?id=7&flow=01JFLOW7Q&v=V2&lang=suomeksi&n=Two+Words1&csrf=K3cs9f8Xw2",
        ));
        for (values, expected) in [
            (&["abc"][..], Request),
            (&["7", "01JSTEP7Q", "01JFLOW7Q"], LoginId),
            (&["TENANT0001", "step", "V2", "suomeksi", "Two Words1", "K3cs9f8Xw2"], Seen),
            (&["01JOTHER7Q"], Unknown),
        ] {
            for value in values {
                assert_eq!(login.recognise(value), expected, "{value}");
            }
        }
        assert!(login.starts_at(&url("/TENANT0001/authorize")) && !login.starts_at(&url("/step")));
        assert!(login.has_visited(&url("/TENANT0001/step/01JSTEP7Q")));
        assert!(!login.has_visited(&url("/TENANT0001/step")));
    }
}
