//! Hides other people's names, addresses and tokens in a line of a server's log.
//!
//! Unlike the run's own secrets, these are not known, so they are recognised by their shape.

use std::net::IpAddr;
use std::sync::LazyLock;

use regex::{Captures, Regex};

use super::mask::HIDDEN;
use crate::base::address::Locality;
use crate::base::text::regex;

/// A shorter word is more likely a name or a code than a token.
const MIN_TOKEN_LEN: usize = 20;
/// A quoted value, also inside another quotation, or else one word.
const VALUE: &str = r#"(?: \[[^\]]*\] | (?:Some\(|str\(|b)? (?: \\"[^"]*\\" | "(?:[^"\\]|\\.)*"? | '[^']*'? ) | [^\s,;&)}\]'"]+ )"#;

/// In each pattern, the group `value` is hidden.
static SECRETS: LazyLock<[Regex; 10]> = LazyLock::new(|| {
    [
        r#"(?:://|[\s"'=(]/)[^\s"'?]*\? (?<value>[^\s"')]+)"#.into(),
        r"\b(?<value>(?:sy[a-z]|m[a-z]{2})_[A-Za-z0-9]{2,}_[A-Za-z0-9_]{4,} | eyJ[\w.-]{10,} | MDA[\w-]{20,} | \$(?:2[aby]|argon2\w*)\$[^\s'\x22]+)".into(),
        r"\b(?:Bearer|Basic)\ (?<value>[\w.+/=~-]*[0-9A-Z_=.-][\w.+/=~-]*)".into(),
        // After a colon, only a quoted value is taken for one. "Invalid token: expired" is prose.
        format!(r#"(?i)(?:password|passwd|pwd|secret|token|cookie|session|sid|state|nonce|verifier|\bcode|api_?key|input_value)s?= (?<value>{VALUE})"#),
        format!(r#"(?i)(?:password|passwd|secret|token|cookie|session|authorization|verifier|api_?key)s?\\?["']?:\ ? (?<value>(?:Some\(|\[?b?)\\?["']{VALUE_IN_QUOTES})"#, VALUE_IN_QUOTES = r#"[^"']*["']?"#),
        r#"(?:found\ string|invalid\ (?:type|value):\ string)\ (?<value>\\?"[^"]*")"#.into(),
        r"invalid\ (?:type|value):\ found\ [a-z\ ]+ (?<value>`[^`]*`)".into(),
        // Without quotes, a value after a colon must be no plain word.
        r#"(?i)(?:password|passwd|secret|token|api_?key):\ (?<value>[^\s'"]*[0-9!$%&*+@^_][^\s,;]*)"#.into(),
        // PostgreSQL quotes the row that it has refused.
        r"(?:\)=|Failing\ row\ contains\ )\((?<value>.*)\)".into(),
        r"[/\\](?:home|Users)[/\\]+(?<value>[^/\\\s]+)".into(),
    ]
    .map(|pattern: String| regex(&format!("(?x){pattern}")))
});

/// In each pattern, the group `value` is hidden unless it is the checked account's name.
static NAMES: LazyLock<[Regex; 8]> = LazyLock::new(|| {
    let keys = r"user_?name|user(?:[._]?id)?|localpart|mxid|login|display_?name|(?:given|family|nick)_?name|e?mail|phone|subject|sub|requester|uid|cn|sAMAccountName|userPrincipalName";
    [
        r#"(?:^|[^\w*])@(?<value>[^\s:"'@]+):[\w\[]"#.into(),
        // A part of an LDAP name may have spaces, apostrophes and escaped commas.
        r"(?i)\b(?:cn|uid)=(?<value>(?:\\.|[^,=\\])+),\ ?[a-z]+=".into(),
        r"\b[A-Z]{3,}\\+(?<value>[a-z][\w.-]{2,})".into(),
        r"%40(?<value>[\w.=+-]+)(?i:%3A)".into(),
        r"(?<value>\w[\w.+-]*)(?:@|%40)[\w-]+\.\w".into(),
        format!(r#"(?i)(?:\b|_)(?:{keys})= (?<value>{VALUE})"#),
        format!(r#"(?i)(?:\b|_)(?:{keys}|name|address)\\?["']:\ ? (?<value>{VALUE})"#),
        r#"(?i)\b(?:user_?name|user_id|localpart|email):\ (?<value>[^\s,;]+)"#.into(),
    ]
    .map(|pattern: String| regex(&format!("(?x){pattern}")))
});

/// What may name somebody in a line that could be about any user.
static POSSIBLE_NAMES: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    [
        regex(r#"(?:^|[^\w])(?<value>'[^']*'|"[^"]*"|`[^`]*`)"#),
        regex(r"(?i)\b(?:for|as|of|to) (?:user|account|localpart|username) (?<value>[^\s,;:]+)"),
    ]
});
static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?<value>(?:[[:xdigit:]]{0,4}:){2,7}[[:xdigit:].]*[[:xdigit:]]|\b[0-9]+(?:\.[0-9]+){3})\b",
    )
});
static WORD: LazyLock<Regex> = LazyLock::new(|| regex(r"(?<value>[A-Za-z0-9_-]{20,})"));

