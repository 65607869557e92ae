//! `--login` from the user's side: supplying the password, and stopping the login.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::Stdio;

use crate::support::{
    CommandOutput, DemoServer, case_file, command, ids, items, run, schema, text,
};
use serde_json::Value;

const PASSWORD: &str = "correct horse&bättery";
const TOKEN_VARIABLE: &str = "MATRIX_AUTH_CHECK_TOKEN";
const PASSWORD_VARIABLE: &str = "MATRIX_AUTH_CHECK_PASSWORD";
const BY_FORM: [&str; 5] = ["@alice:example.com", "--login", "form", "--format", "json"];

fn run_with_password_file(server: &DemoServer, bytes: &[u8]) -> CommandOutput {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut command = server.command(&BY_FORM);
    CommandOutput::of(
        command.arg("--password-file").arg(file.path()).env(PASSWORD_VARIABLE, "not this one"),
    )
}

#[test]
fn a_password_file_reads_the_same_however_it_was_saved() {
    let server = DemoServer::start("healthy-whole-login");
    let line = format!("\u{feff}{PASSWORD}\r\nmore\r\n");
    let utf16 = |order: fn(u16) -> [u8; 2]| line.encode_utf16().flat_map(order).collect();
    for bytes in
        [PASSWORD.into(), line.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
    {
        let bytes: Vec<u8> = bytes;
        let ran = run_with_password_file(&server, &bytes);
        assert_eq!((ran.code, &ran.json()["runs"][0]["depth"]), (0, &"login".into()), "{bytes:?}");
    }
}

#[test]
fn a_password_keeps_its_spaces() {
    let ran = run_with_password_file(
        &DemoServer::start("healthy-whole-login"),
        format!("{PASSWORD} \n").as_bytes(),
    );
    assert_eq!(ids(&ran.json()["runs"][0], "fail"), ["authorization::completes-login"]);
    assert!(ran.out.contains("password was refused") && !ran.out.contains("horse"));
}

#[test]
fn a_file_that_holds_no_password_is_refused_without_being_quoted() {
    let server = DemoServer::start("healthy-whole-login");
    for (bytes, cause) in
        [(&b"\nhorse"[..], "is empty"), (b"", "is empty"), (b"horse\xe4", "not UTF-8")]
    {
        let ran = run_with_password_file(&server, bytes);
        assert!(ran.code == 2 && ran.err.contains(cause) && !ran.err.contains("horse"), "{ran:?}");
    }
}

#[test]
fn wrong_usage_sends_nothing() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let connect_to = format!("--connect-to=::{}", listener.local_addr().unwrap());
    for (words, cause) in [
        ("example.com --login form --user alice", "needs a password"),
        ("example.com --login form", "needs --user"),
        ("example.com example.org --login browser", "one target"),
        ("example.com --user alice", "without --login form"),
        ("example.com --login device --password-file x", "without --login form"),
        ("@alice:example.com --login form --login-origin nonsense", "--login-origin"),
    ] {
        let ran =
            CommandOutput::of(command(&words.split(' ').collect::<Vec<_>>()).arg(&connect_to));
        assert!(ran.code == 2 && ran.err.contains(cause), "{words}: {ran:?}");
    }
    assert!(listener.accept().is_err());
}

#[test]
fn a_password_that_goes_in_clear_is_warned_of_and_still_works() {
    let case = case_file(
        "version = 1\nabout = ''\nextends = 'healthy-whole-login'\nplain_http = true\n\
         target = 'http://matrix.example.com'",
    );
    let ran = run(&["demo", case.to_str().unwrap(), "--anonymize"]);
    assert_eq!((ran.code, ran.err.matches("unencrypted").count()), (0, 1), "{ran:?}");
    assert!(!ran.err.contains("example.com"));
}

#[test]
fn anonymize_hides_the_user() {
    let server = DemoServer::start("whole-login-other-server-name");
    let mut command = server.command(&[
        "example.com",
        "--login=form",
        "--user=alice",
        "--anonymize",
        "-v",
        "--format=json",
    ]);
    let ran = CommandOutput::of(command.env(PASSWORD_VARIABLE, PASSWORD));
    assert!(ran.out.contains("user ID is on") && !ran.out.contains("alice"), "{}", ran.out);
    assert!(!ran.out.contains("example.com"), "{}", ran.out);
    assert!(schema("report").is_valid(&ran.json()));
}

#[test]
fn a_baseline_accepts_a_login_finding() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "version = 1\n[[accept]]\nid = 'token::guards-codes'").unwrap();
    let case = ["demo", "whole-login-any-verifier"];
    assert_eq!(run(&case).code, 1);
    assert_eq!(CommandOutput::of(command(&case).arg("--baseline").arg(file.path())).code, 0);
}

#[test]
fn demo_logs_in() {
    let ran = run(&["demo", "healthy", "--login", "form", "--format", "json"]);
    assert!(
        ran.code == 0 && ids(&ran.json()["runs"][0], "pass").contains(&"token::id-token"),
        "{}",
        ran.out
    );
}

