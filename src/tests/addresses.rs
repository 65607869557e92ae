//! Look-ups, the address guard and proxies, against our own listeners. Names are resolved by a
//! stand-in, and only ever to loopback.

use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::report::{Run, Verdict};
use crate::tests::{TestDeployment, case, findings};

const LOOPBACK: &str = "127.0.0.1";

/// Runs a check in which `answer` resolves the hosts in `looked_up`, and also returns the number of
/// look-ups. Every other host still goes straight to the mock server.
async fn run_resolving(
    stage: &mut TestDeployment,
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

#[tokio::test]
async fn a_failed_look_up_is_named_once_for_its_host() {
    let mut stage = TestDeployment::new(case(""));
    let (run, lookups) = run_resolving(&mut stage, &["auth.example.com"], |_| {
        Some(Err(io::Error::other("no such name")))
    })
    .await;
    assert_eq!(
        findings(&run),
        ["openid-configuration::connect: The DNS lookup for auth.example.com failed: no such \
          name."]
    );
    assert_eq!(lookups, 1);
}

#[tokio::test]
async fn a_look_up_without_end_times_out() {
    let mut stage = TestDeployment::new(case("options.timeout = 0.1"));
    let (run, _) = run_resolving(&mut stage, &["example.com"], |_| None).await;
    assert_eq!(
        findings(&run),
        ["well-known::connect: The DNS lookup for example.com failed: timed out."]
    );
    assert_eq!(run.verdict, Verdict::Unreachable);
}

#[tokio::test]
async fn a_public_target_cannot_lead_to_loopback_by_dns() {
    for answer in [|_| Some(Ok(vec![LOOPBACK])), |_| Some(Ok(vec!["::ffff:127.0.0.1"]))] {
        let mut stage = TestDeployment::new(case(""));
        let (run, _) = run_resolving(&mut stage, &["auth.example.com"], answer).await;
        let found = findings(&run);
        assert!(
            found.len() == 1
                && found[0]
                    .starts_with("openid-configuration::connect: auth.example.com resolves to"),
            "{found:?}"
        );
        assert!(!stage.was_asked("auth.example.com"));
    }
}

#[tokio::test]
async fn nor_by_a_redirect_to_a_name_that_leads_there() {
    let mut stage = TestDeployment::new(case(
        r#"routes.jwks = { status = 302, headers.location = "https://inner.example.com/" }"#,
    ));
    let (run, _) =
        run_resolving(&mut stage, &["inner.example.com"], |_| Some(Ok(vec![LOOPBACK]))).await;
    assert!(
        findings(&run)[0].starts_with("jwks::connect: inner.example.com resolves to 127.0.0.1")
    );
    assert!(!stage.was_asked("inner.example.com"));
}

#[tokio::test]
async fn with_allow_private_the_address_that_was_checked_is_the_one_connected_to() {
    let mut stage = TestDeployment::new(case("options.allow_private = true"));
    // A second look-up would lead to an address where nothing listens.
    let rebinding = |count| Some(Ok(vec![if count == 1 { LOOPBACK } else { "127.0.0.9" }]));
    let (run, lookups) = run_resolving(&mut stage, &["auth.example.com"], rebinding).await;
    assert_eq!((findings(&run), lookups), (vec![], 1));
}

#[tokio::test]
async fn the_typed_name_may_be_private_but_opens_no_other() {
    let mut stage = TestDeployment::new(case(""));
    let (run, _) = run_resolving(&mut stage, &["example.com", "matrix.example.com"], |_| {
        Some(Ok(vec![LOOPBACK]))
    })
    .await;
    assert!(
        findings(&run)[0]
            .starts_with("versions::connect: matrix.example.com resolves to 127.0.0.1")
    );
    assert!(stage.was_asked("example.com") && !stage.was_asked("matrix.example.com"));
}

#[tokio::test]
async fn an_address_with_a_bad_certificate_hides_nothing_behind_it() {
    let mut stage = TestDeployment::new(case(""));
    let port = stage.server.port;
    let plain_http_listener = TcpListener::bind(("127.0.0.5", port)).await.unwrap();
    tokio::spawn(async move {
        let mut held = Vec::new();
        while let Ok((mut stream, _)) = plain_http_listener.accept().await {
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
    let mut stage = TestDeployment::new(case("options.timeout = 0.3"));
    let silent = TcpListener::bind((LOOPBACK, 0)).await.unwrap();
    stage.options.connect_to = vec![format!("::{}", silent.local_addr().unwrap())];
    let found = findings(&stage.run().await);
    assert!(found.len() == 1 && found[0].contains("timed out after 300ms"), "{found:?}");
}

#[tokio::test]
async fn an_explicit_proxy_reaches_a_rerouted_host_and_is_not_led_to_a_local_name() {
    let mut stage =
        TestDeployment::new(case("documents.metadata.jwks_uri = 'https://keys.localhost/'"));
    let (proxy, port) = (TcpListener::bind((LOOPBACK, 0)).await.unwrap(), stage.server.port);
    stage.options.proxy = Some(format!("http://{}", proxy.local_addr().unwrap()));
    let asked = Arc::new(Mutex::new(Vec::new()));
    let log = asked.clone();
    tokio::spawn(async move {
        while let Ok((client, _)) = proxy.accept().await {
            let (mut client, mut head) = (BufReader::new(client), String::new());
            while client.read_line(&mut head).await.unwrap() > 2 {}
            log.lock().unwrap().push(head);
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await.unwrap();
            let mut upstream = TcpStream::connect((LOOPBACK, port)).await.unwrap();
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut upstream).await },
            );
        }
    });
    let found = findings(&stage.run().await);
    assert!(
        found.len() == 3 && found.iter().all(|finding| finding.contains("::public-urls")),
        "{found:?}"
    );
    assert!(!stage.was_asked("keys.localhost"));
    let asked = asked.lock().unwrap();
    assert!(
        asked.len() >= 3
            && asked.iter().all(|head| head.starts_with(&format!("CONNECT 127.0.0.1:{port} ")))
    );
}
