//! What a report says about a login that was asked for and gave no session.

use crate::support::{CommandOutput, DemoServer, case_with, run, text};

const OAUTH: &str = "extends = 'healthy-whole-login'";
const SSO: &str = "extends = 'healthy-legacy-sso'";
const UNRELATED_FAILURE: &str = "routes.versions.headers.content-type = 'text/plain'";
const NO_TOKEN_ENDPOINT: &str = "routes.token = '$absent'";
const BROKEN_CONSENT: &str = "routes.consent = { status = 500, html = 'Error' }";
const NO_DEVICE_GRANT: &str = "
    documents.metadata.grant_types_supported = ['authorization_code', 'refresh_token']
    documents.metadata.device_authorization_endpoint = '$absent'";
const NO_LEGACY_API: &str = "
    routes.login = { document = '$absent', status = 404, json.errcode = 'M_UNRECOGNIZED' }
    routes.login-r0 = '$absent'";

/// The verdict, followed by the reason why there was no login if the report gives one.
fn ending(ran: &CommandOutput) -> String {
    let run = &ran.json()["runs"][0];
    format!("{} {}", text(&run["verdict"]), text(&run["not_signed_in"])).trim_end().into()
}

fn demo(lines: &[&str], options: &[&str]) -> String {
    let file = case_with(&lines.join("\n"));
    ending(&run(&[&["demo", file.to_str().unwrap(), "--format=json"], options].concat()))
}

/// `demo` refuses `--login device`, so this serves the case and checks it with another process.
fn device_login(lines: &[&str], options: &[&str]) -> String {
    let file = case_with(&lines.join("\n"));
    let server = DemoServer::start(file.to_str().unwrap());
    ending(&server.run(&[&["example.com", "--format=json", "--login=device"], options].concat()))
}

#[test]
fn a_failure_that_prevents_every_login_needs_no_second_explanation() {
    assert_eq!(demo(&[OAUTH, NO_TOKEN_ENDPOINT, UNRELATED_FAILURE], &["--skip=token::*"]), "fail");
    assert_eq!(
        demo(&["extends = 'healthy-password'", NO_LEGACY_API], &["--profile=legacy"]),
        "fail"
    );
    assert_eq!(device_login(&[OAUTH, NO_TOKEN_ENDPOINT, NO_DEVICE_GRANT], &[]), "fail");
}

#[test]
fn a_refused_password_also_explains_why_it_was_not_sent_to_the_password_api() {
    let lines = ["extends = 'healthy-password-beside-oauth'", "options.password = 'wrong'"];
    assert_eq!(demo(&lines, &["--login=form,password"]), "fail");
}

#[test]
fn an_unrelated_failure_does_not_explain_a_login_that_another_finding_prevented() {
    for (server, fault, filter, finding) in [
        (OAUTH, BROKEN_CONSENT, "--skip=authorization::*", "authorization::completes-login"),
        (SSO, "routes.sso-redirect = '$absent'", "--skip=sso-redirect::*", "sso-redirect::status"),
    ] {
        assert_eq!(
            demo(&[server, fault, UNRELATED_FAILURE], &[filter]),
            format!(
                "fail Could not sign in with --login form. The login did not succeed. See {finding}."
            )
        );
    }
}

#[test]
fn a_device_login_that_could_not_start_names_the_device_endpoint() {
    let lines = [OAUTH, "routes.device-authorization = '$absent'"];
    assert_eq!(
        device_login(&lines, &["--skip=device-authorization::*"]),
        "incomplete Could not sign in with --login device. The login did not succeed. See \
         device-authorization::status."
    );
}

#[test]
fn a_method_that_is_not_offered_is_answered_with_those_that_are() {
    let no_password =
        "incomplete Could not sign in with --login password. The server offers no password login.";
    assert_eq!(
        demo(&[SSO], &["--login=password"]),
        format!("{no_password} Use --login browser or --login form.")
    );
    assert_eq!(
        demo(&[OAUTH, NO_LEGACY_API], &["--login=password"]),
        format!("{no_password} Use --login browser or --login form or --login device.")
    );
    assert_eq!(
        device_login(&[OAUTH, NO_DEVICE_GRANT], &[]),
        "incomplete Could not sign in with --login device. The server offers no device grant. Use \
         --login browser or --login form."
    );
}
