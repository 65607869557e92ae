//! Each format: its sample, its exit code, and that text from a server stays text in it.

use crate::support::{
    CommandOutput, DemoServer, assert_current, command, ids, in_project, items, run, text,
    without_settings,
};
use pulldown_cmark::{Event, Options, Parser, Tag};
use regex::Regex;

const SAMPLES: [(&str, &str); 7] = [
    ("human", "report.txt"),
    ("json", "report.json"),
    ("libtest", "libtest.txt"),
    ("junit", "junit.xml"),
    ("github", "github.txt"),
    ("markdown", "report.md"),
    ("html", "report.html"),
];

fn render(case: &str, format: &str) -> String {
    run(&["demo", case, "--format", format]).out
}

#[test]
fn the_samples_in_reports_are_current() {
    let duration = Regex::new(r"finished in [\d.]+s").unwrap();
    for (format, file) in SAMPLES {
        assert_current(
            &format!("reports/{file}"),
            &duration.replace(&render("example", format), "finished in 0.00s"),
        );
    }
}

#[test]
fn the_readme_quotes_the_real_report() {
    let (readme, report) =
        (std::fs::read_to_string(in_project("README.md")).unwrap(), render("example", "human"));
    let quoted = readme.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(quoted.len() > 500);
    quoted.split("…\n").for_each(|part| assert!(report.contains(part.trim()), "{part}"));
}

#[test]
fn the_exit_code_is_the_same_in_every_format() {
    for (case, code) in [("draft", 0), ("example", 1), ("connection-refused", 3)] {
        for (format, _) in SAMPLES {
            let ran = run(&["demo", case, "--format", format]);
            assert!(ran.code == code && !ran.out.is_empty(), "{case} as {format}");
        }
    }
}

#[test]
fn no_format_passes_on_escape_codes_direction_overrides_or_secrets() {
    let secrets = [
        "leaked-cookie-value",
        "a-session-cookie",
        "a-registration-token",
        "a-device-code",
        "cHJpdmF0ZS1",
    ];
    for case in ["hostile-text", "healthy-registration", "keys-private", "keys-cut-short"] {
        let folder = tempfile::tempdir().unwrap();
        let reports = SAMPLES.map(|(format, file)| format!("--report={format}={file}"));
        CommandOutput::of(command(&["demo", case, "--verbose"]).args(reports).current_dir(&folder));
        for (format, file) in SAMPLES {
            let report = std::fs::read_to_string(folder.path().join(file)).unwrap();
            assert!(
                !report.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
                "{case} as {format}"
            );
            assert!(secrets.iter().all(|secret| !report.contains(secret)), "{case} as {format}");
        }
    }
    assert!(render("hostile-text", "human").contains(r"\u{1b}[2J\u{202e}"));
}

#[test]
fn junit_is_read_back_with_markup_as_text() {
    let xml = render("hostile-text", "junit");
    let xml = roxmltree::Document::parse(&xml).unwrap();
    let failures: Vec<_> = xml.descendants().filter(|node| node.has_tag_name("failure")).collect();
    assert_eq!(failures.len().to_string(), xml.root_element().attribute("failures").unwrap());
    assert!(
        failures
            .iter()
            .any(|failure| failure.text().unwrap().contains("<script>alert(1)</script>]]>"))
    );
    assert!(xml.descendants().all(|node| !node.has_tag_name("script")));
}

#[test]
fn markdown_has_no_markup_or_links_from_the_server() {
    let markdown = render("hostile-text", "markdown");
    let (mut in_code, mut quoted) = (false, String::new());
    for event in Parser::new_ext(&markdown, Options::all()) {
        match event {
            Event::Html(html) | Event::InlineHtml(html) => {
                unreachable!("markup got through: {html}")
            }
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                assert!(!dest_url.contains("example.net"))
            }
            Event::Start(Tag::CodeBlock(_)) => in_code = true,
            Event::End(_) => in_code = false,
            Event::Text(text) if in_code => quoted += &text,
            Event::Text(text) => {
                assert!(!text.contains("@room") && !text.contains("alert"), "{text}")
            }
            _ => {}
        }
    }
    assert!(quoted.contains("<script>") && quoted.contains("@room"));
}

