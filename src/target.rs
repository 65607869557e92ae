//! What the user typed, as a server name or a homeserver URL.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::Error;
use crate::base::address::Locality;
use crate::base::text::{is_unprintable, quote};
use crate::base::urls;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// The URL as typed, or `https://` and the server name.
    pub url: Url,
    pub is_server_name: bool,
    pub user_id: Option<String>,
    pub pasted: Option<Pasted>,
}

/// What the user gave, if that was not a server name, a user ID or a homeserver's URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pasted {
    UserIdWithoutSigil,
    /// The URL of a web client or a login page. Its server has yet to be found.
    Page,
    /// The target was found from this page.
    FoundFromPage(Box<Target>, Clue),
}

/// How the server that belongs to a web page was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clue {
    SameHost,
    WebClientConfig,
    /// A parent domain of the page's host has a well-known. This is a guess until that server is seen to
    /// use the page's host.
    ParentDomain,
}

/// Path segments that mark a URL as a login page.
const LOGIN_PAGE_SEGMENTS: [&str; 14] = [
    "login",
    "signin",
    "sign-in",
    "sign_in",
    "register",
    "authorize",
    "consent",
    "account",
    "upstream",
    "realms",
    "flow",
    "oauth2",
    "_synapse",
    "index.html",
];

impl Target {
    /// The target that the user named. The address guard goes by it, since a server may have
    /// chosen the target that was found from it.
    pub fn as_typed(&self) -> &Self {
        match &self.pasted {
            Some(Pasted::FoundFromPage(page, _)) => page,
            _ => self,
        }
    }

    /// The name under which reports, metrics and baselines know the target.
    pub fn name(&self) -> String {
        self.as_typed().to_string()
    }

    /// A sentence on what is checked in place of the text that was pasted.
    pub fn explanation(&self) -> Option<String> {
        Some(match self.pasted.as_ref()? {
            Pasted::UserIdWithoutSigil => "The target was read as a user ID, with @ added.".into(),
            Pasted::Page => return None,
            Pasted::FoundFromPage(_, Clue::SameHost) => {
                format!("That is a web page, so {self} was checked instead.")
            }
            Pasted::FoundFromPage(_, Clue::WebClientConfig) => {
                format!("That is a web client, so its default server {self} was checked instead.")
            }
            Pasted::FoundFromPage(_, Clue::ParentDomain) => {
                format!("That is a page of the server {self}, which was checked instead.")
            }
        })
    }

    /// The target for the domain of a user ID. `None` if that is not a plain server name.
    pub fn of_server_name(name: &str) -> Option<Self> {
        if is_server_name(name) { Self::from_server_name(name).ok() } else { None }
    }

    pub fn well_known_url(&self) -> Url {
        let mut url = self.url.clone();
        if self.is_server_name {
            let _ = url.set_port(None);
        }
        url.set_path("/.well-known/matrix/client");
        url
    }

    /// The base URLs at which the target itself may be the homeserver, in the order to try them.
    pub fn candidates(&self) -> Vec<Url> {
        let mut candidates = vec![self.url.clone()];
        if self.is_server_name && self.is_test_setup() {
            candidates.extend(Url::parse(&format!("http://{}", self.server_name())));
        }
        candidates
    }

    pub fn server_name(&self) -> &str {
        &self.url[Position::BeforeHost..Position::AfterPort]
    }

    pub fn is_test_setup(&self) -> bool {
        self.url.scheme() == "http" || Locality::of_url(&self.url) != Locality::Public
    }

    fn parse(typed: &str) -> Result<Self, String> {
        if typed.is_empty() {
            return Err("it is empty".into());
        }
        if typed.contains(|c: char| c.is_whitespace() || is_unprintable(c)) {
            return Err("it holds a space or an invisible character".into());
        }
        // The URL parser would read a backslash as a slash.
        if typed.contains('\\') {
            return Err("it holds a backslash".into());
        }
        if let Some(id) = linked_id(typed) {
            return Self::parse(&id?);
        }
        if let Some(user) = typed.strip_prefix('@') {
            let (localpart, name) = user
                .split_once(':')
                .filter(|(localpart, name)| {
                    !localpart.is_empty() && !name.contains(['/', '?', '#'])
                })
                .ok_or("a user ID looks like @alice:example.com")?;
            let target = Self::from_server_name(name)?;
            let user_id = Some(format!("@{localpart}:{}", target.server_name()));
            return Ok(Self { user_id, ..target });
        }
        if typed.starts_with(['#', '!']) {
            return Err("it names a room; give the server name after the colon".into());
        }
        if typed.contains("://") {
            let (url, pasted) = base_url(typed)?;
            return Ok(Self { url, is_server_name: false, user_id: None, pasted });
        }
        if is_user_id_without_sigil(typed) {
            let pasted = Some(Pasted::UserIdWithoutSigil);
            return Ok(Self { pasted, ..Self::parse(&format!("@{typed}"))? });
        }
        Self::from_server_name(typed)
    }

