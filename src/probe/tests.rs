//! What the probe sends, and what it never does.

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use crate::browser::{CookieJar, Initiator};
use crate::evidence::{Depth, Method, Purpose, Request};
use crate::mock::Case;
use crate::report::{Run, Verdict};
use crate::resources::Resource;
use crate::tests::{TestDeployment, case, findings};

#[tokio::test]
async fn a_default_run_sends_only_what_no_server_can_act_on() {
    let stage = TestDeployment::new(Case::load("healthy-with-everything").unwrap());
    assert_eq!(findings(&stage.run().await), [""; 0]);
    for request in stage.server.requests() {
        assert!(request.header("user-agent").unwrap().starts_with("matrix-auth-check/"));
        let is_page = ["/authorize", "/account", "/sso/redirect"]
            .iter()
            .any(|end| request.url.path().ends_with(end))
            || matches!(request.url.path(), "/" | "/matrix-auth-check-unknown-path");
        assert_eq!(request.header("origin").is_none(), is_page, "{request:?}");
        assert_eq!(
            request.header("authorization").is_some(),
            request.method != "OPTIONS"
                && [
                    "whoami",
                    "logout",
                    "sync",
                    "pushrules/",
                    "filter",
                    "query",
                    "upload",
                    "message/1"
                ]
                .iter()
                .any(|end| request.url.path().ends_with(end))
        );
        let is_harmless = request.body.contains("client_id=matrix-auth-check-unknown-client")
            || request.body.ends_with("not JSON")
            || request.body.contains("made-up")
            || request.body == "{}";
        assert_eq!(["POST", "PUT"].contains(&&*request.method), is_harmless, "{request:?}");
        assert!(
            request.method != "OPTIONS"
                || request.url.path().starts_with("/_matrix/client")
                || request.url.path().ends_with("registration")
        );
    }
}

#[tokio::test]
async fn a_default_run_follows_no_redirect_that_may_start_a_login() {
    let to_provider = "/upstream/authorize/01A";
    let via_login =
        format!("routes.login-page = {{ status = 303, headers.location = '{to_provider}' }}\n");
    for (route, to) in [
        ("routes.account-management", "/login?kind=manage_account"),
        ("routes.account-management", "/any/other/page"),
        ("routes.authorization", "/any/other/page"),
        ("hosts.'auth.example.com'.unknown_paths", "/login"),
        ("routes.well-known", "/oauth2/sign_in"),
        ("routes.jwks", to_provider),
        ("routes.whoami", "/any/page?client_id=a&redirect_uri=b"),
    ] {
        let to = format!("https://auth.example.com{to}");
        let stage = TestDeployment::new(case(&format!(
            "{via_login}{route} = {{ status = 303, headers.location = '{to}' }}"
        )));
        stage.run().await;
        assert_eq!(
            stage.requests_with(&to).len() + stage.requests_with(to_provider).len(),
            0,
            "{route}"
        );
    }
}

#[tokio::test]
async fn a_run_that_may_write_follows_a_page_to_its_end_also_after_waiting() {
    for wait in [None, Some(Duration::ZERO)] {
        let mut stage = TestDeployment::new(case(
            "options.register = true
            routes.account-management = { status = 302, headers.location = '/gone' }",
        ));
        stage.options.wait = wait;
        let found = findings(&stage.run().await);
        assert!(found.len() == 1 && found[0].contains("404"), "{found:?}");
    }
}

