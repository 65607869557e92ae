//! The bounds in `docs/limits.md` that take a whole run to test, each at its number and just past it.

use std::time::Duration;

use url::Url;

use super::{TestDeployment, case, findings, login_deployment};
use crate::Options;
use crate::base::limits;
use crate::browser::{CookieJar, SiteContext};
use crate::checker::Checker;
use crate::evidence::{Fault, FaultKind};
use crate::mock::Case;
use crate::report::{Run, Verdict};
use crate::resources::Resource;

fn message(run: &Run, id: &str) -> String {
    run.results.iter().find(|result| result.id() == id).unwrap().message().into()
}

#[tokio::test]
async fn register_submits_no_form_follows_no_other_link_and_deletes_its_rendezvous() {
    let stage = TestDeployment::new(Case::load("healthy-qr-login").unwrap());
    assert_eq!(stage.run().await.left_behind, [""; 0]);
    let methods =
        |text| Vec::from_iter(stage.requests_with(text).into_iter().map(|request| request.method));
    assert!(methods("auth.example.com/login").iter().all(|method| method == "GET"));
    assert_eq!(methods("/recover"), [""; 0]);
    assert!((1..=15).contains(&methods("/authorize?").len()));
    assert_eq!(methods("/rendezvous").last().unwrap(), "DELETE");
    let grants = stage.requests_with("/oauth2/device");
    assert_eq!(grants.iter().filter(|request| !request.body.contains("unknown-client")).count(), 1);
}

#[tokio::test]
async fn sixteen_providers_are_followed_from_one_page() {
    for providers in [16, 17] {
        let links: String =
            (0..providers).map(|n| format!("<a href=/upstream/authorize/01A?{n}>ID</a>")).collect();
        let stage = TestDeployment::new(case(&format!(
            "extends = 'healthy-provider'\nroutes.login-page.when.a-session-cookie.body = '{links}'"
        )));
        let run = stage.run().await;
        assert_eq!(stage.requests_with("/upstream/authorize/").len(), 16);
        let is_named = message(&run, "authorization::providers").contains("limit of 16 providers");
        assert_eq!(is_named, providers == 17);
    }
}

#[tokio::test]
async fn a_login_goes_through_twelve_pages() {
    let page = |n: usize| format!("html = 'On', body = '<a href=/step/{n}>Continue</a>'");
    // The sign-in page and the response to its form are the other two.
    for steps in [10, 11] {
        let step = |n: usize| {
            let reply =
                if n == steps { "status = 400, html = 'The end'".into() } else { page(n + 1) };
            format!("routes.step{n} = {{ url = 'https://auth.example.com/step/{n}', {reply} }}\n")
        };
        let routes: String = (1..=steps).map(step).collect();
        let stage = login_deployment(&format!(
            "routes.login-page.when.'&password=' = {{ {} }}\n{routes}",
            page(1)
        ));
        let why = stage.run().await.not_signed_in.unwrap_or_default();
        assert_eq!(why.contains("more pages than the 12"), steps == 11, "{why}");
        assert_eq!(stage.requests_with("/step/").len(), 10);
    }
}

#[tokio::test]
async fn a_login_that_stops_on_a_page_past_a_limit_names_the_limit() {
    let links = "<script>go()</script>".to_owned() + &"<a href=/help>Help</a>".repeat(2001);
    let stage = login_deployment(&format!(
        "routes.login-page.when.'&password=' = {{ html = 'On', body = '{links}' }}"
    ));
    let run = stage.run().await;
    assert!(
        run.not_signed_in.as_ref().unwrap().contains("limit of 2000 links"),
        "{:?}",
        run.not_signed_in
    );
    assert_eq!(run.verdict, Verdict::Incomplete);
}

#[test]
fn a_login_keeps_180_cookies_and_can_still_replace_them() {
    let (jar, url) = (CookieJar::default(), Url::parse("https://a.example/").unwrap());
    (0..180).for_each(|number| _ = jar.accept(&url, &format!("c{number}=1")));
    jar.accept(&url, "c0=2").unwrap();
    assert!(!jar.has_overflowed());
    jar.accept(&url, "c180=1").unwrap();
    let cookies = jar.for_request(&url, SiteContext::SameSite).0;
    assert!(jar.has_overflowed() && cookies.len() == 180 && cookies.contains(&"c0=2".into()));
}

