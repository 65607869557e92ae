//! `--compare`.

use serde_json::Value;

use super::Folder;
use crate::support::{CommandOutput, DemoServer, command, ids, in_project, items, schema, text};

const PASSWORDS: &str =
    "documents.login.flows = [{ type = 'm.login.password' }, { type = 'm.login.sso' }]";
const ONLY_SSO: &str = "documents.login.flows = [{ type = 'm.login.sso' }]";
const LEGACY: &str = "extends = 'no-oauth'\noptions.profile = 'legacy'";

impl Folder {
    /// Checks a deployment that differs from the healthy one by these lines.
    fn demo(&self, lines: &str, options: &[&str]) -> CommandOutput {
        self.write("case.toml", format!("version = 1\nabout = 'A test.'\n{lines}"));
        self.run(command(&[&["demo", "case.toml"], options].concat()))
    }

    fn next(&self, lines: &str, options: &[&str]) -> Value {
        let chained = ["--compare=r.json", "--report=json=r.json", "--format=json"];
        let report = self.demo(lines, &[&chained, options].concat()).json();
        schema("report").validate(&report).unwrap();
        report["runs"][0].clone()
    }
}

fn legacy(flows: &str) -> String {
    format!("{LEGACY}\n{flows}")
}

/// Each change as `what: after`, with an exclamation mark for a regression.
fn changes(run: &Value) -> Vec<String> {
    let line = |change: &Value| {
        let mark = if change["regression"] == true { "!" } else { "" };
        format!("{}: {}{mark}", text(&change["what"]), text(&change["after"]))
    };
    run["changes"].as_array().unwrap().iter().map(line).collect()
}

fn has(run: &Value, change: &str) -> bool {
    changes(run).iter().any(|line| line == change)
}

fn no_regression(run: &Value) -> &str {
    let mut results = items(&run["results"]).iter();
    text(&results.find(|result| result["id"] == "deployment::no-regression").unwrap()["outcome"])
}

#[test]
fn a_lost_method_fails_once_and_its_return_is_listed() {
    let folder = Folder::new();
    let first = folder.next(&legacy(PASSWORDS), &[]);
    assert!(no_regression(&first) == "skip" && text(&first["not_compared"]).contains("yet"));
    let same = folder.next(&legacy(PASSWORDS), &[]);
    assert_eq!((no_regression(&same), changes(&same).len()), ("pass", 0));
    let lost = folder.next(&legacy(ONLY_SSO), &[]);
    assert_eq!(ids(&lost, "fail"), ["deployment::no-regression"]);
    assert!(has(&lost, "password login: not offered!") && has(&lost, "Element X: cannot log in!"));
    assert_eq!(folder.next(&legacy(ONLY_SSO), &[])["verdict"], "pass");
    let back = folder.next(&legacy(PASSWORDS), &[]);
    assert!(
        back["verdict"] == "pass"
            && has(&back, "password login: offered")
            && has(&back, "Element X: can log in")
    );
}

#[test]
fn a_login_by_a_method_that_is_gone_is_a_failure_and_not_incomplete() {
    let only_passwords = "documents.login.flows = [{ type = 'm.login.password' }]";
    for (case, flows) in [("healthy-password", ONLY_SSO), ("healthy-legacy-sso", only_passwords)] {
        let folder = Folder::new();
        let before = format!("extends = '{case}'\noptions.profile = 'legacy'");
        folder.next(&before, &[]);
        let ran =
            folder.demo(&format!("{before}\n{flows}"), &["--compare=r.json", "--format=json"]);
        assert_eq!(ran.code, 1);
        let run = &ran.json()["runs"][0];
        assert_eq!(ids(run, "fail"), ["deployment::no-regression"], "{case}");
        assert_eq!((text(&run["verdict"]), &run["not_signed_in"]), ("fail", &Value::Null));
    }
}

#[test]
fn an_outage_is_no_lost_method_and_hides_none() {
    let bad_gateway =
        |route| format!("routes.{route} = {{ status = 502, html = 'Bad Gateway' }}\n");
    for outage in
        [&(bad_gateway("versions") + &bad_gateway("login")), "extends = 'connection-refused'"]
    {
        let folder = Folder::new();
        folder.next(PASSWORDS, &[]);
        let down = folder.next(outage, &[]);
        assert!(
            items(&down["changes"])
                .iter()
                .all(|change| ["app", "finding"].contains(&text(&change["kind"]))),
            "{:?}",
            changes(&down)
        );
        assert_ne!(no_regression(&folder.next(outage, &[])), "pass");
        assert!(has(&folder.next(ONLY_SSO, &[]), "password login: not offered!"));
    }
}

