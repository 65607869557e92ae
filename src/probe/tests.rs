//! The probe against its own listeners. Names are resolved by a stand-in, and only ever to
//! loopback.

use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::evidence::{Depth, Purpose, Response};
use crate::mock::Case;
use crate::report::{Run, Verdict};
use crate::resources::Resource;
use crate::tests::{Stage, case, findings};
use crate::wire::retry_after;

const LOOPBACK: &str = "127.0.0.1";

/// Runs with `looked_up` left to the resolver; every other host still goes straight to the server.
async fn run_resolving(
    stage: &mut Stage,
    looked_up: &[&str],
    answer: fn(usize) -> Option<io::Result<Vec<&'static str>>>,
) -> (Run, usize) {
    let port = stage.server.port;
    stage.options.connect_to.splice(..0, looked_up.iter().map(|host| format!("{host}:::{port}")));
    let lookups = Arc::new(Mutex::new(0));
    let (mut checker, counter) = (stage.checker(), lookups.clone());
    checker.network.resolver = Arc::new(move |_| {
        let mut count = counter.lock().unwrap();
        *count += 1;
        match answer(*count) {
            Some(found) => Box::pin(std::future::ready(
                found.map(|all| all.iter().map(|text| text.parse::<IpAddr>().unwrap()).collect()),
            )),
            None => Box::pin(std::future::pending()),
        }
    });
    let run = checker.run(&stage.target).await;
    (run, *lookups.lock().unwrap())
}

fn reached(stage: &Stage, host: &str) -> bool {
    stage.server.requests().iter().any(|request| request.url.host_str() == Some(host))
}

#[tokio::test]
async fn a_failed_look_up_is_named_once_for_its_host() {
    let mut stage = Stage::new(case(""));
    let (run, lookups) = run_resolving(&mut stage, &["auth.example.com"], |_| {
        Some(Err(io::Error::other("no such name")))
    })
    .await;
    assert_eq!(
        findings(&run),
        ["openid-configuration::connect: The DNS look-up of auth.example.com failed: no such \
          name."]
    );
    assert_eq!(lookups, 1);
}

#[tokio::test]
async fn a_look_up_without_end_times_out() {
    let mut stage = Stage::new(case("options.timeout = 0.1"));
    let (run, _) = run_resolving(&mut stage, &["example.com"], |_| None).await;
    assert_eq!(
        findings(&run),
        ["well-known::connect: The DNS look-up of example.com failed: timed out."]
    );
    assert_eq!(run.verdict, Verdict::Unreachable);
}

#[tokio::test]
async fn a_public_target_cannot_lead_to_loopback_by_dns() {
    for answer in [|_| Some(Ok(vec![LOOPBACK])), |_| Some(Ok(vec!["::ffff:127.0.0.1"]))] {
        let mut stage = Stage::new(case(""));
        let (run, _) = run_resolving(&mut stage, &["auth.example.com"], answer).await;
        let found = findings(&run);
        assert!(
            found.len() == 1
                && found[0].starts_with("openid-configuration::connect: auth.example.com leads to"),
            "{found:?}"
        );
        assert!(!reached(&stage, "auth.example.com"));
    }
}

#[tokio::test]
async fn nor_by_a_redirect_to_a_name_that_leads_there() {
    let mut stage = Stage::new(case(
        r#"routes.jwks = { status = 302, headers.location = "https://inner.example.com/" }"#,
    ));
    let (run, _) =
        run_resolving(&mut stage, &["inner.example.com"], |_| Some(Ok(vec![LOOPBACK]))).await;
    assert!(findings(&run)[0].starts_with("jwks::connect: inner.example.com leads to 127.0.0.1"));
    assert!(!reached(&stage, "inner.example.com"));
}

#[tokio::test]
async fn with_allow_private_the_address_that_was_checked_is_the_one_connected_to() {
    let mut stage = Stage::new(case("options.allow_private = true"));
    // A second look-up would lead to an address where nothing listens.
    let rebinding = |count| Some(Ok(vec![if count == 1 { LOOPBACK } else { "127.0.0.9" }]));
    let (run, lookups) = run_resolving(&mut stage, &["auth.example.com"], rebinding).await;
    assert_eq!((findings(&run), lookups), (vec![], 1));
}

#[tokio::test]
async fn the_typed_name_may_be_private_but_opens_no_other() {
    let mut stage = Stage::new(case(""));
    let (run, _) = run_resolving(&mut stage, &["example.com", "matrix.example.com"], |_| {
        Some(Ok(vec![LOOPBACK]))
    })
    .await;
    assert!(
        findings(&run)[0].starts_with("versions::connect: matrix.example.com leads to 127.0.0.1")
    );
    assert!(reached(&stage, "example.com") && !reached(&stage, "matrix.example.com"));
}

