//! A fault of this machine, its clock or its proxy is never reported as the server's.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use super::{TestDeployment, case, findings, login_deployment, signs_in};
use crate::evidence::Bottleneck;
use crate::report::{Outcome, Run, Verdict};

const DAY: Duration = Duration::from_secs(86_400);

/// The message of the run's local problem, once the run is seen to claim nothing else.
fn local_problem(run: &Run) -> &str {
    assert_eq!(run.verdict, Verdict::Incomplete, "{:?}", findings(run));
    assert!(run.results.iter().all(|result| result.outcome == Outcome::Skip));
    let mut verdicts = run.clients.iter().flat_map(|app| [app.oauth, app.login, app.legacy_login]);
    assert!(verdicts.all(|verdict| verdict.is_none()));
    assert!(run.clients.iter().all(|app| !app.is_stopped_by_fault));
    &run.local_problem.as_ref().unwrap().message
}

async fn listen<F: Future + Send + 'static>(
    serve: impl Fn(TcpStream) -> F + Send + 'static,
) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let serving = serve(stream);
            tokio::spawn(async { drop(serving.await) });
        }
    });
    address
}

/// Gets the number of a tunnel and the head of its request.
type ProxyStatus = fn(usize, &str) -> u16;
const NO_RESPONSE: u16 = 0;

/// Sends the deployment through an HTTP proxy, which connects only there, whatever it is asked.
async fn through_proxy(stage: &mut TestDeployment, is_rerouted: bool, status: ProxyStatus) {
    let (port, tunnels) = (stage.server.port, Arc::new(Mutex::new(0..)));
    let proxy = listen(move |client| {
        let number = tunnels.lock().unwrap().next().unwrap();
        async move {
            let (mut client, mut head) = (BufReader::new(client), String::new());
            while client.read_line(&mut head).await? > 2 {}
            let status = status(number, &head);
            if status == NO_RESPONSE {
                std::future::pending::<()>().await;
            }
            client.write_all(format!("HTTP/1.1 {status} \r\n\r\n").as_bytes()).await?;
            if status == 200 {
                let mut upstream = TcpStream::connect(("127.0.0.1", port)).await?;
                tokio::io::copy_bidirectional(&mut client, &mut upstream).await?;
            }
            std::io::Result::Ok(())
        }
    });
    stage.options.proxy = Some(format!("http://{}", proxy.await));
    stage.options.connect_to.retain(|_| is_rerouted);
}

#[tokio::test]
async fn a_tunnel_that_the_proxy_refuses_is_named_with_its_status() {
    let proxies: [(ProxyStatus, _); 4] = [
        (|_, _| 403, "status 403"),
        (|_, _| 407, "status 407"),
        (|number, _| if number < 12 { 200 } else { 403 }, "status 403"),
        (|number, _| if number < 12 { 200 } else { 503 }, "status 503"),
    ];
    for (is_rerouted, (status, named)) in
        [false, true].into_iter().flat_map(|how| proxies.map(|proxy| (how, proxy)))
    {
        let mut stage = TestDeployment::new(case(""));
        through_proxy(&mut stage, is_rerouted, status).await;
        let run = stage.run().await;
        assert!(
            local_problem(&run).contains(&format!("the proxy refused the connection: {named}"))
        );
    }
}

#[tokio::test]
async fn a_host_that_the_proxy_cannot_reach_is_unreachable_and_stops_no_app() {
    for is_rerouted in [false, true] {
        let mut stage = TestDeployment::new(case(""));
        through_proxy(&mut stage, is_rerouted, |_, _| 502).await;
        let run = stage.run().await;
        assert_eq!(
            findings(&run),
            ["well-known::connect: The proxy could not connect to example.com:443: status 502."]
        );
        assert!(run.verdict == Verdict::Unreachable && run.apps().all(|app| app.login.is_none()));
    }
}

#[tokio::test]
async fn a_proxy_that_stalls_stops_no_app_and_makes_the_target_worth_repeating() {
    for is_rerouted in [false, true] {
        let mut stage = TestDeployment::new(case("options.timeout = 0.3"));
        let status: ProxyStatus = if is_rerouted {
            |number, _: &str| if number == 0 { 200 } else { NO_RESPONSE }
        } else {
            |_, _: &str| NO_RESPONSE
        };
        through_proxy(&mut stage, is_rerouted, status).await;
        let run = stage.run().await;
        assert!(run.apps().all(|app| app.login.is_none()), "{:?}", findings(&run));
        assert_eq!(run.bottlenecks, [Bottleneck::Proxy]);
    }
}

#[tokio::test]
async fn a_third_party_that_the_proxy_forbids_is_skipped() {
    let mut stage = TestDeployment::new(case(
        "documents.well-known.'m.identity_server'.base_url = 'https://id.example.net'",
    ));
    through_proxy(
        &mut stage,
        false,
        |_, head| if head.contains("id.example.net") { 403 } else { 200 },
    )
    .await;
    let run = stage.run().await;
    assert_eq!((run.verdict, findings(&run)), (Verdict::Pass, vec![]));
    let result =
        run.results.iter().find(|result| result.id() == "identity-server::connect").unwrap();
    assert!(result.outcome == Outcome::Skip && result.message().contains("status 403"));
}

