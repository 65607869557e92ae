//! Tests of which occurrences of the password count as a leak.

use url::Url;

use super::{Password, PasswordGuard};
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

#[test]
fn a_place_is_known_where_enough_of_it_agrees() {
    let is_new = |earlier: &str, text| {
        Password::new(&Secret::new("hunter"), "alice", [earlier].into_iter(), empty())
            .is_in(text, false)
    };
    assert!(!is_new("abcde.hunter", "abcde.hunter/more"));
    assert!(!is_new("hunter.abcde", "more/hunter.abcde"));
    assert!(is_new("abcd.hunter", "abcd.hunter/more"));
    assert!(is_new("ab.hunter.c", "ab.hunter.c/more"));
    assert!(is_new("x.abcde.hunter", "y.abcde.hunter"));
    assert!(is_new("hunter.abcde.x", "hunter.abcde.y"));
}

#[test]
fn an_echo_is_hidden_in_any_quotation_of_it() {
    let password = password("hunter");
    let echoes = password.echoes(["ab/cd/hunter/ef/gh"].into_iter());
    for quoted in ["of \"cd/hunter/ef\"", "of \"cd/hunter/e…", "at ab/cd/hunter/ef/gh."] {
        assert_eq!(echoes.hide(quoted), quoted.replace("hunter", "***"));
    }
    for other in ["x/cd/hunter/ef\"", "\"cd/hunter/ef/x"] {
        assert_eq!(echoes.hide(other), other);
    }
}

#[test]
fn the_reports_own_use_of_the_word_is_spared() {
    let password = password("hunter");
    assert!(!password.echoes(["nothing"].into_iter()).are_ambiguous());
    let mut echoes = password.echoes(["hunter"].into_iter());
    assert!(echoes.are_ambiguous());
    echoes.spare(["Ask a hunter."].into_iter());
    assert_eq!(echoes.hide("Ask a hunter."), "Ask a hunter.");
    assert_eq!(echoes.hide("It says hunter"), "It says ***");
}

#[test]
fn the_words_between_two_quotations_are_no_sentence_of_the_servers() {
    let password = password("hunter");
    let echoes = password.echoes(["hunter"].into_iter());
    assert_eq!(echoes.hide("\"a\" or hunter, or \"b\""), "\"a\" or ***, or \"b\"");
    assert_eq!(format!("{password:?}"), "Password(***)");
}

#[test]
fn a_host_that_the_run_has_been_to_is_familiar_without_being_trusted() {
    let url = |host| Url::parse(&format!("https://{host}.example.com/")).unwrap();
    let password_guard = PasswordGuard {
        password: password("consent").into(),
        origins: vec![url("auth").origin()],
        visited_origins: [url("matrix").origin()].into(),
    };
    let judged = ["auth", "matrix", "other"].map(|host| {
        (password_guard.trusts(&url(host)), password_guard.forbids("/consent/1", &url(host)))
    });
    assert_eq!(judged, [(true, false), (false, false), (false, true)]);
}
