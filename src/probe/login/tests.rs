//! Care for the account: where the password goes, and that every session is ended.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::listener::wait_for_answer;
use crate::evidence::{Depth, Errand, LoginStep};
use crate::mock::Case;
use crate::report::Verdict;
use crate::tests::{Stage, case, findings};

fn stage(lines: &str) -> Stage {
    Stage::new(case(&format!("extends = 'healthy-whole-login'\n{lines}")))
}

/// The hosts that were sent the password, with the method.
fn password_went_to(stage: &Stage) -> Vec<String> {
    let requests = stage.server.requests().into_iter();
    let with_password = requests.filter(|request| format!("{request:?}").contains("horse"));
    with_password.map(|own| format!("{} {}", own.method, own.url.host_str().unwrap())).collect()
}

#[tokio::test]
async fn in_every_case_the_password_goes_once_at_most_and_each_session_is_ended_or_listed() {
    let check = async |name: &'static str| {
        let stage = Stage::new(Case::load(name).unwrap());
        let run = stage.run().await;
        let sent = password_went_to(&stage);
        assert!(sent.is_empty() || sent == ["POST auth.example.com"], "{name}: {sent:?}");
        let (live, _) = stage.server.live_sessions();
        assert!(live <= run.left_behind.len() || name.ends_with("lingers"), "{name}: {live} live");
        let strays = stage
            .server
            .requests()
            .into_iter()
            .filter(|own| format!("{own:?}").contains("-token-"));
        assert!(
            strays.map(|own| own.url).all(|url| matches!(
                url.host_str(),
                Some("auth.example.com" | "matrix.example.com")
            ))
        );
    };
    let names: Vec<_> = Case::names().filter(|name| name.contains("whole-login")).collect();
    assert!(names.len() > 40);
    for some in names.chunks(12) {
        futures_util::future::join_all(some.iter().map(|name| check(name))).await;
    }
}

#[tokio::test]
async fn the_password_is_not_sent_again_after_a_429_or_a_307_to_the_same_page() {
    for answer in
        ["status = 429, headers.retry-after = '0'", "status = 307, headers.location = '/login'"]
    {
        let stage = stage(&format!("routes.login-page.when.'&password=' = {{ {answer} }}"));
        assert_eq!(stage.run().await.verdict, Verdict::Fail);
        assert_eq!(password_went_to(&stage), ["POST auth.example.com"]);
    }
}

#[tokio::test]
async fn both_the_page_and_its_form_must_be_on_a_named_origin() {
    let moved = "routes.login-page.url = 'https://id.example.com/login'\nroutes.authorization.headers.set-cookie = 'session=a-session-cookie; Domain=example.com'";
    let posts_home = "routes.login-page.when.a-session-cookie.body = '<form method=post action=https://auth.example.com/x><input name=p type=password>'";
    for (lines, named, sent) in [
        (moved.to_owned(), "https://id.example.com/any/path", &["POST id.example.com"][..]),
        (moved.to_owned(), "https://id.example.com:8443", &[]),
        (moved.to_owned(), "http://id.example.com", &[]),
        (format!("{moved}\n{posts_home}"), "https://other.example.com", &[]),
    ] {
        let stage = stage(&format!("options.login_origin = ['{named}']\n{lines}"));
        let run = stage.run().await;
        assert_eq!(password_went_to(&stage), sent, "{named}");
        assert_eq!(run.not_signed_in.is_some(), sent.is_empty());
    }
}

#[tokio::test]
async fn a_code_follows_a_redirect_only_within_its_origin() {
    for (host, follows) in [("auth.example.com", true), ("other.example.com", false)] {
        let stage = stage(&format!(
            "routes.token.when.authorization_code = {{ status = 307, headers.location = 'https://{host}/moved' }}"
        ));
        stage.run().await;
        assert_eq!(stage.server.requests().iter().any(|own| own.url.path() == "/moved"), follows);
    }
}