#[test]
fn an_app_that_is_shut_out_during_an_outage_is_noticed_once_after_it() {
    let folder = Folder::new();
    for case in ["healthy", "connection-refused", "connection-refused"] {
        folder.next(&format!("extends = '{case}'"), &[]);
    }
    let after = || folder.next("extends = 'versions-without-sliding-sync'", &[]);
    assert!(has(&after(), "Element X: cannot log in!"));
    assert_eq!(no_regression(&after()), "pass");
}

#[test]
fn another_profile_or_requirement_is_no_change() {
    let folder = Folder::new();
    for option in ["--profile=legacy", "--require=auth-issuer", "--profile=legacy"] {
        assert_eq!(changes(&folder.next("extends = 'no-oauth'", &[option])), [""; 0], "{option}");
    }
    let ran = folder.demo("", &["--compare=r.json", "--report=json=r.json", "--anonymize"]);
    assert!(ran.code == 2 && ran.err.contains("names no server"));
}

#[test]
fn a_warning_that_shuts_an_app_out_is_a_regression_even_if_it_is_filtered_out() {
    for filter in ["--only=*", "--only=jwks::*"] {
        let folder = Folder::new();
        folder.next("", &[filter]);
        let run = folder.next("extends = 'login-not-routed'", &[filter]);
        assert!(
            no_regression(&run) == "fail" && has(&run, "Cinny: cannot log in!"),
            "{:?}",
            changes(&run)
        );
        assert_eq!(has(&run, "login::status: warn"), filter == "--only=*");
    }
}

#[test]
fn what_only_the_deeper_run_tried_is_no_change() {
    let (folder, broken) = (
        Folder::new(),
        "routes.login-page.when.a-session-cookie = { acts = '$absent', status = 502 }",
    );
    for depth in ["--only=*", "--register", "--only=*"] {
        let run = folder.next(broken, &[depth]);
        assert_eq!((changes(&run), run["verdict"] == "fail"), (vec![], depth == "--register"));
        assert_ne!(no_regression(&run), "fail");
    }
}

#[test]
fn a_rule_or_an_app_that_the_earlier_release_lacked_is_no_change() {
    let folder = Folder::new();
    folder.next("", &[]);
    let mut report: Value = serde_json::from_str(&folder.read("r.json")).unwrap();
    let run = &mut report["runs"][0];
    run["results"]
        .as_array_mut()
        .unwrap()
        .retain(|result| !text(&result["id"]).starts_with("sync::"));
    run["clients"].as_array_mut().unwrap().pop();
    folder.write("r.json", report.to_string());
    let run = folder.next("extends = 'sync-worker-down'", &[]);
    assert_eq!((changes(&run), no_regression(&run)), (vec![], "skip"));
}

#[test]
fn providers_endpoints_releases_and_requirements_are_listed_without_failing() {
    let server = |provider: &str, release: &str, more: &str| {
        format!(
            "documents.login.flows = [{{ type = 'm.login.sso', identity_providers = [{{ id = '{provider}', name = 'A' }}] }}]
             routes.versions.headers.server = 'Synapse/{release}'\n{more}"
        )
    };
    let folder = Folder::new();
    folder.next(&server("old", "1.162.0", ""), &[]);
    let run = folder.next(
        &server("new", "1.163.0", "documents.metadata.account_management_uri = '$absent'"),
        &[],
    );
    for change in [
        "old: not offered",
        "new: offered",
        "server release: Synapse 1.163.0",
        "account_management_uri: ",
    ] {
        assert!(has(&run, change), "{change}: {:?}", changes(&run));
    }
    assert_eq!(no_regression(&run), "pass");
    folder.next("", &["--conformance"]);
    let run = folder.next(
        "routes.auth-metadata.headers.access-control-allow-origin = '$absent'",
        &["--conformance"],
    );
    assert!(
        items(&run["changes"])
            .iter()
            .any(|change| change["kind"] == "requirement" && change["after"] == "unmet")
    );
}

