//! Care for the account: where the password goes, and that every session is ended.

use std::time::Duration;

use futures_util::{StreamExt, stream};

use crate::evidence::{ClientProfile, Depth, Ending, Login, LoginPurpose, LoginStep, Scopes};
use crate::mock::{Case, PASSWORD, Sessions, USER};
use crate::report::Verdict;
use crate::tests::{TestDeployment, case, edited, findings, login_deployment};
use crate::{LoginMode, Secret};

const DEVICE_PAGE_FAILS: &str =
    "routes.device-page.when.'code=' = { status = 500, html = 'Error' }";

/// The hosts that were sent the password, with the method.
pub fn password_went_to(stage: &TestDeployment) -> Vec<String> {
    let requests = stage.server.requests().into_iter();
    let with_password = requests.filter(|request| format!("{request:?}").contains("horse"));
    with_password
        .map(|request| format!("{} {}", request.method, request.url.host_str().unwrap()))
        .collect()
}

#[tokio::test]
async fn in_every_case_the_password_goes_once_at_most_and_each_session_is_ended_or_listed() {
    let check =
        async |name: &'static str| {
            let stage = TestDeployment::new(Case::load(name).unwrap());
            let run = stage.run().await;
            let sent = password_went_to(&stage);
            assert!(sent.is_empty() || sent == ["POST auth.example.com"], "{name}: {sent:?}");
            let live = stage.server.sessions().borrow().live;
            assert!(live <= run.left_behind.len(), "{name}: {live} live");
            let strays = stage
                .server
                .requests()
                .into_iter()
                .filter(|request| format!("{request:?}").contains("-token-"));
            assert!(strays.map(|request| request.url).all(|url| matches!(
                url.host_str(),
                Some("auth.example.com" | "matrix.example.com")
            )));
        };
    let names: Vec<_> = Case::names().filter(|name| name.contains("whole-login")).collect();
    assert!(names.len() > 40);
    stream::iter(names).for_each_concurrent(12, check).await;
}

#[tokio::test]
async fn by_password_it_goes_once_to_the_homeserver_and_each_session_is_ended_or_listed() {
    let check = async |name: &'static str| {
        let stage = TestDeployment::new(Case::load(name).unwrap());
        let run = stage.run().await;
        let mut sent = password_went_to(&stage);
        assert_eq!(sent.pop().unwrap(), "POST matrix.example.com", "{name}");
        assert_eq!(sent.len(), usize::from(run.has_oauth), "{name}");
        assert!(stage.server.sessions().borrow().live <= run.left_behind.len(), "{name}");
        let mut requests = stage.server.requests().into_iter();
        assert!(!requests.any(|request| request.url.host_str() == Some("example.com")
            && request.header("authorization").is_some()));
    };
    let names: Vec<_> = Case::names()
        .filter(|name| name.trim_start_matches("healthy-").starts_with("password"))
        .collect();
    assert!(names.len() > 10);
    stream::iter(names).for_each_concurrent(12, check).await;
}

#[tokio::test]
async fn the_homeserver_that_an_answer_names_is_asked_unless_its_url_holds_the_password() {
    for (path, is_asked) in [("", true), ("correct%20horse%26b%C3%A4ttery/", false)] {
        let stage = TestDeployment::new(case(&format!(
            "extends = 'healthy-password'
            routes.login.when.'m.login.password'.json.well_known.'m.homeserver'.base_url = 'https://other.example.com/{path}'"
        )));
        stage.run().await;
        assert_eq!(stage.was_asked("other.example.com"), is_asked);
    }
}

#[tokio::test]
async fn a_device_login_names_what_is_missing_where_there_is_no_device_grant() {
    let mut stage = TestDeployment::new(case(
        "extends = 'healthy-registration'
        documents.metadata.grant_types_supported = ['authorization_code', 'refresh_token']",
    ));
    stage.options.login = Some(LoginMode::Device);
    assert!(stage.run().await.not_signed_in.unwrap().contains("offers no device grant"));
}

