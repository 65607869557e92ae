//! A run does no more to the account than it has to, and says what it has left.

use std::time::Duration;

use super::tests::password_went_to;
use crate::base::limits;
use crate::browser::CookieJar;
use crate::evidence::{LoginPurpose, LoginStep};
use crate::mock::Case;
use crate::report::Verdict;
use crate::tests::{TestDeployment, case, edited, findings, login_deployment};

fn by_password(lines: &str) -> TestDeployment {
    TestDeployment::new(case(&format!("extends = 'healthy-password'\n{lines}")))
}

#[tokio::test]
async fn once_a_device_is_approved_no_further_page_is_used() {
    // Nothing in its structure tells this form from a second consent.
    for way_on in [
        "<form method=post><button name=again>Jatka</button></form>",
        "<a href=/on?again>Continue</a>",
    ] {
        let mut stage = login_deployment(&format!(
            "routes.consent.when.confirm = {{ acts = 'consent', text = '<!DOCTYPE html>{way_on}' }}"
        ));
        stage.options.conformance = way_on.contains("form");
        let logins = stage.evidence().await.logins;
        assert!(logins.of(LoginPurpose::Device).unwrap().was_accepted(LoginStep::FirstWhoami));
        assert_eq!(
            (stage.requests_with("again").len(), stage.server.sessions().borrow().live),
            (0, 0)
        );
    }
}

#[tokio::test]
async fn a_device_login_goes_on_while_its_code_is_pending() {
    let stage = login_deployment(
        "routes.device-authorization.json.interval = 0.1
        routes.device-page.when.'code=' = { html = 'Right code?', body = '<form method=post><button name=right>Yes</button></form>' }
        routes.device-page.when.'right=' = { html = 'Next', body = '<form method=post><button name=last>Yes</button></form>' }",
    );
    stage.run().await;
    assert!(!stage.requests_with("last=").is_empty());
}

#[tokio::test]
async fn the_password_is_sent_again_only_after_a_sign_in_that_succeeded() {
    for answer in [
        "status = 303, headers.location = '/error'",
        "status = 500, html = 'Error'",
        "acts = 'hang-up'",
        "status = 303, headers.location = 'https://matrix-auth-check.example.org/callback#error=access_denied'",
    ] {
        let stage = TestDeployment::new(case(&format!(
            "extends = 'healthy-password-beside-oauth'
            routes.login-page.when.'&password=' = {{ {answer} }}
            routes.error = {{ url = 'https://auth.example.com/error', html = 'Virhe' }}"
        )));
        let run = stage.run().await;
        assert_eq!((run.verdict, run.not_signed_in), (Verdict::Fail, None), "{answer}");
        assert_eq!(password_went_to(&stage), ["POST auth.example.com"], "{answer}");
    }
}

