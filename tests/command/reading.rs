//! What a reader of the report is told, and in how many words.

use crate::support::{CommandOutput, case_file, case_with, command, items, run};

fn report(words: &str) -> String {
    run(&["demo"].into_iter().chain(words.split(' ')).collect::<Vec<_>>()).out
}

/// The report's last paragraph, which starts with the verdict, joined into one line.
fn ending(words: &str) -> String {
    report(words).rsplit("\n\n").next().unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn run_case(lines: &str, options: &[&str]) -> CommandOutput {
    let case = case_with(lines);
    CommandOutput::of(command(&["demo"]).arg(&case).args(options))
}

#[test]
fn a_healthy_report_is_short_and_has_nothing_that_reads_as_a_fault() {
    let text = report("healthy");
    assert!(text.lines().count() <= 24 && text.lines().all(|line| line.len() <= 80), "{text}");
    assert!(
        ["NO", "FAIL", " 400", " 401", "js-sdk-", "jwks"].iter().all(|word| !text.contains(word)),
        "{text}"
    );
    let verbose = report("healthy --verbose");
    assert!(
        ["older Element Web (js-sdk-34)", "jwks", "skip "]
            .iter()
            .all(|word| verbose.contains(word))
    );
}

#[test]
fn the_last_lines_say_how_far_the_run_went_who_is_stopped_and_what_goes_further() {
    for (words, parts) in [
        ("healthy", &["PASS", "matrix-nio bots cannot log in", "read-only", "--login browser"][..]),
        (
            "healthy --register",
            &["opened the OAuth login page, but did not log in", "--login browser"],
        ),
        ("healthy --login form", &["OAuth login worked."]),
        ("healthy --login form,password", &["OAuth login worked.", "offers no password login"]),
        ("healthy-legacy-sso", &["PASS", "Element X and gomuks cannot log in"]),
        (
            "no-oauth",
            &["Password login should work", "SSO login is not offered", "--profile legacy"],
        ),
        ("no-oauth-legacy-sso", &["SSO login should work"]),
        ("draft", &["PASS", "cannot use OAuth login"]),
        ("example", &["FAIL", "Element Web cannot use OAuth login, but SSO login should work"]),
        (
            "well-known-repeated-key",
            &["PASS", "Element X cannot log in", "--require-client element-x"],
        ),
        ("keys-not-proxied", &["FAIL", "Some older releases of Element Web cannot log in"]),
        ("qr-login-without-etag", &["FAIL", "with a QR code. Apart from that, Element Web"]),
        ("legacy-offers-no-way", &["No current app", "Password login is not offered"]),
        ("whole-login-needs-a-script", &["INCOMPLETE", "Could not sign in", "--login browser"]),
        ("whole-login-blocked", &["No login was made"]),
        ("connection-refused", &["UNREACHABLE", "did not respond"]),
    ] {
        let ending = ending(words);
        assert!(parts.iter().all(|part| ending.contains(part)), "{words}: {ending}");
    }
}

#[test]
fn every_format_for_people_says_that_no_login_was_tried() {
    for format in ["human", "markdown", "html", "github", "junit", "libtest"] {
        assert!(
            report(&format!("healthy --format {format}")).contains("This was a read-only check"),
            "{format}"
        );
    }
}

#[test]
fn a_stage_passes_only_if_it_was_tried() {
    for (words, marks) in [
        ("healthy", "ok ok ok - -"),
        ("healthy --register", "ok ok ok ok -"),
        ("healthy --login form", "ok ok ok ok ok"),
        ("healthy-password", "ok ok - - ok"),
        ("base-url-internal", "FAIL - - - -"),
        ("cors-one-origin --skip *::cors", "ok - ok - -"),
        ("whole-login-code-refused --skip token::*", "ok ok ok ok -"),
        ("whole-login-needs-a-script", "ok ok ok ok -"),
    ] {
        let text = report(words);
        let stages = text
            .split(
                "

",
            )
            .nth(1)
            .unwrap()
            .lines();
        let shown: Vec<_> = stages.filter_map(|line| line.split_whitespace().next()).collect();
        assert_eq!(shown.join(" "), marks, "{text}");
    }
}

#[test]
fn a_finding_says_who_is_stopped_then_what_was_seen_then_the_fix() {
    let text = report("example");
    assert!(
        text.starts_with(
            "example.com: Synapse, behind nginx
"
        ),
        "{text}"
    );
    let parts = [
        "::cors
  Element Web cannot log in by OAuth.
",
        "
  seen  ",
        "
  fix   ",
    ];
    assert!(parts.map(|part| text.find(part).unwrap()).is_sorted());
}

#[test]
fn without_oauth_the_real_fault_comes_first_and_the_apps_point_to_it() {
    let text = report("sso-callback-not-routed");
    let titles = ["FAIL sso-redirect::starts-login", "FAIL deployment::oauth-offered"];
    assert!(titles.map(|title| text.find(title).unwrap()).is_sorted());
    let json = run(&["demo", "sso-callback-not-routed", "--format", "json"]).json();
    for client in items(&json["runs"][0]["clients"]) {
        if ["js-sdk-43", "dart-sdk-10", "cinny"].iter().any(|id| client["id"] == *id) {
            assert_eq!(client["legacy_finding"], "sso-redirect::starts-login", "{client}");
        }
    }
}

#[test]
fn the_help_of_demo_lists_a_few_cases_that_all_exist() {
    let (help, all) = (report("--help"), report("--list"));
    let listed = help.split_once("Cases to start with").unwrap().1.lines().skip(1);
    let names: Vec<_> = listed.filter_map(|line| line.split_whitespace().next()).collect();
    assert_eq!(names.len(), 20, "{help}");
    assert!(names.iter().all(|name| all.lines().any(|line| line == *name)), "{names:?}");
}

#[test]
fn a_bad_certificate_does_not_read_as_a_host_that_is_down() {
    let ran = run_case("hosts.'example.com'.certificate = 'expired'", &[]);
    assert!(
        ran.code == 3 && ran.out.contains("The host is up") && !ran.out.contains("UNREACHABLE")
    );
}

#[test]
fn one_cause_is_one_finding() {
    for case in ["public-base-has-wrong-path", "error-pages-replaced", "prefix-stripped"] {
        let text = report(case);
        let titles = text.lines().filter(|line| {
            line.contains("::") && ["FAIL ", "WARN "].iter().any(|prefix| line.starts_with(prefix))
        });
        assert_eq!(titles.count(), 1, "{text}");
    }
}

#[test]
fn a_servers_path_never_becomes_syntax_in_lines_to_be_copied() {
    let lines = "documents.metadata.jwks_uri = 'https://auth.example.com/k;include$x'
        routes.jwks = { url = 'https://auth.example.com/k;include$x', headers.content-type = 'text/plain' }";
    let ran = run_case(lines, &["--behind", "Caddy"]);
    assert!(ran.out.contains("\n            header /PATH {\n"), "{ran:?}");
    assert_eq!(run(&["demo", "--behind", "squid"]).code, 2);
}

#[test]
fn a_job_summary_that_does_not_fit_says_what_it_left_out() {
    let (summary, earlier) = (tempfile::NamedTempFile::new().unwrap(), 997_750);
    std::fs::write(&summary, "x".repeat(earlier)).unwrap();
    CommandOutput::of(
        command(&["demo", "--format", "github"]).env("GITHUB_STEP_SUMMARY", summary.path()),
    );
    let text = std::fs::read_to_string(&summary).unwrap();
    let appended = &text[earlier..];
    assert!(text.len() <= 1_000_000 && appended.contains("auth-metadata::cors"), "{appended}");
    assert!(
        appended.contains("Left out to fit GitHub's limit: 0 targets, 1 finding"),
        "{appended}"
    );
}

#[test]
fn the_same_finding_in_several_copies_is_shown_once() {
    let report = report("metadata-null-array");
    assert_eq!(report.matches("must be an array").count(), 1);
    assert!(report.contains("affects auth-metadata-unstable and"));
}

#[test]
fn a_pass_that_only_older_apps_can_use_says_so() {
    let case = case_file(
        "version = 1\nabout = 'A test.'\nextends = 'draft'
        routes.login = '$absent'\nroutes.login-r0 = '$absent'",
    );
    let ran = run(&["demo", case.to_str().unwrap()]);
    assert!(ran.code == 0 && ran.out.contains("Only older releases"), "{}", ran.out);
    assert!(!ran.out.contains("No current app can log in"));
}

#[test]
fn a_host_that_is_no_homeserver_is_not_said_to_lack_oauth() {
    for case in ["base-url-web-client", "prefix-stripped"] {
        let text = report(case);
        assert!(!text.contains("not enabled") && text.contains("Element X        NO"), "{text}");
    }
}