/// The run of a device login that nobody approves, on a deployment that differs by `lines`.
fn run_device_login(lines: &str, variables: &[(&str, &std::ffi::OsStr)]) -> (CommandOutput, Value) {
    let case =
        case_file(&format!("version = 1\nabout = ''\nextends = 'healthy-whole-login'\n{lines}"));
    let server = DemoServer::start(case.to_str().unwrap());
    let mut command = server.command(&["example.com", "--login=device", "--format=json", "-v"]);
    let ran = CommandOutput::of(command.envs(variables.iter().copied()));
    let run = ran.json()["runs"][0].take();
    (ran, run)
}

const EXPIRES_AT_ONCE: &str =
    "routes.device-authorization.json = { interval = 20, expires_in = 10 }";

#[test]
fn a_device_login_that_gets_no_token_has_one_finding() {
    let polled = |answer| {
        format!(
            "routes.device-authorization.json.interval = 0.1\nroutes.token.when.device_code = {answer}"
        )
    };
    let completes_login = "device-authorization::completes-login";
    for (lines, id, words) in [
        (EXPIRES_AT_ONCE.into(), completes_login, "when time ran out"),
        (
            polled("{ status = 400, json.error = 'access_denied' }"),
            completes_login,
            "access_denied",
        ),
        (
            polled("{ status = 500, json.error = 'server_error' }"),
            "token::issues-tokens",
            "server_error",
        ),
    ] {
        let (ran, run) = run_device_login(&lines, &[]);
        assert_eq!(ids(&run, "fail"), [id], "{lines}");
        assert!(ran.out.contains(words) && ran.err.contains("Enter the code"), "{lines}");
        let whoami =
            items(&run["results"]).iter().find(|result| result["id"] == "whoami::accepts-token");
        assert_eq!(whoami.unwrap()["blocked_by"], id);
        assert_eq!(ran.out.contains("device login: poll"), words == "server_error", "{lines}");
    }
}

#[test]
fn without_a_device_grant_the_run_says_what_to_use() {
    let (ran, run) = run_device_login(
        "documents.metadata.device_authorization_endpoint = '$absent'
        documents.metadata.grant_types_supported = ['authorization_code', 'refresh_token']",
        &[],
    );
    assert_eq!((ran.code, &run["verdict"]), (2, &"incomplete".into()));
    assert!(ran.err.contains("offers no device grant. Use --login browser"), "{}", ran.err);
}

#[cfg(unix)]
#[test]
fn the_browser_gets_the_url_and_not_the_password() {
    let seen = tempfile::NamedTempFile::new().unwrap();
    let browser = crate::support::in_project("tests/support/browser.sh");
    let variables = [
        ("BROWSER", browser.as_ref()),
        ("SEEN", seen.path().as_ref()),
        (PASSWORD_VARIABLE, PASSWORD.as_ref()),
    ];
    run_device_login(EXPIRES_AT_ONCE, &variables);
    // The run does not wait for its browser.
    let line = (0..3000).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        std::fs::read_to_string(&seen).ok().filter(|line| line.ends_with('\n'))
    });
    assert_eq!(line.as_deref(), Some("https://auth.example.com/link []\n"));
}

#[cfg(unix)]
#[test]
fn a_person_is_told_what_to_do_and_can_stop_the_wait() {
    let server = DemoServer::start("healthy-whole-login");
    for (mode, words) in
        [("browser", "https://auth.example.com/authorize?"), ("device", "WXYZ-ABCD")]
    {
        let mut command = server.command(&["example.com", "--format=json", "--login", mode]);
        command.env("BROWSER", "true").stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut stderr, mut lines) = (String::new(), BufReader::new(child.stderr.take().unwrap()));
        while !stderr.contains("Waiting up to 5 minutes") {
            assert!(lines.read_line(&mut stderr).unwrap() > 0, "{stderr}");
        }
        assert!(stderr.contains(words), "{stderr}");
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap();
        let ran = CommandOutput::from(child.wait_with_output().unwrap());
        let run: &Value = &ran.json()["runs"][0];
        assert_eq!(
            (ran.code, &run["verdict"], &run["left_behind"]),
            (130, &"incomplete".into(), &Value::Null)
        );
        assert!(text(&run["not_signed_in"]).contains("This check was interrupted"), "{run}");
    }
}

#[test]
fn a_token_comes_from_a_file_or_the_environment_and_is_in_no_format() {
    let server = DemoServer::start("healthy");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "\u{feff}an-existing-token\r\n").unwrap();
    for format in ["human", "json", "html", "markdown", "junit"] {
        let mut command = server.command(&["example.com", "--verbose", "--format", format]);
        command.arg("--token-file").arg(file.path()).env(TOKEN_VARIABLE, "not-this-one");
        let ran = CommandOutput::of(&mut command);
        assert!(ran.code == 0 && ran.out.contains("existing"), "{ran:?}");
        assert!(!ran.out.contains("an-existing-token"), "{format}");
    }
    let with_variable = |command: &mut std::process::Command| {
        CommandOutput::of(command.env(TOKEN_VARIABLE, "not-this-one")).code
    };
    assert_eq!(with_variable(&mut server.command(&["example.com"])), 1);
    assert_eq!(with_variable(&mut server.command(&["example.com", "example.org"])), 2);
    assert_eq!(with_variable(&mut crate::support::command(&["demo", "healthy"])), 0);
}