    fn from_server_name(name: &str) -> Result<Self, String> {
        if name.starts_with('/') || name.to_lowercase().starts_with("http") && name.contains(":/") {
            return Err("a URL starts with https:// or http://".into());
        }
        let (url, pasted) = match name.parse::<Ipv6Addr>() {
            Ok(address) => base_url(&format!("https://[{address}]"))?,
            Err(_) => base_url(&format!("https://{name}"))?,
        };
        Ok(Self { is_server_name: url.path() == "/", url, user_id: None, pasted })
    }
}

/// Whether the text is like `alice:example.com`, where a host and port would have a number.
fn is_user_id_without_sigil(typed: &str) -> bool {
    let Some((localpart, server_name)) = typed.split_once(':') else { return false };
    let host = server_name.split(':').next().unwrap_or_default();
    !localpart.is_empty()
        && !typed.contains(['/', '@', '[', '?', '#'])
        && (host.contains('.') && host.contains(char::is_alphabetic) || host == "localhost")
}

/// The user ID in a `matrix.to` link or a `matrix:` URI. `None` for anything else.
fn linked_id(typed: &str) -> Option<Result<String, String>> {
    let split_prefix = |start: &str| {
        typed.split_at_checked(start.len()).filter(|(prefix, _)| prefix.eq_ignore_ascii_case(start))
    };
    let link_prefixes = ["https://matrix.to/#/", "http://matrix.to/#/", "matrix.to/#/"];
    let (sigil, rest) = match link_prefixes.into_iter().find_map(split_prefix) {
        Some((_, rest)) => ("", rest),
        // Without a slash, as in `matrix:8008`, the text is a host and a port.
        None => match split_prefix("matrix:")?.1.split_once('/')? {
            ("u" | "user", rest) => ("@", rest),
            ("r" | "room" | "roomid", rest) => ("#", rest),
            _ => return None,
        },
    };
    let id = rest.split('?').next().unwrap_or_default();
    let id = format!("{sigil}{}", percent_decode_str(id).decode_utf8_lossy());
    Some(match id.chars().next() {
        Some('@' | '#' | '!') => Ok(id),
        _ => Err("the link names no user".into()),
    })
}

fn base_url(text: &str) -> Result<(Url, Option<Pasted>), String> {
    let mut url = Url::parse(text).map_err(|error| error.to_string())?;
    if !urls::is_web(&url) {
        return Err("a URL starts with https:// or http://".into());
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(
            "it has a user name before the host; a user ID looks like @alice:example.com".into()
        );
    }
    if url.port() == Some(0) {
        return Err("invalid port number".into());
    }
    if let Some(domain) = url.domain() {
        let name = domain.strip_suffix('.').unwrap_or(domain).to_owned();
        if name.len() > 253 || !name.split('.').all(is_label) {
            return Err("not a valid host name".into());
        }
        url.set_host(Some(&name)).map_err(|error| error.to_string())?;
    }
    let path = format!("{}/", url.path());
    // People paste the URL of an endpoint, of which only the base is wanted.
    let endpoint_start =
        ["/_matrix/", "/.well-known/"].iter().filter_map(|start| path.find(start)).min();
    url.set_path(path[..endpoint_start.unwrap_or(path.len())].trim_end_matches('/'));
    let has_login_path =
        url.path().split('/').any(|segment| LOGIN_PAGE_SEGMENTS.contains(&segment));
    let has_client_route = url.fragment().is_some_and(|route| route.starts_with('/'));
    let is_page = endpoint_start.is_none()
        && (has_login_path || has_client_route || urls::is_authorization_request(&url));
    url.set_query(None);
    url.set_fragment(None);
    Ok((url, is_page.then_some(Pasted::Page)))
}

fn is_label(label: &str) -> bool {
    (1..=63).contains(&label.len())
        && !label.starts_with('-')
        && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-' || b == b'_')
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self, Error> {
        let typed = typed.trim();
        Self::parse(typed).map_err(|cause| {
            let shown = quote(&urls::hide_credentials(typed));
            Error::new(format!("{shown} is not a server name, user ID or URL: {cause}"))
        })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match &self.user_id {
            Some(user_id) => user_id,
            None if self.is_server_name => self.server_name(),
            None => self.url.as_str().trim_end_matches('/'),
        })
    }
}