#[tokio::test]
async fn an_address_with_a_bad_certificate_hides_nothing_behind_it() {
    let mut stage = Stage::new(case(""));
    let port = stage.server.port;
    let impostor = TcpListener::bind(("127.0.0.5", port)).await.unwrap();
    tokio::spawn(async move {
        let mut held = Vec::new();
        while let Ok((mut stream, _)) = impostor.accept().await {
            stream.write_all(b"HTTP/1.1 400 Bad Request\r\n\r\n").await.unwrap();
            held.push(stream);
        }
    });
    stage.options.connect_to.insert(0, format!("matrix.example.com:::{port}"));
    stage.options.resolve.push(format!("matrix.example.com:{port}:127.0.0.5,127.0.0.1"));
    let found = findings(&stage.run().await);
    assert!(
        found.len() == 1
            && found[0].starts_with("versions::addresses")
            && found[0].contains("plain HTTP"),
        "{found:?}"
    );
}

#[tokio::test]
async fn a_host_that_accepts_but_never_shakes_hands_is_a_time_out() {
    let mut stage = Stage::new(case("options.timeout = 0.3"));
    let silent = TcpListener::bind((LOOPBACK, 0)).await.unwrap();
    stage.options.connect_to = vec![format!("::{}", silent.local_addr().unwrap())];
    let found = findings(&stage.run().await);
    assert!(found.len() == 1 && found[0].contains("timed out after 300ms"), "{found:?}");
}

#[tokio::test]
async fn a_default_run_sends_only_what_no_server_can_act_on() {
    let stage = Stage::new(Case::load("healthy-with-everything").unwrap());
    assert_eq!(findings(&stage.run().await), [""; 0]);
    for request in stage.server.requests() {
        assert!(request.header("user-agent").unwrap().starts_with("matrix-auth-check/"));
        let is_page = ["/authorize", "/account", "/sso/redirect"]
            .iter()
            .any(|end| request.url.path().ends_with(end))
            || request.url.path() == "/matrix-auth-check-unknown-path";
        assert_eq!(request.header("origin").is_none(), is_page, "{request:?}");
        assert_eq!(
            request.header("authorization").is_some(),
            request.method != "OPTIONS"
                && ["whoami", "logout"].iter().any(|end| request.url.path().ends_with(end))
        );
        let is_harmless = request.body.contains("client_id=matrix-auth-check-unknown-client")
            || request.body.ends_with("not JSON")
            || request.body.contains("made-up")
            || request.body == "{}";
        assert_eq!(request.method == "POST", is_harmless, "{request:?}");
        assert!(
            request.method != "OPTIONS"
                || request.url.path().starts_with("/_matrix/client")
                || request.url.path().ends_with("registration")
        );
    }
}

#[tokio::test]
async fn the_token_follows_a_redirect_only_within_its_origin() {
    for (location, keeps_token) in [
        ("/moved", true),
        ("https://other.example.com/moved", false),
        ("https://matrix.example.com:8448/moved", false),
    ] {
        let stage = Stage::new(case(&format!(
            r#"routes.whoami = {{ status = 307, headers.location = "{location}" }}"#
        )));
        stage.run().await;
        let moved = stage
            .server
            .requests()
            .into_iter()
            .find(|request| request.url.path() == "/moved")
            .unwrap();
        assert_eq!(moved.header("authorization").is_some(), keeps_token, "{location}");
        assert_eq!(moved.header("origin") == Some("null"), !keeps_token);
    }
}

#[tokio::test]
async fn every_run_makes_up_a_new_token() {
    let stage = Stage::new(case(""));
    tokio::join!(stage.run(), stage.run());
    let requests = stage.server.requests();
    let tokens: Vec<_> = requests
        .iter()
        .filter(|request| request.method == "GET")
        .filter_map(|request| request.header("authorization"))
        .collect();
    assert!(tokens.len() == 2 && tokens[0] != tokens[1], "{tokens:?}");
}

#[tokio::test]
async fn credentials_in_advertised_urls_and_redirects_are_never_sent() {
    let stage = Stage::new(case(
        r#"documents.metadata.jwks_uri = "https://me:secret@auth.example.com/oauth2/keys"
           routes.jwks = { status = 302, headers.location = "https://you:secret@auth.example.com/moved" }"#,
    ));
    stage.run().await;
    let requests = stage.server.requests();
    let for_keys: Vec<_> = requests
        .iter()
        .filter(|request| matches!(request.url.path(), "/oauth2/keys" | "/moved"))
        .collect();
    assert!(for_keys.len() == 1 && for_keys[0].header("authorization").is_none());
}