#[tokio::test]
async fn a_page_that_misses_a_cookie_which_this_check_has_dropped_is_not_blamed() {
    let cookies = Vec::from_iter((0..180).map(|number| format!("c{number}=1; Path=/")));
    let stage = login_deployment(&format!(
        "routes.authorization.when.'code_challenge=' = {{ acts = '$absent', status = 303, headers.location = '/start', headers.set-cookie = {cookies:?} }}
         routes.start = {{ url = 'https://auth.example.com/start', status = 303, headers.location = '/login', headers.set-cookie = 'session=a-session-cookie' }}"
    ));
    let run = stage.run().await;
    assert_eq!(findings(&run), [""; 0]);
    assert!(run.not_signed_in.unwrap().contains("more cookies than the limit of 180"));
}

#[tokio::test]
async fn a_login_page_that_fails_after_cookies_were_dropped_neither_passes_nor_is_blamed() {
    let cookies = Vec::from_iter((0..190).map(|number| format!("c{number}=1; Path=/")));
    for route in ["authorization.when.'code_challenge='", "sso-redirect.when.redirectUrl"] {
        let mut stage = TestDeployment::new(case(&format!(
            "routes.{route} = {{ acts = '$absent', status = 303, headers.location = 'https://auth.example.com/broken', headers.set-cookie = {cookies:?} }}
             routes.broken = {{ url = 'https://auth.example.com/broken', status = 500 }}"
        )));
        stage.options.register = true;
        let run = stage.run().await;
        assert_eq!((run.verdict, findings(&run)), (Verdict::Incomplete, vec![]), "{route}");
    }
}

/// The fault of the request for the keys, if their route has these further lines.
async fn fault_of_keys(lines: &str) -> Option<FaultKind> {
    let evidence = TestDeployment::new(case(lines)).evidence().await;
    evidence.exchange(Resource::Jwks).unwrap().fault.clone().map(|Fault { kind, .. }| kind)
}

/// What the mock's response for the keys has by itself: its header fields, their bytes, and the
/// bytes of its body.
async fn size_of_keys() -> [usize; 3] {
    let evidence = TestDeployment::new(case("")).evidence().await;
    let response = evidence.response(Resource::Jwks).unwrap();
    let bytes = response.headers.iter().map(|(name, value)| name.len() + value.len()).sum();
    [response.headers.len(), bytes, response.body.len()]
}

#[tokio::test]
async fn a_response_may_have_256_header_fields_of_64_kib_over_either_protocol() {
    let [own_fields, own_bytes, _] = size_of_keys().await;
    let fields = |all: usize| {
        (own_fields..all).map(|n| format!("routes.jwks.headers.x{n} = 'a'\n")).collect()
    };
    let bytes =
        |all: usize| format!("routes.jwks.headers.x = '{}'", "a".repeat(all - own_bytes - 1));
    let cases: [(String, _); 6] = [
        (fields(256), false),
        (fields(257), true),
        (bytes(65_536), false),
        (bytes(65_537), true),
        ("routes.jwks.header_padding = 600000".into(), true),
        ("routes.jwks.header_padding = 9000000".into(), true),
    ];
    for protocol in ["", "http2_streams = 100"] {
        for (number, (lines, is_refused)) in cases.iter().enumerate() {
            let fault = fault_of_keys(&format!("{protocol}\n{lines}")).await;
            assert_eq!(
                fault,
                is_refused.then_some(FaultKind::HeadersTooLarge),
                "{protocol} {number}"
            );
        }
    }
}

#[tokio::test]
async fn a_body_may_have_1_mib_after_decompression() {
    let [_, _, own_bytes] = size_of_keys().await;
    for (bytes, fault) in [(1 << 20, None), ((1 << 20) + 1, Some(FaultKind::BodyTooLarge))] {
        let lines =
            format!("routes.jwks = {{ padding = {}, encoding = 'gzip' }}", bytes - own_bytes);
        assert_eq!(fault_of_keys(&lines).await, fault);
    }
}

