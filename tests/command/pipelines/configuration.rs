//! `--config`, from outside.

use super::{Folder, targets};
use crate::support::{
    CommandOutput, DemoServer, case_file, command, in_project, items, schema, text,
};

const PASSWORD: &str = "correct horse&bättery";

/// An entry whose connections all go to the server.
fn entry(server: &DemoServer, target: &str, lines: &str) -> String {
    let (cacert, port) = (&server.details["cacert"], &server.details["port"]);
    format!(
        "[[targets]]\ntarget = '{target}'\ncacert = {cacert}\nconnect-to = '::127.0.0.1:{port}'\n{lines}\n"
    )
}

fn folder_with(entries: &[String]) -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.0.path().join("etc")).unwrap();
    folder.write("etc/c.toml", format!("version = 1\n{}", entries.concat()));
    folder
}

#[test]
fn each_target_has_its_own_login_baseline_strictness_and_labels() {
    let [oauth, legacy, draft] =
        ["healthy-whole-login", "healthy-password", "draft"].map(DemoServer::start);
    let folder = folder_with(&[
        entry(
            &oauth,
            "@alice:example.com",
            "login = 'form'\npassword-file = 'p'\nbaseline = 'b.toml'",
        ),
        entry(
            &legacy,
            "example.com",
            "login = 'password'\nuser = 'alice'\npassword-env = 'P'\nlabels.team = 'a\"b'",
        ),
        entry(&draft, "example.com", "strict = true\nlabels.team = 'old'"),
        entry(&draft, "example.com", ""),
    ]);
    folder.write("etc/p", PASSWORD);
    folder
        .write("etc/b.toml", "version = 1\n[[accept]]\nid = 'jwks::keys'\ntarget = 'example.com'");
    let mut check = command(&["--config=etc/c.toml", "--format=json", "--report=prometheus=m"]);
    check.env("P", PASSWORD).env("MATRIX_AUTH_CHECK_PASSWORD", "belongs to no target");
    let ran = folder.run(check);
    assert_eq!(
        targets(&ran),
        ["@alice:example.com pass", "example.com pass", "example.com fail", "example.com pass"]
    );
    let report = ran.json();
    schema("report").validate(&report).unwrap();
    let depths = Vec::from_iter(items(&report["runs"]).iter().map(|run| text(&run["depth"])));
    assert_eq!((ran.code, depths), (1, vec!["login", "login", "discovery", "discovery"]));
    assert_eq!(items(&report["stale_baseline"]).len(), 1);
    assert_eq!(report["runs"][2]["labels"]["team"], "old");
    assert!(folder.read("m").contains(r#"_logged_in{target="example.com",team="a\"b"} 1"#));
}

#[test]
fn a_secret_that_cannot_be_read_makes_only_its_own_target_incomplete() {
    let server = DemoServer::start("healthy");
    let folder = folder_with(&[
        entry(&server, "@a:example.com", "login = 'form'\npassword-env = 'NOT_SET_ANYWHERE'"),
        entry(&server, "@b:example.com", "token-file = 'syt_a_token_in_place_of_its_file'"),
        entry(&server, "example.com", ""),
    ]);
    let ran = folder.run(command(&[
        "--config=etc/c.toml",
        "--format=json",
        "--report=prometheus=m",
        "-v",
    ]));
    assert_eq!(
        targets(&ran),
        ["@a:example.com incomplete", "@b:example.com incomplete", "example.com pass"]
    );
    assert!(
        ran.code == 2
            && ran.err.contains("@a:example.com: ")
            && ran.err.contains("NOT_SET_ANYWHERE is not set")
    );
    assert!(!ran.out.contains("syt_") && ran.json()["runs"][0]["exchanges"].is_null());
    assert!(
        folder
            .read("m")
            .contains(r#"{target="@a:example.com",server="example.com",state="incomplete"} 1"#)
    );
}

#[test]
fn a_variable_that_is_set_to_nothing_is_no_token() {
    let server = DemoServer::start("healthy");
    let run = |arguments: &[&str]| {
        let mut check = server.command(arguments);
        CommandOutput::of(check.env("MATRIX_AUTH_CHECK_TOKEN", "").env("CI_TOKEN", ""))
    };
    assert_eq!(run(&["example.com"]).code, 0);
    let ran = run(&["example.com", "--token-env=CI_TOKEN"]);
    assert!(ran.code == 2 && ran.err.contains("variable CI_TOKEN is empty"), "{ran:?}");
}

#[test]
fn the_usual_token_variable_goes_only_to_the_entry_that_names_it() {
    let server = DemoServer::start("healthy-existing-token");
    let run = |lines: &str| {
        let folder = folder_with(&[
            entry(&server, "example.com", lines),
            entry(&server, "@b:example.com", ""),
        ]);
        let mut check = command(&["--config=etc/c.toml", "--format=json"]);
        check.env("MATRIX_AUTH_CHECK_TOKEN", "an-existing-token");
        folder.run(check)
    };
    assert!(run("").err.contains("takes one target"));
    let runs = &run("token-env = 'MATRIX_AUTH_CHECK_TOKEN'").json()["runs"];
    assert!(runs[0]["existing_token"]["accepted"] == true && runs[1]["existing_token"].is_null());
}

#[cfg(unix)]
#[test]
fn a_log_command_runs_beside_the_file_and_inherits_no_secret() {
    let server = DemoServer::start("healthy");
    let folder = folder_with(&[
        entry(&server, "example.com", "log-command = 'echo \"<$OTHER>\" >seen'"),
        entry(&server, "@b:example.com", "token-env = 'OTHER'"),
    ]);
    let mut check = command(&["--config=etc/c.toml", "--timeout=1"]);
    check.env("OTHER", "a-token");
    folder.run(check);
    assert_eq!(folder.read("etc/seen"), "<>\n");
}

#[test]
fn no_report_replaces_the_file_or_one_that_it_names() {
    let server = DemoServer::start("healthy");
    let folder =
        folder_with(&[entry(&server, "@a:example.com", "login = 'form'\npassword-file = 'p'")]);
    folder.write("etc/p", PASSWORD);
    for report in ["--report=json=etc/p", "--report=html=etc/c.toml"] {
        let ran = folder.run(command(&["--config=etc/c.toml", report]));
        assert!(ran.code == 2 && ran.err.contains("reads or writes that file"), "{ran:?}");
    }
}

#[test]
fn the_files_and_the_secrets_of_an_entry_that_is_not_selected_are_protected_too() {
    let case = case_file(
        "version = 1\nabout = 'A test.'\nroutes.jwks = { status = 500, json.error = 'hunter2hunter2' }",
    );
    let server = DemoServer::start(case.to_str().unwrap());
    let folder = folder_with(&[
        entry(&server, "@a:example.com", "login = 'form'\npassword-file = 'p'"),
        entry(&server, "@b:example.com", ""),
    ]);
    folder.write("etc/p", "hunter2hunter2");
    let run = |options: &[&str]| {
        folder.run(command(&[&["--config=etc/c.toml", "@b:example.com"], options].concat()))
    };
    let report = run(&[]).out;
    assert!(
        report.contains("***") && !report.contains("hunter2") && !report.contains("@a:"),
        "{report}"
    );
    assert!(run(&["--report=json=etc/p"]).err.contains("reads or writes that file"));
    assert!(run(&["--report=json=r", "--compare=r"]).err.contains("only these targets"));
}

#[test]
fn an_entry_is_never_compared_with_another_deployment_of_its_server_name() {
    let [oauth, legacy] = ["healthy", "no-oauth"].map(DemoServer::start);
    let folder = folder_with(&[]);
    let check = |labels: [&str; 2]| {
        let entries = [(&oauth, labels[0]), (&legacy, labels[1])].map(|(server, labels)| {
            entry(server, "example.com", &format!("labels = {{ {labels} }}"))
        });
        folder.write("etc/c.toml", format!("version = 1\n{}", entries.concat()));
        let options = ["--config=etc/c.toml", "--compare=r", "--report=json=r", "--format=json"];
        let runs = folder.run(command(&options)).json()["runs"].take();
        assert!(items(&runs).iter().all(|run| items(&run["changes"]).is_empty()), "{labels:?}");
        items(&runs).iter().filter(|run| run["not_compared"].is_null()).count()
    };
    let labelled = ["", "env = 'staging'"];
    assert_eq!([["", ""], ["", ""], labelled, labelled].map(check), [0, 2, 1, 2]);
}

#[test]
fn validate_accepts_the_stored_file_and_refuses_another_version() {
    let stored = std::fs::read_to_string(in_project("tests/stored/config-1.toml")).unwrap();
    schema("config").validate(&toml_edit::de::from_str(&stored).unwrap()).unwrap();
    let folder = Folder::new();
    for (version, code, words) in [("1", 0, "lists 2 targets"), ("2", 2, "version 2 is unknown")] {
        folder.write("c.toml", stored.replace("version = 1", &format!("version = {version}")));
        let ran = folder.run(command(&["validate", "config", "c.toml"]));
        assert!(ran.code == code && (ran.out + &ran.err).contains(words));
    }
}

#[test]
fn the_manual_lists_every_key() {
    let read = |path| std::fs::read_to_string(in_project(path)).unwrap();
    let schema: serde_json::Value =
        serde_json::from_str(&read("schemas/config.schema.json")).unwrap();
    for key in schema["$defs"].as_object().unwrap().keys() {
        assert!(read("docs/configuration.md").contains(&format!("`{key}`")), "{key}");
    }
}

#[test]
fn the_metrics_tell_the_states_apart_and_list_a_certificate_once() {
    for (case, state) in [
        ("healthy", r#"state="ok"}"#),
        ("homeserver-down", r#"state="down",finding="well-known::status""#),
        ("connection-refused", r#"state="down",finding="#),
        ("tls-expired", r#"state="broken",finding="well-known::tls""#),
        ("example", r#"state="broken",finding="#),
        ("login-not-routed", r#"state="degraded",finding="login::status""#),
    ] {
        let metrics = crate::support::run(&["demo", case, "--format=prometheus"]).out;
        let server =
            if case == "homeserver-down" { "https://down.example.com" } else { "example.com" };
        assert!(metrics.contains(&format!("server=\"{server}\",{state}")), "{case}: {metrics}");
    }
    let blocked = ["demo", "login-not-routed", "--login=password", "--format=prometheus"];
    assert!(
        crate::support::run(&blocked).out.contains(r#"state="broken",finding="login::status""#)
    );
    let ran =
        DemoServer::start("healthy").run(&["example.com", "@a:example.com", "--format=prometheus"]);
    let series = ran.out.lines().filter(|line| line.starts_with("matrix_auth_check_distinct"));
    let listed = String::from_iter(series);
    assert_eq!(listed.matches("auth.example.com").count(), 1, "{listed}");
}