#[tokio::test]
async fn registering_twice_sends_the_same_and_never_requests_a_redirect_uri() {
    let stage = Stage::new(Case::load("authorize-any-redirect").unwrap());
    let (first, second) = (stage.run().await, stage.run().await);
    let ids =
        |run: &Run| run.created.iter().map(|client| client.client_id.clone()).collect::<Vec<_>>();
    assert_eq!((ids(&first).len(), ids(&first)), (9, ids(&second)));
    assert!(
        stage.server.requests().iter().all(|request| request
            .url
            .host_str()
            .unwrap()
            .ends_with("example.com"))
    );
}

#[tokio::test]
async fn waiting_registers_once_and_only_after_the_rest_passes() {
    let registrations = |stage: &Stage| {
        stage.server.requests().iter().filter(|request| request.body.contains("/oauth/ios")).count()
    };
    let mut starting =
        Stage::new(case("options.register = true\nroutes.auth-metadata.first.status = 502"));
    starting.options.wait = Some(Duration::from_secs(60));
    assert_eq!((starting.run().await.verdict, registrations(&starting)), (Verdict::Pass, 1));

    let mut broken = Stage::new(case("options.register = true\nroutes.jwks.status = 502"));
    broken.options.wait = Some(Duration::from_millis(100));
    assert_eq!((broken.run().await.verdict, registrations(&broken)), (Verdict::Fail, 0));
}

#[tokio::test]
async fn requests_wait_for_one_of_the_hosts_sixteen_slots() {
    let stage = Stage::new(case("options.timeout = 5"));
    let checker = stage.checker();
    let slots = checker.network.slots.of("auth.example.com");
    assert_eq!(slots.available_permits(), 16);
    let held = slots.acquire_many(16).await.unwrap();
    let release = async {
        while !stage.server.requests().iter().any(|request| request.method == "OPTIONS") {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        assert!(!reached(&stage, "auth.example.com"));
        drop(held);
    };
    assert_eq!(tokio::join!(checker.run(&stage.target), release).0.verdict, Verdict::Pass);
}

#[tokio::test]
async fn a_run_that_is_out_of_time_says_so() {
    let stage = Stage::new(case(r#"routes.well-known.acts = "stall""#));
    let checker = stage.checker();
    let mut probe = super::Probe::new(&checker.network, &stage.target);
    probe.deadline = tokio::time::Instant::now() + Duration::from_millis(50);
    probe.discover().await;
    let evidence = probe.evidence(Depth::Discovery).await;
    assert!(evidence.sent(&Purpose::Resource(Resource::WellKnown)).is_some());
    assert_eq!(
        findings(&checker.judge.run(&evidence)),
        ["well-known::limits: The whole run passed its time limit of 60s."]
    );
}

#[test]
fn retry_after_is_read_in_both_forms() {
    let wait = |headers: &[(&str, &str)]| {
        let headers =
            headers.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        retry_after(
            &Response::new("https://a.example".parse().unwrap(), 429, headers, Vec::new()),
            SystemTime::UNIX_EPOCH,
        )
        .unwrap()
    };
    assert_eq!(wait(&[("Retry-After", "7")]).as_secs(), 7);
    assert_eq!(wait(&[("Retry-After", "Thu, 01 Jan 1970 00:00:09 GMT")]).as_secs(), 9);
    assert_eq!(
        wait(&[
            ("Retry-After", "Fri, 01 Jan 2027 00:00:09 GMT"),
            ("Date", "Fri, 01 Jan 2027 00:00:05 GMT")
        ])
        .as_secs(),
        4
    );
    assert_eq!(wait(&[("Retry-After", "99999999999999999999999")]).as_secs(), u64::MAX);
    assert_eq!(wait(&[("Retry-After", "soon")]).as_secs(), 1);
}

#[tokio::test]
async fn a_rerouted_host_is_reached_through_an_explicit_proxy() {
    let mut stage = Stage::new(case(""));
    let (proxy, port) = (TcpListener::bind((LOOPBACK, 0)).await.unwrap(), stage.server.port);
    stage.options.proxy = Some(format!("http://{}", proxy.local_addr().unwrap()));
    let asked = Arc::new(Mutex::new(Vec::new()));
    let log = asked.clone();
    tokio::spawn(async move {
        while let Ok((near, _)) = proxy.accept().await {
            let (mut near, mut head) = (BufReader::new(near), String::new());
            while near.read_line(&mut head).await.unwrap() > 2 {}
            log.lock().unwrap().push(head);
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await.unwrap();
            let mut far = TcpStream::connect((LOOPBACK, port)).await.unwrap();
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut near, &mut far).await });
        }
    });
    assert_eq!(findings(&stage.run().await), [""; 0]);
    let asked = asked.lock().unwrap();
    assert!(
        asked.len() >= 3
            && asked.iter().all(|head| head.starts_with(&format!("CONNECT 127.0.0.1:{port} ")))
    );
}
