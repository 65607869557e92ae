//! Which sightings of the password count.

use super::Password;
use crate::Secret;

const EARLIER: [&str; 3] = [
    "https://matrix.example.com/_matrix/client/versions",
    "https://auth.example.com/authorize?scope=urn%3Amatrix%3Aclient%3Aapi%3A*",
    "Your name and password",
];

fn empty() -> std::iter::Empty<String> {
    std::iter::empty()
}

fn password(text: &str) -> Password {
    Password::new(&Secret::new(text), "alice", EARLIER.into_iter(), ["x1y"].into_iter())
}

#[test]
fn it_is_found_in_any_part_of_a_url_however_deeply_nested() {
    for text in ["hunt3r", "x1y", "matrix", "1+1 is 2%21"] {
        let once: String = url::form_urlencoded::byte_serialize(text.as_bytes()).collect();
        let twice = once.replace('%', "%25");
        for url in [
            format!("https://other.example.net/done/{once}"),
            format!("https://other.example.net/?{once}"),
            format!("https://other.example.net/?next=%2Fa%3Fp%3D{twice}%26q"),
            format!("https://other.example.net/#%7B%22p%22%3A%22{once}%22%7D"),
            format!("https://{once}.tracker.example.net/"),
        ] {
            assert!(password(text).is_in(&url, false), "{url}");
        }
    }
}

#[test]
fn an_ordinary_word_stops_no_honest_redirect() {
    for (text, url, is_familiar) in [
        ("matrix", "https://matrix.example.com/_matrix/client/v3/login/sso/complete", false),
        ("matrix", "https://app.example.org/?scope=urn%3Amatrix%3Aclient%3Aapi%3A*", false),
        ("consent", "https://auth.example.com/consent/1", true),
        ("password", "https://auth.example.com/login?error=invalid_password", true),
        ("en", "https://auth.example.com/consent?lang=en", true),
        ("alice", "https://other.example.net/?user=alice", false),
        ("ken", "https://other.example.net/?kind=token", false),
    ] {
        assert!(!password(text).is_in(url, is_familiar), "{url}");
    }
}

#[test]
fn where_it_may_go_it_still_stays_out_of_urls() {
    for (text, url) in [("consent", "/?a=%3Fp%3Dconsent&b"), ("consent", "/?p=consent")] {
        assert!(password(text).is_in(url, true), "{url}");
    }
    assert!(password("hunt3r").is_in("/done/hunt3r", true));
}

#[test]
fn an_ordinary_word_is_hidden_only_where_it_was_repeated() {
    let (matrix, word) = (password("matrix"), password("password"));
    let echoes = matrix.echoes(["https://other.example.net/done/matrix?a"].into_iter());
    assert_eq!(
        echoes
            .hide("Matrix apps at matrix.example.com go to https://other.example.net/done/matrix."),
        "Matrix apps at matrix.example.com go to https://other.example.net/done/***."
    );
    let echoes = word.echoes(["Error Wrong name or password."].into_iter());
    assert_eq!(
        echoes.hide("After the password, it says \"Wrong name or password.\" Check the password."),
        "After the password, it says \"***\" Check the password."
    );
}

#[test]
fn any_other_is_hidden_wherever_it_stands() {
    let password = password("hunt3r");
    assert_eq!(password.echoes(empty()).hide("a hunt3r b"), "a *** b");
}

#[test]
fn a_flood_of_echoes_hides_them_all() {
    let password = password("hunter");
    let echoes = password.echoes((0..2000).map(|number| format!("{number} hunter {number}")));
    assert_eq!(echoes.hide("1999 hunter 1999"), "1999 *** 1999");
}
