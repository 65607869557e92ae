//! Sharing and reusing connections, without letting a connection's fault become a request's finding.

use super::{TestDeployment, case, findings, login_deployment};

#[tokio::test]
async fn three_hosts_take_one_connection_and_one_tls_1_2_trial_each() {
    let stage = TestDeployment::new(case("http2_streams = 100"));
    assert_eq!((findings(&stage.run().await), stage.server.connections()), (vec![], 6));
}

#[tokio::test]
async fn a_request_that_waits_behind_a_stalled_one_is_not_blamed() {
    let stage = TestDeployment::new(case(
        "http2_streams = 1\noptions.timeout = 2\nroutes.versions.acts = 'stall'",
    ));
    let found = findings(&stage.run().await);
    assert!(found.len() == 1 && found[0].starts_with("versions::connect"), "{found:?}");
}

#[tokio::test]
async fn a_whole_login_works_on_few_streams() {
    let stage = login_deployment("http2_streams = 2");
    let run = stage.run().await;
    assert_eq!(findings(&run), [""; 0]);
    assert_eq!(*stage.server.sessions().borrow(), crate::mock::Sessions { live: 0, made: 9 });
}

#[tokio::test]
async fn a_secret_is_sent_again_only_if_it_was_not_processed_and_the_password_never() {
    for (route, text, act, times) in [
        ("login-page", "&password=", "hang-up", 1),
        ("login-page", "&password=", "refuse-stream", 1),
        ("token", "wrong-verifier", "hang-up", 1),
        ("token", "wrong-verifier", "refuse-stream", 2),
    ] {
        let stage = login_deployment(&format!(
            "http2_streams = 100\nroutes.{route}.when.'{text}'.acts = '{act}'"
        ));
        stage.run().await;
        assert_eq!(stage.requests_with(text).len(), times, "{text} {act}");
    }
}

#[tokio::test]
async fn a_whole_login_works_when_the_server_closes_idle_connections() {
    let stage = login_deployment("idle_connections = 'closed'");
    assert_eq!(findings(&stage.run().await), [""; 0]);
    assert_eq!(*stage.server.sessions().borrow(), crate::mock::Sessions { live: 0, made: 9 });
}

#[tokio::test]
async fn a_request_that_fails_on_a_new_connection_is_not_retried() {
    let stage = TestDeployment::new(case("routes.well-known.acts = 'hang-up'"));
    let found = findings(&stage.run().await);
    assert!(found.iter().any(|finding| finding.starts_with("well-known::connect")), "{found:?}");
    assert_eq!(stage.requests_with("/.well-known/matrix/client").len(), 1);
}

/// By the time of a login, every host has idle connections.
#[tokio::test]
async fn over_http_1_a_get_is_retried_once_after_a_close_and_a_post_is_sent_once() {
    for (route, act, path, method, times) in [
        ("push-rules", "hang-up", "/pushrules", "GET", 2),
        ("push-rules", "garbage", "/pushrules", "GET", 1),
        ("keys-query", "hang-up", "/keys/query", "POST", 1),
    ] {
        let stage = TestDeployment::new(case(&format!(
            "extends = 'healthy-password'\nroutes.{route}.when.'Bearer an-access'.acts = '{act}'"
        )));
        assert_ne!(findings(&stage.run().await), [""; 0], "{route} {act}");
        let mut sent = stage.requests_with(path);
        sent.retain(|request| {
            let token = request.header("authorization").unwrap_or_default();
            request.method == method && token.starts_with("Bearer an-access")
        });
        assert_eq!(sent.len(), times, "{route} {act}");
    }
}