#[tokio::test]
async fn of_a_login_page_1_mib_is_read_and_of_any_other_page_64_kib() {
    for (route, resource, limit) in [
        ("account-management", Resource::AccountManagement, 1 << 20),
        ("jwks", Resource::Jwks, 64 << 10),
    ] {
        for bytes in [limit, limit + 1] {
            let lines = format!("routes.{route} = {{ text = '<', padding = {} }}", bytes - 1);
            let evidence = TestDeployment::new(case(&lines)).evidence().await;
            let response = evidence.response(resource).unwrap();
            assert_eq!((response.body.len(), response.is_truncated), (limit, bytes > limit));
        }
    }
}

#[tokio::test]
async fn a_long_url_is_cut_short_in_a_report_and_a_huge_one_is_refused() {
    for (bytes, expected) in [(15_000, "versions::status"), (600_000, "well-known::limits")] {
        let url = format!("https://matrix.example.com/{}", "a".repeat(bytes));
        let stage = TestDeployment::new(case(&format!(
            "documents.well-known.'m.homeserver'.base_url = '{url}'"
        )));
        let report = super::report(&stage.evidence().await, false, false);
        assert!(findings(&report.runs[0]).iter().any(|finding| finding.starts_with(expected)));
        for (name, format) in crate::Format::NAMED {
            assert!(!report.render(format).contains(&"a".repeat(1001)), "{name}");
        }
    }
}

#[tokio::test]
async fn a_rule_shows_twenty_problems() {
    for (keys, shown) in [(20, 20), (21, 21), (22, 21)] {
        let keys = vec!["{ use = 'sig' }"; keys].join(", ");
        let run = TestDeployment::new(case(&format!("documents.keys.keys = [{keys}]"))).run().await;
        let message = message(&run, "jwks::schema");
        assert_eq!(
            (message.lines().count(), message.contains("more such problems")),
            (shown, shown > 20)
        );
    }
}

#[tokio::test]
async fn eight_addresses_of_a_host_are_used() {
    for addresses in [8, 9] {
        let mut stage = TestDeployment::new(case(""));
        let port = stage.server.port;
        let addresses = Vec::from_iter((1..=addresses).map(|n| format!("127.0.0.{n}")));
        stage.options.connect_to.insert(0, format!("auth.example.com:::{port}"));
        stage.options.resolve.push(format!("auth.example.com:{port}:{}", addresses.join(",")));
        assert_eq!(stage.evidence().await.hosts["https://auth.example.com"].addresses.len(), 8);
    }
}

#[test]
fn the_longer_time_limits_follow_the_timeout_above_ten_seconds() {
    for (timeout, run, logins, with_trials) in
        [(9, 60, 120, 360), (10, 60, 120, 360), (11, 66, 132, 396)]
    {
        let timeout = Duration::from_secs(timeout);
        let found = [
            limits::run_time(timeout),
            limits::login_time(timeout, false),
            limits::login_time(timeout, true),
        ];
        assert_eq!(found, [run, logins, with_trials].map(Duration::from_secs));
    }
}

#[test]
fn the_timeout_and_the_wait_may_be_a_day() {
    for (seconds, is_taken) in [(86_400, true), (86_401, false)] {
        let time = Some(Duration::from_secs(seconds));
        for options in [
            Options { timeout: time, ..Options::default() },
            Options { wait: time, ..Options::default() },
        ] {
            assert_eq!(Checker::new(&options).is_ok(), is_taken);
        }
    }
}

#[tokio::test]
async fn a_token_that_outlives_its_logout_is_tried_only_a_few_times() {
    let deployment = TestDeployment::new(Case::load("password-logout-does-nothing").unwrap());
    let run = deployment.run().await;
    assert!(message(&run, "logout::ends-session").contains("5 s later the session still works"));
    let requests = deployment.server.requests();
    let after_logout = requests.iter().skip_while(|request| {
        request.header("authorization").is_none_or(|header| !header.contains("an-access-token"))
            || !request.url.path().ends_with("/logout")
    });
    let tries = after_logout.filter(|request| request.url.path().ends_with("/whoami")).count();
    assert!((2..=12).contains(&tries), "{tries}");
}
