//! `--log` and `--log-command`, from outside.

use crate::support::{CommandOutput, command, items, run, text};

#[test]
fn a_log_that_cannot_be_read_is_refused_before_any_request() {
    for (path, words) in [("no-such.log", "cannot read the log"), (".", "not a regular file")] {
        let ran = run(&["demo", "healthy", "--log", path]);
        assert_eq!((ran.code, ran.out.as_str()), (2, ""));
        assert!(ran.err.contains(words), "{}", ran.err);
    }
    let ran = run(&["a.invalid", "b.invalid", "--log-command", "true"]);
    assert!(ran.code == 2 && ran.err.contains("one target"), "{}", ran.err);
}

#[test]
fn a_report_never_replaces_a_log() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let path = log.path().to_str().unwrap();
    let ran = run(&["demo", "healthy", "--log", path, "--report", &format!("json={path}")]);
    assert_eq!((ran.code, log.as_file().metadata().unwrap().len()), (2, 0), "{}", ran.err);
}

#[cfg(unix)]
#[test]
fn a_useless_log_is_reported_and_changes_no_outcome() {
    let script = "echo \"denied$MATRIX_AUTH_CHECK_PASSWORD\" >&2; exit 3";
    let mut command = command(&[
        "demo",
        "healthy",
        "--format",
        "json",
        "--log",
        "Cargo.toml",
        "--log-command",
        script,
    ]);
    let ran = CommandOutput::of(command.env("MATRIX_AUTH_CHECK_PASSWORD", "hunter2"));
    let report = ran.json();
    let [file, failed] = items(&report["runs"][0]["logs"]) else { unreachable!("{}", ran.out) };
    assert_eq!(ran.code, 0);
    assert!(text(&file["problem"]).contains("probably the wrong log"), "{file}");
    assert_eq!(
        (text(&failed["problem"]), text(&failed["output"])),
        ("failed (exit code 3)", "denied")
    );
}

#[test]
fn a_logs_text_stays_text_and_is_anonymized_in_every_format() {
    let case = crate::support::case_file(
        r#"version = 1
about = "A log with markup in it."
log.access = "synapse"
routes.versions = { status = 500, log = "{python-time} - synapse.http - 1 - ERROR - {id} - <img src=x> ##[error] \u001b]0;x\u0007 ``` at db.corp.example.org 10.9.8.7" }
"#,
    );
    for format in ["human", "json", "html", "markdown", "junit", "github", "libtest"] {
        let out = run(&["demo", case.to_str().unwrap(), "--anonymize", "--format", format]).out;
        assert!(out.contains("img src"), "{format}: {out}");
        for unwanted in ["##[error]", "\u{1b}", "\u{7}", "corp.example", "10.9.8.7"] {
            assert!(!out.contains(unwanted), "{format} has {unwanted:?}");
        }
        assert!(!matches!(format, "html" | "junit") || !out.contains("<img"), "{format}");
    }
}