/// Whether the text is a host with an optional port, by the grammar that ruma applies to Matrix IDs.
pub fn is_server_name(text: &str) -> bool {
    let (is_host, rest) = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address.parse::<Ipv6Addr>().is_ok(), rest),
        None => {
            let (host, rest) = text.split_at(text.find(':').unwrap_or(text.len()));
            let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-".contains(&byte);
            (!host.is_empty() && host.bytes().all(is_allowed), rest)
        }
    };
    let is_port =
        |rest: &str| rest.strip_prefix(':').is_some_and(|port| port.parse::<u16>().is_ok());
    is_host && (rest.is_empty() || is_port(rest))
}

/// A target's name without its user, so that `@ci:example.com` and `example.com` are one server.
pub fn server_of(name: &str) -> &str {
    name.strip_prefix('@').and_then(|id| id.split_once(':')).map_or(name, |(_, server)| server)
}

/// The localpart of a user ID. Any other text is taken to be a localpart already.
pub fn localpart(user: &str) -> &str {
    user.strip_prefix('@').and_then(|id| id.split_once(':')).map_or(user, |(name, _)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target(typed: &str) -> Target {
        typed.parse().unwrap()
    }

    #[test]
    fn spellings_of_a_target_come_to_one_form() {
        for (typed, form) in [
            (" Example.COM.:8448 ", "example.com:8448"),
            ("bücher.example", "xn--bcher-kva.example"),
            ("@alice:Example.com", "@alice:example.com"),
            ("@alice:[::1]:8448", "@alice:[::1]:8448"),
            ("::1", "[::1]"),
            ("https://matrix.to/#/@alice:example.com", "@alice:example.com"),
            ("Matrix.to/#/%40alice%3Aexample.com?via=a.example", "@alice:example.com"),
            ("matrix:u/a%2Fb:example.com:8448?action=chat", "@a/b:example.com:8448"),
            ("matrix:8008", "matrix:8008"),
            ("alice:example.com", "@alice:example.com"),
            ("alice.smith:localhost:8008", "@alice.smith:localhost:8008"),
            ("https://example.com/#/login", "https://example.com"),
            ("example.com/", "example.com"),
            ("example.com/.well-known/matrix/client", "example.com"),
            (
                "HTTPS://m.example.com/_matrix/client/versions?access_token=x",
                "https://m.example.com",
            ),
            ("https://example.com/chat/_matrix", "https://example.com/chat"),
            ("example.com/chat", "https://example.com/chat"),
        ] {
            assert_eq!(target(typed).to_string(), form);
        }
    }

    #[test]
    fn only_a_web_clients_or_a_login_pages_url_is_a_page() {
        for (typed, is_page) in [
            ("example.com/#/login", true),
            ("https://auth.example.com/login?id=1", true),
            ("https://example.com/chat", false),
            ("https://example.com/_matrix/client/v3/login", false),
        ] {
            assert_eq!(target(typed).pasted == Some(Pasted::Page), is_page, "{typed}");
        }
    }

    #[test]
    fn only_a_url_keeps_its_port_for_the_well_known() {
        assert_eq!(target("example.com:8448").well_known_url().port(), None);
        assert_eq!(target("http://localhost:8008").well_known_url().port(), Some(8008));
    }

    #[test]
    fn only_a_local_name_falls_back_to_http() {
        assert_eq!(target("localhost:8008").candidates()[1].as_str(), "http://localhost:8008/");
        assert_eq!(target("example.com:8008").candidates().len(), 1);
        assert_eq!(target("https://localhost").candidates().len(), 1);
    }

    #[test]
    fn malformed_targets_are_refused_with_their_cause() {
        for (typed, cause) in [
            ("", "empty"),
            ("a b", "space"),
            ("@alice", "user ID looks like"),
            ("alice@example.com", "user ID looks like"),
            ("#room:example.com", "room"),
            ("https://matrix.to/#/#room:example.com", "room"),
            ("matrix:r/room:example.com", "room"),
            ("https://matrix.to/#/example.com", "names no user"),
            ("matrix:u/a%0A:example.com", "invisible"),
            ("ftp://example.com", "https://"),
            ("https:/example.com", "https://"),
            ("example.com:99999", "port"),
            ("a..b", "host name"),
            ("a.example,b.example", "host name"),
            ("https://me:hunter2@example.com", "https://***@example.com"),
        ] {
            let error = typed.parse::<Target>().unwrap_err().to_string();
            assert!(error.contains(cause), "{typed}: {error}");
        }
    }
}
