//! What a reader of the report is told, and in how many words.

use crate::support::{CommandOutput, case_file, command, run};

fn report(words: &str) -> String {
    run(&["demo"].into_iter().chain(words.split(' ')).collect::<Vec<_>>()).out
}

/// The report's last paragraph, which starts with the verdict, joined into one line.
fn ending(words: &str) -> String {
    report(words).rsplit("\n\n").next().unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
}

fn run_case(lines: &str, options: &[&str]) -> CommandOutput {
    let case = case_file(&format!("version = 1\nabout = 'A test.'\n{lines}"));
    CommandOutput::of(command(&["demo"]).arg(&case).args(options))
}

#[test]
fn a_healthy_report_is_short_and_has_nothing_that_reads_as_a_fault() {
    let text = report("healthy");
    assert!(text.lines().count() <= 36 && text.lines().all(|line| line.len() <= 80), "{text}");
    assert!(["  no ", " 400", " 401", "js-sdk-"].iter().all(|word| !text.contains(word)), "{text}");
    assert!(report("healthy --verbose").contains("older Element Web, js-sdk-34"));
}

#[test]
fn the_last_lines_say_how_far_the_run_went_who_is_stopped_and_what_goes_further() {
    for (words, parts) in [
        ("healthy", &["PASS", "can find this server's login", "--register", "--login browser"][..]),
        ("healthy --register", &["reach the login page. Nobody has logged in", "--login browser"]),
        ("healthy --login form", &["Somebody logged in"]),
        ("draft", &["PASS", "No current app can log in"]),
        ("example", &["FAIL", "Element Web cannot log in"]),
        ("whole-login-needs-a-script", &["INCOMPLETE", "Nobody has logged in", "--login browser"]),
        ("whole-login-blocked", &["No sign-in was tried"]),
        ("connection-refused", &["UNREACHABLE", "no answer"]),
    ] {
        let ending = ending(words);
        assert!(parts.iter().all(|part| ending.contains(part)), "{words}: {ending}");
    }
}

#[test]
fn every_format_for_people_says_that_nobody_has_logged_in() {
    for format in ["human", "markdown", "html", "github", "junit", "libtest"] {
        assert!(
            report(&format!("healthy --format {format}")).contains("Nobody has logged in yet"),
            "{format}"
        );
    }
}

#[test]
fn a_step_passes_only_if_it_was_tried() {
    let badge =
        regex::Regex::new(r#"class="step">\s*([\w -]+)\s*<span class="badge">([\w ]+)<"#).unwrap();
    for (options, passed) in [("", 3), (" --register", 5), (" --login form", 7)] {
        let page = report(&format!("healthy --format html{options}"));
        let words: Vec<_> = badge.captures_iter(&page).map(|step| step[2].to_owned()).collect();
        assert_eq!(words, [vec!["pass"; passed], vec!["not tried"; 7 - passed]].concat());
    }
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
    assert!(report.contains("also  auth-metadata-unstable, openid-configuration"));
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