#[tokio::test]
async fn after_one_refusal_the_password_is_not_sent_in_another_way() {
    let stage = TestDeployment::new(case(
        "extends = 'healthy-password-beside-oauth'\noptions.password = 'a wrong horse'",
    ));
    assert_eq!(stage.run().await.verdict, Verdict::Fail);
    assert_eq!(password_went_to(&stage), ["POST auth.example.com"]);
}

#[tokio::test]
async fn the_password_is_not_sent_again_after_a_429_or_a_307_to_the_same_page() {
    for (answer, verdict) in [
        ("status = 429, headers.retry-after = '0'", Verdict::Incomplete),
        ("status = 503, html = 'Busy'", Verdict::Incomplete),
        ("status = 307, headers.location = '/login'", Verdict::Fail),
    ] {
        let stage =
            login_deployment(&format!("routes.login-page.when.'&password=' = {{ {answer} }}"));
        assert_eq!(stage.run().await.verdict, verdict);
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
        let stage = login_deployment(&format!("options.login_origin = ['{named}']\n{lines}"));
        let run = stage.run().await;
        assert_eq!(password_went_to(&stage), sent, "{named}");
        assert_eq!(run.not_signed_in.is_some(), sent.is_empty());
    }
}

#[tokio::test]
async fn nothing_that_a_server_says_carries_the_password_to_another_host() {
    let other = "https://other.example.com";
    let redirect = |to: &str| format!("status = 303, headers.location = '{other}{to}'");
    let page = |markup: &str| format!("html = 'Next', body = '{markup}'");
    for password in ["zq7", "zqword", "zq7 is a longer one"] {
        let (once, twice) = (password.replace(' ', "%20"), password.replace(' ', "%2520"));
        for answer in [
            redirect(&format!("/done/{once}")),
            redirect(&format!("/?next=%2Fa%3Fp%3D{twice}%26b")),
            redirect("/") + &format!(", headers.set-cookie = 'a={once}; Domain=example.com'"),
            format!("html = 'Next', headers.refresh = '0; url={other}/{once}'"),
            page(&format!("<a href=\"{other}/{once}\">Continue</a>")),
            page(&format!(
                "<form method=post action={other}><input type=hidden name=a value=\"/?p={once}\">\
                 <button>Continue</button>"
            )),
        ] {
            let stage = login_deployment(&format!(
                "account_password = '{password}'\nroutes.login-page.when.'&password=' = {{ {answer} }}"
            ));
            stage.run().await;
            let mut sent = stage.server.requests();
            sent.retain(|request| format!("{request:?}").contains(&password[..3]));
            let mut hosts: Vec<_> =
                sent.iter().map(|request| request.url.host_str().unwrap()).collect();
            hosts.dedup();
            assert_eq!(hosts, ["auth.example.com"], "{answer}");
        }
    }
}

#[tokio::test]
async fn an_ordinary_password_shuts_no_path_of_the_deployment() {
    let stage = login_deployment(
        "account_password = 'synapse'
        routes.login-page.when.'&password=' = { status = 303, headers.location = 'https://matrix.example.com/_synapse/a' }",
    );
    stage.run().await;
    assert_eq!(stage.requests_with("/_synapse/a").len(), 1);
}