/// Whom a line is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineSubject {
    /// The run's own request, or the server as a whole.
    RunOrServer,
    Anybody,
}

/// `own_names` are the names of the checked account, which stay.
pub fn hide_in_log_line(line: &str, subject: LineSubject, own_names: &[&str]) -> String {
    let is_own = |value: &str| {
        let name = value
            .trim_start_matches("Some(")
            .trim_start_matches("str(")
            .trim_matches(['"', '\'', '\\', '@']);
        let name = name.split(':').next().unwrap_or_default();
        name == HIDDEN || own_names.iter().any(|own| own.eq_ignore_ascii_case(name))
    };
    let mut line = line.to_owned();
    for pattern in &*SECRETS {
        line = hide_where(pattern, &line, |_| true);
    }
    line = hide_where(&WORD, &line, looks_like_token);
    for pattern in &*NAMES {
        line = hide_where(pattern, &line, |value| !is_own(value));
    }
    for pattern in POSSIBLE_NAMES.iter().filter(|_| subject == LineSubject::Anybody) {
        // A quotation of several words is a message, and its names are already hidden.
        let is_message = |value: &str| {
            value.contains("://") || value.matches(' ').count() > 2 && !value.contains('=')
        };
        line = hide_where(pattern, &line, |value| !is_own(value) && !is_message(value));
    }
    // A local address in the run's own lines is a proxy's or a service's, and often the cause.
    hide_where(&ADDRESS, &line, |value| match value.parse::<IpAddr>().map(Locality::of_address) {
        Err(_) | Ok(Locality::Loopback) => false,
        Ok(locality) => locality == Locality::Public || subject == LineSubject::Anybody,
    })
}

fn hide_where(pattern: &Regex, line: &str, is_hidden: impl Fn(&str) -> bool) -> String {
    let replace = |found: &Captures| {
        let whole = found.get_match();
        match found.name("value").filter(|value| is_hidden(value.as_str())) {
            Some(value) => {
                [&line[whole.start()..value.start()], HIDDEN, &line[value.end()..whole.end()]]
                    .concat()
            }
            None => whole.as_str().to_owned(),
        }
    };
    pattern.replace_all(line, replace).into_owned()
}

/// Identifiers are made of words, with few digits and few capitals.
fn looks_like_token(word: &str) -> bool {
    let count = |kind: fn(&u8) -> bool| word.bytes().filter(kind).count();
    let (digits, upper, lower) =
        (count(u8::is_ascii_digit), count(u8::is_ascii_uppercase), count(u8::is_ascii_lowercase));
    let has_long_part = word.split(['_', '-']).any(|part| part.len() >= MIN_TOKEN_LEN);
    let has_mixed_case = upper.min(lower) * 4 > word.len();
    has_mixed_case || digits >= 4 || digits > 1 && has_long_part
}

#[cfg(test)]
mod tests {
    use super::*;

    fn masked(line: &str, subject: LineSubject) -> String {
        hide_in_log_line(line, subject, &["alice"])
    }