#[tokio::test]
async fn an_interrupt_at_any_point_leaves_no_session() {
    let whole = stage("");
    whole.run().await;
    let requests = whole.server.requests();
    let first = requests
        .iter()
        .position(|own| {
            own.url.as_str().contains("AUTHCHECK") && !own.url.as_str().contains("MATRIXAUTH")
        })
        .unwrap();
    let mut sessions = Vec::new();
    for after in (first..requests.len()).step_by(5) {
        let stage = stage("");
        let checker = stage.checker();
        let interrupt = async {
            while stage.server.requests().len() < after {
                tokio::task::yield_now().await;
            }
            checker.interrupt.set();
        };
        let (run, ()) = tokio::join!(checker.run(&stage.target), interrupt);
        let (live, made) = stage.server.live_sessions();
        assert_eq!((live, &run.left_behind, findings(&run)), (0, &vec![], vec![]), "after {after}");
        sessions.push(made);
    }
    assert!(sessions.contains(&0) && sessions.contains(&6), "{sessions:?}");
}

#[tokio::test]
async fn waiting_signs_in_once_and_only_after_the_rest_passes() {
    let mut starting = stage("routes.auth-metadata.first.status = 502");
    starting.options.wait = Some(Duration::from_secs(60));
    assert_eq!(
        (starting.run().await.verdict, password_went_to(&starting).len()),
        (Verdict::Pass, 1)
    );

    let mut broken = stage("routes.registration.acts = 'register-anything'");
    broken.options.wait = Some(Duration::from_secs(60));
    assert_eq!((broken.run().await.depth, password_went_to(&broken).len()), (Depth::Register, 0));
}

#[tokio::test]
async fn a_further_login_that_fails_beside_the_others_is_tried_again_alone() {
    let stage = stage("");
    let logins =
        Stage::new(Case::load("whole-login-device-page-fails").unwrap()).evidence().await.logins;
    assert_eq!(logins.all.iter().filter(|login| login.errand == Errand::Device).count(), 2);
    let healthy = stage.evidence().await.logins;
    assert!(
        healthy.all.len() == 6
            && healthy.all.iter().all(|own| own.step(LoginStep::Redeem).is_some())
    );
    let mut devices: Vec<_> = healthy.all.iter().map(|login| &login.device_id).collect();
    devices.sort();
    devices.dedup();
    assert_eq!(devices.len(), 6);
}

#[tokio::test]
async fn the_listener_ignores_everything_but_the_answer() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let ask = async |request: &str| {
        let (mut stream, mut reply) = (TcpStream::connect(address).await.unwrap(), String::new());
        stream.write_all(format!("{request} HTTP/1.1\r\n\r\n").as_bytes()).await.unwrap();
        stream.read_to_string(&mut reply).await.unwrap();
        reply
    };
    let browser = async {
        let _unused = TcpStream::connect(address).await.unwrap();
        for stray in [
            "GET /favicon.ico",
            "GET /callback",
            "POST /callback?code=1&state=s",
            "GET /x?code=1&state=s",
        ] {
            assert!(ask(stray).await.starts_with("HTTP/1.1 404"), "{stray}");
        }
        ask("GET /callback?code=2&state=s").await
    };
    let (answer, page) =
        tokio::join!(wait_for_answer(&listener, "s", Duration::from_secs(600)), browser);
    assert_eq!(answer.unwrap().query(), Some("code=2&state=s"));
    assert!(page.contains("Go back to the terminal"));

    let (answer, _) = tokio::join!(
        wait_for_answer(&listener, "s", Duration::from_secs(600)),
        ask("GET /callback?code=3")
    );
    assert_eq!(
        answer.unwrap().query(),
        Some("code=3"),
        "an answer without its state is judged in the end"
    );
    assert_eq!(wait_for_answer(&listener, "s", Duration::ZERO).await, None);
}