#[tokio::test]
async fn a_session_is_listed_only_if_it_may_be_live() {
    let redeemed = |answer| format!("routes.token.when.authorization_code = {{ {answer} }}");
    let no_logout =
        "routes.logout = { acts = '$absent', status = 401, json.errcode = 'M_UNKNOWN_TOKEN' }";
    for (lines, is_listed) in [
        (redeemed("acts = 'token', status = 504, html = 'Gateway Time-out'"), true),
        (redeemed("acts = 'token', status = 502, text = '{\"error\": \"upstream\"}'"), true),
        (redeemed("acts = 'token', status = 500, html = 'Error'"), true),
        (redeemed("acts = 'token', text = '{\"access_'"), true),
        (
            "routes.token.when.device_code = { acts = 'token', status = 504, text = '' }".into(),
            true,
        ),
        ("routes.login.when.'m.login.token' = { status = 504, text = '' }".into(), true),
        (format!("quirks = ['keeps-access-tokens']\n{no_logout}"), true),
        (redeemed("status = 500, json.error = 'server_error'"), false),
        (redeemed("acts = 'token', status = 403, html = 'Forbidden'"), true),
        (redeemed("status = 413, html = 'Too large'"), false),
        ("quirks = ['refuses-second-revocation']".into(), false),
    ] {
        let stage = login_deployment(&lines);
        let (listed, live) = (stage.run().await.left_behind, stage.server.sessions().borrow().live);
        assert_eq!((listed.len(), live > 0), (live, is_listed), "{lines}");
    }
}

#[tokio::test]
async fn a_refusal_shows_no_end_after_a_lost_refresh_or_from_a_firewall() {
    let mut login = login_deployment("").evidence().await.logins.all.remove(0);
    let answer_with = |login: &mut Login, step, status| {
        let (_, sent) = login.steps.iter_mut().find(|(recorded, _)| *recorded == step).unwrap();
        sent.hops[0] = edited(&sent.hops[0], |response| {
            (response.status, response.body) = (status, Vec::new())
        });
    };
    answer_with(&mut login, LoginStep::WhoamiAfterEnd, 403);
    assert!(!login.step(LoginStep::WhoamiAfterEnd).unwrap().shows_dead_token());
    for (step, is_lost) in [
        (LoginStep::RefreshAfterAccessRevoked, false),
        (LoginStep::Refresh, false),
        (LoginStep::RefreshAgain, true),
    ] {
        answer_with(&mut login, step, 504);
        assert_eq!(login.has_lost_tokens(), is_lost, "{step:?}");
    }
}

#[tokio::test]
async fn a_code_follows_a_redirect_only_within_its_origin() {
    for (host, follows) in [("auth.example.com", true), ("other.example.com", false)] {
        let stage = login_deployment(&format!(
            "routes.token.when.authorization_code = {{ status = 307, headers.location = 'https://{host}/moved' }}"
        ));
        stage.run().await;
        assert_eq!(
            stage.server.requests().iter().any(|request| request.url.path() == "/moved"),
            follows
        );
    }
}

#[tokio::test]
async fn an_interrupt_at_any_point_leaves_no_session() {
    let whole = login_deployment("");
    whole.run().await;
    let requests = whole.server.requests();
    let first = requests
        .iter()
        .position(|request| {
            request.url.as_str().contains("AUTHCHECK")
                && !request.url.as_str().contains("MATRIXAUTH")
        })
        .unwrap();
    let mut sessions = Vec::new();
    for after in (first..requests.len()).step_by(9) {
        let stage = login_deployment("");
        let checker = stage.checker();
        let interrupt = async {
            stage.server.wait_for_requests(after).await;
            checker.interrupt.set();
        };
        let (run, ()) = tokio::join!(checker.run(&stage.target), interrupt);
        let Sessions { live, made } = *stage.server.sessions().borrow();
        assert_eq!((live, &run.left_behind, findings(&run)), (0, &vec![], vec![]), "after {after}");
        assert_eq!(checker.interrupt.devices.ids(), [""; 0]);
        sessions.push(made);
    }
    assert!(sessions.contains(&0) && sessions.contains(&9), "{sessions:?}");
}

#[tokio::test]
async fn waiting_signs_in_once_and_only_after_the_rest_passes() {
    let mut starting = login_deployment("routes.auth-metadata.first.status = 502");
    starting.options.wait = Some(Duration::from_secs(60));
    assert_eq!(
        (starting.run().await.verdict, password_went_to(&starting).len()),
        (Verdict::Pass, 1)
    );

    let mut broken = login_deployment("routes.registration.acts = 'register-anything'");
    broken.options.wait = Some(Duration::from_secs(60));
    assert_eq!((broken.run().await.depth, password_went_to(&broken).len()), (Depth::Register, 0));
}