#[test]
fn html_has_no_markup_from_the_server_and_loads_nothing() {
    let page = render("hostile-text", "html");
    assert!(page.contains("&#60;script&#62;alert(1)"));
    assert!(
        ["<script", "<img", "<link", "url(", "<b>"].iter().all(|markup| !page.contains(markup))
    );
    for link in Regex::new("href=\"#([^\"]+)\"").unwrap().captures_iter(&page) {
        assert!(page.contains(&format!("id=\"{}\"", &link[1])), "{}", &link[1]);
    }
}

#[test]
fn github_output_is_only_our_own_commands_and_the_summary_is_appended() {
    let summary = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&summary, "earlier step\n").unwrap();
    let ran = CommandOutput::of(
        command(&["demo", "hostile-text", "--format", "github"])
            .env("GITHUB_STEP_SUMMARY", summary.path()),
    );
    let ours = Regex::new("^::(error|warning|notice) title=[^:,]+::").unwrap();
    assert!(
        ran.out.lines().all(|line| ours.is_match(line) && !line.contains("##[")),
        "{}",
        ran.out
    );
    assert!(ran.out.contains("::error::injected"));
    assert_eq!(
        std::fs::read_to_string(&summary).unwrap(),
        format!("earlier step\n{}", render("hostile-text", "markdown"))
    );
}

#[test]
fn no_format_lets_a_server_give_commands_to_a_ci_runner() {
    // The commands are repeated so that one starts a line, wherever the text is wrapped.
    let words = "::error::x ##[error]y ".repeat(10).replace("y ", "y ::error::x ");
    let case = crate::support::case_file(&format!(
        "version = 1\nabout = 'A test.'
        routes.jwks = {{ status = 500, text = '{{\"error\": \"e\", \"error_description\": \"{words}\"}}' }}"
    ));
    for format in ["human", "libtest", "json", "junit", "markdown", "html"] {
        let out = run(&["demo", case.to_str().unwrap(), "--format", format]).out;
        let is_command = |line: &str| line.trim_start().starts_with("::") || line.contains("##[");
        assert!(out.contains("[error]y") && !out.lines().any(is_command), "{out}");
    }
}

#[test]
#[cfg(unix)]
fn printed_curl_lines_run_and_reproduce_the_finding() {
    for (case, id, answer) in [
        ("hostile-text", "account-management::status", "HTTP/1.1 404"),
        (
            "example",
            "auth-metadata::cors",
            "access-control-allow-origin: *\r\naccess-control-allow-origin: *",
        ),
        ("preflight-refused", "auth-metadata::preflight", "HTTP/1.1 405"),
        ("well-known-login-portal", "well-known::status", "location: https://portal."),
        ("endpoints-wrong-answers", "account-management::status", "Not Found"),
        ("register-needs-contacts", "registration::accepts-web", "contacts is required"),
    ] {
        let server = DemoServer::start(case);
        let report = server.run(&["example.com", "--format", "json", "--register"]).json();
        let result =
            items(&report["runs"][0]["results"]).iter().find(|result| result["id"] == id).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let mut shell = std::process::Command::new("sh");
        let ran = CommandOutput::of(
            without_settings(&mut shell).args(["-c", text(&result["curl"])]).current_dir(&folder),
        );
        assert!(ran.code == 0 && ran.out.contains(answer), "{}: {ran:?}", result["curl"]);
        assert_eq!(
            folder.path().read_dir().unwrap().count(),
            0,
            "the shell ran something from the server"
        );
    }
}

