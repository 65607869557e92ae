//! Accepting findings.

use super::Folder;
use crate::support::{DemoServer, command, schema};

#[test]
fn a_baseline_accepts_what_it_lists_and_reports_what_no_longer_matches() {
    let folder = Folder::new();
    assert_eq!(folder.run(command(&["demo", "--write-baseline", "b.toml"])).code, 1);
    folder.write(
        "b.toml",
        folder.read("b.toml").replacen(
            "reason = \"\"",
            "# Ask first.\nreason = \"The proxy team is on it\"",
            1,
        ),
    );

    let accepted = folder.run(command(&[
        "demo",
        "--baseline",
        "b.toml",
        "--strict",
        "--report",
        "json=r.json",
    ]));
    assert_eq!(accepted.code, 0);
    assert!(
        accepted.out.contains("ACCEPTED auth-metadata::cors")
            && accepted.out.contains("The proxy team is on it")
    );
    schema("report").validate(&serde_json::from_str(&folder.read("r.json")).unwrap()).unwrap();
    assert_eq!(folder.run(command(&["demo", "keys-not-proxied", "--baseline", "b.toml"])).code, 1);

    let fixed = folder.run(command(&["demo", "healthy", "--baseline", "b.toml"]));
    assert!(
        fixed.code == 0 && fixed.out.contains("auth-metadata::cors for example.com no longer"),
        "{}",
        fixed.out
    );
    assert!(
        !folder
            .run(command(&["demo", "connection-refused", "--baseline", "b.toml"]))
            .out
            .contains("no longer")
    );

    folder.run(command(&["demo", "cors-one-origin", "--write-baseline", "b.toml"]));
    let rewritten = folder.read("b.toml");
    assert!(
        ["# Ask first.", "The proxy team", "versions::cors"]
            .iter()
            .all(|kept| rewritten.contains(kept)),
        "{rewritten}"
    );
    assert!(!rewritten.contains("issuer-match"));
}

#[test]
fn an_entry_is_limited_by_its_target_and_outcome() {
    let folder = Folder::new();
    for (fields, code) in [
        ("", 0),
        ("target = 'Example.COM'", 0),
        ("target = 'other.example'", 1),
        ("outcome = 'warn'", 1),
    ] {
        folder.write("b.toml", format!("version = 1\n[[accept]]\nid = 'jwks::*'\n{fields}"));
        assert_eq!(
            folder.run(command(&["demo", "keys-not-proxied", "--baseline", "b.toml"])).code,
            code,
            "{fields}"
        );
    }
}

#[test]
fn a_faulty_baseline_is_refused_by_line_and_never_overwritten() {
    let folder = Folder::new();
    for (content, cause) in [
        (&b"version = 2"[..], "format version 2"),
        (b"[[accept]]\nid = 'jwks::keys'", "version = 1"),
        (b"version = 1\n\n[[accept]]\nid = 'jwks::kyes'", "line 3: \"jwks::kyes\" matches no"),
        (
            b"version = 1\n[[accept]]\nid = 'jwks::keys'\nreson = 'x'",
            "line 4, column 1: unknown field `reson`",
        ),
        (b"version =\xc2\xa01", "U+00A0"),
        (b"version = '1'", "format version \"1\""),
        (b"version = 1\n# caf\xe9\n", "line 2, column 6: not UTF-8"),
    ] {
        folder.write("b.toml", content);
        for option in ["--baseline", "--write-baseline"] {
            let ran = folder.run(command(&["demo", option, "b.toml"]));
            assert!(ran.code == 2 && ran.err.contains(cause), "{ran:?}");
        }
        assert_eq!(std::fs::read(folder.0.path().join("b.toml")).unwrap(), content);
    }
}

#[test]
fn an_accepted_requirement_does_not_hide_its_neighbours() {
    let folder = Folder::new();
    let lax = |option| {
        folder.run(command(&[
            "demo",
            "conformance-lax",
            option,
            "b.toml",
            "--strict",
            "--format",
            "libtest",
        ]))
    };
    assert_eq!(lax("--write-baseline").code, 1);
    assert_eq!(lax("--baseline").code, 0);

    let all = folder.read("b.toml");
    let others: Vec<_> =
        all.split("[[accept]]").filter(|entry| !entry.contains("\"no-framing\"")).collect();
    folder.write("b.toml", others.join("[[accept]]"));
    let ran = lax("--baseline");
    let is_failed =
        |name| ran.out.lines().any(|line| line.contains(name) && line.ends_with("FAILED"));
    assert!(
        ran.code == 1 && is_failed("no-framing") && !is_failed("no-cors-on-authorization"),
        "{}",
        ran.out
    );

    folder.write("b.toml", all.replace("no-framing", "no-such"));
    assert!(lax("--baseline").err.contains("there is no requirement \"no-such\""));
}