#[tokio::test]
async fn only_the_servers_own_refusal_of_a_token_shows_that_its_session_has_ended() {
    let stage = by_password("");
    let healthy = stage.evidence().await;
    for (step, status, body, is_ended) in [
        (
            LoginStep::WhoamiAfterEnd,
            401,
            r#"{"errcode": "M_UNKNOWN_TOKEN", "soft_logout": false}"#,
            true,
        ),
        (
            LoginStep::WhoamiAfterEnd,
            401,
            r#"{"errcode": "M_UNKNOWN_TOKEN", "soft_logout": true}"#,
            false,
        ),
        (LoginStep::WhoamiAfterEnd, 401, r#"{"errcode": "M_MISSING_TOKEN"}"#, false),
        (LoginStep::WhoamiAfterEnd, 403, r#"{"errcode": "M_FORBIDDEN"}"#, false),
        (LoginStep::WhoamiAfterEnd, 400, "<h1>400 Bad Request</h1>", false),
        (LoginStep::WhoamiAfterEnd, 401, "", false),
        (LoginStep::RefreshAfterAccessRevoked, 403, r#"{"errcode": "M_FORBIDDEN"}"#, true),
        (LoginStep::RefreshAfterAccessRevoked, 400, r#"{"error": "invalid_grant"}"#, true),
        (LoginStep::RefreshAfterAccessRevoked, 401, r#"{"error": "invalid_client"}"#, false),
        (LoginStep::RefreshAfterAccessRevoked, 502, "", false),
    ] {
        let mut evidence = healthy.clone();
        let (_, sent) =
            evidence.logins.all[0].steps.iter_mut().find(|(at, _)| *at == step).unwrap();
        sent.hops[0] =
            edited(&sent.hops[0], |answer| (answer.status, answer.body) = (status, body.into()));
        let run = stage.checker().judge.run(&evidence);
        let result =
            run.results.iter().find(|result| result.id() == "logout::ends-session").unwrap();
        let has_passed = result.outcome == crate::Outcome::Pass;
        assert_eq!([evidence.logins.all[0].was_seen_to_end(), has_passed], [is_ended; 2], "{body}");
    }
}

#[tokio::test]
async fn a_token_may_have_16_kib() {
    for (bytes, is_refused) in [(limits::TOKEN_BYTES, false), (limits::TOKEN_BYTES + 1, true)] {
        let token = "x".repeat(bytes);
        let run =
            by_password(&format!("routes.login.when.'m.login.password'.json.id_token = '{token}'"))
                .run()
                .await;
        let found = findings(&run).concat();
        assert_eq!(
            found.contains("16385 bytes, which exceeds the limit of 16 KiB"),
            is_refused,
            "{found}"
        );
        assert_eq!(run.left_behind.len(), usize::from(is_refused));
    }
}

/// The most sessions that are live at once, until the run ends or has made `enough`.
async fn most_sessions(stage: &TestDeployment, enough: usize) -> usize {
    let (checker, mut sessions, mut most) = (stage.checker(), stage.server.sessions(), 0);
    let watch = async {
        while sessions.changed().await.is_ok() {
            let now = *sessions.borrow_and_update();
            most = most.max(now.live);
            if now.made >= enough {
                checker.interrupt.set();
            }
        }
    };
    tokio::select! {
        _ = checker.run(&stage.target) => {}
        () = watch => {}
    }
    assert_eq!(stage.server.sessions().borrow().live, 0);
    most
}

#[tokio::test]
async fn few_sessions_are_open_at_once_and_fewer_under_a_rate_limit() {
    let conformance = TestDeployment::new(Case::load("healthy-conformance").unwrap());
    let slowed =
        login_deployment("routes.consent.first = { status = 429, headers.retry-after = '0' }");
    let (free, limited) =
        tokio::join!(most_sessions(&conformance, usize::MAX), most_sessions(&slowed, 3));
    assert!((1..=limits::OPEN_SESSIONS as usize).contains(&free), "{free}");
    // The first login had begun before the limit showed, and two more may join it.
    assert!((1..=3).contains(&limited), "{limited}");
    assert!(conformance.server.sessions().borrow().made > 20);
}

#[tokio::test]
async fn logins_that_pass_their_time_limit_are_incomplete_and_still_end_their_sessions() {
    let stage = by_password("routes.login.when.'m.login.password'.delay_ms = 2500");
    let mut checker = stage.checker();
    checker.login_settings.as_mut().unwrap().time_limit = Duration::from_secs(2);
    let run = checker.run(&stage.target).await;
    assert_eq!(
        (run.verdict, findings(&run), &run.left_behind),
        (Verdict::Incomplete, vec![], &vec![])
    );
    assert!(run.not_signed_in.unwrap().contains("time limit of 2s"));
    assert_eq!(stage.server.sessions().borrow().live, 0);
}

#[tokio::test]
async fn the_same_logins_sync_whichever_is_quickest() {
    let synced = async |lines: &str| {
        let logins = login_deployment(lines).evidence().await.logins.all;
        Vec::from_iter(logins.iter().map(|login| login.sync().is_some()))
    };
    let usual = synced("").await;
    assert_eq!(usual.iter().filter(|has_synced| **has_synced).count(), 2);
    for slow in ["redirect_uri=https", "redirect_uri=org.example", "redirect_uri=http%3A"] {
        let lines = format!("routes.token.when.'{slow}' = {{ acts = 'token', delay_ms = 300 }}");
        assert_eq!(synced(&lines).await, usual, "{slow}");
    }
}

#[tokio::test]
async fn after_a_signal_a_stalled_request_does_not_keep_its_session_alive() {
    let check = async |(line, path, listed)| {
        let mut stage = by_password(line);
        stage.options.timeout = Some(Duration::from_secs(3600));
        let checker = stage.checker();
        let signal = async {
            while !stage
                .requests_with(path)
                .iter()
                .any(|sent| format!("{sent:?}").contains("-token-"))
            {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            checker.interrupt.set();
        };
        let (run, ()) = tokio::join!(checker.run(&stage.target), signal);
        assert_eq!(run.verdict, Verdict::Incomplete);
        assert_eq!(
            (stage.server.sessions().borrow().live, run.left_behind.len()),
            (0, listed),
            "{line}"
        );
    };
    tokio::join!(
        check(("routes.sync.when.'Bearer an-access'.acts = 'stall'", "v3/sync", 0)),
        // The answer might have held tokens that the run cannot end.
        check(("routes.refresh.when.'a-refresh-token'.acts = 'stall'", "v3/refresh", 1)),
    );
}

#[tokio::test]
async fn a_poll_that_is_refused_after_a_lost_answer_has_not_worked() {
    let stage = login_deployment("");
    let mut evidence = stage.evidence().await;
    let login =
        evidence.logins.all.iter_mut().find(|login| login.purpose == LoginPurpose::Device).unwrap();
    let (_, poll) =
        login.steps.iter().find(|(step, _)| *step == LoginStep::Redeem).unwrap().clone();
    let answered = |status| {
        let hops = vec![edited(&poll.hops[0], |answer| {
            (answer.status, answer.body) = (status, Vec::new())
        })];
        crate::evidence::Exchange { hops, ..poll.clone() }
    };
    login.steps = vec![(LoginStep::LostPoll, answered(504)), (LoginStep::Redeem, answered(400))];
    let found = findings(&stage.checker().judge.run(&evidence)).concat();
    assert!(found.contains("completes-login") && !found.contains("deployment::steady"), "{found}");
}

#[test]
fn only_a_new_value_counts_as_a_replaced_sign_in_cookie() {
    let (url, first) = ("https://auth.example.com/".parse().unwrap(), CookieJar::default());
    first.accept(&url, "session=1").unwrap();
    let replaces = |header| {
        let later = first.clone();
        later.accept(&url, header).unwrap();
        later.replaces_any_of(&first)
    };
    let headers = ["session=2", "session=1", "other=2", "session=2; Path=/consent"];
    assert_eq!(headers.map(replaces), [true, false, false, false]);
}
