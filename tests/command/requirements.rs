//! Working with single requirements, reports to publish, and case files of one's own.

use crate::support::{case_with, items, run, text};

#[test]
fn one_requirement_is_tried_alone_and_shows_its_request_and_response() {
    let arguments = ["demo", "conformance-lax", "--requirement", "one-device"];
    let report = run(&[&arguments[..], &["--format", "json", "--verbose"]].concat()).json();
    let [only] = items(&report["runs"][0]["requirements"]) else { unreachable!("{report}") };
    assert_eq!((text(&only["id"]), text(&only["status"])), ("one-device", "unmet"));
    assert!(items(&report["runs"][0]["exchanges"]).len() < 130);
    let shown = run(&arguments).out;
    assert!(
        shown.contains("> GET https://matrix.example.com/_matrix/client/v3/account/whoami"),
        "{shown}"
    );
    assert!(shown.contains("< 200") && !shown.contains("an-access-token"), "{shown}");
}

#[test]
fn a_requirement_that_is_asked_for_and_not_tried_is_no_pass() {
    for id in ["code-needs-its-uri", "consent-again"] {
        let ran = run(&["demo", "healthy", "--requirement", id]);
        assert!(ran.code == 2 && ran.out.contains("Add --login form"), "{}", ran.out);
    }
    for (id, words) in [("code-needs-its-url", "did you mean"), ("code-expires", "cannot be tried")]
    {
        let ran = run(&["demo", "healthy", "--requirement", id]);
        assert!(ran.code == 2 && ran.err.contains(words), "{}", ran.err);
    }
}

#[test]
fn a_trial_that_cannot_run_is_repeated_and_then_keeps_strict_from_passing() {
    let case = case_with(
        "extends = 'healthy-conformance'\n\
         routes.token.when.elsewhere = { status = 500, json.error = 'server_error' }",
    );
    let demo = |more: &[&str]| {
        run(&[&["demo", case.to_str().unwrap(), "--format", "json", "--verbose"], more].concat())
    };
    let (lenient, strict) = (demo(&[]), demo(&["--strict"]));
    assert_eq!((lenient.code, strict.code), (0, 2));
    let report = strict.json();
    let is_trial = |one: &&serde_json::Value| {
        one["request_body"].as_str().is_some_and(|body| body.contains("elsewhere"))
    };
    assert_eq!(items(&report["runs"][0]["exchanges"]).iter().filter(is_trial).count(), 2);
    let shown = run(&["demo", case.to_str().unwrap()]).out;
    assert!(shown.contains("1 requirement could not be tried (code-needs-its-uri)"), "{shown}");
}

#[test]
fn every_requirement_can_be_explained() {
    let shown = run(&["explain", "code-needs-its-uri"]).out;
    for words in ["RFC 6749 §4.1.3", "redirect_uri \"https://{host}/elsewhere\"", "A refusal."] {
        assert!(shown.split_whitespace().collect::<Vec<_>>().join(" ").contains(words), "{shown}");
    }
    assert!(run(&["explain", "requirement::sign-up"]).out.contains("--requirement sign-up"));
}

#[test]
fn a_report_to_publish_names_the_release_and_has_each_requirement() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).display().to_string();
    let case = case_with(
        "extends = 'conformance-lax'\nroutes.versions.headers.server = 'Synapse/1.163.2'",
    );
    let reports =
        ["markdown", "html", "junit"].map(|format| format!("--report={format}={}", path(format)));
    let ran = run(&[
        "demo",
        case.to_str().unwrap(),
        "--format",
        "json",
        &reports[0],
        &reports[1],
        &reports[2],
    ]);
    let read = |format| std::fs::read_to_string(path(format)).unwrap();
    for page in [read("markdown"), read("html")] {
        for words in
            ["Synapse 1.163.2 was tested against Matrix v1.", "Checked on 2026", "do not apply"]
        {
            assert!(page.contains(words), "{words}");
        }
    }
    let xml = read("junit");
    let junit = roxmltree::Document::parse(&xml).unwrap();
    let is_requirement = |node: &roxmltree::Node| {
        node.attribute("name").is_some_and(|name| name.starts_with("requirement::"))
    };
    let cases: Vec<_> = junit.descendants().filter(is_requirement).collect();
    assert_eq!(cases.len(), items(&ran.json()["runs"][0]["requirements"]).len());
    let fails = |id: &str| {
        let case = cases.iter().find(|case| case.attribute("name") == Some(id)).unwrap();
        case.children().any(|child| child.has_tag_name("failure"))
    };
    assert!(fails("requirement::no-framing") && !fails("requirement::one-device"));
}

#[test]
fn a_case_file_is_held_to_its_expectations() {
    let wrong = case_with("routes.jwks = '$absent'\nexpect.pass = ['jwks::status']");
    let ran = run(&["demo", wrong.to_str().unwrap()]);
    assert!(ran.err.contains("expect.fail does not list \"jwks::status\""), "{}", ran.err);
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy.toml");
    std::fs::write(&copy, run(&["demo", "homeserver-down", "--print"]).out).unwrap();
    let codes = [&*copy, &wrong].map(|case| run(&["demo", case.to_str().unwrap(), "--test"]).code);
    assert_eq!(codes, [0, 1]);
}

#[test]
fn the_example_in_the_manual_holds() {
    let manual = std::fs::read_to_string(crate::support::in_project("docs/cases.md")).unwrap();
    let example = manual.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.toml"), example).unwrap();
    let ran = run(&["demo", folder.path().join("a.toml").to_str().unwrap(), "--test"]);
    assert_eq!((ran.code, ran.err.as_str()), (0, ""));
}

#[test]
fn a_body_replaces_inherited_json_and_a_misspelt_route_is_named() {
    let broken = case_with("routes.jwks.body = 'no JSON'");
    assert!(run(&["demo", broken.to_str().unwrap()]).out.contains("FAIL jwks::"));
    let misspelt = case_with("routes.tokn.status = 500");
    let ran = run(&["demo", misspelt.to_str().unwrap()]);
    assert!(ran.code == 2 && ran.err.contains("did you mean token?"), "{}", ran.err);
}

#[test]
fn a_requirement_that_is_left_out_still_counts_as_not_tried() {
    let arguments = ["demo", "healthy", "--conformance", "--skip", "token::*", "--format", "json"];
    let report = run(&arguments).json();
    let rows = items(&report["runs"][0]["requirements"]);
    let row = rows.iter().find(|row| row["id"] == "token-errors").unwrap();
    assert_eq!((text(&row["status"]), text(&row["not_tried"])), ("not-tried", "not-run"));
}