#[test]
fn of_two_targets_that_are_anonymized_alike_the_metrics_show_the_worse() {
    let (folder, server) = (Folder::new(), DemoServer::start("example"));
    folder.write("b.toml", "version = 1\n[[accept]]\nid = \"*\"\ntarget = \"@a:example.com\"");
    let options = [
        "@a:example.com",
        "@b:example.com",
        "--baseline=b.toml",
        "--anonymize",
        "--format=prometheus",
    ];
    let metrics = folder.run(server.command(&options)).out;
    let lines: Vec<_> =
        metrics.lines().filter(|line| line.starts_with("matrix_auth_check_success")).collect();
    assert!(matches!(lines[..], [only] if only.ends_with(" 0")), "{metrics}");
}

#[test]
fn runs_that_write_one_baseline_at_once_keep_each_others_entries() {
    let (folder, server) = (Folder::new(), DemoServer::start("keys-not-proxied"));
    let targets = ["@a:example.com", "@b:example.com", "@c:example.com", "@d:example.com"];
    std::thread::scope(|scope| {
        for target in targets {
            let write = server.command(&[target, "--write-baseline=b.toml"]);
            scope.spawn(|| assert_eq!(folder.run(write).code, 1));
        }
    });
    let written = folder.read("b.toml");
    assert!(targets.iter().all(|target| written.contains(target)), "{written}");
}

#[test]
fn accepting_the_lack_of_oauth_holds_the_server_to_the_legacy_api() {
    let folder = Folder::new();
    let start = "version = 1\nabout = 'A test.'\nextends = 'no-oauth'\n";
    folder.write("on.toml", start);
    folder.write(
        "off.toml",
        format!("{start}documents.login.flows = [{{ type = 'm.login.token' }}]"),
    );
    let demo = |case, option| folder.run(command(&["demo", case, option]));
    assert_eq!(demo("on.toml", "--write-baseline=b.toml").code, 1);
    for option in ["--baseline=b.toml", "--skip=deployment::oauth-offered"] {
        let (on, off) = (demo("on.toml", option), demo("off.toml", option));
        assert!(on.code == 0 && !on.out.contains("no longer"), "{}", on.out);
        assert!(off.code == 1 && off.out.contains("FAIL login::offers-a-way"), "{}", off.out);
    }

    // Only an entry for that very failure lets it pass, and the report says so.
    demo("off.toml", "--write-baseline=b.toml");
    let accepted = demo("off.toml", "--baseline=b.toml");
    assert!(accepted.code == 0 && accepted.out.contains("a pass only because"), "{}", accepted.out);
    assert!(!accepted.out.contains("No current app can log in"));
}

#[test]
fn a_login_that_an_accepted_failure_stops_is_incomplete() {
    let folder = Folder::new();
    folder.write(
        "case.toml",
        "version = 1\nabout = 'A test.'\nextends = 'healthy-password-beside-oauth'
        routes.token.when.authorization_code = { status = 400, json.error = 'invalid_grant' }
        routes.token.when.device_code = { status = 400, json.error = 'invalid_grant' }",
    );
    assert_eq!(folder.run(command(&["demo", "case.toml", "--write-baseline=b.toml"])).code, 1);
    let ran = folder.run(command(&["demo", "case.toml", "--baseline=b.toml"]));
    assert!(
        ran.code == 2 && ran.err.contains("--login form. The login did not succeed. See token::"),
        "{ran:?}"
    );
}

#[test]
fn an_entry_stays_if_a_limit_kept_its_rule_from_being_tried() {
    let folder = Folder::new();
    folder.write("b.toml", "version = 1\n[[accept]]\nid = 'authorization::login-page'");
    let ran = folder.run(command(&[
        "demo",
        "page-past-limit",
        "--baseline=b.toml",
        "--write-baseline=b.toml",
    ]));
    assert!(!ran.out.contains("remove it") && folder.read("b.toml").contains("login-page"));
}