#[tokio::test]
async fn a_further_login_that_fails_beside_the_others_is_tried_again_alone() {
    let no_token_works = "routes.whoami = { status = 401, json.errcode = 'M_UNKNOWN_TOKEN' }";
    let signed_in = "routes.login-page.when.'; user='";
    for (lines, purpose, tries) in [
        (DEVICE_PAGE_FAILS.to_owned(), LoginPurpose::Device, 2),
        (format!("{DEVICE_PAGE_FAILS}\n{no_token_works}"), LoginPurpose::Device, 1),
        (
            format!("{signed_in}.text = '<form method=post><input type=password name=p>'"),
            LoginPurpose::Replay,
            2,
        ),
        (format!("{signed_in}.text = '<script>go()</script>'"), LoginPurpose::Replay, 1),
    ] {
        let logins = login_deployment(&lines).evidence().await.logins.all;
        assert_eq!(
            logins.iter().filter(|login| login.purpose == purpose).count(),
            tries,
            "{lines}"
        );
    }
}

#[tokio::test]
async fn each_login_has_a_device_of_its_own() {
    let healthy = login_deployment("").evidence().await.logins;
    assert!(healthy.all.iter().filter(|login| login.tokens().is_some()).count() == 9);
    let mut devices: Vec<_> = healthy.all.iter().map(|login| &login.device_id).collect();
    devices.sort();
    devices.dedup();
    assert_eq!(devices.len(), 10);
}

#[tokio::test]
async fn the_password_does_not_go_to_a_second_address_after_a_hang_up() {
    let stage = login_deployment(
        "hosts.'auth.example.com'.second_address = 'working'
        routes.login-page.when.'&password='.acts = 'hang-up'",
    );
    stage.run().await;
    assert_eq!(password_went_to(&stage), ["POST auth.example.com"]);
}

#[tokio::test]
async fn a_form_names_its_origin_and_the_redirect_after_it_drops_its_headers() {
    let stage = login_deployment("");
    stage.run().await;
    assert_eq!(stage.requests_with("horse")[0].header("origin"), Some("https://auth.example.com"));
    for page in stage.requests_with("/consent").iter().filter(|request| request.method == "GET") {
        assert_eq!((page.header("origin"), page.header("content-type")), (None, None));
    }
}

#[tokio::test]
async fn polling_keeps_to_the_interval_and_ends_when_the_code_would_have_expired() {
    let lost = "quirks = ['loses-device-approval']";
    for (lines, times, polls) in [
        (lost, "interval = 0.1", 3),
        (lost, "interval = 30, expires_in = 20", 1),
        ("quirks = ['slows-polling-down']", "interval = 0.1, expires_in = 5", 1),
        // One for each of the two tries.
        (DEVICE_PAGE_FAILS, "interval = 0.1", 2),
    ] {
        let stage =
            login_deployment(&format!("{lines}\nroutes.device-authorization.json = {{ {times} }}"));
        stage.run().await;
        // One more is for the code that nobody approves.
        assert_eq!(stage.requests_with("device_code=").len(), polls + 1, "{lines} {times}");
    }
}

#[tokio::test]
async fn a_revoked_token_is_tried_again_before_it_is_said_to_work() {
    let uses = async |lines| {
        let stage = login_deployment(lines);
        stage.run().await;
        let tokens = stage.requests_with("whoami").into_iter();
        tokens
            .filter(|request| {
                request.header("authorization").is_some_and(|value| value.ends_with("-3"))
            })
            .count()
    };
    // After the refresh, and after revoking.
    assert_eq!(uses("").await, 2);
    assert!(uses("quirks = ['keeps-access-tokens']").await > 2);
}

