//! The bounds in `docs/limits.md` that no case reaches.

use url::Url;

use super::{TestDeployment, case, findings, login_deployment};
use crate::browser::{CookieJar, SiteContext};
use crate::mock::Case;
use crate::report::Run;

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
    let links: String =
        (0..17).map(|n| format!("<a href=/upstream/authorize/01A?{n}>ID</a>")).collect();
    let stage = TestDeployment::new(case(&format!(
        "extends = 'healthy-provider'\nroutes.login-page.when.a-session-cookie.body = '{links}'"
    )));
    let run = stage.run().await;
    assert_eq!(stage.requests_with("/upstream/authorize/").len(), 16);
    assert!(message(&run, "authorization::providers").contains("limit of 16 providers"));
}

#[tokio::test]
async fn a_login_goes_through_twelve_pages() {
    let page = |n: usize| format!("html = 'On', body = '<a href=/step/{n}>Continue</a>'");
    let step = |n: usize| {
        format!(
            "routes.step{n} = {{ url = 'https://auth.example.com/step/{n}', {} }}\n",
            page(n + 1)
        )
    };
    let steps: String = (0..20).map(step).collect();
    let stage = login_deployment(&format!(
        "routes.login-page.when.'&password=' = {{ {} }}\n{steps}",
        page(0)
    ));
    assert!(stage.run().await.not_signed_in.unwrap().contains("more pages"));
    // The sign-in page and the answer to its form are the other two.
    assert_eq!(stage.requests_with("/step/").len(), 10);
}

#[test]
fn a_login_keeps_180_cookies() {
    let (jar, url) = (CookieJar::default(), Url::parse("https://a.example/").unwrap());
    (0..200).for_each(|number| _ = jar.accept(&url, &format!("c{number}=1")));
    assert_eq!(jar.for_request(&url, SiteContext::SameSite).0.len(), 180);
}

#[tokio::test]
async fn a_response_may_have_256_header_fields() {
    for (fields, passes) in [(240, true), (260, false)] {
        let lines: String =
            (0..fields).map(|n| format!("routes.jwks.headers.x{n} = 'a'\n")).collect();
        let found = findings(&TestDeployment::new(case(&lines)).run().await);
        assert_eq!(
            found.iter().any(|finding| finding.contains("256 fields")),
            !passes,
            "{found:?}"
        );
    }
}

#[tokio::test]
async fn eight_addresses_of_a_host_are_used() {
    let mut stage = TestDeployment::new(case(""));
    let (port, addresses) =
        (stage.server.port, Vec::from_iter((1..=12).map(|n| format!("127.0.0.{n}"))));
    stage.options.connect_to.insert(0, format!("auth.example.com:::{port}"));
    stage.options.resolve.push(format!("auth.example.com:{port}:{}", addresses.join(",")));
    assert_eq!(stage.evidence().await.hosts["https://auth.example.com"].addresses.len(), 8);
}