#[test]
fn anonymize_is_consistent_and_a_mismatch_still_shows() {
    let message = |case: &str| {
        let report = run(&["demo", case, "--anonymize", "--format", "json"]).json();
        let failed = ids(&report["runs"][0], "fail").pop().unwrap();
        let result = items(&report["runs"][0]["results"])
            .iter()
            .find(|result| result["id"] == failed)
            .unwrap();
        format!(
            "{} {} {}",
            text(&report["runs"][0]["target"]),
            text(&report["runs"][0]["issuer"]),
            text(&result["message"])
        )
    };
    let slash = message("example");
    assert!(slash.starts_with("host1.invalid https://host3.invalid "), "{slash}");
    assert!(
        slash.contains(
            r#""https://host3.invalid". openid-configuration gives "https://host3.invalid/""#
        ),
        "{slash}"
    );
    let case = message("issuer-differs-by-case");
    assert!(
        case.starts_with("@user:host1.invalid") && case.contains("https://Host3.invalid/"),
        "{case}"
    );
    assert!(message("tls-other-name").contains("It covers DNS:host"));
    assert!(message("draft-internal-issuer").contains(".invalid:8080"));
}

#[test]
fn metrics_are_written_for_every_verdict_and_hold_no_text_of_the_servers() {
    let sample =
        Regex::new(r#"^matrix_auth_check_\w+\{target="[\w.]+"(,\w+="[\w.:, -]+")*\} [\d.]+$"#)
            .unwrap();
    for (case, expected) in [
        ("healthy-whole-login", r#"success{target="example.com"} 1"#),
        ("healthy-whole-login", r#"logged_in{target="example.com"} 1"#),
        ("whole-login-needs-a-script", r#"success{target="example.com"} 0"#),
        ("whole-login-needs-a-script", r#"logged_in{target="example.com"} 0"#),
        ("connection-refused", r#"id="well-known::connect",outcome="fail"} 1"#),
        (
            "tls-expired",
            r#"certificate_expiry_timestamp_seconds{target="example.com",host="example.com"} 1"#,
        ),
        ("tls-expired", r#"app="element-web"} 1"#),
        ("healthy", r#"app="element-web"} 0"#),
        ("healthy", r#"can_log_in{target="example.com",app="element-web"} 1"#),
        ("tls-expired", r#"can_log_in{target="example.com",app="element-web"} 0"#),
        ("healthy-legacy-sso", r#"can_log_in{target="example.com",app="element-x"} 0"#),
        ("healthy-legacy-sso", r#"app_stopped{target="example.com",app="element-x"} 0"#),
        ("hostile-text", r#"success{target="example.com"} 0"#),
    ] {
        let metrics = render(case, "prometheus");
        assert!(metrics.contains(expected), "{case}: {metrics}");
        assert!(
            metrics.lines().all(|line| line.starts_with("# ") || sample.is_match(line)),
            "{metrics}"
        );
    }
}

#[test]
fn an_app_whose_only_method_gave_no_session_is_not_said_to_log_in() {
    let metrics = render("whole-login-homeserver-asks-another-issuer", "prometheus");
    assert!(metrics.contains(r#"can_log_in{target="example.com",app="element-web"} 0"#));
    assert!(!metrics.contains(r#"can_log_in{target="example.com",app="cinny"} 1"#));
}

#[test]
fn a_target_that_is_listed_twice_has_each_metric_once() {
    let metrics = DemoServer::start("healthy")
        .run(&["example.com", "example.com", "--format", "prometheus"])
        .out;
    assert_eq!(metrics.matches("matrix_auth_check_success{").count(), 1);
    assert!(!metrics.contains("logged_in{") && !metrics.contains("finding{"));
}

#[test]
fn a_shared_report_says_when_it_was_made_and_by_which_version() {
    let version = env!("CARGO_PKG_VERSION");
    for format in ["markdown", "html"] {
        let expected = format!("2026-09-21 at 14:13:20 UTC by matrix-auth-check {version}");
        assert!(render("healthy", format).contains(&expected), "{format}");
    }
    let mut without_fixed_time = command(&["demo", "healthy", "--format", "json"]);
    let report = CommandOutput::of(without_fixed_time.env_remove("SOURCE_DATE_EPOCH")).json();
    assert!(report["checker_version"] == version && text(&report["created_at"]) > "2026-09-22");
}

#[test]
fn anonymize_leaves_the_placeholders_in_lines_to_copy() {
    let report = run(&["demo", "homeserver-down", "--anonymize"]).out;
    assert!(
        report.contains("proxy_pass http://ADDRESS;") && report.contains("Correct the address")
    );
    assert!(!report.contains("example.com"));
}
