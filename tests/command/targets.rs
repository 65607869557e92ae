//! Targets that people paste, and `--wait`.

use crate::support::{DemoServer, case_file, text};

const WEB_CLIENT: &str = "https://app.example.net/#/login";

fn serve(lines: &str) -> DemoServer {
    let page = "routes.app = { url = 'https://app.example.net/', html = 'Element' }";
    let case = case_file(&format!("version = 1\nabout = 'A test.'\n{page}\n{lines}"));
    DemoServer::start(case.to_str().unwrap())
}

fn with_config(member: &str) -> DemoServer {
    serve(&format!(
        "routes.config = {{ url = 'https://app.example.net/config.json', json = {{ {member} }} }}"
    ))
}

#[test]
fn a_pasted_target_is_checked_as_its_server_and_the_report_says_so() {
    let server = with_config("default_server_name = 'example.com'");
    for (typed, explanation) in [
        ("alice:example.com", "read as a user ID"),
        ("https://example.com/#/login", "so https://example.com was checked instead"),
        (WEB_CLIENT, "its default server example.com was checked"),
        ("https://auth.example.com/login?secret=hunter2", "a page of the server example.com"),
    ] {
        let ran = server.run(&[typed, "--format", "json", "--verbose", "--strict"]);
        let run = &ran.json()["runs"][0];
        assert!(text(&run["checked_instead"]).contains(explanation), "{typed}: {ran:?}");
        assert_eq!((ran.code, text(&run["homeserver"])), (0, "https://matrix.example.com"));
        assert!(!ran.out.contains("hunter2"));
    }
}

#[test]
fn a_page_whose_server_is_not_found_is_wrong_usage_and_no_fault_of_a_server() {
    let ran = serve("").run(&[WEB_CLIENT]);
    assert!(
        ran.code == 2 && ran.out.is_empty() && ran.err.contains("give the server name"),
        "{ran:?}"
    );
}

#[test]
fn a_parent_domain_that_does_not_use_the_pages_host_is_only_suggested() {
    let server =
        serve("routes.other = { url = 'https://other.example.com/login', html = 'Other' }");
    let ran = server.run(&["https://other.example.com/login"]);
    assert!(
        ran.code == 2 && ran.out.is_empty() && ran.err.contains("may belong to example.com"),
        "{ran:?}"
    );
}

#[test]
fn a_web_client_cannot_lead_the_check_past_the_address_guard() {
    let server = with_config("default_hs_url = 'http://localhost:8008'");
    let ran = server.run(&[WEB_CLIENT]);
    assert!(ran.code == 2 && ran.err.contains("no Matrix server was found"), "{ran:?}");
}

#[test]
fn nothing_is_written_to_a_server_that_the_user_did_not_name() {
    let server = with_config("default_server_name = 'example.com'");
    for typed in [WEB_CLIENT, "https://auth.example.com/login"] {
        let ran = server.run(&[typed, "--register"]);
        assert!(ran.code == 2 && ran.err.contains("may belong to example.com"), "{ran:?}");
    }
}

#[test]
fn wait_says_what_it_waits_for_and_how_many_tries_it_took() {
    let server = serve("routes.jwks.first = { status = 404, html = 'Not Found' }");
    let ran = server.run(&["example.com", "--wait", "600"]);
    assert!(ran.err.starts_with("Waiting up to") && ran.err.contains("jwks::status"), "{ran:?}");
    assert!(ran.code == 0 && ran.out.contains("last of 2 tries"), "{ran:?}");
}