#[tokio::test]
async fn the_token_follows_a_redirect_only_within_its_origin() {
    for (location, keeps_token) in [
        ("/moved", true),
        ("https://other.example.com/moved", false),
        ("https://matrix.example.com:8448/moved", false),
    ] {
        let stage = TestDeployment::new(case(&format!(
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
    let stage = TestDeployment::new(case(""));
    tokio::join!(stage.run(), stage.run());
    let requests = stage.server.requests();
    let tokens: Vec<_> = requests
        .iter()
        .filter(|request| request.url.path().ends_with("whoami"))
        .filter_map(|request| request.header("authorization"))
        .collect();
    assert!(tokens.len() == 2 && tokens[0] != tokens[1], "{tokens:?}");
}

#[tokio::test]
async fn credentials_in_advertised_urls_and_redirects_are_never_sent() {
    let stage = TestDeployment::new(case(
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
    let stage = TestDeployment::new(Case::load("authorize-any-redirect").unwrap());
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
    let registrations = |stage: &TestDeployment| {
        stage.server.requests().iter().filter(|request| request.body.contains("/oauth/ios")).count()
    };
    let mut starting = TestDeployment::new(case(
        "options.register = true\nroutes.auth-metadata.first.status = 502",
    ));
    starting.options.wait = Some(Duration::from_secs(60));
    assert_eq!((starting.run().await.verdict, registrations(&starting)), (Verdict::Pass, 1));

    let mut broken = TestDeployment::new(case("options.register = true\nroutes.jwks.status = 502"));
    broken.options.wait = Some(Duration::from_millis(100));
    assert_eq!((broken.run().await.verdict, registrations(&broken)), (Verdict::Fail, 0));
}

#[tokio::test]
async fn requests_wait_for_one_of_the_hosts_sixteen_slots() {
    let stage = TestDeployment::new(case("options.timeout = 5"));
    let checker = stage.checker();
    let queue = checker.network.queues.join("auth.example.com", "example.com");
    let slots = &queue.slots;
    assert_eq!(slots.available_permits(), 16);
    let held = slots.acquire_many(16).await.unwrap();
    let release = async {
        while !stage.server.requests().iter().any(|request| request.method == "OPTIONS") {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        // Longer than half the time-out, none of which the wait may use up.
        tokio::time::sleep(Duration::from_millis(2600)).await;
        assert!(!stage.was_asked("auth.example.com"));
        drop(held);
    };
    assert_eq!(tokio::join!(checker.run(&stage.target), release).0.verdict, Verdict::Pass);
}

#[tokio::test]
async fn waiting_for_a_slot_does_not_use_up_the_runs_time() {
    let stage = TestDeployment::new(case(""));
    let checker = stage.checker();
    let queue = checker.network.queues.join("example.com", "another.example");
    let held = queue.slots.acquire_many(16).await.unwrap();
    let mut probe = super::Probe::new(&checker.network, &stage.target);
    probe.deadline.at = tokio::time::Instant::now() + Duration::from_secs(5);
    let release = async {
        tokio::time::sleep_until(probe.deadline.at + Duration::from_millis(100)).await;
        drop(held);
    };
    tokio::join!(probe.discover(), release);
    assert_eq!(findings(&checker.judge.run(&probe.evidence(Depth::Discovery).await)), [""; 0]);
}

#[tokio::test]
async fn a_run_that_is_out_of_time_says_so() {
    let stage = TestDeployment::new(case(r#"routes.well-known.acts = "stall""#));
    let checker = stage.checker();
    let mut probe = super::Probe::new(&checker.network, &stage.target);
    probe.deadline.at = tokio::time::Instant::now() + Duration::from_millis(50);
    probe.discover().await;
    let evidence = probe.evidence(Depth::Discovery).await;
    assert!(evidence.exchange_for(&Purpose::Resource(Resource::WellKnown)).is_some());
    assert_eq!(
        findings(&checker.judge.run(&evidence)),
        ["well-known::limits: This check exceeded its overall time limit of 60s."]
    );
}

#[tokio::test]
async fn only_a_503_from_in_front_of_the_service_is_repeated() {
    for (answer, tries) in
        [("html = 'Busy'", 4), ("json.error = 'temporarily_unavailable', document = '$absent'", 1)]
    {
        let stage =
            TestDeployment::new(case(&format!("routes.jwks = {{ status = 503, {answer} }}")));
        stage.run().await;
        assert_eq!(stage.requests_with("/oauth2/keys").len(), tries);
    }
}

#[tokio::test]
async fn a_429_is_waited_out_five_times() {
    let stage =
        TestDeployment::new(case("routes.jwks = { status = 429, headers.retry-after = '0' }"));
    stage.run().await;
    assert_eq!(stage.requests_with("/oauth2/keys").len(), 6);
}

#[tokio::test]
async fn a_host_that_a_login_page_leads_to_is_not_surveyed() {
    let hosts =
        TestDeployment::new(Case::load("healthy-provider-only").unwrap()).evidence().await.hosts;
    let tried = |origin: &str| hosts[origin].accepts_tls12;
    assert_eq!(
        (tried("https://auth.example.com"), tried("https://idp.example.net")),
        (Some(true), None)
    );
}

#[tokio::test]
async fn a_lax_cookie_goes_with_another_sites_link_but_not_with_its_form() {
    let stage = TestDeployment::new(case(""));
    let checker = stage.checker();
    let (probe, jar) =
        (super::Probe::new(&checker.network, &stage.target), Arc::new(CookieJar::default()));
    let url: Url = "https://auth.example.com/login".parse().unwrap();
    jar.accept(&url, "a=1; SameSite=Lax").unwrap();
    for (method, purpose) in
        [(Method::Navigate, Purpose::SsoStart), (Method::Submit, Purpose::DevicePage)]
    {
        let initiator = Some(Initiator::at("https://idp.example.net/".parse().unwrap()));
        probe
            .send_with(
                purpose,
                Request { initiator, ..Request::new(method, url.clone()) },
                jar.clone(),
            )
            .await;
    }
    let requests = stage.requests_with("/login");
    assert_eq!((requests[0].header("cookie"), requests[1].header("cookie")), (Some("a=1"), None));
}