    #[test]
    fn tokens_and_names_of_any_owner_are_hidden() {
        for (line, secret) in [
            ("no row for syt_Ym9i_abcdEFGH_1a2B3c here", "abcdEFGH"),
            ("token mct_short_a1b2c3 is unknown", "short"),
            ("GET https://idp.example/cb?code=hunter2&state=x failed", "hunter2"),
            ("uri='/_matrix/client/v3/sync?access_token=hunter2'", "hunter2"),
            ("dsn is host=db password=hunter2 dbname=x", "hunter2"),
            (r#"body {"client_secret": "hunter two"}"#, "two"),
            ("{'access_token': 'hunter2'}", "hunter2"),
            ("Authorization: Bearer hunter2", "hunter2"),
            ("got eyJhbGciOiJSUzI1NiJ9.e30.c2ln", "c2ln"),
            ("unknown qXwErTyUiOpAsDfGhJkLzXcVbNmQwErT", "qXwE"),
            ("session 6f1c0a52-7d3e-4b8a-9c21-0e5f4d3b2a19 is gone", "7d3e"),
            ("DETAIL: Key (address)=(mallory at home) already exists.", "mallory"),
            (r#"invalid type: found string "hunter2", expected u16"#, "hunter2"),
            ("matches @mallory:example.com too", "mallory"),
            ("GET /user/%40mallory%3Aexample.com/filter", "mallory"),
            ("mail to mallory@example.org bounced", "mallory"),
            (r#"User not found username="mallory smith""#, "smith"),
            ("bind for uid=mallory,dc=example failed", "mallory"),
            ("claims {'preferred_username': 'mallory', 'name': 'M'}", "mallory"),
            ("invalid type: found unsigned int `84629173`, expected a string", "8462"),
            ("bad client_secret: Sommer2026 given", "Sommer"),
            (r"bind for 'CN=O'Brien\, Mary Ann,OU=Staff' failed", "Ann"),
            ("{'cn': [b'Bob Seven']}", "Seven"),
            (r"no CORP\mallory in C:\Users\mallory", "mallory"),
            ("too many from 203.0.113.9", "113"),
            ("too many from 2001:db8:1::7", "db8"),
            ("cannot open /home/mallory/key", "mallory"),
        ] {
            let shown = masked(line, LineSubject::RunOrServer);
            assert!(!shown.contains(secret) && shown.contains(HIDDEN), "{shown}");
        }
    }

    #[test]
    fn what_shows_the_cause_stays() {
        for line in [
            r#"User not found username="alice""#,
            "store_device(user_id=str('@alice:example.com')) failed",
            "Failed password login for user @alice:example.com",
            "Too many password checks for requester 172.18.0.1",
            "psycopg2.errors.ReadOnlySqlTransaction: cannot execute INSERT",
            r#"relation "user_registration_tokens" does not exist"#,
            "Error in configuration at 'matrix_authentication_service.secret':",
            "Invalid token: it has expired. M_RESOURCE_LIMIT_EXCEEDED, Bearer token missing",
            "error sending request for url (http://synapse:8008/_synapse/mas/upsert_device)",
            "mas_handlers::views::login at 21:48:08",
        ] {
            assert_eq!(masked(line, LineSubject::RunOrServer), line);
        }
    }

    #[test]
    fn a_long_word_is_a_token_if_it_has_many_capitals_or_digits() {
        for (word, is_token) in [
            ("ABCDEFghijklmnopqrst", true),
            ("ABCDEfghijklmnopqrst", false),
            ("qwertyuiopasdfghjk12", true),
            ("qwertyuiopasdfghjkl1", false),
            ("oauth2_session_v2_table", false),
        ] {
            assert_eq!(masked(word, LineSubject::RunOrServer) == HIDDEN, is_token, "{word}");
        }
    }

    #[test]
    fn a_line_about_anybody_loses_its_quotations_and_local_addresses() {
        let line = "Binding failed for 'EXAMPLE\\mallory' from 10.1.2.3, and for user mallory: no";
        assert_eq!(
            masked(line, LineSubject::Anybody),
            "Binding failed for *** from ***, and for user ***: no"
        );
        assert_eq!(masked("no 'Mary Ann Lee' here", LineSubject::Anybody), "no *** here");
        let message = "Error: ('wrap socket error: certificate has expired',)";
        assert_eq!(masked(message, LineSubject::Anybody), message);
    }
}
