//! The public API, as a dependent crate uses it.

use crate::support::{DemoServer, text};
use matrix_auth_check::{
    Depth, Format, LoginMode, Options, Outcome, Profile, Secret, check, check_async,
};

fn options(server: &DemoServer) -> Options {
    let mut options = Options::default();
    options.cacert = Some(text(&server.details["cacert"]).into());
    options.connect_to = vec![format!("::127.0.0.1:{}", server.details["port"])];
    options
}

#[test]
fn options_go_in_and_a_report_comes_out() {
    let server = DemoServer::start("keys-not-proxied");
    let report = check("example.com", &options(&server)).unwrap();
    let failed: Vec<_> =
        report.results().filter(|result| result.outcome() == Outcome::Fail).collect();
    assert_eq!(
        (failed.len(), failed[0].id().as_str(), report.exit_code(), report.passed()),
        (1, "jwks::status", 1, false)
    );
    assert!(failed[0].message().contains("404") && failed[0].fix().unwrap().contains("Route"));
    let mut by_command = server.run(&["example.com", "--format", "json"]).json();
    let by_library: serde_json::Value = serde_json::from_str(&report.render(Format::Json)).unwrap();
    by_command["created_at"] = by_library["created_at"].clone();
    assert_eq!(by_library, by_command);
    assert_eq!(report.trials().len(), report.results().count());
}

#[tokio::test]
async fn both_forms_work_on_a_runtime() {
    let server = DemoServer::start("healthy");
    let mut options = options(&server);
    assert!(check("example.com", &options).unwrap().passed());
    options.profile = Some(Profile::AuthIssuer);
    let spawned = tokio::spawn(async move { check_async("example.com", &options).await });
    assert!(!spawned.await.unwrap().unwrap().passed());
}

#[test]
fn the_depth_and_the_client_verdicts_can_be_read_and_required() {
    let server = DemoServer::start("authorize-refuses-openid");
    let mut options = options(&server);
    options.require_client = vec!["js-sdk-41".into()];
    let shallow = check("example.com", &options).unwrap();
    assert_eq!((shallow.depth(), shallow.passed()), (Depth::Discovery, true));
    options.register = true;
    let deep = check("example.com", &options).unwrap();
    assert_eq!((deep.depth(), deep.passed()), (Depth::Register, false));
    let client = deep.clients().find(|client| client.id() == "js-sdk-41").unwrap();
    assert_eq!((client.oauth(), client.login()), (Some(true), Some(false)));
}

#[test]
fn a_login_takes_a_password_that_cannot_be_printed() {
    let server = DemoServer::start("healthy-whole-login");
    let mut options = options(&server);
    options.login = Some(LoginMode::Form);
    options.password = Some(Secret::new("correct horse&bättery"));
    let report = check("@alice:example.com", &options).unwrap();
    assert_eq!((report.depth(), report.passed()), (Depth::Login, true));
    assert!(!format!("{options:?} {report:?}").contains("horse"));
}

#[test]
fn bad_input_is_an_error() {
    assert!(check("a b", &Options::default()).unwrap_err().to_string().contains("space"));
}
