//! The command line: bad input, filters, colour, and the commands that need no server.

use std::process::Stdio;

use crate::support::{CommandOutput, DemoServer, assert_current, command, ids, items, run, text};

#[test]
fn bad_input_gets_one_line_that_names_the_cause_and_exit_2() {
    // Every target here is refused before a request is made.
    let server = DemoServer::start("healthy");
    for (arguments, cause) in [
        (&["not a name"][..], "holds a space"),
        (&["example.com", "--only", "nothing"], "matches no result"),
        (&["example.com", "--only", "cors"], "did you mean '*::cors'"),
        (&["example.com", "--only", "*::accepts-web"], "without --register"),
        (&["example.com", "--skip", "*"], "leaves no result"),
        (&["example.com", "--require", "deployment"], "expected one of well-known"),
        (&["example.com", "--require-client", "element"], "expected one of element-web"),
        (&["example.com", "--only", "deployment::clients"], "without --require-client"),
        (&["example.com", "--resolve", "a:1:b"], "not an IP address"),
        (&["example.com", "--connect-to", "a:1"], "HOST1:PORT1:HOST2:PORT2"),
        (&["example.com", "--timeout", "0"], "more than 0"),
        (&["example.com", "--timeout", "soon"], "number of seconds"),
        (&["example.com", "--wait", "1e18"], "a day"),
        (&["example.com", "--proxy", "ftp://me:secret@proxy"], "ftp://***@proxy"),
        (&["example.com", "--client-uri", "https://a.example"], "without --register"),
        (&["example.com", "--register", "--client-uri", "http://a.example"], "https URL"),
        (&["example.com", "--baseline", "missing.toml"], "cannot read missing.toml"),
        (&["example.com", "--format", "yaml"], "possible values: human"),
        (&["example.com", "--report", "html"], "FORMAT=PATH"),
        (&["example.com", "--jobs", "0"], "--jobs"),
        (&["example.com", "--stict"], "--strict"),
        (&["--strict"], "no target"),
        (&["explain", "cros"], "did you mean cors"),
        (&["demo", "\x1b[2J"], r"\u{1b}[2J"),
    ] {
        let is_command = matches!(arguments[0], "explain" | "demo");
        let ran = if is_command { run(arguments) } else { server.run(arguments) };
        assert_eq!(
            (ran.code, ran.out.as_str(), ran.err.lines().count()),
            (2, "", 1),
            "{arguments:?}: {ran:?}"
        );
        assert!(ran.err.contains(cause), "{arguments:?}: {}", ran.err);
    }
}

#[test]
fn an_unusable_ca_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ca.pem");
    for (content, cause) in [
        ("hello", "no certificate found"),
        ("\n-----BEGIN CERTIFICATE-----\nAAAA\n", "line 2: the certificate"),
    ] {
        std::fs::write(&path, content).unwrap();
        let ran = run(&["localhost:1", "--cacert", path.to_str().unwrap()]);
        assert!(ran.code == 2 && ran.err.contains("ca.pem") && ran.err.contains(cause), "{ran:?}");
    }
}

#[test]
fn filters_choose_the_results_that_count() {
    let only = run(&["demo", "--format", "json", "--only", "jwks::*"]);
    assert_eq!(only.code, 0);
    assert!(
        items(&only.json()["runs"][0]["results"])
            .iter()
            .all(|result| text(&result["id"]).starts_with("jwks::"))
    );
    let skip = run(&["demo", "--format", "json", "--skip", "*::cors"]).json();
    assert_eq!(ids(&skip["runs"][0], "fail"), ["openid-configuration::issuer-match"]);
}

#[test]
fn a_filter_cannot_pass_what_was_never_seen() {
    let ran = run(&["demo", "well-known-missing", "--format", "json", "--only", "jwks::keys"]);
    assert_eq!((ran.code, ids(&ran.json()["runs"][0], "fail")), (1, vec!["well-known::status"]));
    assert_eq!(run(&["demo", "connection-refused", "--skip", "*::connect"]).code, 3);
}

#[test]
fn strict_makes_warnings_fail() {
    assert_eq!(run(&["demo", "draft"]).code, 0);
    let strict = run(&["demo", "draft", "--strict"]);
    assert!(strict.code == 1 && strict.out.contains("With --strict, a warning fails"));
}

#[test]
fn colour_is_decided_once() {
    let has_colour = |arguments: &[&str], variables: &[&str]| {
        CommandOutput::of(
            command(&["list"]).args(arguments).envs(variables.iter().map(|name| (name, "1"))),
        )
        .out
        .contains('\x1b')
    };
    assert!(!has_colour(&[], &[]));
    assert!(has_colour(&[], &["CLICOLOR_FORCE"]));
    assert!(!has_colour(&[], &["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(has_colour(&["--color", "always"], &["NO_COLOR"]));
    assert!(!has_colour(&["--color", "never"], &["CLICOLOR_FORCE"]));
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_runs_own_code() {
    for (arguments, code) in [
        (&["demo"][..], 1),
        (&["demo", "--format", "libtest"], 1),
        (&["demo", "--format", "html"], 1),
        (&["completions", "zsh"], 0),
        (&["man"], 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = CommandOutput::of(command(arguments).stdout(writer).stderr(Stdio::piped()));
        assert_eq!((ran.code, ran.err.as_str()), (code, ""), "{arguments:?}");
    }
}

#[test]
fn the_registry_describes_itself() {
    assert!(run(&["list"]).out.contains("issuer-match"));
    assert!(run(&["explain", "jwks::cors"]).out.contains("Access-Control-Allow-Origin"));
    assert!(run(&["demo", "--list"]).out.contains("well-known-without-cors"));
    assert!(run(&["completions", "bash"]).out.contains("--connect-to"));
    assert!(run(&["man"]).out.contains(".TH matrix-auth-check"));
    assert!(run(&["--help"]).out.contains("WRITES to the"));
    assert_current("docs/causes.md", &run(&["explain", "causes", "--format", "markdown"]).out);
    assert!(run(&["explain", "mas-provider-secret"]).out.contains("client_secret"));
    assert_current(
        "docs/standards.md",
        &run(&["explain", "requirements", "--format", "markdown"]).out,
    );
    assert_current("docs/rules.md", &run(&["list", "--format", "markdown"]).out);
}

#[test]
fn a_users_own_case_file_is_served_and_its_mistakes_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("MINE.TOML");
    let demo = |lines: &str| {
        std::fs::write(&path, format!("version = 1\nabout = \"Mine.\"\n{lines}")).unwrap();
        run(&["demo", path.to_str().unwrap()])
    };
    assert!(demo("routes.jwks.status = 500").out.contains("FAIL jwks::status"));
    let typo = demo("routes.jwks.staus = 500");
    assert!(
        typo.code == 2 && typo.err.contains("/routes/jwks") && typo.err.contains("staus"),
        "{typo:?}"
    );
    assert!(demo("routes = ").err.contains("line 3"));
}

#[test]
fn a_served_case_names_its_account_only_if_it_can_finish_a_login() {
    assert!(!run(&["demo", "healthy", "--serve"]).out.contains("password"));
    assert!(run(&["demo", "healthy", "--serve", "--login", "form"]).out.contains("horse"));
}