#[test]
fn every_format_for_people_opens_with_the_changes_and_keeps_them_text() {
    let folder = Folder::new();
    folder.next(PASSWORDS, &[]);
    let hostile = r#""server_release": "<script>\n::error::\u001b[2J```", "target":"#;
    folder.write(
        "r.json",
        folder.read("r.json").replacen("\"server_release\"", "\"x\"", 1).replacen(
            "\"target\":",
            hostile,
            1,
        ),
    );
    let lines = format!("{ONLY_SSO}\nroutes.versions.headers.server = 'Synapse/1.163.0'");
    for format in ["human", "markdown", "html", "github", "libtest", "junit"] {
        let ran = folder.demo(&lines, &["--compare=r.json", "--format", format]);
        let out = ran.out.rsplit("<system-out>").next().unwrap();
        let [change, stage] = ["Password login is no longer offered", "Discovery"]
            .map(|words| out.find(words).expect(format));
        assert!(ran.code == 1 && change < stage && out.contains("[2J"), "{format}");
        assert!(
            !out.contains('\x1b')
                && !out.contains("\n::error::")
                && (format != "html" || !out.contains("<script>"))
        );
    }
}

#[test]
fn a_user_id_and_its_server_name_are_one_server_for_a_report_and_a_baseline() {
    let (folder, server) = (Folder::new(), DemoServer::start("example"));
    folder.run(server.command(&[
        "@ci:example.com",
        "--report=json=r.json",
        "--write-baseline=b.toml",
    ]));
    let written = folder.read("b.toml");
    let options =
        ["--compare=r.json", "--baseline=b.toml", "--write-baseline=b.toml", "--format=json"];
    let ran = folder
        .run(server.command(&[&["example.com", "matrix.example.com"], &options[..]].concat()));
    let runs = &ran.json()["runs"];
    assert!(
        runs[0]["verdict"] == "pass"
            && runs[0]["not_compared"].is_null()
            && changes(&runs[0]).is_empty()
    );
    assert!(
        runs[1]["verdict"] == "fail" && text(&runs[1]["not_compared"]).contains("does not have")
    );
    assert!(
        folder.read("b.toml").starts_with(&written)
            && !folder.read("b.toml").contains("\"example.com\"")
    );
}

#[test]
fn a_baseline_can_accept_a_regression_and_is_not_stale_without_compare() {
    let folder = Folder::new();
    folder.next(PASSWORDS, &[]);
    folder.write("b.toml", "version = 1\n[[accept]]\nid = 'deployment::no-regression'");
    assert_eq!(folder.next(ONLY_SSO, &["--baseline=b.toml"])["verdict"], "pass");
    assert!(!folder.demo(ONLY_SSO, &["--baseline=b.toml"]).out.contains("remove it"));
}

#[test]
fn a_file_that_cannot_be_compared_with_is_refused() {
    let folder = Folder::new();
    let report = folder.demo("", &["--format=json"]).out;
    for (content, cause) in [
        ("\"hunter2\"", "not a report"),
        ("{\"version\": 1}", "not a report"),
        (&report[..500], "cut short"),
        ("{\"version\": 2}", "version 2 is unknown"),
        (&report.replace("example.com", "example.org"), "none of these targets"),
        (&folder.demo("", &["--format=json", "--anonymize"]).out, "--anonymize"),
    ] {
        folder.write("r.json", content);
        let ran = folder.demo("", &["--compare=r.json", "--report=json=r.json"]);
        assert!(
            ran.code == 2
                && ran.out.is_empty()
                && ran.err.contains(cause)
                && !ran.err.contains("hunter2"),
            "{ran:?}"
        );
        assert_eq!(folder.read("r.json"), content);
    }
    assert!(folder.demo("", &["--compare=none.json"]).err.contains("cannot read none.json"));
    folder.write(
        "r.json",
        Vec::from_iter(format!("\u{feff}{report}").encode_utf16().flat_map(u16::to_le_bytes)),
    );
    assert_eq!(folder.demo("", &["--compare=r.json"]).code, 0);
    assert_eq!(folder.demo("", &["--compare=r.json", "--report=html=r.json"]).code, 2);
}

#[test]
fn the_stored_report_of_the_first_release_can_be_compared_with() {
    let compare = format!("--compare={}", in_project("tests/stored/report-1.json").display());
    let ran = Folder::new().demo(LEGACY, &[&compare, "--format=json"]);
    assert!(has(&ran.json()["runs"][0], "OAuth login: not offered!"));
}
