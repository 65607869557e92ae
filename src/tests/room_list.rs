//! What is sent with a real token, and what must never be.

use super::{TestDeployment, case, findings};
use crate::checker::Checker;
use crate::mock::Incoming;
use crate::report::Verdict;

const WITH_TOKEN: &str = "options.token = 'an-existing-token'";

/// The method and the URL of each request that holds `token` anywhere.
fn sent_with(deployment: &TestDeployment, token: &str) -> Vec<String> {
    let holds_token = |request: &Incoming| {
        let places = [
            request.header("authorization").unwrap_or_default(),
            request.url.as_str(),
            &request.body,
        ];
        places.iter().any(|text| text.contains(token))
    };
    let requests = deployment.server.requests().into_iter().filter(holds_token);
    let mut sent: Vec<_> =
        requests.map(|request| format!("{} {}", request.method, request.url)).collect();
    sent.sort();
    sent
}

#[tokio::test]
async fn an_existing_token_is_only_read_with_at_any_depth() {
    for base in ["healthy", "healthy-password-beside-oauth", "healthy-conformance"] {
        let deployment = TestDeployment::new(case(&format!("extends = '{base}'\n{WITH_TOKEN}")));
        assert_eq!(findings(&deployment.run().await), [""; 0]);
        let expected = [
            "GET account/whoami",
            "GET pushrules/",
            "GET user/%40alice%3Aexample.com/filter/999999999",
            "POST keys/query",
        ];
        let in_full =
            |line: &str| line.replace(' ', " https://matrix.example.com/_matrix/client/v3/");
        assert_eq!(sent_with(&deployment, "an-existing-token"), expected.map(in_full), "{base}");
    }
}

#[tokio::test]
async fn no_redirect_makes_an_existing_token_sync_or_leave_the_homeserver() {
    for location in ["/_matrix/client/v3/sync", "https://example.com/_matrix/client/v3/pushrules/"]
    {
        let deployment = TestDeployment::new(case(&format!(
            "{WITH_TOKEN}\nroutes.push-rules.when.'Bearer an-existing' = {{ status = 307, headers.location = '{location}' }}"
        )));
        assert_eq!(deployment.run().await.verdict, Verdict::Fail);
        let sent = sent_with(&deployment, "an-existing-token");
        assert!(sent.len() == 4 && !sent.iter().any(|line| line.ends_with(location)), "{sent:?}");
    }
}

#[tokio::test]
async fn push_rules_are_not_read_where_that_can_rewrite_them() {
    for server in ["like-continuwuity", "like-tuwunel"] {
        let deployment = TestDeployment::new(case(&format!("extends = '{server}'\n{WITH_TOKEN}")));
        deployment.run().await;
        for token in ["an-existing-token", "an-access-token"] {
            let sent = sent_with(&deployment, token).join(" ");
            assert!(sent.contains("keys/query") && !sent.contains("pushrules"), "{sent}");
        }
    }
}

#[tokio::test]
async fn a_login_uploads_nothing_and_sends_no_put() {
    let deployment = TestDeployment::new(case("extends = 'healthy-password-beside-oauth'"));
    deployment.run().await;
    let sent = sent_with(&deployment, "an-access-token");
    let writes = |line: &String| {
        line.starts_with("PUT") || line.ends_with("/upload") || line.ends_with("/filter")
    };
    assert!(
        sent.iter().any(|line| line.contains("pushrules")) && !sent.iter().any(writes),
        "{sent:?}"
    );
}

#[tokio::test]
async fn a_token_takes_one_target() {
    let deployment = TestDeployment::new(case(WITH_TOKEN));
    let targets = ["example.com", "example.org"].map(|name| name.parse().unwrap());
    let error = Checker::admit(&deployment.options, &targets).unwrap_err();
    assert!(error.to_string().contains("--token-file takes one target"));
}

#[tokio::test]
async fn a_users_domain_that_holds_the_token_or_is_internal_is_not_requested() {
    for domain in ["an-existing-token.example.org", "synapse.internal", "example.org/path"] {
        let deployment = TestDeployment::new(case(&format!(
            "{WITH_TOKEN}\nroutes.whoami.json.user_id = '@alice:{domain}'"
        )));
        deployment.run().await;
        let host = domain.split('/').next().unwrap();
        assert!(!deployment.was_asked(host), "{domain}");
    }
}

#[tokio::test]
async fn a_mail_address_that_the_password_api_cannot_take_is_wrong_usage() {
    let mut deployment = TestDeployment::new(case(
        "extends = 'healthy-password'\n\
         routes.login.when.'m.id.thirdparty' = { status = 400, json = { errcode = 'M_UNKNOWN', error = 'Unsupported login identifier' } }",
    ));
    deployment.options.user = Some("alice@example.com".into());
    let run = deployment.run().await;
    assert_eq!((run.verdict, findings(&run)), (Verdict::Incomplete, Vec::new()));
    assert!(run.not_signed_in.unwrap().contains("does not take a mail address"));
}

#[tokio::test]
async fn a_default_run_stays_within_a_hundred_requests() {
    let deployment = TestDeployment::new(case("extends = 'healthy-with-everything'"));
    deployment.run().await;
    assert!(deployment.server.requests().len() <= 100);
}