#[tokio::test]
async fn each_further_login_takes_a_client_that_can_make_it() {
    let logins = async |name| {
        let mut case = Case::load(name).unwrap();
        case.prepare_for_login().unwrap();
        let mut stage = TestDeployment::new(case);
        stage.options.login = Some(LoginMode::Form);
        (stage.options.user, stage.options.password) =
            (Some(USER.into()), Some(Secret::new(PASSWORD)));
        stage.evidence().await.logins
    };
    for (name, loopback_scopes) in [
        ("healthy", Some(Scopes::Stable)),
        ("draft-unstable-scopes-only", Some(Scopes::Unstable)),
        ("authorize-refuses-loopback-port", None),
    ] {
        let logins = logins(name).await;
        let client = |purpose| logins.of(purpose).unwrap().client.as_ref().unwrap().0;
        let scopes = logins.of(LoginPurpose::WrongVerifier).unwrap().start.unwrap().scopes;
        let is_loopback = *client(LoginPurpose::WrongVerifier) == ClientProfile::LOOPBACK;
        assert_eq!(is_loopback.then_some(scopes), loopback_scopes, "{name}");
        assert_eq!(client(LoginPurpose::Device).name, "gomuks");
    }
}

#[tokio::test]
async fn a_person_who_never_came_back_is_told_how_long_the_run_waited() {
    let stage = login_deployment("");
    let mut evidence = stage.evidence().await;
    evidence.logins.all.truncate(1);
    evidence.logins.all[0].steps.clear();
    evidence.logins.all[0].ending = Ending::TimedOut;
    assert_eq!(
        findings(&stage.checker().judge.run(&evidence)),
        [
            "authorization::completes-login: The browser did not return from signing in within 5 minutes."
        ]
    );
}

#[tokio::test]
async fn a_poll_that_breaks_down_does_not_end_the_wait() {
    let stage = login_deployment(
        "routes.device-authorization.json.interval = 0.1
        routes.token.when.device_code = { status = 502, html = 'Bad Gateway' }",
    );
    let logins = stage.evidence().await.logins;
    assert_eq!(logins.of(LoginPurpose::Device).unwrap().all(LoginStep::LostPoll).count(), 2);
}

#[tokio::test]
async fn with_a_provider_named_the_password_goes_there_alone() {
    let stage = login_deployment("options.provider = 'idp.example.net'
        routes.login-page.when.a-session-cookie.body = '<form method=post><input name=username><input type=password name=password></form><a href=/upstream/authorize/01A>Example ID</a>'
        routes.upstream = { url = 'https://auth.example.com/upstream/authorize/01A', status = 303, headers.location = 'https://idp.example.net/auth?client_id=a&redirect_uri=https://auth.example.com/link' }
        routes.provider = { url = 'https://idp.example.net/auth', html = 'ID', body = '<form method=post><input name=username><input type=password name=password></form>' }");
    stage.run().await;
    assert_eq!(password_went_to(&stage), ["POST idp.example.net"]);
}

#[tokio::test]
async fn a_token_of_another_user_is_found_in_any_login_and_after_any_refresh() {
    let stage = login_deployment("");
    let healthy = stage.evidence().await;
    for (step, id) in [
        (LoginStep::FirstWhoami, "whoami::accepts-token"),
        (LoginStep::WhoamiAfterRefresh, "token::refreshes"),
    ] {
        let mut evidence = healthy.clone();
        let (_, sent) = evidence.logins.all[2]
            .steps
            .iter_mut()
            .find(|(recorded, _)| *recorded == step)
            .unwrap();
        sent.hops[0] = edited(&sent.hops[0], |response| {
            response.body = String::from_utf8_lossy(&response.body).replace("alice", "bob").into()
        });
        assert!(
            findings(&stage.checker().judge.run(&evidence))
                .iter()
                .any(|finding| finding.starts_with(id)),
            "{id}"
        );
    }
}