#[tokio::test]
async fn no_password_is_sent_after_a_fault_of_this_machine() {
    let mut stage = login_deployment("");
    through_proxy(&mut stage, false, |number, _| if number == 10 { 403 } else { 200 }).await;
    local_problem(&stage.run().await);
    assert_eq!(stage.requests_with("password=").len() + stage.requests_with("/oauth/ios").len(), 0);
}

#[tokio::test]
async fn a_socks_proxy_is_given_the_name_and_its_refusal_is_named() {
    for (reply, verdict) in [(2, Verdict::Incomplete), (5, Verdict::Unreachable)] {
        let requests = Arc::new(Mutex::new(Vec::new()));
        let log = requests.clone();
        let proxy = listen(move |mut client| {
            let log = log.clone();
            async move {
                let mut request = [0; 18];
                client.read_exact(&mut request[..3]).await?;
                client.write_all(&[5, 0]).await?;
                client.read_exact(&mut request).await?;
                log.lock().unwrap().push(request);
                client.write_all(&[5, reply, 0, 1, 0, 0, 0, 0, 0, 0]).await
            }
        });
        let mut stage = TestDeployment::new(case(""));
        (stage.options.proxy, stage.options.connect_to) =
            (Some(format!("socks5://{}", proxy.await)), Vec::new());
        assert_eq!(stage.run().await.verdict, verdict);
        assert_eq!(&requests.lock().unwrap()[0], b"\x05\x01\x00\x03\x0bexample.com\x01\xbb");
    }
}

#[tokio::test]
async fn a_reply_that_is_not_tls_is_called_http_only_if_it_is() {
    let replies: [(&[u8], _); 2] = [
        (
            b"SSH-2.0-OpenSSH_9.2\r\n",
            "responded with \"SSH-2.0-OpenSSH_9.2\", which is neither TLS nor HTTP",
        ),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "responded with plain HTTP"),
    ];
    for (reply, expected) in replies {
        let port = listen(move |mut client| async move {
            client.write_all(reply).await?;
            tokio::io::copy(&mut client, &mut tokio::io::sink()).await
        });
        let mut stage = TestDeployment::new(case(""));
        stage.options.connect_to = vec![format!("::{}", port.await)];
        let found = findings(&stage.run().await);
        assert!(found.len() == 1 && found[0].contains(expected), "{found:?}");
    }
}

fn date_header(time: SystemTime) -> String {
    format!("routes.well-known.headers.date = '{}'", httpdate::fmt_http_date(time))
}

async fn with_certificate(kind: &str, lines: &str) -> Run {
    let certificate = format!("hosts.'matrix.example.com'.certificate = '{kind}'");
    TestDeployment::new(case(&format!("{certificate}\n{lines}"))).run().await
}

#[tokio::test]
async fn a_certificate_that_is_valid_by_the_servers_time_points_to_this_machines_clock() {
    let now = SystemTime::now();
    let run = with_certificate("expired", &date_header(now - 50 * DAY)).await;
    assert!(local_problem(&run).contains("clock is 50 days ahead of"));
    let run = with_certificate("not-yet-valid", &date_header(now + 50 * DAY)).await;
    assert!(local_problem(&run).contains("clock is 50 days behind"));
}

#[tokio::test]
async fn the_clock_is_a_candidate_only_if_no_response_has_a_date() {
    let now = SystemTime::now();
    let cached =
        format!("{}\nroutes.well-known.headers.age = '4320000'", date_header(now - 50 * DAY));
    for (lines, is_candidate) in [
        (date_header(now), false),
        (cached, false),
        (date_header(now - DAY), false),
        (String::new(), true),
    ] {
        let run = with_certificate("expired", &lines).await;
        let (result, finding) = run.findings().next().unwrap();
        assert!(run.verdict == Verdict::Fail && result.fix().unwrap().contains("Renew"));
        assert_eq!(signs_in(finding).contains(&"local-clock-wrong"), is_candidate, "{lines}");
    }
}

#[tokio::test]
async fn a_certificate_that_expires_soon_by_only_one_clock_gets_no_verdict() {
    let now = SystemTime::now();
    for (date, expected) in [(now, Outcome::Warn), (now - 50 * DAY, Outcome::Skip)] {
        let run = with_certificate("expiring", &date_header(date)).await;
        let result = run.results.iter().find(|result| result.id() == "versions::tls-expiry");
        assert_eq!(result.unwrap().outcome, expected);
    }
}

#[tokio::test]
async fn an_id_token_that_has_expired_only_by_this_machines_clock_is_no_finding() {
    let stage = login_deployment(&date_header(SystemTime::now()));
    let mut evidence = stage.evidence().await;
    evidence.logins.all.iter_mut().for_each(|login| login.finished_at += DAY);
    assert!(findings(&stage.checker().judge.run(&evidence))[0].starts_with("token::id-token"));
    for exchange in evidence.exchanges.values_mut() {
        Arc::make_mut(exchange).hops.iter_mut().for_each(|response| response.received_at += DAY);
    }
    let run = stage.checker().judge.run(&evidence);
    assert!(local_problem(&run).contains("24 hours ahead") && !run.created.is_empty());
}
