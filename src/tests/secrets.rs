//! No secret reaches a report, wherever a server repeats it and however it spells it.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::json;

use super::damage::{edited, gather};
use super::{login_deployment, seeded};
use crate::checker::batch::Checked;
use crate::checker::judge::Judge;
use crate::evidence::{Depth, Evidence, Exchange};
use crate::mock::{Case, PASSWORD};
use crate::report::secrets::Secrets;
use crate::{Format, Options, Report};

static LOGGED_IN: LazyLock<Evidence> =
    LazyLock::new(|| gather(Case::load("healthy-whole-login").unwrap()));

const SPELLINGS: [fn(&str) -> String; 11] = [
    |text| text.into(),
    |text| text.to_uppercase(),
    |text| url::form_urlencoded::byte_serialize(text.as_bytes()).collect(),
    |text| text.bytes().map(|byte| format!("%{byte:02x}")).collect(),
    |text| text.bytes().map(|byte| format!("%25{byte:02X}")).collect(),
    |text| text.chars().map(|c| format!("&#{};", u32::from(c))).collect(),
    |text| text.chars().map(|c| format!("\\u{:04x}", u32::from(c))).collect(),
    |text| text.replace('&', "&amp;").replace('ä', "&auml;"),
    |text| text.bytes().map(|byte| format!("{byte:02x}")).collect(),
    |text| STANDARD.encode(format!("alice:{text}")),
    |text| URL_SAFE_NO_PAD.encode(text),
];

/// The status, header and body of a response that repeats `text`. `place` picks where it does.
fn echo_response(place: usize, text: &str) -> (u16, (&'static str, String), String) {
    let content_type = |kind: &str| ("content-type", kind.to_owned());
    match place {
        0 => (
            400,
            content_type("application/json"),
            json!({"error": "invalid_grant", "error_description": text}).to_string(),
        ),
        1 => (
            401,
            content_type("application/json"),
            json!({"errcode": text, "error": text}).to_string(),
        ),
        2 => (
            200,
            content_type("application/json"),
            json!({"user_id": text, "device_id": text, "token_type": text, text: 1}).to_string(),
        ),
        3 => (
            500,
            content_type("text/html"),
            format!("<title>{text}</title><p role=alert>No {text}"),
        ),
        4 => (
            200,
            content_type("text/html"),
            format!("<form action='/{text}'><input required name='{text}'>{text}"),
        ),
        5 => (403, content_type("text/plain"), format!("Refused: {text}")),
        6 => {
            (302, ("location", format!("https://other.example.net/{text}?q={text}")), String::new())
        }
        7 => (200, content_type(text), "{".into()),
        _ => (401, ("www-authenticate", format!("Bearer error=\"{text}\"")), String::new()),
    }
}

fn secrets(evidence: &Evidence) -> Vec<String> {
    let from_logins = evidence.logins.all.iter().flat_map(|login| {
        let tokens = login
            .tokens()
            .into_iter()
            .flat_map(|pair| pair.refresh.into_iter().chain([pair.access]));
        let tokens =
            tokens.chain([login.verifier.clone()]).map(|secret| secret.expose().to_owned());
        tokens.chain(login.answer("code")).chain(login.answer("loginToken"))
    });
    from_logins.chain(["a-session-cookie".into()]).collect()
}

#[test]
fn what_a_server_gave_as_a_secret_is_sought_unless_it_is_a_word_or_a_place() {
    let field = |value| format!("<form><input type=hidden name=a value='{value}'>");
    let member = |name: &str, value| json!({"a": [{ name: {"b": [value]} }]}).to_string();
    for (body, value, is_hidden) in [
        (member("client_secret", "as-a-member"), "as-a-member", true),
        (member("client_name", "as-a-member"), "as-a-member", false),
        (member("client_secret", "short"), "short", false),
        (member("client_secret", "auth.example.com"), "auth.example.com", false),
        (field("sixteen-letters-"), "sixteen-letters-", true),
        (field("digit-1-"), "digit-1-", true),
        (field("password"), "password", false),
        (field("https://app.example.org/1"), "https://app.example.org/1", false),
        (field("/a/long/path/1"), "/a/long/path/1", false),
    ] {
        let mut evidence = LOGGED_IN.clone();
        let hops = &mut evidence.logins.all[0].steps[0].1.hops;
        hops.push(edited(&hops[0], |response| response.body = body.clone().into()));
        assert_eq!(Secrets::of(&evidence).hide(value) == "***", is_hidden, "{body}");
    }
}

#[tokio::test]
async fn a_password_that_is_an_ordinary_word_leaves_no_mark_on_the_report() {
    let random = regex::Regex::new(
        r"AUTHCHECK\w+|[\w-]{43}|\b[0-9a-f]{8}\b|length: \d+|\d{4}-[\d-]+T[\d:]+Z|--cacert \S+ \S+ \S+",
    )
    .unwrap();
    let report = async |lines: &str, password: &str| {
        let mut stage = login_deployment(&format!("account_password = '{password}'\n{lines}"));
        stage.options.exchanges = true;
        let report = Report::new(vec![stage.run().await], false).render(Format::Json);
        random.replace_all(&report, "").into_owned()
    };
    let refused = "routes.login-page.when.'&password=' = { status = 401, html = 'Not known' }";
    let login_words =
        ["matrix", "alice", "token", "example.com", "state", "code", "true", "Sign in"];
    for (lines, words) in
        [("", &login_words[..]), (refused, &["password", "refused", "Element Web"])]
    {
        let usual = report(lines, PASSWORD).await;
        assert!(usual.contains("https://matrix.example.com"));
        for word in words {
            let with_word = report(lines, word).await;
            assert_eq!(with_word.lines().zip(usual.lines()).find(|(a, b)| a != b), None, "{word}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(160))]

    #[test]
    fn no_format_holds_a_secret_that_a_server_repeats(
        login: Index, step: Index, other: Option<Index>, spelling: Index, place in 0..9usize,
        padding in prop_oneof![Just(0), 0..220usize], anonymize: bool,
    ) {
        let mut evidence = LOGGED_IN.clone();
        let all = secrets(&evidence);
        let secret = other.map_or(PASSWORD, |which| all[which.index(all.len())].as_str());
        let spelt = spelling.get(&SPELLINGS)(secret);
        let (status, (name, value), body) = echo_response(place, &format!("{} {spelt}", "x".repeat(padding)));

        let steps = &mut login.get_mut(&mut evidence.logins.all).steps;
        let exchange: &mut Exchange = &mut step.get_mut(steps).1;
        // The echo is an extra hop, so that the evidence keeps the secrets that were really issued.
        let echo = edited(exchange.hops.last().unwrap(), |response| {
            (response.status, response.body) = (status, body.clone().into());
            response.headers = vec![(name.into(), value.clone())];
        });
        exchange.hops.push(echo);

        let options = Options { anonymize, exchanges: true, ..Options::default() };
        let judge = Judge::new(&options, Depth::Login).unwrap();
        let mut run = judge.run(&evidence);
        // Exchanges before the login cannot hold the secret, and rendering them is slow.
        run.exchanges.retain(|exchange| exchange.purpose.contains("login"));
        let report = judge.report(Checked::one(run));
        let fragment = |text: &str| text.chars().skip(8).take(16).collect::<String>().to_lowercase();
        for (name, format) in Format::NAMED {
            let text = report.render(format).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
            for part in [fragment(&spelt), secret.to_lowercase(), "horse".into()] {
                prop_assert!(!text.contains(&part), "{name} holds {part}");
            }
        }
    }
}
